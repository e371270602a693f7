"""Builds the report of whatever a path holds, and audits it first if that is needed."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

from jinja2 import UndefinedError

from certcb.reports.render import REPORT
from certcb.runs.folders import folder_page, transcript_page
from certcb.storage import folder as folders
from certcb.storage.stored import ROUNDS_FILE, Results
from certcb.trials.pages import write_lift_page, write_regret_page
from oracles.support.errors import InputError, Option
from oracles.support.files import check_replaceable
from oracles.support.keywords import checks_keywords
from oracles.support.progress import Progress, silent
from proofs.auditing.auditor import audit
from proofs.transcript import FILE_NAME, Transcript


@checks_keywords
def report(
    path: str | os.PathLike[str], *, out: str | os.PathLike[str] | None = None, progress: Progress = silent
) -> Path:
    """Write a result's report again.

    Args:
        path: A folder from `run`, `regret`, `learn`, `falsify`, `compare` or `hardness`, or a transcript file.
        out: The HTML file to write. By default it is `report.html` in the folder, or here for a transcript file.
        progress: A function of (stage, done, total), or True for a bar. A notebook shows one unless it is False.

    Returns:
        The path of the HTML file.

    Example:
        >>> import certcb
        >>> played = certcb.run(learner="softmin", policy="tree:1", rounds=100, out="played")
        >>> certcb.report("played", out="again.html").name
        'again.html'
    """
    source = Path(path)
    if out is not None:
        page = Path(out)
    elif source.is_dir():
        page = source / REPORT
    else:
        page = Path(REPORT)
    if page.suffix.lower() not in (".html", ".htm") or not page.parent.is_dir():
        raise InputError(f"{page}: the report must be an .html file in a folder that exists")
    check_replaceable(page, "<title>certcb: ", "a report", within=1000)
    if not os.access(page.parent, os.W_OK):
        raise InputError(f"{page.parent} is read-only: name another place for the report with ", Option("out"))
    if not source.is_dir():
        transcript = Transcript(source)
        if out is None and page.exists():
            raise InputError(f"{page} exists already: name the report with ", Option("out"))
        with TemporaryDirectory() as scratch:
            rounds_file = Path(scratch, ROUNDS_FILE)
            result = audit(source, rounds_file=rounds_file, progress=progress)
            return transcript_page(page, transcript, None, result, rounds_file)
    results = Results(source)
    try:
        if (source / FILE_NAME).exists():
            if not os.access(source, os.W_OK):
                with TemporaryDirectory() as scratch:
                    return folder_page(results, page, progress, Path(scratch, ROUNDS_FILE))
            with folders.locked(source):
                return folder_page(results, page, progress)
        if interval := results.load("regret"):
            return write_regret_page(page, interval)
        if judgement := results.load("lift"):
            return write_lift_page(page, judgement)
        if searched := results.load("falsify"):
            from certcb.studies.falsifying.page import write_falsify_page

            return write_falsify_page(page, searched)
        if study := results.load("study"):
            from certcb.studies.pages import write_study_page

            return write_study_page(page, study)
    except (KeyError, TypeError, UndefinedError) as error:
        raise InputError(f"{source}: a stored result is damaged, at {error}") from error
    raise InputError(f"{source} holds no {FILE_NAME}, regret.json, lift.json, falsify.json or study.json to report on")
