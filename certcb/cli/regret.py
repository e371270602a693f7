"""`certcb regret`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import certcb
from certcb.cli import options
from certcb.cli.figures import say_rules
from certcb.cli.groups import grouped, saving
from certcb.cli.output import command_line, explain, finish, say, say_json, say_notes
from certcb.support.options import RegretOptions
from certcb.support.text import figure, span
from oracles.support.progress import on_terminal

EXAMPLE = "certcb regret log.csv --action arm --reward click --propensity p"


@grouped
def command(
    log: Annotated[Path, Argument(help="A table, an Open Bandit or Vowpal Wabbit log, or a transcript.")],
    *,
    chosen: RegretOptions,
    oracle: options.FastestOracle = None,
    confidence: options.Level = 0.95,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop solving then, with a wider interval that still holds.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="A new folder for regret.json and report.html.")] = None,
    save: options.Save = None,
    as_json: options.Json = False,
) -> None:
    """Bound the regret of any logged bandit against the best policy in a class."""
    keep = saving(save)
    with on_terminal() as advance:
        interval = certcb.regret(
            log,
            confidence=confidence,
            oracle=oracle,
            time_limit=time_limit,
            out=out,
            progress=advance,
            command=command_line(),
            **chosen,
        )
    keep(None if interval.verdict else interval.fitted)
    say_notes(*interval.notes)
    if as_json:
        say_json(interval.to_json())
    else:
        _summarise(interval)
        if out:
            say(f"The report is {out / 'report.html'}")
    finish(interval.verdict)


def _summarise(found: "certcb.RegretInterval") -> None:
    noun = "reward" if found.reward else "cost"
    size = f"{found.rounds:,} rounds, {len(found.actions)} actions, {len(found.features)} features"
    explain(f"{found.data} ({found.log_format}): {size}")
    if found.verdict is None:
        say(f"\nThe policy in {found.policy_class} with the best guaranteed {noun}:")
        say_rules(found.rules)
    say(f"\nThe learner's total {noun} was {figure(found.learner_total)}.")
    if found.exact is not None and found.exact_logged is not None:
        explain(
            f"All costs are logged, so the regret is known exactly: {figure(found.exact_logged)}, or "
            f"{figure(found.exact)} with each round's {noun} averaged over its q, as run counts it."
        )
    if found.verdict:
        explain(f"Undecided: there is no interval. {found.reason}")
        return
    say(f"The best policy's would have been {span(found.best_low, found.best_high)}.")
    if found.set_aside:
        explain(f"This holds only if {', '.join(found.set_aside)}, set aside above, came after the action.")
    say(f"Regret, with {100 * found.confidence:.10g}% confidence: {span(found.low, found.high)}")
