"""How often the audit catches each wrong implementation of the paper's algorithm, on seeds that no test uses."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import Rows
from certcb import audit
from tests.proofs.auditing import selective  # noqa: F401  It adds to the catalogue.
from tests.proofs.auditing.catalogue import CATALOGUE
from tests.proofs.auditing.outside import write

ROUNDS, SEEDS = 1500, range(6, 11)


def _caught(name: str, seed: int) -> bool:
    implementation, _, verdict = CATALOGUE[name]
    learner = implementation(max(implementation.rounds, ROUNDS), seed)
    with TemporaryDirectory() as folder:
        return audit(write(Path(folder, "run.jsonl"), learner.lines())).verdict == verdict


def measure() -> Rows:
    """A row for each."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        every = {name: pool.map(_caught, [name] * len(SEEDS), SEEDS) for name in CATALOGUE}
        for name, caught in every.items():
            yield {"fault": name, "caught": f"{sum(caught)} of {len(SEEDS)}"}
