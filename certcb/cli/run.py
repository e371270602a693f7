"""`certcb run`."""

import errno
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import certcb
from certcb.cli import options
from certcb.cli.audit import say_audit
from certcb.cli.figures import say_figure, say_guarantee, say_premises, say_rules
from certcb.cli.groups import grouped, read, saving
from certcb.cli.output import command_line, complain, explain, finish, say, say_json
from certcb.support.options import ClassOptions, TableOptions
from certcb.support.text import figure, first_few
from oracles.support.defaults import DEFAULT_ORACLE
from oracles.support.errors import InputError
from oracles.support.files import check_savable
from oracles.support.progress import on_terminal

_GO_ON = "The rounds played so far are kept: give the same command with --resume to go on."

EXAMPLE = "certcb run penguins.csv --label species --learner lazy --rounds 5000"


@grouped
def command(
    data: Annotated[Path | None, Argument(help="A table. By default, the Palmer penguins.")] = None,
    *,
    reading: TableOptions,
    chosen: ClassOptions,
    rounds: options.Rounds = None,
    learner: options.LearnerName = "paper",
    oracle: options.OracleName = DEFAULT_ORACLE,
    solver: options.Solver = None,
    time_limit: Annotated[
        float | None,
        options.option(options.PLAY, "SECONDS", "Stop each oracle call with its best policy so far. That is inexact."),
    ] = None,
    gamma: options.Gamma = None,
    advisor: options.Advisor = None,
    delay: options.Delay = 0,
    guard: options.Guard = False,
    pool: options.Pool = "known",
    adversary: Annotated[
        str,
        options.option(
            options.PLAY,
            "NAME",
            "stochastic (the table's costs), switch, sleeper, adaptive, sees-q, module:Name, or a world's file.",
        ),
    ] = "stochastic",
    seed: options.Seed = 0,
    out: Annotated[Path | None, Option(metavar="DIR", help="The run's folder. By default, a new one in runs/.")] = None,
    no_audit: Annotated[bool, Option("--no-audit", help="Play and record, but do not check.")] = False,
    resume: Annotated[bool, Option("--resume", help="Go on from the last whole round of a stopped run.")] = False,
    monte_carlo: options.MonteCarlo = False,
    samples: options.Samples = 1000,
    confidence: options.Confidence = 0.99,
    save: options.Save = None,
    save_plan: Annotated[
        Path | None, Option(metavar="FILE", help="For cover, save the mixture that it learned as a plan, for predict.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Play a learner on a table, record the run, and certify every round."""
    from certcb.runs.adversaries import WorldAdversary, adversary_named

    keep = saving(save)
    if save_plan:
        _check_plan_file(save_plan, learner, save)
    opponent = adversary_named(adversary)
    has_own_table = isinstance(opponent, WorldAdversary) and data is None and not reading
    table = None if has_own_table else read("run", data, {**reading, **chosen})
    try:
        with on_terminal() as advance:
            result = certcb.run(
                table,
                rounds=rounds,
                learner=learner,
                oracle=oracle,
                solver=solver,
                time_limit=time_limit,
                gamma=gamma,
                advisor=advisor,
                delay=delay,
                guard=guard,
                pool=pool,
                adversary=opponent,
                seed=seed,
                out=out,
                audit=not no_audit,
                resume=resume,
                monte_carlo=samples if monte_carlo else None,
                confidence=confidence,
                progress=advance,
                command=command_line(),
                **chosen,
            )
    except KeyboardInterrupt:
        complain(f"Stopped. {_GO_ON}")
        raise typer.Exit(130) from None
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            error.strerror = f"{error.strerror}. {_GO_ON}"
        raise
    keep(result.fitted)
    if save_plan and result.plan:
        result.plan.save(save_plan)
    if as_json:
        say_json(result.to_json())
    else:
        _summarise(result, float(table.scale.width) if table else 1.0, time_limit)
    finish(result.verdict)


def _check_plan_file(path: Path, learner: str, rule: Path | None) -> None:
    from certcb.learners.registry import learner_named
    from certcb.rules.plans import FORMAT

    if learner_named(learner).name != "cover":
        raise InputError(f"--save-plan needs --learner cover, since {learner} learns no mixture: --save keeps a rule")
    if rule and rule.resolve() == path.resolve():
        raise InputError("--save and --save-plan each need a file of their own")
    check_savable(path, FORMAT, "plan")


def _summarise(result: "certcb.RunResult", width: float, time_limit: float | None) -> None:
    from certcb.runs.verdicts import beside_uniform, opening

    if result.audit:
        explain(opening(result.audit, width))
        say()
    guarantee = result.guarantee
    total = "reward" if result.reward else "cost"
    rate = "" if guarantee.gamma is None else f", γ = {guarantee.gamma:.4g}"
    guarded = "" if result.run_bound is None else " under a guard"
    explain(
        f"{result.data}: {guarantee.rounds:,} rounds of {guarantee.learner}{guarded} over {result.policy_class} "
        f"(ln|Π| = {guarantee.log_policies:.1f}{rate})"
    )
    engine = "" if result.engine == "none" else f" to {result.engine}"
    if result.integer_programs:
        engine += f" ({result.integer_programs:,} were integer programs, and the rest needed only an LP or no solve)"
    explain(f"{result.oracle_calls:,} oracle calls{engine}, and {result.seconds:.1f} s in all")
    oracle = result.oracle
    if time_limit is not None:
        oracle += " under a time limit"
        explain(f"{result.timed_out_calls:,} of those calls were cut short by the limit of {time_limit:g} s")
    say(f"\nThe best policy in hindsight, with a total {total} of {figure(result.best_total)}:")
    say_rules(result.rules)
    say()
    say_figure("Regret", result.regret, f"in this run, where the learner's {total} was {figure(result.learner_total)}")
    say_figure("Uniform", result.uniform_regret or 0, "the regret of choosing at random in the same rounds")
    say_guarantee(guarantee, width)
    if result.run_bound is not None:
        after = f"; lazy took over at round {result.handed_over:,}" if result.handed_over else ""
        say_figure("This run", result.run_bound, f"a bound on its own regret, but for a chance of 1/T{after}")
    if result.floor is not None:
        say()
        mixed = f"{len(result.mixture):,} policies"
        explain(f"Its last batch mixed {mixed}, above a floor of {result.floor:.2%} an action.")
    if guarantee.bound is not None and not result.bound_applies:
        explain(f"The bound does not cover the adversary {result.adversary} with the oracle {oracle}.", "  ")
    shares = sorted(result.shares.items(), key=lambda item: -item[1])
    listed = first_few([f"{name} {share:.1%}" for name, share in shares])
    say()
    explain(f"The learner's own share of each action: {listed}. {result.overshoot or ''}")
    where = f"The transcript and report.html are in {result.folder}"
    if result.audit:
        say_audit(result.audit, where)
    else:
        say_premises(guarantee)
        say()
        if result.best_bound is not None:
            explain(beside_uniform(result.best_bound, result.uniform_regret or 0))
        say(f"This run was not audited.\n{where}")
