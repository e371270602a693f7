"""How often `learn`'s interval covers the true lift, and how often it claims a gain."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory

from threadpoolctl import threadpool_limits

from benchmarks.harness import Rows
from certcb import learn
from tests.certcb.trials.trials import COLUMNS, FAULTS, awkward_trial, played_by_softmin, trial, truth

ROWS = 2400
SEEDS = 400
TRIALS = ("one threshold", "no effect", "rare clicks", "rare clicks, no effect", "money", "money, no effect")
LOGS = [
    *((each, fault) for fault in FAULTS for each in TRIALS[:2]),
    *((each, "trial") for each in ("helps everyone", *TRIALS)),
    *((each, "softmin") for each in TRIALS[:2]),
]


def _one(design: str, source: str, seed: int) -> tuple[bool, bool, bool, bool, float]:
    with threadpool_limits(1), TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        if source == "trial":
            found = learn(trial(design, ROWS, seed), seed=seed, thresholds=7, **COLUMNS)
        elif source in FAULTS:
            log, options = awkward_trial(source, design, ROWS, seed)
            found = learn(log, seed=seed, thresholds=7, baseline=0, **options)
        else:
            found = learn(played_by_softmin(design, ROWS, seed, Path(folder, "learner.jsonl")), seed=seed)
    value, lift = truth(design, found)
    covered = found.lift_low <= lift <= found.lift_high, found.low <= value <= found.high
    return *covered, found.finding == "better", not found.fitted.columns, found.lift_high - found.lift_low


def measure() -> Rows:
    """Randomised trials, plain and awkward, and logs that `softmin` wrote."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for design, source in LOGS:
            found = pool.map(_one, [design] * SEEDS, [source] * SEEDS, range(SEEDS), chunksize=10)
            lift, value, gain, single, width = map(mean, zip(*found, strict=True))
            shares = {"covers the lift": lift, "covers the value": value, "claims a gain": gain, "one action": single}
            yield {"design": design, "log": source} | {k: f"{v:.2%}" for k, v in shares.items()} | {"width": width}
