"""The report of a run, ours or anyone's."""

from pathlib import Path
from typing import Any

from certcb.data.scale import Scale
from certcb.reports.render import render
from certcb.runs import plots
from certcb.runs.verdicts import opening, spelled_terms
from proofs.auditing.result import AuditResult
from proofs.transcript import Header


def write_run_page(
    page: Path,
    header: Header,
    title: str,
    run: dict[str, Any] | None,
    score: dict[str, Any] | None,
    audit: AuditResult | None,
    rounds_file: Path,
) -> Path:
    """`run` is the stored summary, and `score` has the regret, its curve and the best policy, where those are known."""
    width = float(Scale.declared(header.settings).width)
    if audit and audit.bound is not None:
        bound = audit.bound * width
    elif run:
        bound = run["bound"]
    else:
        bound = None
    terms = spelled_terms(audit.terms, width) if audit and audit.terms else spelled_terms((run or {}).get("terms", {}))
    best = audit.best_bound * width if audit and audit.best_bound is not None and not audit.cause else bound
    uniform = run.get("uniform_regret") if run else None
    if audit and audit.uniform_regret is not None:
        uniform = audit.uniform_regret * width
    pictures = {}
    if score:
        # Against costs that react to play, no bound is on the regret in hindsight.
        pictures["regret"] = plots.regret_plot(score["curve"], best if header.adversary == "oblivious" else None)
    if audit and audit.rounds and header.auditable and rounds_file.exists():
        failure = audit.cause.first_failure if audit.cause else None
        pictures |= plots.audit_plots(rounds_file, audit.rounds, failure, bool(header.softmin))
    if audit and audit.guard_limit is not None:
        pictures["guard"] = plots.guard_plot(audit.checkpoints, audit.guard_limit, audit.handed_over, width)
    if run and run["oracle_times"]:
        pictures["times"] = plots.times_plot(run["oracle_times"])
    return render(
        "runs/run.html",
        page,
        title=title,
        header=header,
        run=run,
        score=score,
        audit=audit,
        opening=audit and opening(audit, width).partition(": ")[2],
        bound=bound,
        best=best,
        terms=terms,
        uniform=uniform,
        premises=audit.premises if audit else (run or {}).get("premises", ()),
        vacuous=best is not None and best >= (audit.rounds if audit else header.rounds) * width,
        plots=pictures,
        width=width,
    )
