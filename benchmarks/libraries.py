"""What `falsify` finds in public libraries' learners, unmodified, with K = 3 and T = 4,000."""

import math
from typing import Any

import coba
from river import bandit, proba

import certcb
from benchmarks.harness import Rows

_EXP3 = "2*sqrt(e - 1)*sqrt(T*K*L)"
_UCB1 = "(K - 1)*(8*log(T)/gap + 4.29)"
_ROOT = "sqrt(2*T*K*L)"
_STOCHASTIC = {"worlds": "stochastic"}


def _river_exp3(actions: int, rounds: int, seed: int) -> Any:
    """At the γ of Corollary 3.2 in Auer, Cesa-Bianchi, Freund and Schapire."""
    return bandit.Exp3(gamma=math.sqrt(actions * math.log(actions) / ((math.e - 1) * rounds)), seed=seed)


_THOMPSON = bandit.ThompsonSampling(proba.Beta())
_SEARCHES: list[tuple[str, Any, str, dict[str, Any]]] = [
    ("river, Exp3", _river_exp3, _EXP3, {}),
    ("river, UCB", bandit.UCB(delta=1), _UCB1, _STOCHASTIC),
    ("river, UCB", bandit.UCB(delta=1), _ROOT, {}),
    ("river, ThompsonSampling", _THOMPSON, _ROOT, {**_STOCHASTIC, "binary": True}),
    ("river, ThompsonSampling", _THOMPSON, _ROOT, _STOCHASTIC),
    ("coba, BanditUCBLearner", coba.BanditUCBLearner, _UCB1, _STOCHASTIC),
    ("coba, BanditUCBLearner", coba.BanditUCBLearner, _ROOT, {}),
    ("Vowpal Wabbit, SquareCB", "vw:--squarecb", _ROOT, _STOCHASTIC),
    ("Vowpal Wabbit, SquareCB", "vw:--squarecb", _ROOT, {}),
]


def measure() -> Rows:
    """One search of up to 400 runs for each row."""
    for name, learner, claim, options in _SEARCHES:
        found = certcb.falsify(learner, claim, runs=400, **options)
        row = {"learner": name, "claim": claim, "options": options, "result": found.claim, "ratio": found.ratio}
        yield row | {"world": found.description}
