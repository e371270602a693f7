"""How often `falsify` breaks a wrong learner's claim and a right one's, on seeds that no test uses."""

from statistics import median
from time import perf_counter
from typing import Any

import certcb
from benchmarks.harness import Rows
from tests.certcb.studies import bandits

CLAIM = "sqrt(2*T*K*L)"
SEEDS = range(10, 20)
WRONG: dict[Any, dict[str, Any]] = {
    bandits.Ucb1: {},
    bandits.Thompson: {},
    bandits.Exp3Unweighted: {},
    bandits.Exp3Clipped: {},
    bandits.Exp3OnRewards: {},
    bandits.Greedy: {"worlds": "stochastic"},
}


def _searches(name: str, learner: Any, seeds: range, **options: Any) -> dict[str, Any]:
    found = []
    seconds = []
    for seed in seeds:
        started = perf_counter()
        found.append(certcb.falsify(learner, seed=seed, **options))
        seconds.append(perf_counter() - started)
    ratios = [each.ratio for each in found]
    return {
        "learner": name,
        "broken": f"{[each.claim for each in found].count('broken')} of {len(found)}",
        "doubtful": [each.claim for each in found].count("doubtful"),
        "least ratio": min(ratios),
        "median ratio": median(ratios),
        "highest ratio": max(ratios),
        "most phases": max(len(each.world["phases"]) for each in found),
        "most seconds": max(seconds),
    }


def measure() -> Rows:
    """The wrong learners against sqrt(2TKL), and then the right ones against their own bounds."""
    for learner, options in WRONG.items():
        yield _searches(learner.__name__, learner, SEEDS, claim=CLAIM, **options)
    for name, learner in (("Exp3", bandits.Exp3), ("softmin", "softmin"), ("lazy", "lazy")):
        yield _searches(f"{name}, at its own bound", learner, SEEDS)
