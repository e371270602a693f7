"""The audit of a transcript: one pass to see that it is well formed, and one to check every round."""

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from oracles._support.errors import InputError
from oracles._support.files import atomic
from oracles._support.keywords import checks_keywords
from oracles._support.progress import Progress, silent
from oracles.reference.selection import make_referee
from proofs.auditing.checks import admissibility, final_step, rademacher
from proofs.auditing.checks.laws import Laws
from proofs.auditing.checks.playout_form import Playouts
from proofs.auditing.checks.query import RebuiltQuery
from proofs.auditing.laws.block import Checked
from proofs.auditing.result import CONFIDENCE, AuditResult
from proofs.auditing.rounding import Misses
from proofs.auditing.rounds_file import HEADER, row
from proofs.auditing.softmin.auditor import SoftminAuditor
from proofs.auditing.survey import Survey, survey_of
from proofs.estimates.logged_regret import best_cost
from proofs.theory import bounds
from proofs.theory.coverage import guarantee
from proofs.theory.relaxation import Relaxation
from proofs.theory.verdict import Check
from proofs.transcript import Header, Transcript

TIME_LIMIT = 300.0
_TICK = 64


@checks_keywords
def audit(
    path: str | os.PathLike[str],
    *,
    rounds_file: str | os.PathLike[str] | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Progress = silent,
) -> AuditResult:
    """Check a transcript, or the one in a run folder, trusting no logged value.

    Args:
        path: A transcript file, or a run folder.
        rounds_file: A CSV file to write with each round's sides and slack.
        time_limit: For a constrained class that is too large to list, the seconds to spend on proofs of optimality.
            After that a floating-point solver is trusted.
        progress: A function of (stage, done, total), which is called now and then.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"audit takes the path of a transcript or a run folder, not a {type(path).__name__}")
    if not time_limit >= 0:
        raise InputError(f"the time limit must be 0 or more seconds, not {time_limit}")
    transcript = Transcript(path)
    if rounds_file and Path(rounds_file).resolve() == transcript.path.resolve():
        raise InputError(f"{rounds_file} is the transcript itself: name another file for the rounds")
    header, survey = transcript.header, survey_of(transcript, progress)
    horizon, torn = survey.rounds if header.endless else header.rounds, transcript.torn_line
    notes = [f"Line {torn:,}, the last, was cut off as it was written, and is left out."] if torn else []
    if survey.rounds < horizon:
        notes.append(f"The transcript has only {survey.rounds:,} of the {horizon:,} rounds in its header.")
    result = AuditResult((), survey.rounds, horizon, float(bounds.log_size(header.domain.size)), notes=tuple(notes))
    auditor: _Auditor | SoftminAuditor
    if reason := _nothing_to_check(header):
        return _measured(
            replace(result, checks=(Check("relaxation", "undecided", "exact", reason),)), transcript, survey
        )
    if header.relaxation:
        auditor = _Auditor(transcript, header.relaxation, survey, time_limit)
    elif header.softmin:
        auditor = SoftminAuditor(transcript, header.softmin, survey)
    with ExitStack() as stack:
        target = stack.enter_context(atomic(Path(rounds_file))) if rounds_file else Path(os.devnull)
        stack.enter_context(target.open("w", encoding="utf-8")).writelines(auditor.rows(progress))
    checks, (bound, rounding, note) = auditor.checks(), auditor.bound()
    result = replace(
        result,
        checks=checks,
        gamma=float(header.relaxation.gamma) if header.relaxation else None,
        bound=bound,
        guarantee=auditor.guarantee,
        slack_lost=auditor.slack_lost,
        notes=(*notes, note) if note else result.notes,
        rounding=rounding,
    )
    return _measured(result, transcript, survey, auditor.prefixes if isinstance(auditor, _Auditor) else None)


def _nothing_to_check(header: Header) -> str | None:
    if not header.auditable:
        return "the header names no relaxation, so there is no bound to check"
    if header.softmin and any(each.structural for each in header.domain.policy_class.constraints):
        return "exponential weights are checked only under constraints on shares, and not on leaves or features"
    return None


def _measured(result: AuditResult, transcript: Transcript, survey: Survey, referee: Any = None) -> AuditResult:
    """The result with this run's own regret, and an interval for it if nothing puts the propensities in doubt."""
    domain = transcript.domain()
    try:
        referee = referee or make_referee(domain, 0)
    except InputError:
        return result  # The class is too large, or has only mixtures that meet its constraints.
    result = replace(result, regret=survey.regret.against(referee))
    drawn = any(check.name == "action_law" and check.status == "certified" for check in result.checks)
    if not drawn or result.verdict == "refuted" or survey.log.flawed:
        return result
    log = survey.log.rounds()
    (paid, at_most), (least, most, *_) = log.paid, best_cost(referee, log, 1 - CONFIDENCE, climb=True)
    return replace(result, regret_low=paid - most, regret_high=at_most - least) if least <= most else result


