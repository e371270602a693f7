"""`certcb evaluate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import certcb
from certcb.cli import options
from certcb.cli.figures import say_judgement
from certcb.cli.groups import grouped
from certcb.cli.output import command_line
from certcb.support.options import TrialOptions

EXAMPLE = "certcb evaluate rule.json later.csv --action arm --reward visit --propensity 1/3"


@grouped
def command(
    policy: options.SavedPolicy,
    log: Annotated[list[Path], Argument(help="Any logs that learn reads, which did not help to choose the rule.")],
    *,
    reading: TrialOptions,
    baseline: options.Baseline = None,
    design: options.Design = None,
    confidence: options.Level = 0.95,
    seed: Annotated[int, Option(metavar="N", help="The seed of the outcome model's folds.")] = 0,
    out: Annotated[Path | None, Option(metavar="DIR", help="A new folder for the figures and a report.")] = None,
    as_json: options.Json = False,
) -> None:
    """Judge a saved rule on a new log."""
    found = certcb.evaluate(
        policy,
        log,
        baseline=baseline,
        design=design,
        confidence=confidence,
        seed=seed,
        out=out,
        command=command_line(),
        **reading,
    )
    say_judgement(found, as_json)
