"""A run's folder or a transcript: its stored audit, and its page, for which it is audited if that is needed."""

from pathlib import Path
from typing import Any

import certcb
from certcb.data.scale import Scale
from certcb.reports.render import REPORT
from certcb.runs.page import write_run_page
from certcb.runs.scorecard import Scorecard
from certcb.storage import folder as folders
from certcb.storage.stored import ROUNDS_FILE, Results
from oracles.support.progress import Progress, silent
from proofs.auditing.auditor import TIME_LIMIT, audit, audit_of, require_audit_time
from proofs.auditing.follower import Follower
from proofs.auditing.result import AuditResult
from proofs.transcript import Transcript
from proofs.transcript.rounds import played_distribution, policies_costs


def audit_folder(
    results: Results, time_limit: float = TIME_LIMIT, progress: Progress = silent, follower: Follower | None = None
) -> AuditResult:
    """Audit a run folder that the caller holds, and leave the result and each round's sides in it."""
    require_audit_time(time_limit)
    result = audit_of(Transcript(results.folder), results.folder / ROUNDS_FILE, time_limit, progress, follower)
    results.save("audit", result.to_json() | {"release": certcb.__version__})
    return result


def reaudit(folder: Path, time_limit: float, progress: Progress) -> AuditResult:
    """Audit a run folder again, and leave no report in it with an older verdict."""
    with folders.locked(folder):
        result = audit_folder(results := Results(folder), time_limit, progress)
        if (folder / REPORT).exists():
            folder_page(results, folder / REPORT, progress)
    return result


def folder_page(results: Results, page: Path, progress: Progress, scratch: Path | None = None) -> Path:
    """A transcript that has changed is audited again, and so is one that another release audited.

    With a `scratch` file for each round's sides, nothing is written to the folder.
    """
    run = results.load("run")
    checked = results.load("audit")
    rounds_file = results.folder / ROUNDS_FILE
    result = AuditResult.from_json(checked) if checked and checked.get("release") == certcb.__version__ else None
    if result is None and (run is None or run["verdict"] is not None or checked):
        if scratch:
            result = audit(results.folder, rounds_file=scratch, progress=progress)
            rounds_file = scratch
        else:
            result = audit_folder(results, progress=progress)
    return transcript_page(page, Transcript(results.folder), run, result, rounds_file)


def transcript_page(
    page: Path, transcript: Transcript, run: dict[str, Any] | None, result: AuditResult | None, rounds_file: Path
) -> Path:
    """The page of a transcript, with the `run`'s stored summary and its audit, where it has those."""
    score = run
    if score is None and result and result.regret is not None and not transcript.header.experts:
        score = _rescored(transcript, result.rounds)
    title = run["data"] if run else transcript.path.name
    return write_run_page(page, transcript.header, title, run, score, result, rounds_file)


def _rescored(transcript: Transcript, rounds: int) -> dict[str, Any]:
    """The regret of a transcript that has all its costs, but no stored summary."""
    records = transcript.rounds
    for _ in records():  # The domain knows the contexts outside the pool only once it has met them.
        pass
    scorecard = Scorecard(transcript.domain(), rounds)
    width = float(Scale.declared(transcript.header.settings).width)
    for _, record in zip(range(rounds), records(), strict=False):
        scorecard.add(record.context, played_distribution(record), policies_costs(record) or record.q)
    score = scorecard.score()
    curve = [(t, regret * width) for t, regret in score.curve]
    shares = dict(zip(transcript.header.domain.actions, score.shares, strict=True))
    return {"regret": score.regret * width, "curve": curve, "policy": score.policy.to_json(), "shares": shares}
