"""`cover` beside `softmin`, `lazy` and SquareCB, and how often its bound U fails."""

from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from statistics import mean
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import certcb
from benchmarks import bakeoff, models
from benchmarks.data import MissingData, arguments_of
from benchmarks.harness import Rows, command
from certcb.data import Scale


def clicks() -> certcb.Table:
    """A planted tree's action is clicked in 5% of the rows, and each of the other two in 2%."""
    random = np.random.RandomState(0)
    contexts = random.rand(100_000, 6) < 0.5
    best = np.where(contexts[:, 0], contexts[:, 1], 2 * contexts[:, 2])
    costs = random.rand(len(best), 3) >= np.where(best[:, None] == np.arange(3), 0.05, 0.02)
    return certcb.Table("clicks", tuple("abcdef"), ("x", "y", "z"), contexts, costs.astype(float), Scale())


def _table(name: str) -> certcb.Table:
    if name == "clicks":
        return clicks()
    if name == "risks":
        return certcb.read_table(models.risks(8, 3), costs=models.ACTIONS)
    if name == "customers":
        frame = models.customers(40, 6)
        return certcb.read_table(frame, costs=list(frame.columns[:6]), cost_range="0,1.5")
    return bakeoff.table_named(name)


def _run(name: str, seed: int, options: dict[str, Any]) -> dict[str, Any]:
    with TemporaryDirectory() as out:
        found = certcb.run(_table(name), seed=seed, out=out, **{"learner": "cover", "rounds": 10_000} | options)
    figures = ("regret", "bound", "run_bound", "oracle_calls", "seconds", "verdict", "handed_over")
    return {figure: getattr(found, figure) for figure in figures}


def _row(name: str, runs: list[dict[str, Any]]) -> dict[str, Any]:
    def average(key: str) -> float | str:
        return float(mean(run[key] for run in runs)) if runs[0][key] is not None else ""

    certified = f"{sum(run['verdict'] == 'certified' for run in runs)} of {len(runs)}" if runs[0]["verdict"] else ""
    means = {key: average(key) for key in ("regret", "bound", "run_bound", "oracle_calls", "seconds")}
    return {"runs": name, **means, "certified": certified, "handed over": sum(bool(run["handed_over"]) for run in runs)}


def measure() -> Rows:
    """Means over the seeds. The two cores each play their own runs, except for the million rounds."""
    quick = {"audit": False, "oracle": "dp"}
    long = {"rounds": 100_000}
    classes = [
        ("risks", {"policy": "monotone:a,b,c"} | long),
        ("customers", {"policy": "segments:region,tier", "max_actions": 3}),
        ("penguins12", {"max_features": 3}),
    ]
    jobs: list[tuple[str, str, int, dict[str, Any]]] = [
        *((each, "penguins12", 20, {"adversary": each}) for each in ("stochastic", "switch", "sleeper")),
        *((each, name, 3, {"learner": each} | quick) for name in bakeoff.FILES for each in ("cover", "softmin")),
        ("cover", "clicks", 6, long | quick),
        ("SquareCB", "clicks", 2, {"learner": bakeoff.SquareCB} | long | quick),
        *(("cover", name, 1, options) for name, options in classes),
        *(("lazy", name, 1, options | {"learner": "lazy", "audit": False}) for name, options in classes),
    ]
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        for label, name, seeds, options in jobs:
            runs = [pool.submit(_run, name, seed, options) for seed in range(seeds)]
            with suppress(MissingData):
                yield _row(f"{name}, {label}", [run.result() for run in runs])
    million = command("run", *arguments_of("penguins12"), "--learner", "cover", "--rounds", 1_000_000)
    yield _row("penguins12, a million rounds", [million.json | {"seconds": million.seconds}])
