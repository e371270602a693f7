"""The audit's second pass, which checks every round."""

import os
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from oracles.support.errors import InputError
from oracles.support.files import atomic
from oracles.support.progress import Progress
from proofs.auditing.draws_only import DrawsAuditor
from proofs.auditing.guarded import GuardAuditor
from proofs.auditing.laws.best_bet import share_referee
from proofs.auditing.laws.betting import Tallies
from proofs.auditing.listening import ListeningAuditor
from proofs.auditing.one_hot import OneHotAuditor
from proofs.auditing.premises import assess, unexplained
from proofs.auditing.protocol import Auditor, Report
from proofs.auditing.result import AuditResult
from proofs.auditing.softmin.auditor import SoftminAuditor
from proofs.auditing.softmin.charges import unlisted, unproved
from proofs.auditing.softmin.diagnosis import diagnosed
from proofs.auditing.survey import Outline
from proofs.theory import bounds
from proofs.theory.verdict import Check, overall
from proofs.transcript import Header, Transcript

_OTHER_PROOFS = 0.1
"""For a model class, this share of the time limit is for its size, and as much again for the tests against it."""


def check_rounds(
    transcript: Transcript, outline: Outline, rounds_file: Path | None, time_limit: float, progress: Progress
) -> tuple[AuditResult, Tallies]:
    """The checks, the premises and the bound, and what other runs can add to. Each round's sides go to a file."""
    header = transcript.header
    model = transcript.header.domain.model
    bets = share_referee(transcript.domain(), _OTHER_PROOFS * time_limit) if model else None
    auditor = auditor_for(transcript, outline, time_limit * (1 - 2 * _OTHER_PROOFS) if model else time_limit)
    if bets and bets.best().policy is None:
        raise InputError(f"{transcript.path}, line 1: no policy meets the rows of its model")
    with ExitStack() as stack:
        target = Path(os.devnull)
        if rounds_file and not isinstance(auditor, DrawsAuditor):
            target = stack.enter_context(atomic(rounds_file))
        stack.enter_context(target.open("w", encoding="utf-8")).writelines(auditor.rows(progress))
    report = auditor.report()
    if header.softmin:
        report = diagnosed(report, transcript, outline)
    checks = report.checks
    if model and bets:
        from proofs.auditing.checks.model_class import class_searches, class_size  # Only now, since it loads HiGHS.

        checks += class_size(model, outline.rounds, _OTHER_PROOFS * time_limit), class_searches(bets, outline.rounds)
    return _result(header, outline.rounds, report, checks), report.tallies


def _result(header: Header, rounds: int, report: Report, checks: tuple[Check, ...]) -> AuditResult:
    premises = assess(report, header, rounds, checks)
    bound = report.bound
    checks += tuple(unexplained(premises, checks, rounds))
    if overall(checks, premises) == "certified" and (bound is None or report.bounds is None):
        checks += (Check("bound", "undecided", "exact", "the theorem gives no finite bound for this run", rounds),)
    result = AuditResult(
        checks,
        rounds,
        rounds if header.endless else header.rounds,
        float(bounds.log_size(header.size)),
        gamma=float(header.relaxation.gamma) if header.relaxation else None,
        guarantee=report.bounds,
        slack_lost=report.slack_lost,
        notes=report.notes,
        rounding=report.rounding,
        premises=premises,
        against=header.describe(),
        listened=header.listen,
    )
    if bound:
        result = replace(result, bound=bound.value, best_bound=bound.best, terms=dict(bound.terms))
    if guard := report.guard:
        result = replace(
            result,
            run_bound=guard.checkpoints[-1][1] if guard.checkpoints else None,
            handed_over=guard.handed_over,
            guard_limit=guard.limit,
            checkpoints=guard.checkpoints,
        )
    return result


def auditor_for(transcript: Transcript, outline: Outline, time_limit: float) -> Auditor:
    """The auditor that a header calls for."""
    header = transcript.header
    constraints = transcript.header.domain.policy_class.constraints
    if (model := transcript.domain().model) and model.loose:
        reason = (
            f"{outline.outside:,} contexts are not in the pool, and the transcript knows its class only on the pool"
        )
        return DrawsAuditor(transcript, outline, reason)
    if header.guard and header.relaxation:
        return GuardAuditor(transcript, header.relaxation, outline, time_limit)
    if header.relaxation and header.listen is not None:
        return ListeningAuditor(transcript, header.relaxation, outline, time_limit)
    if header.relaxation:
        return OneHotAuditor(transcript, header.relaxation, outline, time_limit)
    if not header.softmin:
        return DrawsAuditor(transcript, outline, "the header names no relaxation, so there is no bound to check")
    if not header.domain.policy_class.stored.summable:
        return DrawsAuditor(transcript, outline, "exponential weights cannot be added up again over an integer program")
    if any(each.structural for each in constraints):
        reason = "exponential weights are checked only under constraints on shares, and not on leaves or features"
        return DrawsAuditor(transcript, outline, reason)
    if why := unproved(header.softmin, priced=bool(constraints)) or unlisted(header):
        return DrawsAuditor(transcript, outline, why)
    return SoftminAuditor(transcript, header.softmin, outline)
