"""`certcb audit`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from certcb._support.text import figure
from certcb.cli import options
from certcb.cli.figures import say_rules
from certcb.cli.output import explain, finish, progress, say, say_checks, say_json, say_verdict
from oracles._support.errors import InputError

if TYPE_CHECKING:
    from proofs.auditing.result import AuditResult

_MAX_CERTIFICATE = 512 * 2**20

EXAMPLE = "certcb audit transcript.jsonl"


def command(
    path: Annotated[Path, Argument(help="A run folder, a transcript, or a certificate from solve.")],
    rounds_file: Annotated[
        Path | None, Option(metavar="FILE", help="Write each round's sides here. A run folder gets audit.csv.")
    ] = None,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="How long to seek proofs for a large constrained class.")
    ] = 300.0,
    as_json: options.Json = False,
) -> None:
    """Check a run, anyone's transcript, or an optimality certificate."""
    from proofs.auditing.auditor import audit
    from proofs.transcript import Transcript

    try:
        Transcript(path)
    except InputError:
        if (certificate := _certificate_in(path)) is None:
            raise
        _check_certificate(certificate, path, as_json)
    in_place = path.is_dir() and rounds_file is None and os.access(path, os.W_OK)
    with progress() as advance:
        if in_place:
            from certcb.workflows.reporting import reaudit

            result = reaudit(path, time_limit, advance)
        else:
            result = audit(path, rounds_file=rounds_file, time_limit=time_limit, progress=advance)
    if as_json:
        say_json(result.to_json())
    else:
        bound = "" if result.bound is None else f"; the bound is {figure(result.bound)} for costs in [0, 1]"
        explain(f"{path}: {result.rounds:,} rounds{bound}")
        written = path / "audit.csv" if in_place and result.bound is not None else rounds_file
        say_audit(result, f"Each round's sides and slack are in {written}" if written else None)
    finish(result.verdict)


def say_audit(result: "AuditResult", where: str | None) -> None:
    """Print the checks, what they come to, where the files are, and the verdict."""
    say()
    say_checks(result.checks)
    say()
    for sentence in (*result.notes, result.conclusion()):
        explain(sentence)
    if where:
        say(where)
    say_verdict(result.verdict, result.headline())


def _certificate_in(path: Path) -> dict[str, Any] | None:
    import json

    if not path.is_file() or path.stat().st_size > _MAX_CERTIFICATE:
        return None
    try:
        data = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        return None
    return data if isinstance(data, dict) and data.get("format") == "certcb-certificate" else None


def _check_certificate(data: dict[str, Any], path: Path, as_json: bool) -> None:
    from oracles.certificates.checker import check_certificate
    from proofs.theory.verdict import Check

    try:
        ruling = check_certificate(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    check = Check("optimality", "certified" if ruling.valid else "refuted", "exact", ruling.reason)
    value = ruling.value if ruling.valid else None
    if as_json:
        say_json({"verdict": check.status, "bound": value, "value": value, "checks": [check.to_json()]})
    else:
        if value is not None:
            say(f"{path}: the least total cost over {ruling.policy_class} is {figure(value)}, by")
            say_rules(ruling.rules)
        say_checks([check])
        say_verdict(check.status)
    finish(check.status)
