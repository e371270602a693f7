"""A uniform number for each round, which depends on the seed and the round alone."""

from enum import IntEnum

from proofs.transcript.sampler import stream

_BLOCK = 2048


class Purpose(IntEnum):
    """Each use of a seed has a stream of its own. The playouts' sampler has 1 and 2."""

    ROWS = 3
    ACTIONS = 4
    COINS = 5
    NOISE = 6
    MONTE_CARLO = 7
    WORLD = 8
    UNDER_GUARD = 9
    SEARCH = 10
    SEARCH_RUNS = 11
    CONFIRMING_RUNS = 12


class RoundRandom:
    """Drawn a block at a time for speed, and by round so that a run can resume anywhere."""

    def __init__(self, seed: int, purpose: Purpose) -> None:
        self._seed = seed
        self._purpose = int(purpose)
        self._start = -_BLOCK
        self._numbers: list[float] = []

    def at(self, t: int) -> float:
        """Round `t`'s number, from 0 up to but not including 1."""
        offset = t - self._start
        if not 0 <= offset < _BLOCK:
            block, offset = divmod(t, _BLOCK)
            self._start = block * _BLOCK
            self._numbers = stream(self._seed, self._purpose, block).random_sample(_BLOCK).tolist()
        return self._numbers[offset]
