"""Tests a claimed bound on expected regret against runs with several seeds, with no appeal to large samples.

A run's regret is A − B, where A is what the learner paid above each round's cheapest action, and B is the same for the
best policy. A is never negative, so a product of bets gives a lower limit on its mean. With costs fixed before play, B
is a function of independent rounds, each of which moves it by at most 1, so McDiarmid's inequality limits its mean.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from certcb.evaluation.summaries import Row, grouped_by
from oracles._support.arrays import Floats

ERROR = 0.05
"""The most often that a study calls a learner's true bound broken, over all its settings."""

_STAKES, _WEIGHTS = np.array([1, 0.75, 0.5, 0.25]), np.log([0.5, 0.2, 0.15, 0.15])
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
    margin = width * math.sqrt(rounds * -math.log(_SHARE_FOR_BEST * error) / (2 * len(regrets)))
    paid = lower_limit((regrets + best_excess).clip(0), (1 - _SHARE_FOR_BEST) * error)
    return paid - float(best_excess.mean()) - margin


def with_claims(rows: Sequence[Row], oblivious: Sequence[str], width: float) -> list[Row]:
    """The rows, with `regret_low` and `claim` for each setting in which a bound applies and costs are fixed."""
    found: dict[int, dict[str, Any]] = {}
    for mine in grouped_by(rows, "learner").values():
        # Seeds that failed may be the bad ones or the good ones, so only a whole setting is tested.
        settings = [
            group
            for group in grouped_by(mine, "oracle", "adversary", "actions", "rounds").values()
            if all(row.get("bound_applies") and row.get("best_excess") is not None for row in group)
            and group[0]["adversary"] in oblivious
        ]
        for group in settings:
            regrets, excess = np.array([(row["regret"], row["best_excess"]) for row in group]).T
            low, bound = (
                regret_lower_limit(regrets, excess, group[0]["rounds"], width, ERROR / len(settings)),
                group[0]["bound"],
            )
            claim = "broken" if low > bound else "doubtful" if regrets.mean() > bound else "not broken"
            found |= {id(row): {"regret_low": low, "claim": claim} for row in group}
    return [row | found.get(id(row), {"regret_low": None, "claim": None}) for row in rows]
