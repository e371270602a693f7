"""The command line. Each command imports its heavy libraries when it runs, so that --help is quick."""

import io
import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

import certcb
from certcb._support.text import for_terminal
from certcb.cli.groups import SectionedCommand
from certcb.cli.output import ARGUMENTS, complain, say
from oracles._support.errors import InputError

COMMANDS = ("run", "audit", "solve", "prove", "bound", "regret", "report", "compare", "hardness")


def _say_version(asked: bool) -> None:
    if asked:
        say(f"certcb {certcb.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", help="Print the release.", callback=_say_version)] = False,
) -> None:
    pass


def build() -> typer.Typer:
    """The application: each module named in COMMANDS has a function `command`, and an `EXAMPLE`."""
    app = typer.Typer(
        help="Contextual bandits over trees and lists, with an exact oracle and an audited regret guarantee.",
        epilog="To see it work, give just: certcb run\n\n"
        "Exit status: 0 done or certified, 1 refuted, 2 bad input or usage, 3 undecided.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    app.callback()(_options)
    for name in COMMANDS:
        module = import_module(f"certcb.cli.{name}")
        example = f"\b\nExample:\n  {module.EXAMPLE}"
        app.command(name, cls=SectionedCommand, short_help=module.command.__doc__, epilog=example)(module.command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run one command, and turn bad input into a message and exit status 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every terminal can show γ, or a user's names.
    warnings.formatwarning = lambda message, *_, **__: for_terminal(f"warning: {message}\n")
    ARGUMENTS[:] = sys.argv[1:] if arguments is None else arguments
    try:
        build()(arguments, prog_name="certcb")
    except InputError as error:
        complain(f"error: {error}")
        sys.exit(2)
    except OSError as error:
        complain(f"error: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}")
        sys.exit(2)
