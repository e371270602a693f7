"""Honest runs: that none raises a false alarm, and that each learner's mean regret is under its bound."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory

from benchmarks.data import table_of
from benchmarks.harness import Rows
from certcb import audit, run
from tests.proofs.auditing import outside

LEARNERS = ("paper", "tight", "lazy")
CLASSES = ("tree:1", "tree:2", "list:2", "list:1x2")


def _one(learner: str, policy: str, rounds: int, seed: int, checked: bool) -> tuple[str | None, float, float]:
    table = table_of("penguins12")
    adversary = ("stochastic", "switch", "sleeper")[seed % 3 * checked]
    with TemporaryDirectory() as out:
        result = run(
            table,
            policy=policy,
            rounds=rounds,
            learner=learner,
            oracle="dp",
            adversary=adversary,
            seed=seed,
            audit=checked,
            out=out,
        )
    return result.verdict, result.regret, result.bound


def _rounded(seed: int) -> str:
    """The verdict on a separate implementation, which writes its numbers in one of the ways that lose digits."""
    spellings = list(outside.SPELLINGS.values())
    base = (outside.Honest, outside.HonestTight, outside.HonestLazy)[seed % 3]
    lines = outside.spelled(base, spellings[seed % len(spellings)])(1000, seed).lines()
    with TemporaryDirectory() as folder:
        return audit(outside.write(Path(folder, "run.jsonl"), lines)).verdict


def measure() -> Rows:
    """For each learner: 68 audited runs of 1,500 rounds, and 20 seeds of tree:2 at 10,000."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for at, learner in enumerate(LEARNERS):
            audited = [pool.submit(_one, learner, CLASSES[seed % 4], 1500, 100 * at + seed, True) for seed in range(68)]
            long = [pool.submit(_one, learner, "tree:2", 10_000, seed, False) for seed in range(20)]
            yield {
                "learner": learner,
                "certified": f"{sum(job.result()[0] == 'certified' for job in audited)} of {len(audited)}",
                "mean regret": mean(job.result()[1] for job in long),
                "bound": long[0].result()[2],
            }
        verdicts = list(pool.map(_rounded, range(48)))
        certified = f"{verdicts.count('certified')} of {len(verdicts)}"
        yield {"learner": "outside, rounded", "certified": certified, "mean regret": "", "bound": ""}
