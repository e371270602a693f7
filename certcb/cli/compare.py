"""`certcb compare`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import certcb
from certcb.cli import options, studies
from certcb.cli.groups import grouped, read
from certcb.cli.output import command_line, explain, finish, overall_status
from certcb.support.options import ClassOptions, ExecutionOptions, TableOptions
from oracles.support.progress import on_terminal

EXAMPLE = "certcb compare --learners lazy,exp4 --rounds 1000,2000"


@grouped
def command(
    data: Annotated[Path | None, Argument(help="A table. By default, a generated one for each K.")] = None,
    *,
    learners: Annotated[
        str | None, Option(metavar="A,B", help="Any of run's learners. By default, all the built-in ones.")
    ] = None,
    adversaries: Annotated[str, Option(metavar="A,B", help="Any of run's adversaries.")] = "stochastic,switch",
    rounds: Annotated[str, Option(metavar="T,T", help="The horizons.")] = "1000,2000,4000",
    actions: Annotated[str | None, Option(metavar="K,K", help="For the generated table; by default 2,4.")] = None,
    oracles: Annotated[str | None, Option(metavar="A,B", help="Any of run's oracles.")] = None,
    advisor: options.Advisor = None,
    delay: options.Delay = 0,
    guard: options.Guard = False,
    pool: options.Pool = "known",
    seeds: Annotated[
        int | None,
        Option(metavar="N", help="How many seeds each point gets. By default 3, and more for a doubtful bound."),
    ] = None,
    seed: Annotated[int, Option(help="The first seed.")] = 0,
    chosen: ClassOptions,
    running: ExecutionOptions,
    reading: TableOptions,
    as_json: options.Json = False,
) -> None:
    """Compare learners over adversaries, horizons and seeds, and test the bounds that they claim."""
    from certcb.studies.summaries import claim_sentences, premise_sentences, regret_table

    table = read("compare", data, {**reading, **chosen}) if data or reading else None
    with on_terminal() as advance:
        study = certcb.compare(
            table,
            learners=learners,
            adversaries=adversaries,
            rounds=rounds,
            actions=actions,
            oracles=oracles,
            advisor=advisor,
            delay=delay,
            guard=guard,
            pool=pool,
            seeds=seeds,
            seed=seed,
            progress=advance,
            command=command_line(),
            **chosen,
            **running,
        )
    studies.say_study(study, regret_table, as_json)
    if not as_json:
        for sentence in (*premise_sentences(study.rows), *claim_sentences(study.rows)):
            explain(sentence)
    finish(overall_status(None, study.claim))
