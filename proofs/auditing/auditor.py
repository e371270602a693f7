"""The audit of a transcript: one pass to see that it is well formed, and one to check every round."""

import hashlib
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from oracles.support.errors import InputError, Option, located
from oracles.support.files import check_replaceable
from oracles.support.keywords import checks_keywords
from oracles.support.progress import Progress, silent
from oracles.support.validation import require_int
from proofs.auditing.certificate import CertificateAudit, audit_certificate, certificate_in, is_certificate
from proofs.auditing.checking import check_rounds
from proofs.auditing.checks.play import NOT_FROM_Q
from proofs.auditing.claims import Audits, ClaimTest
from proofs.auditing.hindsight import Hindsight
from proofs.auditing.laws import SHARE
from proofs.auditing.laws.betting import Tallies
from proofs.auditing.pooling import Pooling
from proofs.auditing.premises import with_failure
from proofs.auditing.realised_shares import overruns
from proofs.auditing.regrets import excess_of
from proofs.auditing.result import CONFIDENCE, AuditResult
from proofs.auditing.rounds_file import HEADER
from proofs.auditing.survey import survey_of
from proofs.estimates.sequences import best_sequence
from proofs.transcript import Transcript

if TYPE_CHECKING:
    from proofs.auditing.follower import Follower

TIME_LIMIT = 300.0
PathLike = str | os.PathLike[str]


@overload
def audit(
    path: PathLike,
    *,
    switches: int = ...,
    rounds_file: PathLike | None = ...,
    time_limit: float = ...,
    progress: Progress = ...,
) -> AuditResult: ...


@overload
def audit(
    path: list[Any] | tuple[Any, ...],
    *,
    claim: str | None = ...,
    switches: int = ...,
    rounds_file: PathLike | None = ...,
    time_limit: float = ...,
    progress: Progress = ...,
) -> Audits: ...


@overload
def audit(
    path: PathLike | Iterable[PathLike],
    *,
    claim: str,
    rounds_file: PathLike | None = ...,
    time_limit: float = ...,
    progress: Progress = ...,
) -> Audits: ...


@overload
def audit(path: dict[str, Any]) -> CertificateAudit: ...


@checks_keywords
def audit(
    path: PathLike | Iterable[PathLike] | dict[str, Any],
    *,
    claim: str | None = None,
    switches: int = 0,
    rounds_file: PathLike | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Progress = silent,
) -> AuditResult | Audits | CertificateAudit:
    """Check a run's transcript, trusting no logged value, or check a certificate from `solve`.

    One path gives an `AuditResult`. A list of paths, or a claim, gives `Audits`, in which the runs of one learner
    are also tested together. A certificate gives a `CertificateAudit`.

    Args:
        path: A transcript file, a run folder or the result of `run`, or a list of them. Or a certificate, as a file or
            as its parsed JSON.
        claim: A bound on expected regret to test, as a formula in T, K and L, such as `"sqrt(2*T*K*L)"`. The paths
            must then be independent runs of one learner, and none may have been left out for how it went.
        switches: Under fixed share, the bound and the regret are against a sequence of experts that switches at most
            so many times.
        rounds_file: For one transcript, a CSV file to write with each round's sides and slack.
        time_limit: For a model class, or a constrained class that is too large to list, the seconds to spend on proofs
            of optimality. After that a floating-point solver is trusted.
        progress: A function of (stage, done, total), or True for a bar. A notebook shows one unless it is False.

    Returns:
        An `AuditResult` or `Audits`. Its `verdict` is `certified`, `refuted` or `undecided`, and its `premises` say
        what that rests on.

    Example:
        >>> import certcb
        >>> played = certcb.run(learner="softmin", policy="tree:1", rounds=100, audit=False, out="played")
        >>> certcb.audit("played").verdict
        'certified'
    """
    require_audit_time(time_limit)
    is_alone = claim is None and not switches and isinstance(path, str | os.PathLike | dict)
    if is_alone and is_certificate(path):
        return audit_certificate(path)
    paths = _paths(path)
    try:
        transcripts = list(map(Transcript, paths))
    except InputError:
        if len(paths) > 1 or (certificate := certificate_in(paths[0])) is None:
            raise
        if not is_alone:
            raise InputError(f"{paths[0]} is a certificate: audit it by itself, with no claim or switches") from None
        with located(paths[0]):
            return audit_certificate(certificate)
    _check_switches(switches, transcripts, claim)
    sides = Path(rounds_file) if rounds_file else None
    if sides and len(paths) > 1:
        raise InputError("a file of each round's sides is for one transcript, and there are several")
    if sides and sides.resolve() == transcripts[0].path.resolve():
        raise InputError(f"{rounds_file} is the transcript itself: name another file for the rounds")
    if sides:
        check_replaceable(sides, HEADER[:20], "a file of an audit's rounds")
    if claim is None and isinstance(path, str | os.PathLike):
        return _audited(transcripts[0], sides, time_limit, progress, None, switches)[0]
    return _audit_together(paths, transcripts, claim, sides, time_limit, progress, switches)


