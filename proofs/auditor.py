"""The audit of a transcript: one pass to see that it is well formed, and one to check every round."""

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from oracles.errors import InputError
from oracles.files import atomic
from oracles.referees import make_referee
from proofs import bounds
from proofs.audit_result import AuditResult
from proofs.checks import admissibility, final_step, rademacher
from proofs.checks.laws import Laws
from proofs.checks.playouts import Playouts
from proofs.coverage import guarantee
from proofs.progress import Progress, silent
from proofs.relaxation import Relaxation
from proofs.transcript import Transcript, Vector
from proofs.verdict import Check

TIME_LIMIT = 300.0
_TICK = 64
_FINEST_COSTS = 2**50


@dataclass(frozen=True)
class _Survey:
    """`scale` makes every cost whole, or nearly. It is None unless every round has all its costs."""

    rounds: int
    inexact: bool
    scale: int | None


def audit(
    path: str | os.PathLike[str],
    *,
    rounds_file: str | os.PathLike[str] | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Progress = silent,
) -> AuditResult:
    """Check a transcript, or the one in a run folder, trusting no logged value.

    `rounds_file` gets each round's sides and slack as CSV. A constrained class that is too large to list is solved
    with a proof for `time_limit` seconds, and after that by a solver that is trusted.
    """
    if not time_limit >= 0:
        raise InputError(f"the time limit must be 0 or more seconds, not {time_limit}")
    transcript = Transcript(path)
    if rounds_file and Path(rounds_file).resolve() == transcript.path.resolve():
        raise InputError(f"{rounds_file} is the transcript itself: name another file for the rounds")
    header, survey = transcript.header, _survey(transcript, progress)
    log_policies, relaxation = bounds.log_size(header.domain.size), header.relaxation
    notes = _notes(transcript, survey)
    if relaxation is None:
        reason = "this learner plays no relaxation, so there is nothing to audit; `certcb regret` can measure it"
        checks = (Check("relaxation", "undecided", "exact", reason),)
        return AuditResult(checks, survey.rounds, header.rounds, float(log_policies), notes=notes)

    auditor = _Auditor(transcript, relaxation, survey, time_limit)
    with ExitStack() as stack:
        target = stack.enter_context(atomic(Path(rounds_file))) if rounds_file else Path(os.devnull)
        stack.enter_context(target.open("w", encoding="utf-8")).writelines(auditor.rows(progress))
    return AuditResult(
        auditor.checks(),
        survey.rounds,
        header.rounds,
        float(log_policies),
        float(relaxation.gamma),
        bounds.regret_bound(header.rounds, len(header.domain.actions), log_policies, relaxation),
        guarantee(header.adversary, header.playout),
        auditor.slack_lost,
        notes,
    )


def _survey(transcript: Transcript, progress: Progress) -> _Survey:
    horizon = transcript.header.rounds
    finest = _FINEST_COSTS // (horizon * len(transcript.header.domain.actions))
    rounds, inexact, complete, scale = 0, transcript.header.inexact, True, 1
    seen: set[Vector] = set()
    for record in transcript.rounds():
        rounds, inexact = record.t, inexact or record.inexact
        if record.costs is None:
            complete = False
        elif scale < finest and record.costs not in seen:
            if len(seen) < 4096:
                seen.add(record.costs)
            scale = min(finest, math.lcm(scale, *(cost.denominator for cost in record.costs.values)))
        if not rounds % (16 * _TICK):
            progress("reading", rounds, horizon)
    progress("reading", horizon, horizon)
    return _Survey(rounds, inexact, scale if complete else None)


def _notes(transcript: Transcript, survey: _Survey) -> tuple[str, ...]:
    notes = []
    if transcript.torn_line:
        notes.append(f"Line {transcript.torn_line:,}, the last, was cut off as it was written, and is left out.")
    if survey.rounds < transcript.header.rounds:
        notes.append(
            f"The run was cut short: the verdict covers {survey.rounds:,} of its {transcript.header.rounds:,} rounds, "
            "and the bound is that of the whole horizon."
        )
    if survey.inexact:
        notes.append("The transcript has JSON floats, so identities that involve them were checked to 1e-9.")
    return tuple(notes)


class _Auditor:
    def __init__(self, transcript: Transcript, relaxation: Relaxation, survey: _Survey, time_limit: float) -> None:
        header, domain = transcript.header, transcript.domain()
        self._transcript, self._rounds = transcript, survey.rounds
        try:
            # The queries that decide admissibility get most of the time.
            queries, playouts, prefixes = (make_referee(domain, time_limit * part) for part in (0.8, 0.2, 0))
        except InputError as error:
            raise type(error)(f"{transcript.path}, line 1: {error}") from error
        witness = final_step.Witness(prefixes, survey.scale) if survey.scale else None
        self._playouts = Playouts(header, relaxation, domain)
        self._admissibility = admissibility.Admissibility(header, relaxation, queries)
        self._final_step = final_step.FinalStep(relaxation, len(domain.actions), witness)
        self._rademacher = rademacher.Rademacher(header, relaxation, playouts)
        self._laws = Laws(header, relaxation, domain)

    def rows(self, progress: Progress) -> Iterator[str]:
        yield f"t,{admissibility.COLUMNS},{final_step.COLUMNS},{rademacher.COLUMNS}\n"
        # A run that is still being played may have grown since the first pass.
        for t, record in zip(range(1, self._rounds + 1), self._transcript.rounds(), strict=False):
            step = self._playouts.step(record)
            one_round = self._admissibility.observe(record, step)
            prefix, kept = self._final_step.observe(record)
            self._admissibility.learn(record, kept)
            self._laws.observe(record, step)
            yield f"{t},{one_round},{prefix},{self._rademacher.observe(t, step)}\n"
            if not t % _TICK:
                progress("auditing", t, self._rounds)

    @property
    def slack_lost(self) -> float:
        return Vector([self._admissibility.slack_lost]).floats[0]

    def checks(self) -> tuple[Check, ...]:
        return (
            *self._admissibility.checks(self._rounds),
            self._final_step.check(),
            *self._rademacher.checks(),
            self._playouts.check(),
            *self._laws.checks(),
        )
