"""What the tests by context, by policy and by leader add to an audit, and the audit beside the first release's."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from unittest.mock import patch

from benchmarks.harness import PENGUINS, Rows, command, first_release
from certcb import audit, read_table, run
from proofs.auditing.checks.laws import Laws
from proofs.auditing.checks.query import RebuiltQuery
from proofs.auditing.laws.block import Circumstances
from proofs.auditing.laws.breakdown import Breakdown
from proofs.auditing.laws.expiry import ExpiryLaw
from proofs.auditing.laws.playout_law import PlayoutCells

RUNS = (("paper", 10_000), ("tight", 10_000), ("lazy", 10_000), ("lazy", 300_000))
_TESTS = (
    (Breakdown, "add"),
    (Circumstances, "of"),
    (PlayoutCells, "add"),
    (ExpiryLaw, "add"),
    (Laws, "begin"),
    (RebuiltQuery, "leader"),
)


@contextmanager
def _without_the_tests() -> Iterator[None]:
    with ExitStack() as stack:
        for owner, name in _TESTS:
            stack.enter_context(patch.object(owner, name, lambda *_: None))
        yield


def _seconds(folder: Path) -> float:
    started = perf_counter()
    audit(folder)
    return perf_counter() - started


def measure() -> Rows:
    """The least of three audits each way, in turn and in this process. Then each whole command, once."""
    table = read_table(PENGUINS[0], label="species")
    with first_release() as release, TemporaryDirectory() as scratch:
        for learner, rounds in RUNS:
            folder, pairs = Path(scratch, f"{learner}-{rounds}"), []
            run(table, learner=learner, rounds=rounds, oracle="dp", audit=False, out=folder)
            for _ in range(3):
                with _without_the_tests():
                    without = _seconds(folder)
                pairs.append((_seconds(folder), without))
            whole, without = map(min, zip(*pairs, strict=True))
            ours, before = (command("audit", folder, **source) for source in ({}, {"source": release}))
            yield {
                "run": f"`{learner}`, {rounds:,} rounds",
                "audit, s": whole,
                "without those tests, s": without,
                "added": f"{whole / without - 1:.0%}",
                "command, s": ours.seconds,
                "first release, s": before.seconds,
                "verdicts": f"{ours.json['verdict']}, {before.json['verdict']}",
            }