def _check_switches(switches: int, transcripts: Sequence[Transcript], claim: str | None) -> None:
    if not require_int(switches, Option("switches"), 0):
        return
    if claim is not None:
        raise InputError("a claim is tested against one fixed policy, so it takes no ", Option("switches"))
    for transcript in transcripts:
        softmin = transcript.header.softmin
        if not softmin or not softmin.fixed_share:
            raise InputError(Option("switches"), f" needs a run with fixed share, and {transcript.path} declares none")


def _audit_together(
    paths: Sequence[Path],
    transcripts: Sequence[Transcript],
    claim: str | None,
    rounds_file: Path | None,
    time_limit: float,
    progress: Progress,
    switches: int,
) -> Audits:
    test = None if claim is None else ClaimTest(claim, transcripts)
    repeats = _repeats(transcripts)
    pooling = Pooling()
    runs = []
    for at, transcript in enumerate(transcripts):
        result, hindsight, tallies = _audited(transcript, rounds_file, time_limit, progress, None, switches)
        runs.append(result)
        if at not in repeats:
            testable = result.rounds and hindsight.costs_in_range and transcript.header.adversary == "oblivious"
            excess = excess_of(result, hindsight, len(transcripts)) if testable else None
            pooling.add(transcript.header, result, tallies, excess)
            if test:
                test.add(transcript, result, excess)
        progress("transcripts", at + 1, len(transcripts))
    notes = tuple(f"{paths[at]} is the same as {paths[first]}, so it counts once." for at, first in repeats.items())
    pooled = pooling.checks()
    found = Audits(tuple(paths), tuple(runs), notes=notes, pooled=pooled)
    if test is None:
        return found
    together = all(check.status == "certified" for check in pooled)
    return replace(found, formula=test.formula, settings=test.settings(together))


def _paths(given: Any) -> list[Path]:
    several = (
        isinstance(given, Iterable) and not isinstance(given, str | bytes | dict) and not hasattr(given, "columns")
    )
    paths = list(given) if several else [given]
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            hint = ": give solve a certificate= to write, and audit that" if hasattr(path, "engine") else ""
            raise InputError(f"audit takes a transcript, a run or a certificate, not a {type(path).__name__}{hint}")
    if not paths:
        raise InputError("audit needs at least one path")
    return list(map(Path, paths))


def _repeats(transcripts: Sequence[Transcript]) -> dict[int, int]:
    """Each transcript whose rounds an earlier one has too, with that one. A copy is no independent run."""
    firsts: dict[bytes, int] = {}
    repeats = {}
    for at, transcript in enumerate(transcripts):
        digest = hashlib.sha256()
        lines = transcript.lines()
        next(lines)
        for line in lines:
            digest.update(line.encode())
        if (first := firsts.setdefault(digest.digest(), at)) != at:
            repeats[at] = first
    return repeats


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
    """The audit of an open transcript. A `follower` may have checked its rounds already."""
    return _audited(transcript, rounds_file, time_limit, progress, follower)[0]


