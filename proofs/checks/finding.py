"""What one check has found so far."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from proofs.verdict import Check, Evidence, Verdict


@dataclass(frozen=True)
class Fault:
    """A rule that did not hold, with its two sides."""

    reason: str
    left: object = None
    right: object = None
    status: Verdict = "refuted"
    counterexample: Mapping[str, Any] | None = None


class Finding:
    """Counts the rounds that a check covered, and keeps its first fault. A refutation outranks a doubt."""

    def __init__(self, name: str, evidence: Evidence) -> None:
        self.rounds = 0
        self.evidence = evidence
        self._name = name
        self._failed: Check | None = None

    def record(self, t: int | None, fault: Fault | None) -> None:
        """Note a fault, if there is one, at round `t`."""
        if fault and (not self._failed or (self._failed.status, fault.status) == ("undecided", "refuted")):
            left, right = (None if side is None else str(side) for side in (fault.left, fault.right))
            self._failed = Check(
                self._name, fault.status, self.evidence, fault.reason, 0, t, left, right, fault.counterexample
            )

    def doubt(self, t: int | None, reason: str) -> None:
        """Note that the check could not be decided."""
        self.record(t, Fault(reason, status="undecided"))

    def check(self, success: str) -> Check:
        """The result. `success` says what held, and is used if nothing failed."""
        if self._failed:
            return replace(self._failed, rounds=self.rounds, evidence=self.evidence)
        if not self.rounds:
            return Check(self._name, "undecided", self.evidence, "there was no round to check")
        return Check(self._name, "certified", self.evidence, success, self.rounds)


def brief(number: Fraction) -> str:
    """A rational for a message: exact if that is short.

    >>> brief(Fraction(1, 12)), brief(Fraction(123456789, 10**10))
    ('1/12', '0.0123456789')
    """
    text = str(number)
    return text if len(text) <= 13 else decimal(number)


def decimal(number: Fraction) -> str:
    """A rational to twelve digits."""
    return f"{float(number):.12g}" if abs(number) < 10**300 else "inf" if number > 0 else "-inf"
