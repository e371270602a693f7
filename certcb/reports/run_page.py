"""The report of a run, ours or anyone's."""

from pathlib import Path
from typing import Any

from certcb.data.scale import Scale
from certcb.reports import run_plots
from certcb.reports.render import render
from certcb.simulation.scorecard import Scorecard
from proofs.auditing.result import AuditResult
from proofs.transcript import Transcript


def write_run_page(
    page: Path, transcript: Transcript, run: dict[str, Any] | None, audit: AuditResult | None, rounds_file: Path
) -> Path:
    """`run` is the stored summary. Without it, the regret is worked out from the transcript, if that has all costs."""
    header, width = transcript.header, float(Scale.declared(transcript.header.settings).width)
    score = run or _rescored(transcript, width)
    bound = audit.bound * width if audit and audit.bound is not None else run["bound"] if run else None
    plots = {}
    if score:
        plots["regret"] = run_plots.regret_plot(score["curve"], bound)
    if audit and audit.rounds and header.relaxation and rounds_file.exists():
        plots |= run_plots.audit_plots(rounds_file, audit.rounds, audit.cause.first_failure if audit.cause else None)
    if run and run["oracle_times"]:
        plots["times"] = run_plots.times_plot(run["oracle_times"])
    return render(
        "run.html",
        page,
        title=run["data"] if run else transcript.path.name,
        header=header,
        run=run,
        score=score,
        audit=audit,
        bound=bound,
        vacuous=bound is not None and bound >= header.rounds * width,
        plots=plots,
    )


def _rescored(transcript: Transcript, width: float) -> dict[str, Any] | None:
    scorable = [
        record.costs is not None and max(map(abs, record.q.floats + record.costs.floats)) <= 1
        for record in transcript.rounds()
    ]
    if not scorable or not all(scorable):
        return None
    scorecard = Scorecard(transcript.domain(), len(scorable))
    for record in transcript.rounds():
        scorecard.add(record.context, record.q, record.costs or record.q)
    score = scorecard.score()
    curve = [(t, regret * width) for t, regret in score.curve]
    return {"regret": score.regret * width, "curve": curve, "policy": score.policy.to_json()}
