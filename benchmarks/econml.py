"""The true value of `learn`'s rule, beside that of EconML's `DRPolicyTree` at the same depth."""

import warnings
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.harness import Rows
from certcb import learn
from tests.certcb.trials.trials import COLUMNS, DESIGNS, POPULATION, trial, true_value

ROWS = 6000
SHARED_SEEDS = range(12)
MORE_SEEDS = range(1000, 1100)
"""Twelve seeds leave a mean uncertain by several points. EconML is too slow for these."""


def _ours(design: str, seed: int) -> float:
    with threadpool_limits(1):
        return true_value(design, learn(trial(design, ROWS, seed), seed=seed, **COLUMNS).fitted.predict(POPULATION))


def _theirs(design: str, seed: int) -> float:
    from econml.policy import DRPolicyTree
    from sklearn.dummy import DummyClassifier

    log = trial(design, ROWS, seed)
    seen, everyone = (pd.get_dummies(frame[POPULATION.columns], dtype=float) for frame in (log, POPULATION))
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        peer = DRPolicyTree(max_depth=2, model_propensity=DummyClassifier(), random_state=seed)
        return true_value(design, peer.fit(log.outcome, log.arm, X=seen).predict(everyone))


def _share(design: str, values: Iterable[float]) -> str:
    """The mean share of the possible lift, and its standard error."""
    means = DESIGNS[design](POPULATION)
    constant = means.mean(axis=0).max()
    ideal = means.max(axis=1).mean()
    shares = (np.array(list(values)) - constant) / (ideal - constant)
    return f"{shares.mean():.0%} ± {100 * shares.std(ddof=1) / len(shares) ** 0.5:.0f}"


def measure() -> Rows:
    """Both have their defaults, but that EconML is told that the arms were drawn at random. It fits all the rows."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for design in (each for each in DESIGNS if "no effect" not in each and each != "helps everyone"):
            yield {
                "design": design,
                "learn": _share(design, pool.map(partial(_ours, design), SHARED_SEEDS)),
                "EconML": _share(design, pool.map(partial(_theirs, design), SHARED_SEEDS)),
                "learn, on 100 more seeds": _share(design, pool.map(partial(_ours, design), MORE_SEEDS)),
            }
