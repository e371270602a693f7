"""What each auditor does, and what it reports. None of them gives a verdict."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from oracles.support.progress import Progress
from proofs.auditing.laws.betting import Tallies
from proofs.theory.terms import Bound
from proofs.theory.theorems import Theorem
from proofs.theory.verdict import Check, Finding


@dataclass(frozen=True)
class GuardReport:
    """`limit` is B. `checkpoints` has each one's number of rounds and U, and ends with those of the whole run."""

    limit: float
    checkpoints: tuple[tuple[int, float], ...]
    handed_over: int | None


@dataclass(frozen=True)
class Report:
    """The `theorem` that a run would come under, with its `checks`, and its `bound` on what `bounds` names.

    `findings` are for the premises that this run has no check for. `rounding` is the part of the bound that is there
    for rounded numbers and inexact prices. `slack_lost` is by how much the rounds missed the one-round inequality.
    """

    theorem: Theorem
    checks: tuple[Check, ...]
    tallies: Tallies
    bound: Bound | None = None
    bounds: str | None = None
    findings: Mapping[str, Finding] = field(default_factory=dict)
    rounding: float = 0.0
    slack_lost: float = 0.0
    notes: tuple[str, ...] = ()
    guard: GuardReport | None = None


class Auditor(Protocol):
    """It reads a transcript once."""

    def rows(self, progress: Progress) -> Iterator[str]:
        """Check every round, giving the text of the rounds file."""

    def report(self) -> Report:
        """What it found, once `rows` has been gone through."""
