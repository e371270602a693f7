"""Takes a guarded run through its checks. They never look at how q was made before the handover."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from oracles.reference.selection import make_referee
from oracles.support.errors import located
from oracles.support.progress import Progress
from proofs.auditing.checks.checkpoints import Checkpoints
from proofs.auditing.checks.heard import Heard
from proofs.auditing.checks.recorder import CheckRecorder
from proofs.auditing.draws_only import DrawsAuditor
from proofs.auditing.laws.one_law import untested
from proofs.auditing.listening import ListeningAuditor, unplayed
from proofs.auditing.one_hot import OneHotAuditor
from proofs.auditing.protocol import Auditor, GuardReport, Report
from proofs.auditing.rounds_file import HEADER
from proofs.auditing.stretches import merged, of_draws
from proofs.auditing.survey import Outline
from proofs.auditing.view import view
from proofs.estimates.logged_regret import LogRecorder
from proofs.theory import bounds, guard, listening, theorems
from proofs.theory.relaxation import Relaxation
from proofs.theory.theorems import GUARD
from proofs.theory.verdict import Fault
from proofs.transcript import Round, Transcript

_CHECKPOINTS_TIME = 0.2
"""The share of the time limit that is for proving the checkpoints' lower bounds."""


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
        size = header.rounds, len(domain.actions), bounds.log_size(domain.size)
        self._limit = listening.bound(*size, relaxation, header.listen).value
        self._theorem = GUARD if header.listen is None else theorems.listening(GUARD)
        self._checkpoints = Checkpoints(referee, header.rounds, self._limit, outline.precision)
        self._log = LogRecorder(keep_all=True)
        records = transcript.rounds()
        before = outline.guarded
        first = view(header, transcript.path, domain, self._before(islice(records, before)))
        self._draws = DrawsAuditor(first, outline._replace(rounds=before, events=before), "", GUARD)
        self._lazy: Auditor | None = None
        if after := outline.rounds - before:
            rest = replace(header, rounds=header.rounds - before, guard=False)
            second = view(rest, transcript.path, domain, self._after(records))
            seconds = (1 - _CHECKPOINTS_TIME) * time_limit
            later = outline._replace(rounds=after, events=after)
            kind = OneHotAuditor if header.listen is None else ListeningAuditor
            self._lazy = kind(second, relaxation, later, seconds, offset=before)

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
        checks = merged(
            of_draws(before.checks), after.checks, self._outline.guarded if self._lazy else 0, "the handover"
        )
        bound = guard.bound(self._limit).plus("rounding", after.rounding + self._checkpoints.rounding)
        if after.bound:
            bound = bound.plus("after_handover", max(after.bound.value - after.rounding - self._limit, 0.0))
        handed_over = self._outline.guarded + 1 if self._lazy else None
        return replace(
            after,
            theorem=self._theorem,
            checks=(*self._checkpoints.checks(self._outline.rounds), *checks),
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
        declared = CheckRecorder("handover", "declared")
        declared.rounds = rounds
        if not GUARD.bounds(header.adversary):
            declared.mark_undecided(None, "the guard's bound needs costs that are fixed before play")
        report = unplayed(header, self._relaxation, rounds)
        checks = *report.checks, declared.check("the writer declares that the guard was on; it never had to hand over")
        if header.listen is not None:
            enough = Heard(header.rounds, header.listen, self._relaxation.gamma).check(rounds)
            checks += enough, untested(rounds)
        return replace(report, checks=checks)
