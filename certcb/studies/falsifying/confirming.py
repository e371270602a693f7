"""The test of a claim in one world, on seeds that the search never used."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from certcb.runs.worlds import World
from certcb.studies.falsifying.bench import BATCH, Bench
from certcb.studies.falsifying.playing import Played
from oracles.support.arrays import Floats
from proofs.estimates.claims import MANY_RUNS, Claim, is_rejected, judged, lower_limit

ERROR = 1e-6
"""The most often that a true claim is called broken. Only one world is ever put to the test."""

_FEWEST_RUNS = 2 * BATCH
_ROUNDING = 1e-9
"""The error of a sum of floats is well within this much a round."""


class Confirmed(NamedTuple):
    """`regret` is the mean, or for a claim with a chance, the level that so many of the runs passed."""

    claim: Claim
    regret: float
    regret_low: float | None
    runs: list[Played]
    share_over: float
    """The share of the runs whose regret was above the bound."""


def confirm(bench: Bench, world: World, most_runs: int) -> Confirmed:
    """Play until the answer is clear, or the runs are spent. The test holds whenever it stops."""
    runs = list[Played]()
    regrets = list[float]()
    while True:
        batch = max(BATCH, len(runs) // 10)  # The test goes over all the runs, so a long one is made less often.
        new = bench.fresh_runs(world, min(batch, most_runs - len(runs)))
        runs += new
        regrets += [bench.question.regret(world, each) for each in new]
        found = _judged(bench, world, runs, np.array(regrets))
        is_clear = found.claim == "broken" or _is_hopeless(bench, world, np.array(regrets))
        if len(runs) >= most_runs or (is_clear and len(runs) >= _FEWEST_RUNS):
            return found


def _judged(bench: Bench, world: World, runs: list[Played], regrets: Floats) -> Confirmed:
    bound, best_excess, *_ = bench.question.measure(world)
    chance = bench.question.chance
    slack = _ROUNDING * world.rounds
    low: float | None
    if chance is None:
        regret = float(regrets.mean())
        low = lower_limit(np.array([each.excess for each in runs]), ERROR, MANY_RUNS) - best_excess - slack
    else:
        regret = float(np.quantile(regrets, 1 - chance, method="inverted_cdf"))
        passed = _passed_too_often(regrets, chance)
        low = None if passed is None else passed - slack
    claim = judged(-math.inf if low is None else low, regret - slack, bound)
    return Confirmed(claim, regret, low, runs, float((regrets - slack > bound).mean()))


def _passed_too_often(regrets: Floats, chance: float) -> float | None:
    """The highest level that runs are shown to reach with more than this chance. Every lower one is shown too."""
    levels = np.unique(regrets)[::-1].tolist()

    def is_shown(level: float) -> bool:
        return is_rejected(chance, (regrets >= level).astype(float), ERROR, MANY_RUNS)

    first = bisect_left(levels, True, key=is_shown)
    return levels[first] if first < len(levels) else None


def _is_hopeless(bench: Bench, world: World, regrets: Floats) -> bool:
    """Whether the runs are so far within the claim that more would not change the answer."""
    bound = bench.question.measure(world).bound
    chance = bench.question.chance
    if chance is None:
        return bool(regrets.mean() + 3 * regrets.std() / math.sqrt(len(regrets)) <= bound)
    return len(regrets) * chance >= 2 and (regrets > bound).mean() <= chance / 2
