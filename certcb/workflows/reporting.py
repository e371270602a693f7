"""Builds the report of whatever a path holds, and audits it first if that is needed."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from jinja2 import UndefinedError

import certcb
from certcb.data.scale import Scale
from certcb.reports.lift_page import write_lift_page
from certcb.reports.render import REPORT, render
from certcb.reports.run_page import write_run_page
from certcb.simulation.scorecard import Scorecard
from certcb.storage import folder as folders
from certcb.storage.stored import ROUNDS_FILE, Results
from oracles.support.errors import InputError
from oracles.support.keywords import checks_keywords
from oracles.support.progress import Progress, silent
from proofs.auditing.auditor import TIME_LIMIT, audit, audit_of, require_audit_time
from proofs.auditing.follower import Follower
from proofs.auditing.result import AuditResult
from proofs.transcript import FILE_NAME, Transcript
from proofs.transcript.rounds import played_distribution, policies_costs


@checks_keywords
def report(
    path: str | os.PathLike[str], *, out: str | os.PathLike[str] | None = None, progress: Progress = silent
) -> Path:
    """Write a result's report again, and give the report's path.

    Args:
        path: A folder from `run`, `regret`, `learn`, `compare` or `hardness`, or a transcript file.
        out: The HTML file to write. By default it is `report.html` in the folder, or here for a transcript file.
        progress: A function of (stage, done, total), which is called now and then.
    """
    source = Path(path)
    page = Path(out) if out is not None else source / REPORT if source.is_dir() else Path(REPORT)
    if page.suffix.lower() not in (".html", ".htm") or not page.parent.is_dir():
        raise InputError(f"{page}: the report must be an .html file in a folder that exists")
    if not os.access(page.parent, os.W_OK):
        raise InputError(f"{page.parent} is read-only: name another place for the report with --out")
    if not source.is_dir():
        transcript = Transcript(source)
        if out is None and page.exists():
            raise InputError(f"{page} exists already: name the report with --out")
        with TemporaryDirectory() as scratch:
            rounds_file = Path(scratch, ROUNDS_FILE)
            return _page(page, transcript, None, audit(source, rounds_file=rounds_file, progress=progress), rounds_file)
    results = Results(source)
    try:
        if (source / FILE_NAME).exists():
            if not os.access(source, os.W_OK):
                with TemporaryDirectory() as scratch:
                    return _folder_page(results, page, progress, Path(scratch, ROUNDS_FILE))
            with folders.locked(source):
                return _folder_page(results, page, progress)
        if interval := results.load("regret"):
            return render("regret.html", page, title=interval["data"], found=interval)
        if judgement := results.load("lift"):
            return write_lift_page(page, judgement)
        if study := results.load("study"):
            from certcb.reports.study_pages import write_study_page

            return write_study_page(page, study)
    except (KeyError, TypeError, UndefinedError) as error:
        raise InputError(f"{source}: a stored result is damaged, at {error}") from error
    raise InputError(f"{source} holds no {FILE_NAME}, regret.json, lift.json or study.json to report on")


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
            _folder_page(results, folder / REPORT, progress)
    return result


def _folder_page(results: Results, page: Path, progress: Progress, scratch: Path | None = None) -> Path:
    """A transcript that has changed is audited again, and so is one that another release audited.

    With a `scratch` file for each round's sides, nothing is written to the folder.
    """
    run, checked, rounds_file = results.load("run"), results.load("audit"), results.folder / ROUNDS_FILE
    result = AuditResult.from_json(checked) if checked and checked.get("release") == certcb.__version__ else None
    if result is None and (run is None or run["verdict"] is not None or checked):
        if scratch:
            result, rounds_file = audit(results.folder, rounds_file=scratch, progress=progress), scratch
        else:
            result = audit_folder(results, progress=progress)
    return _page(page, Transcript(results.folder), run, result, rounds_file)


def _page(
    page: Path, transcript: Transcript, run: dict[str, Any] | None, result: AuditResult | None, rounds_file: Path
) -> Path:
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
    scorecard, width = Scorecard(transcript.domain(), rounds), float(Scale.declared(transcript.header.settings).width)
    for _, record in zip(range(rounds), records(), strict=False):
        scorecard.add(record.context, played_distribution(record), policies_costs(record) or record.q)
    score = scorecard.score()
    curve = [(t, regret * width) for t, regret in score.curve]
    shares = dict(zip(transcript.header.domain.actions, score.shares, strict=True))
    return {"regret": score.regret * width, "curve": curve, "policy": score.policy.to_json(), "shares": shares}
