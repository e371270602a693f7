"""Takes a transcript whose learner has no proof that the audit knows through the tests of its draws."""

from collections.abc import Iterator

import numpy as np

from oracles.support.progress import Progress
from proofs.auditing.checks.play import Play, advice_fault, distribution_fault
from proofs.auditing.checks.recorder import CheckRecorder
from proofs.auditing.protocol import Report
from proofs.auditing.softmin.shares import Bans
from proofs.auditing.survey import Outline
from proofs.theory.theorems import UNKNOWN, Theorem
from proofs.theory.verdict import Check
from proofs.transcript import Round, Transcript
from proofs.transcript.rounds import Outcome


class DrawsAuditor:
    """`reason` says why there is no bound to check. A guard gives its `theorem`, whose world is then tested too."""

    def __init__(self, transcript: Transcript, outline: Outline, reason: str, theorem: Theorem = UNKNOWN) -> None:
        header = transcript.header
        domain = transcript.domain()
        self._transcript = transcript
        self._outline = outline
        self._reason = reason
        self._play = Play(header, domain, outline.rounds, outline.precision, theorem)
        self._shares = CheckRecorder("shares", "exact")
        self._bans = Bans(domain, self._shares) if header.softmin else None

    def rows(self, progress: Progress) -> Iterator[str]:
        """Check every event. There are no conditions, so the rounds file has no lines."""
        block = list[Round]()
        waiting = dict[int, Round]()
        for _, event in zip(range(self._outline.events), self._transcript.events(), strict=False):
            if isinstance(event, Outcome):
                self._check_cost(waiting.pop(event.t)._replace(cost=event.cost))
                continue
            if event.cost is None:
                waiting[event.t] = event
            self._check_cost(event)
            block.append(event)
            if len(block) >= self._play.block_after(block[0].t - 1):
                self._check_block(block)
                progress("auditing", event.t, self._outline.rounds)
                block = []
        self._check_block(block)
        return iter(())

    def _check_cost(self, record: Round) -> None:
        if record.cost is not None:
            self._play.world.adversary.record(record.t, self._play.against_listed(record, record.cost))
            if not 0 <= record.cost.approximately <= 1:
                self._play.in_range(record.t, record.cost)

    def _check_block(self, records: list[Round]) -> None:
        error = self._outline.precision.error(1)
        # Most blocks have no fault and no menu, and one look at the whole shows that.
        suspect = records and distribution_fault("q", np.array([record.q.floats for record in records]), None, error)
        for record in records:
            if suspect or record.weighing.offered:
                fault = distribution_fault("q", np.array([record.q.floats]), record.weighing.offered, error)
                self._play.actions.record(record.t, fault)
            self._play.world.adversary.record(record.t, advice_fault(record))
            if self._bans:
                self._bans.observe(record)
        self._play.observe(records)

    def report(self) -> Report:
        """What it found, once every event has been taken."""
        checks = (
            Check("relaxation", "undecided", "exact", self._reason),
            *([self._shares.check("")] if self._shares.failed else []),
            self._play.check(),
            *self._play.world.context_checks(),
            self._play.adversary_check("the costs are from 0 to 1, and are taken to be real"),
        )
        return Report(UNKNOWN, checks, self._play.tallies())
