"""The true value of `learn`'s rule, beside that of EconML's `DRPolicyTree` at the same depth."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.harness import Rows
from certcb import learn
from tests.certcb.evaluation.trials import COLUMNS, DESIGNS, POPULATION, trial, true_value

ROWS, SEEDS = 6000, 12


def _one(design: str, seed: int) -> tuple[float, float]:
    from econml.policy import DRPolicyTree
    from sklearn.dummy import DummyClassifier

    log = trial(design, ROWS, seed)
    seen, everyone = (pd.get_dummies(frame[POPULATION.columns], dtype=float) for frame in (log, POPULATION))
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        ours = learn(log, seed=seed, **COLUMNS).fitted.predict(POPULATION)
        peer = DRPolicyTree(max_depth=2, model_propensity=DummyClassifier(), random_state=seed)
        theirs = peer.fit(log.outcome, log.arm, X=seen).predict(everyone)
    return true_value(design, ours), true_value(design, theirs)


def measure() -> Rows:
    """Both have their defaults, but that EconML is told that the arms were drawn at random. It fits all the rows."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for design in (each for each in DESIGNS if "no effect" not in each and each != "helps everyone"):
            means, values = DESIGNS[design](POPULATION), np.array(list(pool.map(_one, [design] * SEEDS, range(SEEDS))))
            constant, ideal = means.mean(axis=0).max(), means.max(axis=1).mean()
            gained = (values - constant) / (ideal - constant)
            yield {
                "design": design,
                "our value": f"{values[:, 0].mean():.4g}",
                "EconML's": f"{values[:, 1].mean():.4g}",
                "our share of the possible lift": f"{gained[:, 0].mean():.0%}",
                "EconML's share": f"{gained[:, 1].mean():.0%}",
                "seeds where it is ahead": f"{(values[:, 1] > values[:, 0]).sum()} of {SEEDS}",
            }
