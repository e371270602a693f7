"""`certcb plan`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import certcb
from certcb.cli import options
from certcb.cli.figures import say_rules
from certcb.cli.groups import grouped
from certcb.cli.output import explain, say, say_json, say_notes
from certcb.support.options import PlanOptions
from certcb.support.text import span

EXAMPLE = "certcb plan batch1.csv --reward bought --contexts people.csv --save plan.json"


@grouped
def command(
    log: Annotated[
        list[Path] | None, Argument(help="The logs so far, if any. They are read as learn reads one.")
    ] = None,
    *,
    chosen: PlanOptions,
    contexts: Annotated[
        Path | None, Option(metavar="DATA", help="The next batch's people. The rules may use only its columns.")
    ] = None,
    floor: Annotated[
        list[str] | None,
        Option(metavar="[ACTION=]SHARE", help="The least chance of every action, or of one, as none=0.1. Repeatable."),
    ] = None,
    no_prune: Annotated[
        bool, Option("--no-prune", help="Mix rules of the whole class, even if smaller ones cross-validate as well.")
    ] = False,
    oracle: options.FastestOracle = None,
    save: Annotated[Path | None, Option(metavar="FILE", help="Write the plan, for predict and export.")] = None,
    as_json: options.Json = False,
) -> None:
    """Plan the next batch of an experiment: a few rules with weights, and a least chance for each action."""
    from certcb.rules.plans import FORMAT
    from oracles.support.files import check_savable

    if save:
        check_savable(save, FORMAT, "plan")
    found = certcb.plan(log or None, contexts=contexts, floor=floor, prune=not no_prune, oracle=oracle, **chosen)
    say_notes(*found.notes)
    if save:
        found.save(save)
    if as_json:
        say_json(found.to_json())
        return
    say(f"The plan for the next batch, after {found.rows:,} logged rows:\n")
    say_rules(found.lines())
    say()
    if found.regret_low is not None and found.regret_high is not None:
        behind = span(found.regret_low, found.regret_high)
        explain(f"With 95% confidence, the batches so far did {behind} worse in all than the best rule would have.")
    explain("A plan has no horizon, so nothing bounds its regret in advance.")
    if save:
        explain(f"Draw from it with: certcb predict {save} DATA --out FILE")
