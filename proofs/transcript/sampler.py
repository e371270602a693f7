"""The playouts that a seed stands for. This is part of the transcript format: no draw here may ever change.

It uses `RandomState`, whose streams NumPy keeps fixed between releases.
"""

import zlib
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from oracles.domain import Domain
from oracles.support.arrays import Ints

_FRESH = 1
_PERSISTENT = 2


def stream(seed: int, *key: int) -> np.random.RandomState:
    """The random stream that a seed and a key name. Different keys give independent streams."""
    return np.random.RandomState(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))


def encode(context: Ints, action: Ints, sign: Ints, actions: int) -> Ints:
    """Entries as single integers, which order them by context, action and sign."""
    return (context * actions + action) * 2 + (sign > 0)


def decode(code: int, actions: int) -> tuple[int, int, int]:
    """The (context, action, sign) that `encode` packed.

    >>> decode(11, actions=3)
    (1, 2, 1)
    """
    return *divmod(code >> 1, actions), 1 if code & 1 else -1


@dataclass(frozen=True, eq=False)
class Playout:
    """The non-zero entries of a playout: each distinct code, in order, and how often it occurs."""

    codes: Ints
    counts: Ints

    @classmethod
    def of(cls, codes: Ints) -> "Playout":
        """The playout with these entries, in any order."""
        return cls(*np.unique(codes, return_counts=True))

    def table(self, shape: tuple[int, int]) -> Ints:
        """The sum of the signs in each (context, action) cell."""
        table = np.zeros(shape, dtype=np.int64)
        np.add.at(table.ravel(), self.codes >> 1, self.counts * (2 * (self.codes & 1) - 1))
        return table

    def digest(self) -> str:
        """A short checksum, by which an audit knows that it has replayed the same playout."""
        return f"{zlib.crc32(np.concatenate([self.codes, self.counts]).astype('<i8').tobytes()):08x}"


class Sampler:
    """Each future round has an entry with chance γ: a context from the pool, a uniform action and a fair sign."""

    def __init__(self, domain: Domain, gamma: Fraction, rounds: int, seed: int = 0) -> None:
        self._gamma = float(gamma)
        self._rounds = rounds
        self._seed = seed
        self._per_context = 2 * len(domain.actions)
        self._cumulative = np.cumsum(domain.weights)
        self._chances = np.repeat(domain.weights / (self._cumulative[-1] * self._per_context), self._per_context)

    def fresh(self, t: int) -> Playout:
        """Round `t`'s own playout, for the rounds after it."""
        return self.draw(stream(self._seed, _FRESH, t), self._rounds - t)

    def draw(self, random: np.random.RandomState, rounds: int) -> Playout:
        """A playout for so many rounds. Its cost is that of its entries or of the cells, whichever are fewer."""
        size = random.binomial(rounds, self._gamma)
        if size < 4 * len(self._chances):
            return Playout.of(self._entries(random, size))
        counts = random.multinomial(size, self._chances)
        codes = counts.nonzero()[0]
        return Playout(codes, counts[codes])

    def persistent(self) -> "PersistentPlayout":
        """One playout for the whole run."""
        random = stream(self._seed, _PERSISTENT)
        times = self._times(random)
        return PersistentPlayout(times, self._entries(random, len(times)))

    def _times(self, random: np.random.RandomState) -> Ints:
        parts = [np.array([1])]
        while parts[-1][-1] <= self._rounds:
            parts.append(parts[-1][-1] + np.cumsum(random.geometric(self._gamma, 1024)))
        times = np.concatenate(parts)[1:]
        return times[times <= self._rounds]

    def _entries(self, random: np.random.RandomState, size: int) -> Ints:
        tickets = random.randint(self._cumulative[-1], size=size, dtype=np.int64)
        contexts = np.searchsorted(self._cumulative, tickets, side="right")
        return contexts * self._per_context + random.randint(self._per_context, size=size, dtype=np.int64)


class HeardSampler(Sampler):
    """With no known pool. `heard` has the row of each context that was heard, in order."""

    def __init__(self, domain: Domain, gamma: Fraction, rounds: int, seed: int, heard: Ints) -> None:
        super().__init__(domain, gamma, rounds, seed)
        self._heard = heard

    def persistent(self) -> "PersistentPlayout":
        """Its M entries have the first M contexts, in a random order. Any beyond the contexts heard are dropped."""
        random = stream(self._seed, _PERSISTENT)
        times = np.sort(random.permutation(self._times(random))[: len(self._heard)])
        places = random.permutation(len(times))
        kinds = random.randint(self._per_context, size=len(times), dtype=np.int64)
        by_place = places * self._per_context + kinds
        return PersistentPlayout(times, self._heard[places] * self._per_context + kinds, by_place)


class PersistentPlayout:
    """The entries of rounds 2 to T. Each expires when its own round comes.

    The digest is of the codes as they are `spelled`, where the rows of the contexts are not the same for everyone.
    """

    def __init__(self, times: Ints, codes: Ints, spelled: Ints | None = None) -> None:
        self._times = times
        self._codes = codes
        self._spelled = codes if spelled is None else spelled
        self._gone = 0
        self.first = Playout.of(codes)
        self.digest = Playout.of(self._spelled).digest()
        self._next = int(times[0]) if len(times) else 0

    def expire(self, t: int) -> int | None:
        """Move on to round `t` from the one before, and give the code of the entry that expires, if one does."""
        if t != self._next:
            return None
        code = int(self._codes[self._gone])
        spelled = int(self._spelled[self._gone])
        self._gone += 1
        self._next = int(self._times[self._gone]) if self._gone < len(self._times) else 0
        self.digest = f"{zlib.crc32(spelled.to_bytes(8, 'little'), int(self.digest, 16)):08x}"
        return code
