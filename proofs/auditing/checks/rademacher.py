"""The Rademacher bound at each round: B(n), Theorem 6 where it applies, and a test of the realised supremum.

Both bound a mean, so one playout above them refutes nothing. But exp(a·(sup − B(n))/u) has mean at most 1, so by
Markov's inequality it reaches T/α in one of T rounds with chance at most α, however the playouts are related.
"""

import math
from collections.abc import Sequence

import numpy as np

from oracles.reference.selection import Referee
from oracles.support.arrays import Floats, Ints
from proofs.auditing.checks.playout_form import PlayoutChange
from proofs.auditing.checks.recorder import CheckRecorder
from proofs.auditing.laws import SHARE
from proofs.theory import bounds
from proofs.theory.relaxation import Relaxation
from proofs.theory.verdict import Check, Fault
from proofs.transcript import Header
from proofs.transcript.sampler import decode

_ONE = 2**60
_REUSE = 256  # One choice of a serves until n has fallen by this fraction of itself.


class Rademacher:
    """The referee holds the playout alone, negated, so that its optimum is minus the supremum in units of K/γ."""

    def __init__(self, header: Header, relaxation: Relaxation, referee: Referee) -> None:
        self._horizon = header.rounds
        self._referee = referee
        self._actions = len(header.domain.actions)
        self._gamma = relaxation.gamma
        self._log_policies = bounds.log_size(header.domain.size)
        self._unit = relaxation.unit(self._actions)
        self._theorem6 = bounds.theorem6(self._actions, self._log_policies, self._gamma)
        self._threshold = bounds.log_size(math.ceil(header.rounds / SHARE))
        self._bound = CheckRecorder("rademacher_bound", "exact")
        self._test = CheckRecorder("rademacher_supremum", "statistical")
        # In fixed point and rounded toward safety, so that a round needs integers only.
        self._intercept = self._slope = self._margin = 0
        self._step_size = math.floor(self._unit * _ONE)
        self._renew_at = header.rounds
        self._supremum = self._by_solver = self._with_theorem = 0
        self._trusted = False

    def observe(self, first: int, steps: Sequence[PlayoutChange]) -> Floats:
        """Check the rounds from `first` on. Each gets its supremum, B(n), the slack and Theorem 6's bound, or NaN."""
        suprema = np.array([self._follow(t, step) for t, step in enumerate(steps, first)], dtype=float)
        rows = np.empty((len(steps), 4))
        start = 0
        while start < len(steps):
            if (left := self._horizon - first - start) <= self._renew_at:
                self._renew(left)
            lefts = np.arange(left, max(self._renew_at, left - len(steps) + start), -1)
            rows[start : start + len(lefts)] = self._on_one_line(lefts, suprema[start : start + len(lefts)])
            start += len(lefts)
        self._bound.rounds += len(steps)
        return rows

    def _line(self, left: int) -> int:
        return self._intercept + self._slope * left if left else 0

    def _on_one_line(self, lefts: Ints, suprema: Floats) -> Floats:
        sharp = np.where(lefts > 0, self._intercept / _ONE + self._slope / _ONE * lefts, 0)
        realised = suprema * float(self._unit)
        theorem = bounds.theorem6_roughly(lefts, self._actions, self._log_policies, self._gamma)
        covered = lefts[~np.isnan(theorem)].tolist()
        self._with_theorem += len(covered)
        # A line less a square root is convex, so it is largest at an end.
        if any(map(self._above_theorem, covered[:1] + covered[-1:])):
            left = next(filter(self._above_theorem, covered))
            sides = self._line(left) / _ONE, self._theorem6(left)
            self._bound.record(self._horizon - left, Fault("B(n) is above Theorem 6, which it should imply", *sides))
        # Floats only pick out the rounds that are anywhere near the limit.
        for at in (realised > sharp).nonzero()[0]:
            self._judge(int(lefts[at]), int(suprema[at]))
        return np.column_stack([realised, sharp, sharp - realised, theorem])

    def _above_theorem(self, left: int) -> bool:
        return self._line(left) / _ONE > (self._theorem6(left) or math.inf)

    def _judge(self, left: int, supremum: int) -> None:
        realised = supremum * self._step_size
        bound = self._line(left)
        if realised > bound + self._margin:
            limit = (bound + self._margin) / _ONE
            reason = f"the playout's supremum is {realised / _ONE:,.1f}: B(n) is {bound / _ONE:,.1f}, and chance"
            fault = Fault(f"{reason} explains up to {limit:,.1f}", supremum * self._unit, limit)
            self._test.record(self._horizon - left, fault)

    def _renew(self, left: int) -> None:
        line = bounds.rademacher_line(max(left, 1), self._actions, self._log_policies, self._gamma)
        margin = self._threshold * self._unit / line.a
        self._intercept, self._slope, self._margin = (math.ceil(x * _ONE) for x in (line.intercept, line.slope, margin))
        self._renew_at = left - 1 - left // _REUSE

    def _follow(self, t: int, step: PlayoutChange) -> float:
        if step.new is not None:
            self._referee.load(-step.new.table((len(self._referee.costs), self._actions)))
        elif step.expired is not None:
            self._referee.add(*decode(step.expired, self._actions))
        if step.new is not None or step.expired is not None:
            optimum, evidence = self._referee.optimum()
            self._supremum = -optimum
            self._trusted = evidence == "solver"
        if not step.known:
            reason = f"rounds whose playout cannot be replayed were not checked, from round {t:,}"
            self._test.mark_undecided(None, reason)
            return math.nan
        self._test.rounds += 1
        self._by_solver += self._trusted
        return self._supremum

    def checks(self) -> list[Check]:
        """The results."""
        trusted = f" (a floating-point solver was trusted for {self._by_solver:,} rounds)" if self._by_solver else ""
        covered = f"the paper's Theorem 6 in {self._with_theorem:,} of them"
        bound = self._bound.check(f"our bound on the noise holds in every round, and {covered}")
        return [bound, self._test.check(f"the noise never helped a policy by more than chance allows{trusted}")]
