"""What one check has found so far."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Context
from fractions import Fraction

import numpy as np

from oracles.support.arrays import Floats
from proofs.theory.verdict import Check, Evidence, Fault, Verdict
from proofs.transcript.values import CERTIFIED_MISS, UNDECIDED_MISS

_ADVICE = "That may be rounding, but is too coarse to certify: write fractions, or floats with all their digits"
_LONGEST_EXACT = 40


class CheckRecorder:
    """Counts the rounds that a check covered, and keeps its first fault. A refutation outranks a doubt."""

    def __init__(self, name: str, evidence: Evidence) -> None:
        self.rounds = 0
        self.evidence = evidence
        self._name = name
        self._failed: Check | None = None

    def record(self, t: int | None, fault: Fault | None) -> None:
        """Note a fault, if there is one, at round `t`."""
        if fault and (not self._failed or (self._failed.status, fault.status) == ("undecided", "refuted")):
            left, right = _sides(fault)
            self._failed = Check(
                name=self._name,
                status=fault.status,
                evidence=self.evidence,
                detail=fault.reason,
                rounds=0,
                first_failure=t,
                left=left,
                right=right,
                counterexample=fault.counterexample,
            )

    @property
    def failed(self) -> bool:
        """Whether a fault has been noted."""
        return self._failed is not None

    def mark_undecided(self, t: int | None, reason: str) -> None:
        """Note that the check could not be decided."""
        self.record(t, Fault(reason, status="undecided"))

    def check(self, success: str) -> Check:
        """The result. `success` says what held, and is used if nothing failed."""
        if self._failed:
            return replace(self._failed, rounds=self.rounds, evidence=self.evidence)
        if not self.rounds:
            return Check(self._name, "undecided", self.evidence, "there was no round to check")
        return Check(self._name, "certified", self.evidence, success, self.rounds)


def missed(verdict: Verdict, reason: str, left: Fraction, right: Fraction) -> Fault | None:
    """The fault of an identity that got this verdict by the rule on rounding. `reason` has a {} for each side."""
    if verdict == "certified":
        return None
    advice = f". {_ADVICE}" if verdict == "undecided" else ""
    return Fault(reason.format(*apart(left, right)) + advice, left, right, verdict)


def rule(
    recorder: CheckRecorder,
    times: Sequence[int] | np.ndarray,
    left: Floats,
    right: Floats,
    reason: str,
    allowed: Floats | float = 0.0,
    refutes: bool = True,
) -> None:
    """Apply the rule on rounding to left ≤ right + `allowed`, at each of some rounds."""
    with np.errstate(invalid="ignore"):
        miss = np.nan_to_num(left - right - allowed, nan=np.inf, posinf=np.inf)
    limits: dict[Verdict, Fraction] = {"undecided": CERTIFIED_MISS, "refuted": UNDECIDED_MISS}
    for verdict, limit in limits.items():
        for at in (miss > float(limit)).nonzero()[0][:1]:
            sides = [Fraction(repr(float(np.nan_to_num(side[at], nan=1e300)))) for side in (left, right)]
            recorder.record(int(times[at]), missed(verdict if refutes else "undecided", reason, *sides))


def worst(faults: Iterable[Fault | None]) -> Fault | None:
    """The first refutation, or failing that the first doubt."""
    return min(filter(None, faults), key=lambda fault: fault.status != "refuted", default=None)


def _sides(fault: Fault) -> tuple[str | None, str | None]:
    left, right = (None if side is None else str(side) for side in (fault.left, fault.right))
    is_long = len(f"{left}{right}") > _LONGEST_EXACT
    if is_long and isinstance(fault.left, Fraction) and isinstance(fault.right, Fraction):
        return apart(fault.left, fault.right, 12)
    return left, right


def brief(number: Fraction, digits: int = 6) -> str:
    """A rational for a message: exact if that is short.

    >>> brief(Fraction(1, 12)), brief(Fraction(123456789, 10**10))
    ('1/12', '0.0123457')
    """
    if len(text := str(number)) <= 9:
        return text
    context = Context(digits)
    rounded = context.normalize(context.divide(number.numerator, number.denominator))
    return f"{rounded:f}" if -7 < rounded.adjusted() < digits else f"{rounded:g}"


def apart(left: Fraction, right: Fraction, digits: int = 6) -> tuple[str, str]:
    """Two rationals for a message, with as many digits as it takes to tell them apart.

    >>> apart(1 + Fraction(1, 10**14), Fraction(1)), apart(Fraction(1, 3), Fraction("0.33333333"))
    (('1.00000000000001', '1'), ('1/3', '0.33333333'))
    """
    while left != right and len({Context(digits).divide(*side.as_integer_ratio()) for side in (left, right)}) < 2:
        digits += 1
    return brief(left, digits), brief(right, digits)
