"""Under constraints on shares: the prices keep the learner's own expected shares within the caps."""

from fractions import Fraction

import numpy as np

from oracles.domain import Domain
from proofs.auditing.checks.recorder import CheckRecorder, rule
from proofs.auditing.softmin.ledger import Ledger
from proofs.theory.softmin import SoftMin
from proofs.theory.verdict import Check, Fault
from proofs.transcript import Round
from proofs.transcript.values import CERTIFIED_MISS

_ABOVE_CAP = "the learner's own expected share is {} above a cap, where it may be {}"


class Bans:
    """A capacity of 0 means never, on any context, in the pool or outside it."""

    def __init__(self, domain: Domain, recorder: CheckRecorder) -> None:
        self.actions = [each.action for each in domain.policy_class.constraints.capacity if not each.share]
        self._names = domain.actions
        self._recorder = recorder

    def observe(self, record: Round) -> None:
        """Check a round."""
        for action in self.actions:
            chance = record.q.floats[action]
            if action == record.action:
                self._recorder.record(record.t, Fault(f"{self._names[action]} was played, and its capacity is 0"))
            elif chance > CERTIFIED_MISS:
                reason = "an action with a capacity of 0 has a chance of {}, where it may have {}"
                rule(self._recorder, [record.t], np.array([chance]), np.zeros(1), reason)


class ShareCheck:
    """`priced` is whether any constraint is more than a ban on an action."""

    def __init__(self, domain: Domain, softmin: SoftMin, ledger: Ledger) -> None:
        self._weights = domain.weights
        self._ledger = ledger
        self._advised = softmin.advisor
        self._recorder = CheckRecorder("shares", "numerical")
        self.bans = Bans(domain, self._recorder)
        self.priced = len(self.bans.actions) < len(list(domain.policy_class.constraints))
        self._overshoots: dict[int, float] = {}
        if softmin.mix or (softmin.advisor and self.priced):
            self._recorder.mark_undecided(None, "the prices cannot bind an advisor, or play that is mixed with uniform")

    def observe(self, record: Round) -> None:
        """Take a round, once the ledger has its prices."""
        self._recorder.rounds += 1
        if self.priced and self._weights[record.context] > 0 and record.weighing.offered:
            self._recorder.mark_undecided(record.t, "the prices bind the shares only where every action is on offer")
        if self.priced and not self._advised:
            self._overshoots[record.t] = max(self._ledger.overshoots())

    def flush(self, drift: float) -> None:
        """Check the rounds taken. The shares are those of the audit's weights, which are `drift` from the learner's."""
        times = list(self._overshoots)
        overshoots = np.array(list(self._overshoots.values()))
        rule(self._recorder, times, overshoots, np.full(len(times), drift), _ABOVE_CAP)
        self._overshoots = {}

    def refuse(self, record: Round, price: float) -> None:
        """Note a price that is out of range."""
        reason = f"a price is {price:.6g}, and must be from 0 to 1e300"
        self._recorder.record(record.t, Fault(reason, Fraction(price), 0))

    def check(self) -> Check:
        """The result."""
        held = "the learner's own expected shares of the pool are within their caps in every round"
        return self._recorder.check(held)
