"""Takes a transcript of exponential weights through its checks, event by event."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from oracles._support.errors import InputError
from oracles._support.progress import Progress
from proofs.auditing.checks.final_step import outside_unit_range
from proofs.auditing.checks.recorder import CheckRecorder, Fault, missed
from proofs.auditing.laws.betting import Alarm
from proofs.auditing.laws.block import Block, Circumstances
from proofs.auditing.laws.draws import ActionLaw
from proofs.auditing.rounding import judge, judge_rounded
from proofs.auditing.rounds_file import SOFTMIN_HEADER, Sides, softmin_row
from proofs.auditing.softmin.admissibility import Admissibility, Weighed, marginal
from proofs.auditing.softmin.arrivals import ArrivalLaw
from proofs.auditing.softmin.ledger import Ledger, OpenChoice
from proofs.auditing.softmin.potential import Potential
from proofs.auditing.softmin.shares import ShareCheck
from proofs.auditing.survey import Outline
from proofs.theory import bounds
from proofs.theory.coverage import guarantee
from proofs.theory.softmin import SoftMin, allowance
from proofs.theory.verdict import Check, Verdict
from proofs.transcript import Number, Round, Transcript
from proofs.transcript.rounds import Outcome
from proofs.transcript.values import CERTIFIED_MISS

_BLOCK_CELLS = 100_000
_ROUNDED = float(CERTIFIED_MISS)


class SoftminAuditor:
    """`overlaps` is D: the choices that were still open, added up over the rounds."""

    slack_lost = 0.0

    def __init__(self, transcript: Transcript, softmin: SoftMin, outline: Outline) -> None:
        self._transcript, self._header, self._softmin, self._outline = transcript, transcript.header, softmin, outline
        domain, last = transcript.domain(), max(outline.rounds, 1)
        try:
            self._ledger = ledger = Ledger(domain, softmin)
        except InputError as error:
            raise type(error)(f"{transcript.path}, line 1: {error}") from error
        self._final_step, self._actions = (
            CheckRecorder("final_step", "numerical"),
            CheckRecorder("action_law", "statistical"),
        )
        self._declared = CheckRecorder("adversary", "declared")
        self._admissibility, self._potential = (
            Admissibility(softmin),
            Potential(domain, softmin, ledger, last, self._final_step),
        )
        self._shares = ShareCheck(domain, softmin, ledger) if domain.policy_class.constraints else None
        self._circumstances, self._arrivals = Circumstances(domain, playouts=False), ArrivalLaw(domain)
        self._law = ActionLaw(domain, last, self._circumstances.names, last)
        self._largest = max(16, _BLOCK_CELLS // (len(domain.features) + 3 * len(domain.actions)))
        self._open: dict[int, tuple[OpenChoice, Round]] = {}
        self._block: list[Round] = []
        self._weighed: list[Weighed] = []
        self._sides: list[tuple[Sides, Sides]] = []
        self._t = self.overlaps = 0
        self._lost, self._cost_error = False, 0.0

    def rows(self, progress: Progress) -> Iterator[str]:
        """Check every event, giving the lines of the rounds file."""
        yield SOFTMIN_HEADER
        flush_at = 16
        # A run that is still being played may have grown since the first pass.
        for _, event in zip(range(self._outline.events), self._transcript.events(), strict=False):
            if isinstance(event, Outcome):
                self._arrive(event.t, event.cost)
                continue
            if self._t >= flush_at:
                yield from self._flush()
                self._confirm()
                flush_at = self._t + min(max(16, self._t // 8), self._largest)
                progress("auditing", self._t, self._outline.rounds)
            self._choose(event)
            if event.cost is not None:
                self._arrive(event.t, event.cost)
        yield from self._flush()
        self._confirm()

    def _confirm(self) -> None:
        if not self._lost:
            self._potential.confirm(self._t)

    def _choose(self, record: Round) -> None:
        self._t, ledger, (offered, advice, prices, _) = record.t, self._ledger, record.weighing
        self._block.append(record)
        self.overlaps += len(self._open)
        chance, weighted = record.q.floats[record.action], 0.0
        if not self._lost and self._well_formed(record):
            if self._shares and prices is not None:
                ledger.reprice(prices)
                self._shares.observe(record)
            shares = ledger.shares(record.context)
            self._weighed.append(Weighed(record, shares, due := marginal(record, shares), ledger.rate))
            self._sides.append((self._potential.prefix, self._potential.spread))
            self._final_step.rounds, weighted = self._final_step.rounds + 1, due[record.action]
        advised = advice.floats[record.action] if advice else 0.0
        choice = OpenChoice(
            record.context, record.action, chance, offered, advised, weighted, ledger.arrivals, ledger.estimated
        )
        self._open[record.t] = choice, record

    def _well_formed(self, record: Round) -> bool:
        """Whether the round's estimates are defined. If they are not, no later weight is either."""
        offered, advice, prices, _ = record.weighing
        if record.q.floats[record.action] <= 0 or (offered and record.action not in offered):
            return self._lose(record.t, Fault("the action drawn had no chance, or was not on offer"))
        if advice:
            miss = max(abs(math.fsum(advice.floats) - 1), -min(advice.floats))
            if miss > _ROUNDED * len(advice.floats):
                verdict = judge_rounded(miss)
                reason = "the advice is {} away from being a distribution, and may be {} away"
                return self._lose(record.t, missed(verdict, reason, Fraction(miss), Fraction(0)))
            if offered and 1 - sum(advice.floats[action] for action in offered) > _ROUNDED * len(advice.floats):
                reason = "the advice gives a chance to an action that is not on offer, which the format does not cover"
                return self._lose(record.t, Fault(reason, status="undecided"))
        if prices and self._shares and (min(prices) < 0 or max(prices) > 1e300):
            self._shares.refuse(record, min(prices) if min(prices) < 0 else max(prices))
            return self._lose(record.t, None)
        return True

    def _lose(self, t: int, fault: Fault | None) -> bool:
        self._lost = True
        self._final_step.record(t, fault)
        for recorder in (self._admissibility.strategy, self._admissibility.inequality, self._final_step):
            recorder.mark_undecided(None, f"not checked from round {t:,} on, which leaves the weights undefined")
        return False

    def _arrive(self, t: int, cost: Number) -> None:
        (choice, record), paid = self._open.pop(t), cost.approximately
        if self.overlaps or self._open:
            self._arrivals.observe(record, self._t - t)
        if self._lost:
            return
        if record.costs is not None and (listed := record.costs.floats[record.action]) != paid:
            own = record.costs.numbers[record.action]
            verdict = judge(abs(own.value - cost.value), (cost, 1), (own, 1))
            reason = "the cost seen is {}, but the action drawn costs {}"
            self._final_step.record(t, missed(verdict, reason, cost.value, own.value))
            self._cost_error = max(self._cost_error, min(abs(listed - paid), _ROUNDED))
        if not 0 <= paid <= 1 and not self._in_range(t, cost):
            self._lose(t, None)
        else:
            self._ledger.arrive(choice, paid)
            if paid:
                self._potential.observe(self._t, on_time=not (self.overlaps and self._shares and self._shares.priced))

    def _in_range(self, t: int, cost: Number) -> bool:
        if (miss := outside_unit_range(cost.value)) > CERTIFIED_MISS * cost.inexact:
            self._declared.evidence = "exact"
            self._declared.mark_undecided(t, "a cost is outside [0, 1], which the theorem needs")
            return False
        self._cost_error = max(self._cost_error, float(miss))
        return True

    def _flush(self) -> Iterator[str]:
        if self._block:
            block = Block(self._block)
            self._actions.rounds += len(self._block)
            alarm = self._law.add(block, self._circumstances.of(block))
            self._note(self._actions, alarm, "refuted", "the actions are not drawn from q")
            for record in (self._block[at] for at in (~block.in_range).nonzero()[0]):
                for cost in record.costs.numbers if record.costs else ():
                    self._in_range(record.t, cost)
        if alarm := self._arrivals.test():
            self._declared.evidence = "statistical"
            self._note(self._declared, alarm, "undecided", "how soon an outcome comes depends on the action")
        if self._weighed:
            left, right = self._admissibility.observe(self._weighed)
            for weighed, one_round, later in zip(
                self._weighed, np.column_stack([left, right, right - left]).tolist(), self._sides, strict=True
            ):
                yield softmin_row(weighed.record.t, one_round, *later)
        self._block, self._weighed, self._sides = [], [], []

    def _note(self, recorder: CheckRecorder, alarm: Alarm | None, status: Verdict, claim: str) -> None:
        if alarm:
            recorder.record(self._t, Fault(f"{claim}: {alarm}", round(alarm.hits), round(alarm.expected, 1), status))

    @property
    def guarantee(self) -> str | None:
        """What the bound is a bound on, if this run is covered."""
        covered = guarantee(self._header.adversary, "delayed" if self.overlaps else "soft-min")
        if self.overlaps and self._shares and self._shares.priced:
            return None
        return covered and covered + ", and against the advisor's advice" * self._softmin.advisor

    def bound(self) -> tuple[float, float, str | None]:
        """The bound, the part of it that is there for floating point and prices, and a note on that part."""
        header, rounds = self._header, self._outline.rounds if self._header.endless else self._header.rounds
        plain = self._softmin.bound(rounds, header.domain.shape[1], bounds.log_size(header.domain.size), self.overlaps)
        fall = self._ledger.fall if math.isfinite(self._ledger.fall) else 1e300
        added = allowance(rounds, self._admissibility.drift + self._cost_error, fall)
        note = (
            f"Rounding{' and inexact prices' * bool(fall)} may add {added:.2g} to the regret, and that is in the bound."
        )
        return (
            bounds.above(bounds.to_interval(Fraction(plain) + Fraction(added))),
            added,
            note if added >= 1e-3 else None,
        )

    def checks(self) -> tuple[Check, ...]:
        """The results, once every event has been taken."""
        adversary, self._declared.rounds = self._header.adversary, self._t
        if self.guarantee is None:
            other = "an adversary that reacts to play" if adversary != "oblivious" else "constraints on shares"
            self._declared.mark_undecided(None, f"no bound is proved for late outcomes together with {other}")
        late = ", and no sign shows that delays depend on the actions" * bool(self.overlaps)
        return (
            *self._admissibility.checks(),
            self._final_step.check("each estimate is unbiased, and Φ ≤ min Ĉ + L/η after every outcome"),
            *self._potential.checks(self._final_step.rounds),
            *([self._shares.check()] if self._shares else []),
            self._actions.check("the actions fit q, under every policy in the class"),
            self._declared.check(f"the header says {adversary}, which the theorem covers{late}"),
        )
