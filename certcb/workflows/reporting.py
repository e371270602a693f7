"""Builds the report of whatever a path holds."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

from jinja2 import UndefinedError

from certcb.reports.render import REPORT, render
from certcb.reports.run_page import write_run_page
from certcb.storage import folder as folders
from certcb.storage import stored
from oracles._support.errors import InputError
from oracles._support.progress import Progress, silent
from proofs.auditing.auditor import TIME_LIMIT, audit
from proofs.auditing.result import AuditResult
from proofs.transcript import FILE_NAME, Transcript


def report(
    path: str | os.PathLike[str], *, out: str | os.PathLike[str] | None = None, progress: Progress = silent
) -> Path:
    """Write the report of a folder from `run`, `regret`, `compare` or `hardness`, or of a transcript file.

    It goes to `out`, and by default to `report.html` in the folder, or in the current one for a transcript file.
    """
    source = Path(path)
    page = Path(out) if out is not None else source / REPORT if source.is_dir() else Path(REPORT)
    if page.suffix.lower() not in (".html", ".htm") or not page.parent.is_dir():
        raise InputError(f"{page}: the report must be an .html file in a folder that exists")
    if not source.is_dir():
        transcript = Transcript(source)
        if out is None and page.exists():
            raise InputError(f"{page} exists already: name the report with --out")
        with TemporaryDirectory() as scratch:
            rounds_file = Path(scratch, stored.ROUNDS_FILE)
            return write_run_page(
                page, transcript, None, audit(source, rounds_file=rounds_file, progress=progress), rounds_file
            )
    try:
        if (source / FILE_NAME).exists():
            with folders.locked(source):
                return folder_page(source, page, progress)
        if interval := stored.load(source, "regret"):
            return render("regret.html", page, title=interval["data"], found=interval)
        if study := stored.load(source, "study"):
            from certcb.reports.study_pages import write_study_page

            return write_study_page(page, study)
    except (KeyError, TypeError, UndefinedError) as error:
        raise InputError(f"{source}: a stored result is damaged, at {error}") from error
    raise InputError(f"{source} holds no {FILE_NAME}, regret.json or study.json to report on")


def folder_page(folder: Path, page: Path, progress: Progress) -> Path:
    """The report of a run folder that the caller holds. A transcript that has changed is audited again."""
    run, checked = stored.load(folder, "run"), stored.load(folder, "audit")
    result = AuditResult.from_json(checked) if checked else None
    if result is None and (run is None or run["verdict"] is not None):
        result = audit_folder(folder, progress=progress)
    return write_run_page(page, Transcript(folder), run, result, folder / stored.ROUNDS_FILE)


def reaudit(folder: Path, time_limit: float, progress: Progress) -> AuditResult:
    """Audit a run folder again, and leave no report in it with an older verdict."""
    with folders.locked(folder):
        result = audit_folder(folder, time_limit, progress)
        if (folder / REPORT).exists():
            folder_page(folder, folder / REPORT, progress)
    return result


def audit_folder(
    folder: str | os.PathLike[str], time_limit: float = TIME_LIMIT, progress: Progress = silent
) -> AuditResult:
    """Audit a run folder that the caller holds, and leave the result and each round's sides in it."""
    result = audit(folder, rounds_file=Path(folder, stored.ROUNDS_FILE), time_limit=time_limit, progress=progress)
    stored.save(Path(folder), "audit", result.to_json())
    return result
