"""Takes a guarded run through its checks. They never look at how q was made before the handover."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from oracles.reference.selection import make_referee
from oracles.support.errors import located
from oracles.support.progress import Progress
from proofs.auditing.checks.admissibility import Admissibility
from proofs.auditing.checks.checkpoints import Checkpoints
from proofs.auditing.checks.recorder import CheckRecorder
from proofs.auditing.draws_only import DrawsAuditor
from proofs.auditing.one_hot import OneHotAuditor
from proofs.auditing.protocol import GuardReport, Report
from proofs.auditing.rounding import Misses
from proofs.auditing.rounds_file import HEADER
from proofs.auditing.survey import Outline
from proofs.auditing.view import view
from proofs.estimates.logged_regret import LogRecorder
from proofs.theory import bounds, guard
from proofs.theory.relaxation import Relaxation
from proofs.theory.theorems import GUARD
from proofs.theory.verdict import Check, Fault, Finding, overall
from proofs.transcript import Round, Transcript

_CHECKPOINTS_TIME = 0.2
"""The share of the time limit that is for proving the checkpoints' lower bounds."""
_NOT_PLAYED = Finding("declared", "lazy played no round of this run")


class GuardAuditor:
    """The rounds before a handover are tested as any learner's are, and those after it are audited as `lazy`'s."""

    def __init__(self, transcript: Transcript, relaxation: Relaxation, outline: Outline, time_limit: float) -> None:
        header = transcript.header
        domain = transcript.domain()
        self._header = header
        self._outline = outline
        self._relaxation = relaxation
        with located(f"{transcript.path}, line 1"):
            referee = make_referee(domain, _CHECKPOINTS_TIME * time_limit)
        self._limit = bounds.regret_bound(header.rounds, len(domain.actions), bounds.log_size(domain.size), relaxation)
        self._checkpoints = Checkpoints(referee, header.rounds, self._limit, outline.precision)
        self._log = LogRecorder(keep_all=True)
        records = transcript.rounds()
        before = outline.guarded
        first = view(header, transcript.path, domain, self._before(islice(records, before)))
        self._draws = DrawsAuditor(first, outline._replace(rounds=before, events=before), "", GUARD)
        self._lazy: OneHotAuditor | None = None
        if after := outline.rounds - before:
            rest = replace(header, rounds=header.rounds - before, guard=False)
            second = view(rest, transcript.path, domain, self._after(records))
            seconds = (1 - _CHECKPOINTS_TIME) * time_limit
            later = outline._replace(rounds=after, events=after)
            self._lazy = OneHotAuditor(second, relaxation, later, seconds, offset=before)

    def rows(self, progress: Progress) -> Iterator[str]:
        """Check every round. The rounds file has lines only for those after a handover."""
        self._draws.rows(progress)
        yield from self._lazy.rows(progress) if self._lazy else [HEADER]
        self._checkpoints.finish(self._log.rounds())

    def _before(self, records: Iterator[Round]) -> Iterator[Round]:
        for record in records:
            self._take(record)
            self._checkpoints.play(record.t)
            yield record

    def _after(self, records: Iterator[Round]) -> Iterator[Round]:
        for record in records:
            self._take(record)
            if not record.has_playout:
                reason = "the learner took the run back after it had been handed over"
                self._checkpoints.room.record(record.t, Fault(reason))
            yield record._replace(t=record.t - self._outline.guarded)

    def _take(self, record: Round) -> None:
        if record.weighing.checkpoint:
            self._checkpoints.take(record.t, record.weighing.checkpoint, self._log.rounds())
        self._log.add(record)

    def report(self) -> Report:
        """What it found, once every round has been taken."""
        before = self._draws.report()
        after = self._lazy.report() if self._lazy else self._without_handover()
        draws = [check for check in before.checks if check.name != "relaxation" and self._outline.guarded]
        bound = guard.bound(self._limit).plus("rounding", after.rounding + self._checkpoints.rounding)
        if after.bound:
            bound = bound.plus("after_handover", max(after.bound.value - after.rounding - self._limit, 0.0))
        handed_over = self._outline.guarded + 1 if self._lazy else None
        return replace(
            after,
            theorem=GUARD,
            checks=(*self._checkpoints.checks(self._outline.rounds), *self._merged(draws, after.checks)),
            tallies=before.tallies,
            bound=bound,
            bounds=GUARD.bounds(self._header.adversary),
            rounding=after.rounding + self._checkpoints.rounding,
            guard=GuardReport(self._limit, tuple(self._checkpoints.points), handed_over),
        )

    def _without_handover(self) -> Report:
        """The half of the bound that is `lazy`'s rests on the header alone."""
        header = self._header
        rounds = self._outline.rounds
        misses = Misses()
        declared = CheckRecorder("handover", "declared")
        declared.rounds = rounds
        if not GUARD.bounds(header.adversary):
            declared.mark_undecided(None, "the guard's bound needs costs that are fixed before play")
        admissible = Admissibility(header, self._relaxation, misses).checks(rounds)[0]
        checks = admissible, declared.check("the writer declares that the guard was on; it never had to hand over")
        findings = dict.fromkeys(("strategy", "estimates", "playouts"), _NOT_PLAYED)
        return Report(GUARD, checks, {}, findings=findings, rounding=float(misses.allowance(header.rounds)))

    def _merged(self, before: list[Check], after: tuple[Check, ...]) -> Iterator[Check]:
        """One check for each name. Where both stretches have it, the worse one stands, or else the earlier."""
        stretches = [*before, *map(self._renumbered, after)]
        for name in dict.fromkeys(check.name for check in (*after, *before)):
            both = [check for check in stretches if check.name == name]
            worst = next(check for check in both if check.status == overall(both))
            yield replace(worst, rounds=sum(check.rounds for check in both))

    def _renumbered(self, check: Check) -> Check:
        if check.status == "certified" or not self._lazy:
            return check
        first = check.first_failure and check.first_failure + self._outline.guarded
        return replace(check, first_failure=first, detail=f"counting from the handover, {check.detail}")
