"""Tests a claimed bound on expected regret against runs with several seeds, with no appeal to large samples.

A run's regret is A − B, where A is what the learner paid above each round's cheapest action, and B is the same for the
best policy. A is never negative, so a product of bets gives a lower limit on its mean. With costs fixed before play, B
is a function of independent rounds, each of which moves it by at most 1, so McDiarmid's inequality limits its mean.
If each run has a fixed sequence of its own in place of a random one, B is known, and the bets alone are a valid test.
Both limits hold for all numbers of runs at once, so runs may be added until the answer is clear.
"""

import math
from typing import Literal

import numpy as np

from oracles.support.arrays import Floats

Claim = Literal["broken", "doubtful", "not broken"]
CLAIMS: tuple[Claim, ...] = ("broken", "doubtful", "not broken")

ERROR = 0.05
"""The most often that a test calls a learner's true bound broken, over all its settings."""

_STAKES = np.array([1, 0.75, 0.5, 0.25])
_WEIGHTS = np.log([0.5, 0.2, 0.15, 0.15])
_SHARE_FOR_BEST = 0.1


def lower_limit(values: Floats, error: float) -> float:
    """A number that is above the mean of independent, non-negative `values` with chance at most `error`."""

    def rejected(mean: float) -> bool:
        with np.errstate(divide="ignore"):
            growth = np.log(1 - _STAKES[:, None] + _STAKES[:, None] * values / mean).sum(axis=1)
        return bool(np.logaddexp.reduce(_WEIGHTS + growth) >= -math.log(error))

    low, high = 0.0, float(values.max())
    for _ in range(50 if high else 0):
        low, high = ((low + high) / 2, high) if rejected((low + high) / 2) else (low, (low + high) / 2)
    return low


def regret_lower_limit(regrets: Floats, best_excess: Floats, rounds: int, width: float, error: float) -> float:
    """A lower limit on the expected regret. `width` is the range of one round's costs."""
    runs = len(regrets)
    margin = width * math.sqrt(rounds * math.log(runs * (runs + 1) / (_SHARE_FOR_BEST * error)) / (2 * runs))
    paid = lower_limit((regrets + best_excess).clip(0), (1 - _SHARE_FOR_BEST) * error)
    return paid - float(best_excess.mean()) - margin


def judged(lower_limit: float, mean: float, bound: float) -> Claim:
    """What some runs show of a bound, from the lower limit on their expected regret and from their mean regret."""
    if lower_limit > bound:
        return "broken"
    return "doubtful" if mean > bound else "not broken"
