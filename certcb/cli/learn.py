"""`certcb learn`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import certcb
from certcb.cli import options
from certcb.cli.figures import say_judgement
from certcb.cli.groups import grouped, saving
from certcb.cli.output import command_line
from certcb.support.options import LearnOptions
from oracles.support.progress import on_terminal

EXAMPLE = "certcb learn trial.csv --action arm --reward visit --propensity 1/3 --save rule.json"


@grouped
def command(
    log: Annotated[list[Path], Argument(help="Any log that regret reads, or a table for each batch in turn.")],
    *,
    chosen: LearnOptions,
    baseline: options.Baseline = None,
    holdout: Annotated[
        float | None,
        Option(metavar="SHARE", help="The share of the rows that judge the rule. By default 1/3, or 1/2 for batches."),
    ] = None,
    no_prune: Annotated[
        bool, Option("--no-prune", help="Search the whole class, even if a smaller rule cross-validates as well.")
    ] = False,
    design: options.Design = None,
    confidence: options.Level = 0.95,
    oracle: options.FastestOracle = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop the oracle with the best rule so far.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The same seed holds out the same rows.")] = 0,
    save: options.Save = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="The folder for the rule and its report. By default, a new one in runs/."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Learn the best rule from an experiment's log, and judge it on held-out rows."""
    from certcb.storage.folder import default_folder, safe_stem

    keep = saving(save)
    with on_terminal() as advance:
        found = certcb.learn(
            log,
            baseline=baseline,
            holdout=holdout,
            prune=not no_prune,
            design=design,
            confidence=confidence,
            oracle=oracle,
            time_limit=time_limit,
            seed=seed,
            out=out or default_folder(f"{safe_stem(log[0].name)}-rule", resume=False),
            progress=advance,
            command=command_line(),
            **chosen,
        )
    keep(found.fitted)
    say_judgement(found, as_json)
