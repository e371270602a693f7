"""The command line. Each command imports its heavy libraries when it runs, so that --help is quick."""

import io
import os
import sys
import traceback
import warnings
from contextlib import suppress
from importlib import import_module
from typing import Annotated

import typer

import certcb
from certcb.cli.groups import SectionedCommand
from certcb.cli.output import ARGUMENTS, complain, say, saying_news
from certcb.support.shadows import ShadowError, naming_shadows
from certcb.support.text import for_terminal
from oracles.support.errors import InputError, Option, spelled

CRASHED = 70
COMMANDS = (
    "run",
    "audit",
    "falsify",
    "solve",
    "prove",
    "bound",
    "regret",
    "learn",
    "evaluate",
    "plan",
    "predict",
    "export",
    "report",
    "compare",
    "hardness",
)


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
        help="Contextual bandits over trees, lists and other rules, with an exact oracle and an audited regret bound.",
        epilog="To see it work, give just: certcb run\n\n"
        "Exit status: 0 done or certified, 1 refuted, 2 bad input or usage, 3 undecided.",
        no_args_is_help=True,
        context_settings={"help_option_names": ["-h", "--help"]},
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
    # Arrow's own allocator reserves a gigabyte at once, and aborts if a memory limit forbids that.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    ARGUMENTS[:] = sys.argv[1:] if arguments is None else arguments
    try:
        with naming_shadows(), saying_news():
            build()(arguments, prog_name="certcb")
    except SystemExit as stop:
        # Typer itself exits with 1 on a closed pipe or an abort, and here that status means refuted.
        if stop.code == 1 and not isinstance(stop.__context__, typer.Exit):
            sys.exit(_closed_pipe() if isinstance(stop.__context__, BrokenPipeError) else CRASHED)
        raise
    except BrokenPipeError:
        sys.exit(_closed_pipe())
    except Exception as error:
        with suppress(OSError):
            complain(_message(error))
        sys.exit(2 if isinstance(error, InputError | ShadowError | OSError | MemoryError | RecursionError) else CRASHED)


def _closed_pipe() -> int:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Python would try the pipe again as it ends.
    return 141


def _message(error: Exception) -> str:
    if isinstance(error, InputError):
        return f"error: {spelled(error, Option.as_flag)}"
    if isinstance(error, ShadowError):
        return f"error: {error}"
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return f"error: {place}{error.strerror or error}"
    if isinstance(error, MemoryError):
        return "error: there is not enough memory for this: use fewer rows or features, or a smaller class"
    if isinstance(error, RecursionError):
        return "error: something in the input is nested too deeply"
    return f"{traceback.format_exc()}error: this is a fault in certcb, and says nothing about your data or your run"
