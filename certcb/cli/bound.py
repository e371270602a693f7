"""`certcb bound`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import certcb
from certcb.cli import options
from certcb.cli.figures import say_guarantee, say_premises
from certcb.cli.groups import grouped, read
from certcb.cli.output import say, say_json
from certcb.support.options import ClassOptions, TableOptions
from oracles.support.defaults import DEFAULT_ORACLE
from oracles.support.errors import InputError
from oracles.support.progress import on_terminal

EXAMPLE = "certcb bound --rounds 10000 --actions 3 --log-policies 12"


@grouped
def command(
    data: Annotated[Path | None, Argument(help="A table, in place of --actions and --log-policies.")] = None,
    *,
    rounds: options.Rounds = None,
    actions: Annotated[int | None, Option(metavar="K", help="The number of actions.")] = None,
    log_policies: Annotated[float | None, Option(metavar="L", help="ln|Π|, the log of the class's size.")] = None,
    learner: options.LearnerName = "paper",
    gamma: options.Gamma = None,
    advisor: options.Advisor = None,
    delay: options.Delay = 0,
    pool: options.Pool = "known",
    reading: TableOptions,
    chosen: ClassOptions,
    monte_carlo: options.MonteCarlo = False,
    samples: options.Samples = 1000,
    confidence: options.Confidence = 0.99,
    oracle: options.OracleName = DEFAULT_ORACLE,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Give the regret bound, the exploration rate γ, and how many rounds the bound needs."""
    width = 1.0
    if data is not None and actions is None and log_policies is None:
        table = read("bound", data, {**reading, **chosen})
        width = float(table.scale.width)
        with on_terminal() as advance:
            guarantee = certcb.bound_for(
                table,
                rounds=rounds,
                learner=learner,
                oracle=oracle,
                gamma=gamma,
                advisor=advisor,
                delay=delay,
                pool=pool,
                seed=seed,
                monte_carlo=samples if monte_carlo else None,
                confidence=confidence,
                progress=advance,
                **chosen,
            )
    elif data is not None or actions is None or log_policies is None:
        raise InputError("give either --actions and --log-policies, or a table with its --policy")
    elif monte_carlo or reading or chosen:
        raise InputError(
            "--monte-carlo, --policy and the table's options need a table, not --actions and --log-policies"
        )
    else:
        guarantee = certcb.bound(
            rounds,
            actions,
            log_policies,
            learner=learner,
            gamma=gamma,
            advisor=advisor,
            delay=delay,
            oracle=oracle,
            pool=pool,
        )
    if as_json:
        say_json(guarantee.to_json())
        return
    rate = "" if guarantee.gamma is None else f", γ = {guarantee.gamma:.4g}"
    say(f"{learner}: T = {guarantee.rounds:,}, K = {guarantee.actions}, ln|Π| = {guarantee.log_policies:.4g}{rate}")
    say_guarantee(guarantee, width)
    if guarantee.horizon_needed and not guarantee.vacuous:
        say(f"  At the default γ, the bound says something from {guarantee.horizon_needed:,} rounds on.")
    say_premises(guarantee)
