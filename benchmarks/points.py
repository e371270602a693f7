"""Scorecards and checklists on signed noise, beside HiGHS on their models, and whole runs of `cover` over them."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import certcb
from benchmarks.data import telling_columns
from benchmarks.harness import Rows, command, timed
from benchmarks.models import customers

_PATIENCE = 100
"""HiGHS is stopped at this many times our time."""


def noise(features: int, contexts: int, seed: int) -> certcb.Table:
    """Distinct contexts of fair bits, and two actions whose costs are whole numbers from −100 to 100."""
    random = np.random.default_rng(seed)
    bits = random.choice(2**features, contexts, replace=False)[:, None] >> np.arange(features) & 1
    frame = pd.DataFrame(bits).add_prefix("f")
    frame[["no", "yes"]] = random.integers(-100, 101, (contexts, 2))
    return certcb.read_table(frame, costs=["no", "yes"], bounded=False)


def _against_highs(policy: str, features: int, contexts: int, seed: int) -> dict[str, Any]:
    table = noise(features, contexts, seed)
    certcb.solve(table, policy=policy)
    seconds, ours = timed(lambda: certcb.solve(table, policy=policy))
    theirs = certcb.solve(table, policy=policy, solver="highs", time_limit=_PATIENCE * seconds)
    found = f"{theirs.status} after {theirs.seconds:.3g} s, with {theirs.value} and a bound of {theirs.bound}"
    return {
        "problem": f"{policy}, {features} features, {contexts} contexts, seed {seed}",
        "s": seconds,
        "result": f"{ours.status}, {ours.value}",
        "beside it": f"HiGHS: {found}",
    }


def _cover(name: str, frame: pd.DataFrame, *options: object) -> dict[str, Any]:
    with TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder, "table.csv"), index=False)
        ran = command("run", path, "--learner", "cover", "--rounds", 10_000, *options)
    return {
        "problem": f"cover, {name}",
        "s": ran.seconds,
        "result": ran.json["verdict"],
        "beside it": f"{ran.json['regret'] / ran.json['uniform_regret']:.2f} of uniform play's regret",
    }


def measure() -> Rows:
    """A solve is timed from the table, once compiled. A run is timed from start to exit, with its audit."""
    for seed in range(3):
        yield _against_highs("scorecard:3", 10, 350, seed)
        yield _against_highs("checklist:5", 30, 350, seed)
    offers = customers(200, 12)
    names = list(offers.columns[:12])
    offers[names] = (offers[names] / offers[names].max().max()).round(3)
    segments = "--costs", ",".join(names), "--policy", "segments:region,tier", "--max-actions", 4
    yield _cover("segments, 200 cells, 4 of 12 actions", offers, *segments)
    for table in ("vote", "primary-tumor"):
        for policy, features in (("scorecard:3", 10), ("checklist:5", 10), ("checklist:3", 30)):
            frame = telling_columns(table, features)
            yield _cover(f"{policy}, {features} features of {table}", frame, "--label", "label", "--policy", policy)
