"""`certcb hardness`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from certcb.cli import options, studies
from certcb.cli.output import command_line, progress
from certcb.cli.tables import TableOptions, grouped


@grouped
def command(
    data: Annotated[Path | None, Argument(help="A table, to take the queries from a real run on it.")] = None,
    *,
    family: Annotated[str | None, Option(metavar="A,B", help="Any of generated, run and set-cover.")] = None,
    methods: Annotated[str, Option(metavar="A,B", help="Any of flow, path and dp.")] = "flow,path,dp",
    policy: Annotated[str | None, Option(metavar="CLASS,...", help="Classes, such as tree:2,list:3.")] = None,
    feature_count: Annotated[str | None, Option(metavar="N,...", help="Numbers of features.")] = None,
    rows: Annotated[str | None, Option(metavar="N,...", help="Numbers of rows.")] = None,
    actions: Annotated[str | None, Option(metavar="K,...", help="Numbers of actions.")] = None,
    noise: Annotated[str | None, Option(metavar="SHARE,...", help="Shares of rows that are playout noise.")] = None,
    elapsed: Annotated[str | None, Option(metavar="SHARE,...", help="How far through a real run.")] = None,
    capacity: Annotated[str | None, Option(metavar="SHARE,...", help="Capacities for the first action.")] = None,
    constraint: Annotated[
        str | None, Option(metavar="A,...", help="none, max-leaves=N, max-features=N, min-leaf=SHARE or parity=GAP.")
    ] = None,
    seeds: studies.Seeds = 2,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="A solve that takes longer is censored.")] = 3.0,
    export: Annotated[bool, Option("--export", help="Write each instance as MPS and LP, with its optimum.")] = False,
    reading: TableOptions,
    out: studies.Out = None,
    workers: studies.Workers = None,
    scheduler: studies.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Find what makes the oracle hard. An option with one value holds it fixed; one with several is swept."""
    from certcb.evaluation.summaries import hardness_table
    from certcb.studies.hardness import hardness

    table = reading.read_if_named(data)
    with progress() as advance:
        study = hardness(
            table,
            family=family,
            methods=methods,
            policy=policy,
            feature_count=feature_count,
            rows=rows,
            actions=actions,
            noise=noise,
            elapsed=elapsed,
            capacity=capacity,
            constraint=constraint,
            seeds=seeds,
            time_limit=time_limit,
            export=export,
            out=out,
            workers=workers,
            scheduler=scheduler,
            progress=advance,
            command=command_line(),
        )
    studies.say_study(study, hardness_table, as_json)