def _audited(
    transcript: Transcript,
    rounds_file: Path | None,
    time_limit: float,
    progress: Progress,
    follower: "Follower | None",
    switches: int = 0,
) -> tuple[AuditResult, Hindsight, Tallies]:
    survey = survey_of(transcript, progress)
    torn = transcript.torn_line
    result = follower.result(survey.outline, progress) if follower else None
    tallies: Tallies = {}
    if result is None:
        result, tallies = check_rounds(
            transcript, survey.outline._replace(switches=switches), rounds_file, time_limit, progress
        )
    notes = [f"Line {torn:,}, the last, was cut off as it was written, and is left out."] if torn else []
    if not result.complete:
        notes.append(f"The transcript has only {result.rounds:,} of the {result.horizon:,} rounds in its header.")
    notes += result.notes
    hindsight = Hindsight(transcript, survey)
    if any(check.name == "shares" and check.status == "certified" for check in result.checks):
        notes += overruns(transcript.domain(), hindsight.log)
    result = replace(result, notes=tuple(notes), regret=hindsight.regret, uniform_regret=hindsight.uniform_regret)
    tested = transcript.header.guard or not transcript.header.relaxation
    result = _with_interval(result, hindsight, tested)
    if switches and transcript.header.listed_experts:
        result = _against_sequences(result, transcript, hindsight.best, switches)
    return result, hindsight, tallies


def _against_sequences(result: AuditResult, transcript: Transcript, best: float | None, switches: int) -> AuditResult:
    """The result with its regrets against the best sequence. The interval is for one expert, so it goes."""
    against = f"sequences of {result.against} with at most {switches:,} {'switch' if switches == 1 else 'switches'}"
    result = replace(result, against=against, regret_low=None, regret_high=None)
    if best is None or result.regret is None or result.uniform_regret is None:
        return result
    gain = best - best_sequence(transcript, switches)
    return replace(result, regret=result.regret + gain, uniform_regret=result.uniform_regret + gain)


def _with_interval(result: AuditResult, hindsight: Hindsight, tested: bool) -> AuditResult:
    """The result with an interval for the run's regret, if nothing puts the propensities in doubt.

    If it is to be `tested`, the interval at the audit's own level must hold the best total, where that is known.
    """
    limits = hindsight.limits(1 - CONFIDENCE) if result.draws_fit and result.verdict != "refuted" else None
    if limits is None:
        return result
    least, most = limits
    paid, at_most = hindsight.log.paid
    best = hindsight.best
    # That interval is the wider one, so it is needed only if this one misses.
    if tested and best is not None and not _holds(limits, best) and not _holds(wider := hindsight.limits(SHARE), best):
        return _refuted_draws(result, best, wider or limits)
    return replace(result, regret_low=paid - most, regret_high=at_most - least) if least <= most else result


def _holds(limits: tuple[float, float] | None, best: float) -> bool:
    margin = 1e-6 * (1 + best)
    return limits is None or limits[0] - margin <= best <= limits[1] + margin


def _refuted_draws(result: AuditResult, best: float, limits: tuple[float, float]) -> AuditResult:
    side, limit = ("at least", limits[0]) if best < limits[0] else ("at most", limits[1])
    detail = f"{NOT_FROM_Q}: they put the best total at {side} {limit:,.1f}, and the listed costs give {best:,.1f}"
    passed = next(check for check in result.checks if check.name == "action_law")
    failed = replace(passed, status="refuted", detail=detail, first_failure=result.rounds)
    checks = tuple(failed if check is passed else check for check in result.checks)
    return replace(result, checks=checks, premises=with_failure(result.premises, failed))
