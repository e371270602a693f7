"""`certcb solve`."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import certcb
from certcb.cli import options
from certcb.cli.figures import say_rules
from certcb.cli.groups import grouped, read, saving
from certcb.cli.output import explain, finish, gap_line, say, say_json, say_notes
from certcb.support.options import ClassOptions, TableOptions
from oracles.support.defaults import DEFAULT_ORACLE
from oracles.support.errors import InputError
from oracles.support.progress import on_terminal

_HOW = {
    "exact": "shown in exact arithmetic",
    "solver": "by a floating-point solver's word",
    "declared": "by the word of your own oracle, which nothing here has checked",
    "numerical": "but for the costs' last digits",
}

EXAMPLE = "certcb solve penguins.csv --label species --policy list:2"


@grouped
def command(
    data: Annotated[Path, Argument(help="A table. Its costs or rewards may be any signed numbers.")],
    *,
    reading: TableOptions,
    chosen: ClassOptions,
    oracle: options.OracleName = DEFAULT_ORACLE,
    solver: options.Solver = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop with the best policy so far and a true bound.")
    ] = None,
    certificate: Annotated[
        Path | None, Option(metavar="FILE", help="Write a proof for certcb audit, or as FILE.vipr for VIPR's checker.")
    ] = None,
    export: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write the integer program as FILE.mps or FILE.lp, for another solver."),
    ] = None,
    weight: Annotated[
        str | None, Option(metavar="COL", help="How much each row counts, in the total and in every share.")
    ] = None,
    save: options.Save = None,
    as_json: options.Json = False,
) -> None:
    """Find the best policy for a table: one oracle call."""
    if certificate and certificate.resolve() == data.resolve():
        raise InputError(f"--certificate {certificate} is the data file: name another")
    keep = saving(save)
    table = read("solve", data, {**reading, **chosen, "weight": weight})
    with _stopping_at_once(), gap_line() as watcher, on_terminal() as advance:
        solution = certcb.solve(
            table,
            oracle=oracle,
            solver=solver,
            time_limit=time_limit,
            certificate=certificate,
            export=export,
            watcher=watcher,
            progress=advance,
            **chosen,
        )
    say_notes(*solution.notes[len(table.notes) :])
    keep(solution.fitted)
    if as_json:
        say_json(solution.to_json())
    else:
        total = "reward" if table.scale.reward else "cost"
        if weight is not None:
            total = f"weighted {total}"
        _summarise(solution, table.name, len(table.contexts), total, limited=time_limit is not None)
        if certificate:
            optimal = solution.status == "optimal"
            checker = "viprchk" if certificate.suffix.lower() == ".vipr" else "certcb audit"
            say(f"Check the proof with: {checker} {certificate}" if optimal else "No certificate was written.")
        if export:
            say(f"The integer program is in {export}")
    finish(None if solution.status == "optimal" else "undecided")


@contextmanager
def _stopping_at_once() -> Iterator[None]:
    """A solver can sit in native code for long, and there is nothing to save, so Ctrl-C ends the process."""
    before = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _summarise(solution: "certcb.Solution", name: str, rows: int, total: str, limited: bool) -> None:
    over = "" if solution.policy_class.endswith("--thresholds all") else f" over {len(solution.features)} features"
    say(f"{name}: {solution.policy_class}{over}, by {solution.engine} in {solution.seconds:.2g} s\n")
    say_rules(solution.rules or ["(no policy was found in time)"])
    say()
    if solution.value is not None:
        say(f"Total {total} over {rows:,} rows: {_total(solution.value)}")
    among = " among these thresholds" if solution.thinned else ""
    if solution.status == "optimal":
        say(f"Status: optimal{among}, {_HOW[solution.evidence]}")
        return
    why = "the time limit was reached" if solution.status == "time_limit" else "the gap is still open"
    if solution.status == "time_limit" and not limited:
        why = "a class this large gets a minute, unless --time-limit gives more"
    bound = "" if solution.bound is None else f" No policy{among} does better than {_total(solution.bound)}."
    explain(f"Status: not shown to be optimal, since {why}.{bound} (Evidence: {solution.evidence}.)")


def _total(number: Fraction) -> str:
    return f"{int(number):,}" if number.denominator == 1 else f"{float(number):,.12g}"
