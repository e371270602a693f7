"""Under constraints on shares: the prices keep the learner's own expected shares within the caps."""

from fractions import Fraction

import numpy as np

from oracles.domain import Domain
from oracles.policies.constraints.shares import Capacity
from proofs.auditing.checks.recorder import CheckRecorder, Fault
from proofs.auditing.softmin.admissibility import rule
from proofs.auditing.softmin.ledger import Ledger
from proofs.theory.softmin import SoftMin
from proofs.theory.verdict import Check
from proofs.transcript import Round
from proofs.transcript.values import CERTIFIED_MISS


class ShareCheck:
    """`priced` is whether any constraint is more than a ban on an action."""

    def __init__(self, domain: Domain, softmin: SoftMin, ledger: Ledger) -> None:
        constraints, self._weights, self._ledger = list(domain.policy_class.constraints), domain.weights, ledger
        self._forbidden = [each.action for each in constraints if isinstance(each, Capacity) and not each.share]
        self.priced, self._recorder = len(self._forbidden) < len(constraints), CheckRecorder("shares", "numerical")
        if softmin.mix or (softmin.advisor and self.priced):
            self._recorder.mark_undecided(None, "the prices cannot bind an advisor, or play that is mixed with uniform")
        self._advised = softmin.advisor

    def observe(self, record: Round) -> None:
        """Check a round, once the ledger has its prices."""
        self._recorder.rounds += 1
        in_pool, t = self._weights[record.context] > 0, record.t
        if self.priced and in_pool and record.weighing.offered:
            self._recorder.mark_undecided(t, "the prices bind the shares only where every action is on offer")
        overshoots = self._ledger.overshoots() if self.priced and not self._advised else []
        over = max([0.0, *overshoots, *(record.q.floats[action] for action in self._forbidden if in_pool)])
        if not over <= CERTIFIED_MISS:
            reason = "the learner's own expected share is {} above a cap, where it may be {}"
            rule(self._recorder, [t], np.array([over]), np.zeros(1), reason)

    def refuse(self, record: Round, price: float) -> None:
        """Note a price that is out of range."""
        self._recorder.record(
            record.t, Fault(f"a price is {price:.6g}, and must be from 0 to 1e300", Fraction(price), 0)
        )

    def check(self) -> Check:
        """The result."""
        return self._recorder.check(
            "the learner's own expected shares of the pool are within their caps in every round"
        )
