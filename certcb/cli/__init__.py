"""The command line. Each command imports its heavy libraries when it runs, so that --help is quick."""

import io
import sys
from importlib import import_module

import typer

from certcb.cli.output import ARGUMENTS, complain
from oracles._support.errors import InputError

COMMANDS = ("run", "audit", "solve", "prove", "bound", "regret", "report", "compare", "hardness")


def build() -> typer.Typer:
    """The application: each module named in COMMANDS has a function `command`."""
    app = typer.Typer(
        help="Contextual bandits over trees and lists, with an exact oracle and an audited regret guarantee.",
        epilog="Exit status: 0 done or certified, 1 refuted, 2 bad input or usage, 3 undecided.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for name in COMMANDS:
        command = import_module(f"certcb.cli.{name}").command
        app.command(name, short_help=command.__doc__)(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run one command, and turn bad input into a message and exit status 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every terminal can show γ, or a user's names.
    ARGUMENTS[:] = sys.argv[1:] if arguments is None else arguments
    try:
        build()(arguments, prog_name="certcb")
    except InputError as error:
        complain(f"error: {error}")
        sys.exit(2)
    except OSError as error:
        complain(f"error: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}")
        sys.exit(2)
