"""The Rademacher bound at each round: B(n), Theorem 6 where it applies, and a test of the realised supremum.

Both bound a mean, so one playout above them refutes nothing. But exp(a·(sup − B(n))/u) has mean at most 1, so by
Markov's inequality it reaches T/α in one of T rounds with chance at most α, however the playouts are related.
"""

import math

from oracles.reference.protocol import Referee
from proofs.auditing.checks.playout_form import Step
from proofs.auditing.checks.recorder import CheckRecorder, Fault
from proofs.auditing.laws import SHARE
from proofs.auditing.rounds_file import Supremum
from proofs.theory import bounds
from proofs.theory.relaxation import Relaxation
from proofs.theory.verdict import Check
from proofs.transcript import Header
from proofs.transcript.sampler import decode

_ONE = 2**60
_REUSE = 256  # One choice of a serves until n has fallen by this fraction of itself.


class Rademacher:
    """The referee holds the playout alone, negated, so that its optimum is minus the supremum in units of K/γ."""

    def __init__(self, header: Header, relaxation: Relaxation, referee: Referee) -> None:
        self._horizon, self._referee = header.rounds, referee
        self._actions, self._gamma = len(header.domain.actions), relaxation.gamma
        self._log_policies, self._unit = bounds.log_size(header.domain.size), relaxation.unit(self._actions)
        self._theorem6 = bounds.theorem6(self._actions, self._log_policies, self._gamma)
        self._threshold = bounds.log_size(math.ceil(header.rounds / SHARE))
        self._bound, self._test = (
            CheckRecorder("rademacher_bound", "exact"),
            CheckRecorder("rademacher_supremum", "statistical"),
        )
        # In fixed point and rounded toward safety, so that a round needs integers only.
        self._intercept = self._slope = self._margin = 0
        self._step_size = math.floor(self._unit * _ONE)
        self._renew_at = header.rounds
        self._supremum = self._by_solver = self._with_theorem = 0
        self._trusted = False

    def observe(self, t: int, step: Step) -> Supremum:
        """Check a round."""
        left = self._horizon - t
        if left <= self._renew_at:
            self._renew(left)
        bound = self._intercept + self._slope * left if left else 0
        sharp, theorem = bound / _ONE, self._theorem6(left)
        self._bound.rounds += 1
        if theorem is not None:
            self._with_theorem += 1
            if sharp > theorem:
                self._bound.record(t, Fault("B(n) is above Theorem 6, which it should imply", sharp, theorem))
        self._follow(step)
        if not step.known:
            self._test.mark_undecided(
                None, f"rounds whose playout cannot be replayed were not checked, from round {t:,}"
            )
            return Supremum(None, sharp, None, theorem)
        realised = self._supremum * self._step_size
        self._test.rounds += 1
        self._by_solver += self._trusted
        if realised > bound + self._margin:
            limit = (bound + self._margin) / _ONE
            reason = f"the playout's supremum is {realised / _ONE:,.1f}: B(n) is {sharp:,.1f}, and chance explains"
            self._test.record(t, Fault(f"{reason} up to {limit:,.1f}", self._supremum * self._unit, limit))
        return Supremum(realised / _ONE, sharp, (bound - realised) / _ONE, theorem)

    def _renew(self, left: int) -> None:
        line = bounds.rademacher_line(max(left, 1), self._actions, self._log_policies, self._gamma)
        margin = self._threshold * self._unit / line.a
        self._intercept, self._slope, self._margin = (math.ceil(x * _ONE) for x in (line.intercept, line.slope, margin))
        self._renew_at = left - 1 - left // _REUSE

    def _follow(self, step: Step) -> None:
        if step.new is not None:
            self._referee.load(-step.new.table((len(self._referee.costs), self._actions)))
        elif step.expired is not None:
            self._referee.add(*decode(step.expired, self._actions))
        else:
            return
        optimum, evidence = self._referee.optimum()
        self._supremum, self._trusted = -optimum, evidence == "solver"

    def checks(self) -> list[Check]:
        """The results."""
        trusted = f" (a floating-point solver was trusted for {self._by_solver:,} rounds)" if self._by_solver else ""
        return [
            self._bound.check(f"B(n) throughout; Theorem 6 covers {self._with_theorem:,} rounds"),
            self._test.check(f"no playout's supremum is too far above B(n){trusted}"),
        ]
