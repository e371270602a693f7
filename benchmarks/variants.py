"""Exponential weights from a separate implementation: honest runs raise no false alarm, and wrong ones are refuted."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.harness import Rows
from certcb import AuditResult, audit
from tests.proofs.auditing.variants import FAULTS, SOFTMIN, SPELLINGS, VARIANTS, lines, write

ROUNDS = 2000
SEEDS = 40
ROUNDINGS: list[dict[str, Any]] = [*({"spell": each} for each in SPELLINGS), {"width": np.float32}]
EVERY = {"softmin": SOFTMIN, **VARIANTS}


def _one(name: str, seed: int, options: dict[str, Any]) -> AuditResult:
    if "spell" in options:
        options = {"spell": SPELLINGS[options["spell"]]}
    with TemporaryDirectory() as folder:
        return audit(write(Path(folder, "run.jsonl"), lines(EVERY[name], ROUNDS, seed, **options)))


def measure() -> Rows:
    """For each variant: 40 seeds in doubles, 10 with rounded numbers, and one of each fault."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for name in EVERY:
            honest, rounded, wrong = (
                list(pool.map(_one, [name] * len(options), range(len(options)), options))
                for options in ([{}] * SEEDS, ROUNDINGS * 2, [{"fault": fault} for fault in FAULTS])
            )
            yield {
                "variant": name,
                "honest, certified": f"{sum(each.verdict == 'certified' for each in honest)} of {len(honest)}",
                "rounded, certified": f"{sum(each.verdict == 'certified' for each in rounded)} of {len(rounded)}",
                "wrong, refuted": f"{sum(each.verdict == 'refuted' for each in wrong)} of {len(wrong)}",
                "mean regret": mean(each.regret or 0.0 for each in honest),
                "bound": mean(each.bound or 0.0 for each in honest),
            }
