"""What a run with no playouts must show, whatever its learner: draws that follow q, and costs from 0 to 1."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from oracles.domain import Domain
from oracles.support.arrays import Floats
from proofs.auditing.checks.final_step import outside_unit_range
from proofs.auditing.checks.recorder import CheckRecorder, missed
from proofs.auditing.checks.world import World
from proofs.auditing.laws import SHARE
from proofs.auditing.laws.betting import Alarm, Tallies, Tally, first
from proofs.auditing.laws.block import Block, Circumstances, UsualCosts
from proofs.auditing.laws.draws import ActionLaw
from proofs.auditing.laws.rare import RareDraws
from proofs.auditing.precision import Precision
from proofs.auditing.rounding import judge, judge_rounded
from proofs.theory.theorems import Theorem
from proofs.theory.verdict import Check, Fault
from proofs.transcript import Header, Number, Round
from proofs.transcript.values import CERTIFIED_MISS

NOT_FROM_Q = "the actions are not drawn from q"
_BLOCK_CELLS = 100_000
_ROUNDED = float(CERTIFIED_MISS)


class Play:
    """`world` tests what the `theorem` assumes. `cost_error` is the worst rounding in a cost."""

    def __init__(self, header: Header, domain: Domain, rounds: int, precision: Precision, theorem: Theorem) -> None:
        self.actions = CheckRecorder("action_law", "statistical")
        self.world = World(header, domain, theorem, max(rounds, 1))
        self._usual = UsualCosts(domain)
        self.cost_error = 0.0
        self._precision = precision
        last = max(rounds, 1)
        self._circumstances = Circumstances(domain, playouts=False)
        self._rare = RareDraws(SHARE)
        self._law = ActionLaw(domain, last, self._circumstances.names, last)
        self._experts = header.experts and Tally(header.experts, SHARE, "draws that expert {} advised".format)
        cells = len(domain.features) + (3 + (header.experts or 0)) * len(domain.actions)
        self._largest = max(16, _BLOCK_CELLS // cells)

    def block_after(self, t: int) -> int:
        """How many rounds to test together. Short blocks early on place an alarm near its cause."""
        return min(max(16, t // 8), self._largest)

    def observe(self, records: Sequence[Round]) -> None:
        """Test some consecutive rounds."""
        self.world.adversary.rounds += len(records)
        drawn = [record for record in records if not record.weighing.forced]
        self._check_listed_costs(records[: len(records) - len(drawn)])
        if not drawn:
            return
        block = Block(drawn, self._usual)
        self._check_listed_costs([drawn[at] for at in np.flatnonzero(~block.in_range)])
        self.actions.rounds += len(drawn)
        self._check_each(block)
        most = block.q
        if any(self._precision):
            most = most + self._precision.error(block.q) * np.array([[record.q.inexact] for record in drawn])
        if (at := self._rare.impossible(block.t, most, block.action)) is not None:
            chance = drawn[at].q.floats[drawn[at].action]
            reason = f"{NOT_FROM_Q}: the one drawn had a chance of {chance:.3g}, which is too small to have come up"
            self.actions.record(drawn[at].t, Fault(reason))
        self._note(drawn[-1].t, self._rare.add(most, block.action), doubt=0)
        alarm = first(self._law.add(block, self._circumstances.of(block)), self._test_experts(block))
        self._note(drawn[-1].t, alarm, doubt=2 * block.q.shape[1] * self._precision.error(1))
        self.world.observe(block)

    def _check_listed_costs(self, records: Sequence[Round]) -> None:
        for record in records:
            if record.costs:
                for cost in record.costs.numbers:
                    self.in_range(record.t, cost)

    def _test_experts(self, block: Block) -> Alarm | None:
        """An expert's chance for the action drawn is from 0 to 1, and is bet on as a hit is."""
        if not self._experts:
            return None
        advice = np.array([record.weighing.experts for record in block.records]).clip(0, 1)
        hits = np.einsum("tek,tk->te", advice, block.played)
        chances = np.einsum("tek,tk->te", advice, block.q)
        uncertain = (chances > 0) & (chances < 1)
        return self._experts.add(*(np.stack(np.broadcast_arrays(1, hits, chances)) * uncertain).sum(axis=1))

    def _check_each(self, block: Block) -> None:
        """A draw at a chance that was rounded to 0 may be honest, but its estimate is not known."""
        for at in np.flatnonzero(block.q[block.played] <= 0)[:1]:
            reason = "the action drawn has a chance that was rounded to 0: write q with all its digits"
            self.actions.mark_undecided(block.records[at].t, reason)
        for record in block.records:
            if record.weighing.offered and record.action not in record.weighing.offered:
                self.actions.record(record.t, Fault(f"{NOT_FROM_Q}: the one drawn was not on offer"))

    def _note(self, t: int, alarm: Alarm | None, doubt: float) -> None:
        """`doubt` is how far rounding may move a round's chance of the event."""
        if alarm is None:
            return
        if abs(alarm.hits - alarm.expected) <= doubt * alarm.trials:
            self.actions.record(t, alarm.fault(f"{NOT_FROM_Q}, or q is rounded too coarsely to tell", "undecided"))
        else:
            self.actions.record(t, alarm.fault(NOT_FROM_Q))

    def in_range(self, t: int, cost: Number) -> bool:
        """Whether a cost is from 0 to 1, but for rounding."""
        if (miss := outside_unit_range(cost.value)) > (CERTIFIED_MISS if cost.inexact else 0):
            self.world.out_of_range(t)
            return False
        self.cost_error = max(self.cost_error, float(miss))
        return True

    def against_listed(self, record: Round, cost: Number) -> Fault | None:
        """The fault, if the cost seen is not the one that the round lists for its action."""
        if record.costs is None or record.costs.floats[record.action] == cost.approximately:
            return None
        listed = record.costs.numbers[record.action]
        verdict = judge(miss := abs(listed.value - cost.value), (cost, 1), (listed, 1))
        self.cost_error = max(self.cost_error, float(min(miss, CERTIFIED_MISS)))
        return missed(verdict, "the cost seen is {}, but the action drawn costs {}", cost.value, listed.value)

    def check(self) -> Check:
        """The result of the tests of the draws."""
        under = "every expert" if self._experts else "every policy in the class"
        return self.actions.check(f"the actions fit their logged chances, under {under}")

    def adversary_check(self, held: str) -> Check:
        """The result for the costs. `held` says what is taken on trust if nothing failed."""
        return self.world.adversary_check(held, draws_fit=not self.actions.failed)

    def tallies(self) -> Tallies:
        """What several runs can add up."""
        return {"action_law": [*self._law.tallies(), self._rare], **self.world.tallies()}


def distribution_fault(what: str, chances: Floats, offered: Sequence[int] | None, error: float = 0.0) -> Fault | None:
    """The fault, unless each row is a distribution over the actions on offer. Each number may be off by `error`."""
    allowed = (_ROUNDED + error) * chances.shape[1]
    miss = min(float(max(np.abs(chances.sum(axis=1) - 1).max(), -chances.min())), 1e300)
    if not miss <= allowed:
        reason = f"{what} is {{}} away from being a distribution, and may be {{}} away"
        return missed(judge_rounded(miss), reason, Fraction(miss), Fraction(0))
    if offered and 1 - chances[:, offered].sum(axis=1).min() > allowed:
        reason = f"{what} gives a chance to an action that is not on offer, which the format does not cover"
        return Fault(reason, status="undecided")
    return None


def advice_fault(record: Round) -> Fault | None:
    """The fault, unless the advisor and each expert give a distribution."""
    more = record.weighing
    fault = distribution_fault("the advice", np.array([more.advice.floats]), more.offered) if more.advice else None
    if fault or more.experts is None:
        return fault
    return distribution_fault("an expert's advice", more.experts, more.offered)
