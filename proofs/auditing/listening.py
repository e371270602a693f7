"""Takes a run with no known pool through its checks: the rounds that only listen, and then those with a playout."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from oracles.support.progress import Progress
from proofs.auditing.checks.admissibility import Admissibility
from proofs.auditing.checks.heard import Heard
from proofs.auditing.draws_only import DrawsAuditor
from proofs.auditing.laws import SHARE
from proofs.auditing.laws.one_law import one_law
from proofs.auditing.one_hot import OneHotAuditor
from proofs.auditing.protocol import Report
from proofs.auditing.rounding import Misses
from proofs.auditing.rounds_file import HEADER
from proofs.auditing.stretches import merged, of_draws
from proofs.auditing.survey import Outline
from proofs.auditing.view import view
from proofs.theory import bounds, listening, theorems
from proofs.theory.relaxation import Relaxation
from proofs.theory.verdict import Finding
from proofs.transcript import Header, Round, Transcript

_NOT_PLAYED = Finding("declared", "lazy played no round of this run")
_THEOREM = theorems.listening(theorems.PERSISTENT)


class ListeningAuditor:
    """After a handover, `offset` rounds came before the first, and N was chosen for that many more."""

    def __init__(
        self, transcript: Transcript, relaxation: Relaxation, outline: Outline, time_limit: float, offset: int = 0
    ) -> None:
        header = transcript.header
        self._header = header
        self._domain = transcript.domain()
        self._relaxation = relaxation
        self._offset = offset
        self._rounds = outline.rounds
        self._listen = header.listen or 0
        self._contexts: list[int] = []
        self._heard = Heard(header.rounds + offset, self._listen, relaxation.gamma)
        records = islice(transcript.rounds(), outline.rounds)
        before = min(self._listen, outline.rounds)
        first = view(header, transcript.path, self._domain, self._listening(islice(records, before)))
        self._draws = DrawsAuditor(first, outline._replace(rounds=before, events=before), "", _THEOREM)
        self._later: OneHotAuditor | None = None
        if after := outline.rounds - before:
            rest = replace(header, rounds=header.rounds - before)
            second = view(rest, transcript.path, self._domain, self._playing(records))
            later = outline._replace(rounds=after, events=after)
            self._later = OneHotAuditor(second, relaxation, later, time_limit, offset + before, self._heard)

    def rows(self, progress: Progress) -> Iterator[str]:
        """Check every round. The rounds file has lines only for those with a playout."""
        self._draws.rows(progress)
        yield from self._later.rows(progress) if self._later else [HEADER]

    def _listening(self, records: Iterator[Round]) -> Iterator[Round]:
        for record in records:
            self._contexts.append(record.context)
            self._heard.rows.append(record.context)
            yield record

    def _playing(self, records: Iterator[Round]) -> Iterator[Round]:
        for record in records:
            self._contexts.append(record.context)
            yield record._replace(t=record.t - self._listen)

    def report(self) -> Report:
        """What it found, once every round has been taken."""
        header = self._header
        domain = self._domain
        before = self._draws.report()
        after = self._later.report() if self._later else unplayed(header, self._relaxation, self._rounds)
        contexts = one_law(domain, np.array(self._contexts, dtype=np.int64), self._listen, SHARE, self._offset)
        checks = merged(of_draws(before.checks), after.checks, self._listen, "the end of the listening")
        size = header.rounds, len(domain.actions), bounds.log_size(domain.size)
        return replace(
            after,
            theorem=_THEOREM,
            checks=(self._heard.check(self._rounds), *checks, contexts),
            tallies=after.tallies if self._later else before.tallies,
            bound=listening.bound(*size, self._relaxation, self._listen).plus("rounding", after.rounding),
            bounds=_THEOREM.bounds(header.adversary),
        )


def unplayed(header: Header, relaxation: Relaxation, rounds: int) -> Report:
    """If no round had a playout, the relaxation's part of the bound rests on the header alone."""
    misses = Misses()
    admissible = Admissibility(header, relaxation, misses).checks(rounds)[0]
    findings = dict.fromkeys(("strategy", "estimates", "playouts"), _NOT_PLAYED)
    return Report(_THEOREM, (admissible,), {}, findings=findings, rounding=float(misses.allowance(header.rounds)))
