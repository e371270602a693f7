"""`certcb audit`."""

import os
from pathlib import Path
from typing import Annotated, NoReturn

from typer import Argument, Option

import certcb
from certcb.cli import options
from certcb.cli.figures import say_rules
from certcb.cli.output import explain, finish, overall_status, say, say_checks, say_json, say_verdict
from certcb.support.text import figure, span
from oracles.support.progress import on_terminal

EXAMPLE = 'certcb audit runs/*.jsonl --claim "sqrt(2*T*K*L)"'


def command(
    paths: Annotated[
        list[Path], Argument(metavar="PATH...", help="Run folders or transcripts, or one certificate from solve.")
    ],
    claim: Annotated[
        str | None, Option(metavar="FORMULA", help="Test this bound on expected regret, in T, K and L, on these runs.")
    ] = None,
    switches: Annotated[
        int, Option(metavar="S", help="Under fixed share, compete with a sequence of experts that switches S times.")
    ] = 0,
    rounds_file: Annotated[
        Path | None, Option(metavar="FILE", help="Write the two sides of each round's inequalities to this CSV file.")
    ] = None,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="How long to seek proofs for a large constrained class.")
    ] = 300.0,
    as_json: options.Json = False,
) -> None:
    """Check a run, anyone's transcripts and the bound that they claim, or an optimality certificate."""
    if len(paths) == 1 and claim is None:
        _audit_one(paths[0], switches, rounds_file, time_limit, as_json)
    with on_terminal() as advance:
        found = certcb.audit(
            paths, claim=claim, switches=switches, rounds_file=rounds_file, time_limit=time_limit, progress=advance
        )
    if as_json:
        say_json(found.to_json())
    else:
        _say_audits(found)
    finish(overall_status(found.verdict, found.claim))


def _audit_one(path: Path, switches: int, rounds_file: Path | None, time_limit: float, as_json: bool) -> NoReturn:
    in_place = path.is_dir() and rounds_file is None and not switches and os.access(path, os.W_OK)
    with on_terminal() as advance:
        if in_place:
            from certcb.runs.folders import reaudit

            result = reaudit(path, time_limit, advance)
        else:
            result = certcb.audit(
                path, switches=switches, rounds_file=rounds_file, time_limit=time_limit, progress=advance
            )
    if as_json:
        say_json(result.to_json())
    elif isinstance(result, certcb.CertificateAudit):
        _say_certificate(path, result)
    else:
        _say_opening(path, result)
        written = path / "audit.csv" if in_place else rounds_file
        has_sides = written is not None and result.bound is not None
        say_audit(result, f"The two sides of each round's inequalities are in {written}" if has_sides else None)
    finish(result.verdict)


def _say_opening(path: Path, result: "certcb.AuditResult") -> None:
    from certcb.runs.verdicts import opening, spelled_terms

    explain(opening(result))
    say()
    explain(_heading(path, result))
    if result.bound is not None:
        explain(f"Its terms are {spelled_terms(result.terms)}.")


def _heading(path: Path, result: "certcb.AuditResult") -> str:
    heading = f"{path}: {result.rounds:,} rounds"
    if result.bound is None:
        return heading
    bound = f"the bound is {figure(result.bound, 'up')} for costs in [0, 1]"
    if result.verdict != "certified":
        return f"{heading}; {bound}, and is not established"
    if result.best_bound is not None and result.best_bound < result.bound:
        return f"{heading}; {bound}, and the best bound is {figure(result.best_bound, 'up')}"
    return f"{heading}; {bound}"


def _say_audits(found: "certcb.Audits") -> None:
    if len(found.runs) == 1:
        _say_opening(found.paths[0], found.runs[0])
        say_audit(found.runs[0], None)
    else:
        _say_runs(found)
    if found.claim:
        say()
        for setting in found.settings:
            explain(setting.sentence())
        say(f"Claim {found.formula}: {'holds' if found.holds else found.claim}")


def _say_runs(found: "certcb.Audits") -> None:
    """A line for each run, and then the first failure of each check."""
    causes: dict[tuple[str, str], str] = {}
    for path, run in zip(found.paths, found.runs, strict=True):
        regret = "not known"
        if run.regret is not None:
            regret = figure(run.regret)
        elif run.regret_low is not None and run.regret_high is not None:
            regret = span(run.regret_low, run.regret_high)
        draws = "" if run.cause is None or not run.draws_fit else "; the draws fit q"
        explain(f"{_heading(path, run)}; regret {regret}{draws}", f"  {run.verdict:<9}  ")
        for check in run.checks:
            if check.status == run.verdict != "certified":
                where = f"{check.name}, round {check.first_failure:,}" if check.first_failure else check.name
                causes.setdefault((check.name, check.status), f"{path} is {check.status} ({where}): {check.detail}.")
    say()
    if found.pooled:
        say_checks(found.pooled)
        say()
    for sentence in (*found.notes, *causes.values(), *_what_is_covered(found)):
        explain(sentence)
    alike = sum(1 for run in found.runs if run.verdict == found.verdict)
    count = f"{alike:,} of {len(found.runs):,} runs" if alike else "each run passes alone, but not all together"
    say_verdict(found.verdict, f"{found.verdict} ({count})")


def _what_is_covered(found: "certcb.Audits") -> list[str]:
    from certcb.runs.verdicts import by_status

    certified = [run for run in found.runs if run.verdict == "certified"]
    kinds = dict.fromkeys((run.bounds, run.against) for run in certified)
    sentences = [
        f"A certified bound is on {bounds}, and regret is measured against {against}." for bounds, against in kinds
    ]
    if trusted := dict.fromkeys(each for run in certified for each in run.on_trust):
        sentences.append(f"Taken on trust: {'; '.join(trusted)}.")
    return [by_status(found.premises), *sentences]


def say_audit(result: "certcb.AuditResult", where: str | None) -> None:
    """Print the checks, what they come to, where the files are, and the verdict."""
    from certcb.runs.verdicts import by_status

    say()
    say_checks(result.checks)
    say()
    for sentence in (by_status(result.premises), *result.notes, result.caveats()):
        explain(sentence)
    if where:
        say(where)
    say_verdict(result.verdict, result.headline())


def _say_certificate(path: Path, result: "certcb.CertificateAudit") -> None:
    if result.value is not None:
        say(f"{path}: the least total cost over {result.policy_class} is {figure(result.value)}, by")
        say_rules(result.rules)
    say_checks(result.checks)
    say_verdict(result.verdict)
