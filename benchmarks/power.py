"""How often the audit catches each wrong implementation of the paper's algorithm, on seeds that no test uses."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import Rows
from certcb import audit
from tests.proofs.auditing import selective  # noqa: F401  It adds to the catalogue.
from tests.proofs.auditing.catalogue import CATALOGUE
from tests.proofs.auditing.outside import write

ROUNDS = 1500
MOST_ROUNDS = 10_000
SEEDS = range(6, 11)


def _caught(name: str, rounds: int, seed: int) -> bool:
    implementation, _, verdict = CATALOGUE[name]
    with TemporaryDirectory() as folder:
        return audit(write(Path(folder, "run.jsonl"), implementation(rounds, seed).lines())).verdict == verdict


def measure() -> Rows:
    """A row for each, and one more at 10,000 rounds for each that some seed missed."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for name, (implementation, _, _) in CATALOGUE.items():
            for rounds in (max(implementation.rounds, ROUNDS), MOST_ROUNDS):
                caught = sum(pool.map(partial(_caught, name, rounds), SEEDS))
                yield {"fault": name, "rounds": rounds, "caught": f"{caught} of {len(SEEDS)}"}
                if caught == len(SEEDS):
                    break
