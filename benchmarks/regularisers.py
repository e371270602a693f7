"""Regularisers, priors, fixed share and restarts: honest runs, faults, and `falsify` on the certified bounds."""

from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.harness import Rows, timed
from certcb import AuditResult, Learner, audit, falsify
from tests.proofs.auditing.leaders import DESIGNS, FAULTS, TSALLIS, K, Player, record, six_decimals

ROUNDS = 500
SEEDS = 40
SEARCHES = 10
SEARCHED_RUNS = 120


def _audited(design: Any, seed: int, rounds: int = ROUNDS, **options: Any) -> AuditResult:
    with TemporaryDirectory() as folder:
        return audit(record(Path(folder, "run.jsonl"), design, rounds, seed, **options))


def _honest(name: str, seed: int) -> tuple[AuditResult, AuditResult]:
    return _audited(DESIGNS[name], seed), _audited(DESIGNS[name], seed, spell=six_decimals)


def _is_refuted(fault: str, seed: int) -> bool:
    design, player, _ = FAULTS[fault]
    return _audited(design, seed, 300, player=player()).verdict == "refuted"


def _searched(name: str, bound: float, seed: int) -> tuple[str, float]:
    class Played(Learner):
        def __init__(self, problem: Any) -> None:
            super().__init__(problem)
            self.player = Player(DESIGNS[name])

        def distribution(self, context: Any) -> Any:
            return self.player.distribution()

        def learn(self, context: Any, action: int, cost: float, probability: float) -> None:
            self.player.learn(action, float(cost), float(probability))

    found = falsify(Played, claim=f"{bound:.6f}", actions=K, rounds=ROUNDS, runs=SEARCHED_RUNS, seed=seed, workers=1)
    return found.claim, found.regret / bound


def measure() -> Rows:
    """Each honest seed is written with all its digits, and with six decimals."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for name in DESIGNS:
            full, short = zip(*pool.map(_honest, repeat(name), range(SEEDS)), strict=True)
            certified = [sum(each.verdict == "certified" for each in runs) for runs in (full, short)]
            bound = full[0].bound
            claims, ratios = zip(*pool.map(_searched, repeat(name), repeat(bound), range(SEARCHES)), strict=True)
            result = f"{certified} of {SEEDS} certified; bound {bound:.1f}; {claims.count('not broken')} of {SEARCHES}"
            yield {"case": name, "result": f"{result} searches leave it unbroken, at most {max(ratios):.2f} of it"}
        for fault in FAULTS:
            yield {"case": fault, "result": f"{sum(pool.map(_is_refuted, repeat(fault), range(10)))} of 10 refuted"}
    with TemporaryDirectory() as folder:
        path = record(Path(folder, "run.jsonl"), TSALLIS, 100_000, player=Player(TSALLIS, 10))
        seconds, found = timed(lambda: audit(path))
    yield {"case": "100,000 rounds, K = 10", "result": f"{found.verdict} in {seconds:.0f} s"}
