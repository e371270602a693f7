"""`certcb hardness`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import certcb
from certcb.cli import options, studies
from certcb.cli.groups import grouped, read
from certcb.cli.output import command_line
from certcb.support.options import ExecutionOptions, SweepOptions, TableOptions
from oracles.support.progress import on_terminal

EXAMPLE = "certcb hardness --capacity 0.1,0.3,1 --methods path"


@grouped
def command(
    data: Annotated[Path | None, Argument(help="A table, to take the queries from a real run on it.")] = None,
    *,
    family: Annotated[
        str | None, Option(metavar="A,B", help="Any of generated, run, set-cover, parity and models.")
    ] = None,
    methods: Annotated[
        str | None,
        Option(metavar="A,B", help="flow, path, prices, dp, milp, greedy, a solver such as cbc, or module:Name."),
    ] = None,
    seeds: options.Seeds = 2,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="A solve that takes longer has timed out.")] = 3.0,
    export: Annotated[bool, Option("--export", help="Write each instance as MPS and LP, with what is known.")] = False,
    cross: Annotated[bool, Option("--cross", help="Try every pair of values on two swept options.")] = False,
    suite: Annotated[bool, Option("--suite", help="Rank the methods on a fixed set of instances.")] = False,
    suite_version: Annotated[int, Option(metavar="N", help="2 adds scorecards and checklists to the suite.")] = 1,
    chosen: SweepOptions,
    running: ExecutionOptions,
    reading: TableOptions,
    as_json: options.Json = False,
) -> None:
    """Find what makes the oracle hard. Give an option several values to vary it, or one to hold it fixed."""
    from certcb.studies.profiles import ranking
    from certcb.studies.summaries import hardness_table

    table = read("hardness", data, reading) if data or reading else None
    with on_terminal() as advance:
        study = certcb.hardness(
            table,
            family=family,
            methods=methods,
            seeds=seeds,
            time_limit=time_limit,
            export=export,
            cross=cross,
            suite=suite,
            suite_version=suite_version,
            progress=advance,
            command=command_line(),
            **chosen,
            **running,
        )
    studies.say_study(study, ranking if "instance" in study.rows[0] else hardness_table, as_json)
