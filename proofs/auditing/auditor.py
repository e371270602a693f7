"""The audit of a transcript: one pass to see that it is well formed, and one to check every round."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from oracles._support.errors import InputError
from oracles._support.keywords import checks_keywords
from oracles._support.progress import Progress, silent
from oracles.reference.selection import make_referee
from proofs.auditing.checking import check_rounds
from proofs.auditing.result import CONFIDENCE, AuditResult
from proofs.auditing.survey import Survey, survey_of
from proofs.estimates.logged_regret import best_cost
from proofs.transcript import Transcript

if TYPE_CHECKING:
    from proofs.auditing.follower import Follower

TIME_LIMIT = 300.0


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
    require_audit_time(time_limit)
    transcript = Transcript(path)
    if rounds_file and Path(rounds_file).resolve() == transcript.path.resolve():
        raise InputError(f"{rounds_file} is the transcript itself: name another file for the rounds")
    return audit_of(transcript, Path(rounds_file) if rounds_file else None, time_limit, progress)


def require_audit_time(time_limit: float) -> None:
    """Refuse a time limit that is negative."""
    if not time_limit >= 0:
        raise InputError(f"the time limit must be 0 or more seconds, not {time_limit}")


def audit_of(
    transcript: Transcript,
    rounds_file: Path | None,
    time_limit: float,
    progress: Progress,
    follower: "Follower | None" = None,
) -> AuditResult:
    """The same for an open transcript. A `follower` may have checked its rounds already."""
    survey, torn = survey_of(transcript, progress), transcript.torn_line
    result = follower.result(survey.outline, progress) if follower else None
    result = result or check_rounds(transcript, survey.outline, rounds_file, time_limit, progress)
    notes = [f"Line {torn:,}, the last, was cut off as it was written, and is left out."] if torn else []
    if not result.complete:
        notes.append(f"The transcript has only {result.rounds:,} of the {result.horizon:,} rounds in its header.")
    return _measured(replace(result, notes=(*notes, *result.notes)), transcript, survey)


def _measured(result: AuditResult, transcript: Transcript, survey: Survey) -> AuditResult:
    """The result with this run's own regret, and an interval for it if nothing puts the propensities in doubt."""
    domain = transcript.domain()
    try:
        referee: Any = make_referee(domain, 0)
    except InputError:
        return result  # The class is too large, or has only mixtures that meet its constraints.
    result = replace(result, regret=survey.regret.against(referee))
    drawn = any(check.name == "action_law" and check.status == "certified" for check in result.checks)
    if not drawn or result.verdict == "refuted" or survey.log.flawed:
        return result
    log = survey.log.rounds()
    (paid, at_most), (least, most, *_) = log.paid, best_cost(referee, log, 1 - CONFIDENCE, climb=True)
    return replace(result, regret_low=paid - most, regret_high=at_most - least) if least <= most else result