class _Auditor:
    def __init__(self, transcript: Transcript, relaxation: Relaxation, survey: Survey, time_limit: float) -> None:
        header, domain, self._relaxation = transcript.header, transcript.domain(), relaxation
        self._transcript, self._rounds, self.misses = transcript, survey.rounds, Misses()
        try:
            # The queries that decide admissibility get most of the time.
            queries, playouts, self.prefixes = (make_referee(domain, time_limit * part) for part in (0.8, 0.2, 0))
        except InputError as error:
            raise type(error)(f"{transcript.path}, line 1: {error}") from error
        witness = final_step.Witness(self.prefixes, survey.scale) if survey.scale else None
        self._playouts = Playouts(header, relaxation, domain)
        self._query = RebuiltQuery(relaxation, queries, header.playout == "persistent")
        self._admissibility = admissibility.Admissibility(header, relaxation, self.misses)
        self._final_step = final_step.FinalStep(header, relaxation, self.misses, witness, survey.coinless)
        self._rademacher = rademacher.Rademacher(header, relaxation, playouts)
        self._laws = Laws(header, relaxation, domain, survey.rounds, self._query, self.misses)

    def rows(self, progress: Progress) -> Iterator[str]:
        yield HEADER
        query = self._query
        # A run that is still being played may have grown since the first pass.
        for t, record in zip(range(1, self._rounds + 1), self._transcript.rounds(), strict=False):
            step, one_round, margin = self._playouts.step(record), None, math.nan
            self._laws.begin(step)
            if query.lost_at is None:
                query.follow(step)
                if step.known:
                    standing = query.standing(record.context)
                    one_round, margin = self._admissibility.observe(record, standing), standing.margin
                else:
                    self._admissibility.mark_undecided(
                        f"rounds whose playout cannot be replayed were not checked, from {t:,} on"
                    )
            prefix, ruling = self._final_step.observe(record)
            query.learn(t, record.context, record.action, ruling.kept)
            self._laws.observe(Checked(record, ruling.keep, bool(ruling.kept), margin))
            yield row(t, one_round, prefix, self._rademacher.observe(t, step))
            if not t % _TICK:
                progress("auditing", t, self._rounds)

    @property
    def slack_lost(self) -> float:
        return float(min(self._admissibility.slack_lost, Fraction(10**300)))

    @property
    def guarantee(self) -> str | None:
        return guarantee(self._transcript.header.adversary, self._transcript.header.playout)

    def bound(self) -> tuple[float, float, str | None]:
        """The bound, the part of it that is there for rounding, and a note on that part."""
        header, misses = self._transcript.header, self.misses
        size = header.rounds, len(header.domain.actions), bounds.log_size(header.domain.size)
        bound, allowance = bounds.regret_bound(*size, self._relaxation), misses.allowance(header.rounds)
        if not allowance:
            return bound, 0.0, None
        note = (
            f"The transcript's numbers are rounded, and miss their identities by up to {float(misses.largest):.2g}. "
            f"The worst effect of that, {float(allowance):.2g}, is added to the bound."
        )
        return bounds.above(bounds.to_interval(Fraction(bound) + allowance)), float(allowance), note

    def checks(self) -> tuple[Check, ...]:
        if lost := self._query.lost_at:
            self._admissibility.mark_undecided(
                f"not checked after round {lost:,}, whose estimate leaves later queries undefined"
            )
        laws = self._laws.checks()  # First, since the last block may hold a rounded cost.
        return (
            *self._admissibility.checks(self._rounds),
            self._final_step.check(),
            *self._rademacher.checks(),
            self._playouts.check(),
            *laws,
        )
