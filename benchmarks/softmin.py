"""`softmin` on the penguins: its regret over seeds, with late outcomes and with a capacity, and its false alarms."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.data import table_of
from benchmarks.harness import Rows
from certcb import RunResult, audit, run
from tests.proofs.auditing import weights

SETTINGS: dict[str, dict[str, Any]] = {
    "plain": {},
    "outcomes 100 rounds late": {"delay": 100},
    "Adelie capped at 0.3": {"capacity": "Adelie=0.3"},
}


def _one(setting: str, seed: int) -> tuple[str | None, float, float, float]:
    table = table_of("penguins12")
    with TemporaryDirectory() as out:
        result: RunResult = run(table, learner="softmin", rounds=10_000, seed=seed, out=out, **SETTINGS[setting])
    return result.verdict, result.regret, result.bound, result.shares["Adelie"]


def _outside(seed: int) -> str:
    options: Any = weights.HONEST[seed % len(weights.HONEST)]
    with TemporaryDirectory() as folder:
        return audit(weights.write(Path(folder, "run.jsonl"), 600, seed, **options)).verdict


def measure() -> Rows:
    """20 audited seeds of each setting, and 200 runs of a separate implementation that lists its class."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for setting in SETTINGS:
            verdicts, regrets, bounds, shares = zip(*pool.map(_one, [setting] * 20, range(20)), strict=True)
            yield {
                "setting": setting,
                "certified": f"{verdicts.count('certified')} of 20",
                "mean regret": mean(regrets),
                "bound": max(bounds),
                "Adelie's share": f"{mean(shares):.4f}",
            }
        certified = list(pool.map(_outside, range(200))).count("certified")
        yield {
            "setting": "outside",
            "certified": f"{certified} of 200",
            "mean regret": "",
            "bound": "",
            "Adelie's share": "",
        }
