"""Tests for draws of actions that had almost no chance. One such draw makes an importance weight huge.

Some round t draws an action with q ≤ α/(K·t(t + 1)) with chance at most α. And if the actions with q ≤ θ have had a
total chance M and k draws, then Λ^k·exp(−(Λ − 1)M) is a supermartingale for each Λ ≥ 1.
"""

import numpy as np

from oracles.support.arrays import Floats, Ints
from proofs.auditing.laws.betting import Alarm

_LEVELS = 10.0 ** np.arange(-14, -2)
_STAKES = 10.0 ** (np.arange(1, 25) / 2)


class RareDraws:
    """Each of the two tests has half of the false-alarm rate `alpha`."""

    def __init__(self, alpha: float) -> None:
        self.alpha = alpha
        self._rounds = 0
        self._draws = np.zeros(len(_LEVELS))
        self._chances = np.zeros(len(_LEVELS))

    def impossible(self, times: Ints, chances: Floats, played: Ints) -> int | None:
        """The index of the first of some rounds whose draw cannot have happened. No true chance is above `chances`."""
        least = self.alpha / 2 / (chances.shape[1] * times * (times + 1.0))
        return next(iter(np.flatnonzero(chances[np.arange(len(played)), played] <= least).tolist()), None)

    def add(self, chances: Floats, played: Ints) -> Alarm | None:
        """Count some rounds, and raise the alarm if unlikely actions have been drawn too often."""
        small = chances[chances <= _LEVELS[-1]]
        drawn = chances[np.arange(len(played)), played]
        self._chances += np.bincount(np.searchsorted(_LEVELS, small), small, len(_LEVELS)).cumsum()
        self._draws += (drawn[:, None] <= _LEVELS).sum(axis=0)
        self._rounds += len(played)
        return self._alarm()

    def pool(self, other: "RareDraws") -> Alarm | None:
        """Add the counts of another run."""
        self._chances += other._chances
        self._draws += other._draws
        self._rounds += other._rounds
        return self._alarm()

    def _alarm(self) -> Alarm | None:
        wealth = (np.outer(self._draws, np.log(_STAKES)) - np.outer(self._chances, _STAKES - 1)).max(axis=1)
        if wealth.max() < np.log(2 * len(_LEVELS) * len(_STAKES) / self.alpha):
            return None
        level = wealth.argmax()
        event = f"draws of an action whose chance was at most {_LEVELS[level]:.0e}"
        return Alarm(event, self._draws[level], self._chances[level], self._rounds)
