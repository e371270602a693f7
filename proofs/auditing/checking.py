"""The audit's second pass, which checks every round."""

import os
from contextlib import ExitStack
from pathlib import Path

from oracles._support.files import atomic
from oracles._support.progress import Progress
from proofs.auditing.one_hot import OneHotAuditor
from proofs.auditing.result import AuditResult
from proofs.auditing.softmin.auditor import SoftminAuditor
from proofs.auditing.survey import Outline
from proofs.theory import bounds
from proofs.theory.verdict import Check
from proofs.transcript import Transcript


def check_rounds(
    transcript: Transcript, outline: Outline, rounds_file: Path | None, time_limit: float, progress: Progress
) -> AuditResult:
    """The checks and the bound. It writes each round's sides to the `rounds_file`."""
    header, auditor = transcript.header, _auditor(transcript, outline, time_limit)
    sizes = outline.rounds, outline.rounds if header.endless else header.rounds, bounds.log_size(header.domain.size)
    if isinstance(auditor, str):
        return AuditResult((Check("relaxation", "undecided", "exact", auditor),), *sizes[:2], float(sizes[2]))
    with ExitStack() as stack:
        target = stack.enter_context(atomic(rounds_file)) if rounds_file else Path(os.devnull)
        stack.enter_context(target.open("w", encoding="utf-8")).writelines(auditor.rows(progress))
    checks, (bound, rounding, note) = auditor.checks(), auditor.bound()
    return AuditResult(
        checks,
        *sizes[:2],
        float(sizes[2]),
        gamma=float(header.relaxation.gamma) if header.relaxation else None,
        bound=bound,
        guarantee=auditor.guarantee,
        slack_lost=auditor.slack_lost,
        notes=(note,) if note else (),
        rounding=rounding,
    )


def _auditor(transcript: Transcript, outline: Outline, time_limit: float) -> OneHotAuditor | SoftminAuditor | str:
    """The auditor for a transcript, or why there is nothing to check."""
    header = transcript.header
    if header.relaxation:
        return OneHotAuditor(transcript, header.relaxation, outline, time_limit)
    if not header.softmin:
        return "the header names no relaxation, so there is no bound to check"
    if any(each.structural for each in header.domain.policy_class.constraints):
        return "exponential weights are checked only under constraints on shares, and not on leaves or features"
    return SoftminAuditor(transcript, header.softmin, outline)
