"""`certcb falsify`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import certcb
from certcb.cli import options
from certcb.cli.options import option
from certcb.cli.output import command_line, explain, finish, overall_status, say, say_json, say_notes
from certcb.support.text import figure
from oracles.support.progress import on_terminal

_CLAIM = "The claim"
_WORLDS = "The worlds"
_SEARCH = "The search"

EXAMPLE = 'certcb falsify epoch-greedy --claim "sqrt(2*T*K*L)"'


def command(
    learner: Annotated[str, Argument(help=options.LEARNER_HELP)],
    *,
    claim: Annotated[
        str | None,
        option(_CLAIM, "FORMULA", "A bound in T, K, L, gap, delay and delta. By default, the learner's own."),
    ] = None,
    chance: Annotated[
        float | None, option(_CLAIM, "DELTA", "For a bound with high probability, the chance that a run may pass it.")
    ] = None,
    growth: Annotated[
        bool, option(_CLAIM, "", "For a claim with no constant, search at T, 4T and 16T.", "--growth")
    ] = False,
    worlds: Annotated[
        str, option(_WORLDS, "adversarial|stochastic", "Up to three phases, or only one.")
    ] = "adversarial",
    actions: Annotated[int | None, option(_WORLDS, "K", "The number of actions. By default, 3.")] = None,
    rounds: Annotated[
        int | None, option(_WORLDS, "T", "The horizon. By default 4,000, or 1,000 with --growth.")
    ] = None,
    features: Annotated[int | None, option(_WORLDS, "N", "The number of boolean features. By default, none.")] = None,
    policy: Annotated[
        str | None,
        option(_WORLDS, "CLASS", "What regret is against. By default tree:2, or less with fewer features."),
    ] = None,
    binary: Annotated[bool, option(_WORLDS, "", "Keep to costs of 0 and 1.", "--binary")] = False,
    delay: Annotated[int, option(_WORLDS, "N", "Each outcome comes N choices late.")] = 0,
    world: Annotated[Path | None, option(_WORLDS, "FILE", "Test this saved world, in place of a search.")] = None,
    guard: Annotated[bool, Option("--guard", help="Play the learner under a guard, as run does.")] = False,
    runs: Annotated[int, option(_SEARCH, "N", "The most runs to play, in all.")] = 800,
    seed: Annotated[int, option(_SEARCH, "N", "The same seed repeats the same search.")] = 0,
    workers: Annotated[int | None, option(_SEARCH, "N", "How many processes to use. By default, one a core.")] = None,
    patience: Annotated[
        float, option(_SEARCH, "SECONDS", "How long one round may take, before the learner is said to hang.")
    ] = 30,
    save: Annotated[Path | None, Option(metavar="FILE", help="Write the world, for --world and --adversary.")] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder for the world and a report. By default, one in runs/.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Search for a world that breaks a claimed regret bound."""
    from certcb.storage.folder import default_folder

    with on_terminal() as advance:
        found = certcb.falsify(
            learner,
            claim,
            worlds=worlds,
            actions=actions,
            rounds=rounds,
            features=features,
            policy=policy,
            binary=binary,
            delay=delay,
            guard=guard,
            chance=chance,
            growth=growth,
            runs=runs,
            seed=seed,
            world=world,
            save=save,
            out=out or default_folder("falsify", resume=False),
            workers=workers,
            patience=patience,
            progress=advance,
            command=command_line(),
        )
    say_notes(*found.notes)
    if as_json:
        say_json(found.to_json())
    else:
        _summarise(found)
    if found.interrupted:
        raise typer.Exit(130)
    finish(overall_status(None, found.claim))


def _summarise(found: "certcb.Falsification") -> None:
    late = f" Each outcome came {found.delay:,} choices late." if found.delay else ""
    explain(f"{found.learner}: {found.runs:,} runs in {found.searched}.{late}")
    explain(f"Regret is measured against {found.rival}, with L = {found.log_policies:.3g}.")
    say()
    for each in found.growth:
        explain(f"Regret {figure(each.regret)}. {each.description}", f"  T = {each.rounds:<9,}  ")
    if not found.growth:
        explain(f"{'The worst world' if found.worlds_tried > 1 else 'The world'}: {found.description}")
    say()
    explain(found.conclusion())
    say(f"The world and report.html are in {found.folder}")
    if found.bound is not None:
        say(f"Claim {found.formula or 'of its own'}: {found.claim}")
