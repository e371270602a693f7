"""Takes a transcript of exponential weights, or of any regularised leader, through its checks, event by event."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from oracles.support.errors import located
from oracles.support.progress import Progress
from proofs.auditing.checks.play import Play, advice_fault
from proofs.auditing.checks.recorder import CheckRecorder
from proofs.auditing.protocol import Report
from proofs.auditing.rounds_file import SOFTMIN_HEADER, Sides, softmin_row
from proofs.auditing.softmin.admissibility import Weighed, WeightsAdmissibility
from proofs.auditing.softmin.arrivals import ArrivalLaw
from proofs.auditing.softmin.charges import Charges
from proofs.auditing.softmin.leading import LeaderAdmissibility, Leaders
from proofs.auditing.softmin.ledger import LARGEST_ESTIMATE, Ledger
from proofs.auditing.softmin.potential import Potential
from proofs.auditing.softmin.shares import ShareCheck
from proofs.auditing.softmin.spread import Opening, SpreadBound
from proofs.auditing.softmin.tolerance import Tolerance
from proofs.auditing.survey import Outline
from proofs.theory import bounds, theorems
from proofs.theory.estimators import estimator_of
from proofs.theory.regularisers import regulariser_of
from proofs.theory.softmin import SoftMin, allowance
from proofs.theory.terms import Bound
from proofs.theory.verdict import Check, Fault, Finding
from proofs.transcript import Number, Round, Transcript
from proofs.transcript.rounds import Outcome


class SoftminAuditor:
    """`overlaps` is D: the choices that were still open, added up over the rounds."""

    def __init__(self, transcript: Transcript, softmin: SoftMin, outline: Outline) -> None:
        self._transcript = transcript
        self._header = transcript.header
        self._softmin = softmin
        self._outline = outline
        domain = transcript.domain()
        precision = outline.precision
        new_ledger = partial(Ledger, domain, softmin, self._header.experts)
        with located(f"{transcript.path}, line 1"):
            self._ledger = ledger = new_ledger()
        # An estimate of cost that divides by the most that q can be is never too high. That is implicit exploration.
        self._shift = precision.fine.absolute if softmin.estimate == "cost" else 0.0
        self._estimator = estimator_of(replace(softmin, implicit=softmin.implicit + self._shift))
        self._theorem = _theorem_of(softmin, priced=bool(domain.policy_class.constraints))
        self._play = Play(self._header, domain, outline.rounds, precision, self._theorem)
        self._final_step = CheckRecorder("final_step", "numerical")
        self._tolerance = Tolerance(precision, ledger, new_ledger, softmin.adaptive)
        parts = self._estimator, precision, self._tolerance, self._final_step
        self._potential: Potential | Leaders
        if softmin.regulariser:
            regulariser = regulariser_of(softmin.regulariser)
            self._admissibility: WeightsAdmissibility = LeaderAdmissibility(regulariser, *parts)
            self._potential = Leaders(regulariser, ledger, self._tolerance, precision, self._final_step)
        else:
            self._admissibility = WeightsAdmissibility(*parts)
            self._potential = Potential(domain, softmin, ledger, max(outline.rounds, 1), self._final_step)
        self._spread = SpreadBound(softmin.adaptive, ledger) if softmin.plain else None
        self._charges = None if softmin.plain else Charges(softmin, len(domain.actions))
        self._shares = ShareCheck(domain, softmin, ledger) if domain.policy_class.constraints else None
        self._arrivals = ArrivalLaw(domain)
        self._open: dict[int, tuple[Round, Opening | None]] = {}
        self._block: list[Round] = []
        self._weighed: list[Weighed] = []
        self._sides: list[tuple[Sides, Sides | None]] = []
        self._t = self.overlaps = 0
        self._lost = False

    def rows(self, progress: Progress) -> Iterator[str]:
        """Check every event, giving the lines of the rounds file."""
        yield SOFTMIN_HEADER
        flush_at = self._play.block_after(0)
        # A run that is still being played may have grown since the first pass.
        for _, event in zip(range(self._outline.events), self._transcript.events(), strict=False):
            if isinstance(event, Outcome):
                self._arrive(event.t, event.cost)
                continue
            if self._t >= flush_at:
                yield from self._flush()
                flush_at = self._t + self._play.block_after(self._t)
                progress("auditing", self._t, self._outline.rounds)
            self._choose(event)
            if event.cost is not None:
                self._arrive(event.t, event.cost)
        yield from self._flush()
        self._play.world.doubt_adversary(self._t, self._arrivals.test_costs())

    def _choose(self, record: Round) -> None:
        self._t = record.t
        opening = None
        self._block.append(record)
        self.overlaps += len(self._open)
        if self._shares:
            self._shares.bans.observe(record)
        if not self._lost and self._well_formed(record) and self._set_rate(record):
            self._final_step.rounds += 1
            opening = self._weigh(record)
        self._open[record.t] = record, opening

    def _weigh(self, record: Round) -> Opening | None:
        if isinstance(self._potential, Leaders):
            self._potential.choose(record, self._mix(record))
            return None
        shares = self._ledger.shares(record)
        marginal = shares.marginal(record)
        moves = self._tolerance.moves()
        self._weighed.append(Weighed(record, shares, marginal, self._ledger.rate, self._mix(record), moves))
        self._sides.append((self._potential.prefix, self._spread.sides if self._spread else None))
        return self._spread.opening(marginal[record.action]) if self._spread else None

    def _mix(self, record: Round) -> float:
        return self._softmin.mix if record.weighing.mix is None else record.weighing.mix

    def _well_formed(self, record: Round) -> bool:
        """Whether the round's estimates are defined. If they are not, no later weight is either."""
        more = record.weighing
        chance = record.q.floats[record.action]
        if self._charges and (more.offered or self.overlaps):
            other = "changing menus" if more.offered else "late outcomes"
            reason = f"no bound is proved for this estimate or schedule together with {other}"
            return self._lose(record.t, Fault(reason, status="undecided"))
        if chance == 0 and (more.forced or (record.q.inexact and self._outline.precision.absolute)):
            reason = "the action played has a chance that is 0, or was rounded to 0, so its estimate is not known"
            return self._lose(record.t, Fault(reason, status="undecided"))
        if chance <= 0 or (more.offered and record.action not in more.offered):
            return self._lose(record.t, Fault("the action drawn had no chance, or was not on offer"))
        if (more.advice or more.experts is not None) and (fault := advice_fault(record)):
            return self._lose(record.t, fault)
        if more.prices and self._shares and (min(more.prices) < 0 or max(more.prices) > 1e300):
            self._shares.refuse(record, min(more.prices) if min(more.prices) < 0 else max(more.prices))
            return self._lose(record.t, None)
        return True

    def _set_rate(self, record: Round) -> bool:
        """Give the ledger the round's rate and prices, if the proof allows them."""
        more = record.weighing
        ledger = self._ledger
        rate = more.rate or ledger.rate
        if self._charges and not self._charges.observe(record.t, rate, self._mix(record), more.forced):
            return self._lose(record.t, None)
        ledger.begin(record.t)
        self._tolerance.begin(record.t)
        if more.rate or more.prices:
            ledger.reprice(rate, more.prices or ledger.prices)
        if (more.rate or record.t == ledger.started) and isinstance(self._potential, Potential):
            self._potential.observe(record.t)
        if self._shares:
            self._shares.observe(record)
        return True

    def _lose(self, t: int, fault: Fault | None) -> bool:
        self._lost = True
        self._final_step.record(t, fault)
        reason = f"not checked from round {t:,} on, which leaves the weights undefined"
        for recorder in (self._admissibility.strategy, self._admissibility.inequality, self._final_step):
            recorder.mark_undecided(None, reason)
        return False

    def _arrive(self, t: int, cost: Number) -> None:
        record, opening = self._open.pop(t)
        paid = cost.approximately
        if self.overlaps or self._open:
            self._arrivals.observe(record, paid, self._t - t)
        if self._lost:
            return
        self._final_step.record(t, self._play.against_listed(record, cost))
        if not 0 <= paid <= 1 and not self._play.in_range(t, cost):
            self._lose(t, None)
            return
        try:
            estimates = self._estimates(record, paid, record.q.floats)
            self._tolerance.arrive(record, estimates, partial(self._estimates, record, paid))
        except (ArithmeticError, ValueError, TypeError):
            self._lose(t, Fault("the estimate has no value in this round", status="undecided"))
            return
        if isinstance(self._potential, Leaders):
            self._ledger.add(record, estimates)
        else:
            self._ledger.arrive(record, paid, estimates)
        if paid or any(estimates):
            self._potential.observe(self._t)
        if self._spread and opening:
            covered = not (self.overlaps and self._shares and self._shares.priced)
            self._spread.arrive(self._t, opening, paid, record.q.floats[record.action] + self._shift, covered)
        if self._charges and record.weighing.forced:
            self._charges.warm_up(estimates)

    def _estimates(self, record: Round, paid: float, q: Sequence[float]) -> list[float]:
        estimates = self._estimator.amounts(paid, q, record.action, self._ledger.rate, self._mix(record))
        if -LARGEST_ESTIMATE < sum(estimates) < LARGEST_ESTIMATE:
            return estimates
        if not all(estimate > -LARGEST_ESTIMATE for estimate in estimates):
            raise ValueError("an estimate is not a number")
        return [min(estimate, LARGEST_ESTIMATE) for estimate in estimates]

    def _flush(self) -> Iterator[str]:
        self._play.observe(self._block)
        self._play.world.doubt_adversary(self._t, self._arrivals.test_actions())
        if isinstance(self._potential, Leaders):
            self._weighed, prefixes = self._potential.weighed()
            self._sides = [(prefix, None) for prefix in prefixes]
        elif not self._lost:
            self._potential.confirm(self._t)
        if self._weighed:
            left, right = self._admissibility.observe(self._weighed)
            one_round = np.column_stack([left, right, right - left]).tolist()
            for weighed, inequality, later in zip(self._weighed, one_round, self._sides, strict=True):
                yield softmin_row(weighed.record.t, inequality, *later)
        if self._shares:
            self._shares.flush(self._admissibility.drift)
        self._block = []
        self._weighed = []
        self._sides = []

    def report(self) -> Report:
        """What it found, once every event has been taken."""
        theorem = theorems.delayed(self._theorem) if self.overlaps else self._theorem
        findings = {"outcomes": self._outcomes()}
        if self._softmin.plain:
            findings["charge"] = Finding("checked", "certcb prove shows it for the plain estimate of cost")
        if not self._softmin.scheduled:
            rule = "follows the gaps by softmin's rule" if self._softmin.adaptive else "is the header's"
            findings["schedule"] = Finding("checked", f"the rate {rule} in every round")
        covered = theorem.bounds(self._header.adversary) if findings["outcomes"].status != "failed" else None
        if covered is None and not self._charges:
            reacts = self._header.adversary != "oblivious"
            other = "an adversary that reacts to play" if reacts else "constraints on shares"
            reason = f"no bound is proved for late outcomes together with {other}"
            self._play.world.adversary.mark_undecided(None, reason)
        if covered and self._softmin.advisor:
            covered += ", and against the advisor's advice"
        if covered and self._softmin.warm_up:
            covered += ", given how the warm-up went"
        report = Report(theorem, (), self._play.tallies(), bounds=covered, findings=findings)
        if found := self._bound():
            report = self._with_bound(report, *found)
        return replace(report, checks=self._checks())

    def _outcomes(self) -> Finding:
        if not self.overlaps:
            return Finding("checked", "no choice was made while another was open")
        if self._charges or (self._shares and self._shares.priced):
            return Finding("failed", "late outcomes have a bound only with the plain estimate and rate, and no prices")
        return Finding("checked", f"open choices add up to D = {self.overlaps:,}, and {len(self._open):,} never closed")

    def _bound(self) -> tuple[Bound, float] | None:
        """The bound for exact numbers, and what rounding adds to it."""
        header = self._header
        softmin = self._softmin
        seen = self._admissibility
        rounds = self._outline.rounds if header.endless or softmin.scheduled else header.rounds
        actions = len(header.domain.actions)
        log_policies = bounds.log_size(header.size)
        if self._charges is None:
            exact = softmin.bound(rounds, actions, log_policies, self.overlaps)
            stretch = 0.0
        elif not self._lost and (found := self._charges.bound(rounds, log_policies, self._outline.switches)):
            exact, stretch = found
            exact = seen.charged(exact, rounds)
        else:
            return None
        # The chances that were rounded away count as drift, and so does the implicit exploration that allows for them.
        unseen = self._outline.precision.fine.error(1 / actions) * actions / (1 - softmin.mix)
        drift = seen.mean_drift(rounds) + unseen + self._play.cost_error
        return exact, allowance(rounds, drift, seen.bias + seen.shortfall, stretch)

    def _with_bound(self, report: Report, exact: Bound, rounding: float) -> Report:
        if rounding > exact.value:
            reason = f"rounding may add {rounding:.3g} to a bound of {exact.value:.3g}, which swamps it"
            self._admissibility.strategy.mark_undecided(None, f"{reason}: keep and write floats with all their digits")
        fall = self._potential.fall if isinstance(self._potential, Leaders) else self._ledger.fall
        fall = fall if math.isfinite(fall) else 1e300
        # An allowance of exactly 0 has been rounded up to the least float.
        bound = exact.plus("rounding", max(rounding - math.ulp(0), 0)).plus(
            "prices" if self._shares else "rounding", fall
        )
        added = rounding + fall
        notes = list(_notes(self._softmin, exact))
        if added >= 1e-3:
            causes = "Rounding and inexact prices" if fall and self._shares else "Rounding"
            notes.append(f"{causes} may add {added:.2g} to the regret, and that is in the bound.")
        # No transcript can show why an outcome never came, so the theorem is not trusted with such a round.
        if missing := len(self._open):
            bound = bound.plus("missing_outcomes", missing)
            notes.append(f"No outcome came for {missing:,} of the rounds. Each adds 1 to the bound, beside its delay.")
        return replace(report, bound=bound, rounding=added, notes=tuple(notes))

    def _checks(self) -> tuple[Check, ...]:
        rounds = self._final_step.rounds
        held = theorems.declared_adversary(self._header.adversary)
        if self.overlaps:
            held += ", and no sign shows that delays depend on the actions or their costs"
        return (
            *(self._charges.checks() if self._charges else []),
            *self._admissibility.checks(),
            self._final_step.check("no estimate is too high on average, and the potential stays under its ceiling"),
            *([self._spread.check(rounds)] if self._spread else []),
            self._potential.check(rounds),
            *([self._shares.check()] if self._shares else []),
            self._play.check(),
            self._play.adversary_check(held),
        )


def _theorem_of(softmin: SoftMin, priced: bool) -> theorems.Theorem:
    theorem = theorems.REGULARISED if softmin.regulariser else theorems.WEIGHTS
    if softmin.restart_at:
        theorem = theorems.restarted(theorem)
    return theorems.priced(theorem) if priced else theorem


def _notes(softmin: SoftMin, bound: Bound) -> Iterator[str]:
    if softmin.prior:
        yield "The bound is against the expert with the least prior weight, and so holds for every other too."
    if (solver := bound.terms.get("solver", 0)) >= 1e-3:
        yield f"q was not always exactly the leader. That may add {solver:.2g} to the regret, and is in the bound."
