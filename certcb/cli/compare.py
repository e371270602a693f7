"""`certcb compare`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from certcb.cli import options, studies
from certcb.cli.output import command_line, progress
from certcb.cli.tables import ClassOptions, TableOptions, grouped


@grouped
def command(
    data: Annotated[Path | None, Argument(help="A table. By default, a generated one for each K.")] = None,
    *,
    learners: Annotated[str | None, Option(metavar="A,B", help="By default all, with vw if it is installed.")] = None,
    adversaries: Annotated[str, Option(metavar="A,B", help="Any of run's adversaries.")] = "stochastic,switch",
    rounds: Annotated[str, Option(metavar="T,T", help="The horizons.")] = "1000,2000,4000",
    actions: Annotated[str | None, Option(metavar="K,K", help="For the generated table; by default 2,4.")] = None,
    oracles: Annotated[str | None, Option(metavar="A,B", help="Any of dp, milp, greedy and slack:DELTA.")] = None,
    seeds: studies.Seeds = 3,
    seed: Annotated[int, Option(help="The first seed.")] = 0,
    reading: TableOptions,
    chosen: ClassOptions,
    out: studies.Out = None,
    workers: studies.Workers = None,
    scheduler: studies.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Compare learners over adversaries, horizons, numbers of actions and seeds."""
    from certcb.evaluation.summaries import regret_table
    from certcb.studies.comparison import compare

    table = reading.read_if_named(data)
    with progress() as advance:
        study = compare(
            table,
            policy=chosen.policy or "tree:2",
            learners=learners,
            adversaries=adversaries,
            rounds=rounds,
            actions=actions,
            oracles=oracles,
            seeds=seeds,
            seed=seed,
            out=out,
            workers=workers,
            scheduler=scheduler,
            progress=advance,
            command=command_line(),
            **chosen.limits,
        )
    studies.say_study(study, regret_table, as_json)
