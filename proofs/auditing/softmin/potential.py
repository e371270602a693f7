"""The final step at every prefix of the outcomes, and the potential at checkpoints."""

import math

import sympy

from oracles.domain import Domain
from proofs.auditing.checks.recorder import CheckRecorder
from proofs.auditing.laws.class_wide import Checkpoints
from proofs.auditing.rounds_file import Sides
from proofs.auditing.softmin import balls
from proofs.auditing.softmin.ledger import Ledger
from proofs.theory import softmin as sm
from proofs.theory import statements as st
from proofs.theory.verdict import Check

_TOLERANCE = 1e-6
_QUICK_BALLS = 20_000
_ceiling = sympy.lambdify((sm.least, st.L, sm.rate), sm.CEILING, "math")


def within(left: float, right: float) -> bool:
    """Whether left ≤ right, but for floating point."""
    return left <= right + _TOLERANCE * (1 + abs(right))


class Potential:
    """These follow from the weights, whatever was logged. So a miss means that floats gave out, and is undecided."""

    def __init__(
        self, domain: Domain, softmin: sm.SoftMin, ledger: Ledger, last: int, final_step: CheckRecorder
    ) -> None:
        self._domain = domain
        self._softmin = softmin
        self._ledger = ledger
        self._final_step = final_step
        self.confirmed = CheckRecorder("potential", "numerical")
        self._checkpoints = Checkpoints(last, quick=balls.work(domain, ledger) < _QUICK_BALLS)
        self._confirmations = 0
        self.prefix = Sides(0.0, 0.0, 0.0)
        self.observe(0)

    def observe(self, t: int) -> None:
        """Check the state after an outcome."""
        ledger = self._ledger
        potential, least = ledger.standing()
        ceiling = _ceiling(least, ledger.log_experts, ledger.rate)
        self.prefix = Sides(potential, ceiling, ceiling - potential)
        if not within(potential, ceiling) or not within(ledger.paid - ledger.gaps - ledger.fall, potential):
            reason = f"the potential, {potential:.9g}, is not between the costs less the gaps and {ceiling:.9g}"
            self._final_step.mark_undecided(t, f"{reason}, so floating point cannot follow these weights")

    def confirm(self, t: int) -> None:
        """At a checkpoint, work the potential out again in ball arithmetic."""
        if not self._checkpoints.reached(t):
            return
        ledger = self._ledger
        self._confirmations = self._confirmations + 1
        ball = balls.potential(self._domain, ledger, self._softmin)
        potential, _ = ledger.standing()
        low, high = float(ball.lower()), float(ball.upper())
        agrees = math.isfinite(low) and within(high, potential) and within(potential, low)
        if not agrees or not within(ledger.paid - ledger.gaps - ledger.fall, low):
            reason = f"the potential is {potential:.9g} in floats, and {low:.9g} to {high:.9g} in balls"
            self.confirmed.mark_undecided(t, reason)

    def check(self, rounds: int) -> Check:
        """The result at the checkpoints."""
        self.confirmed.rounds = rounds
        return self.confirmed.check(f"ball arithmetic confirms it at {self._confirmations} checkpoints")
