"""All printing. Text is never read as markup, so users' names stay as they are."""

import json
import logging
import shlex
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from fractions import Fraction
from threading import Event, Thread
from time import perf_counter
from typing import Any, NoReturn

import typer

import certcb
from certcb.support.text import for_terminal
from oracles.support.progress import hearing_news

ARGUMENTS: list[str] = []
"""The arguments that `main` was given."""

_EXIT = {None: 0, "certified": 0, "refuted": 1, "undecided": 3}
_COLOUR = {"certified": "green", "refuted": "red", "undecided": "yellow"}


def say(text: str = "") -> None:
    """Print a result as it is."""
    typer.echo(for_terminal(text))


def explain(text: str, head: str = "") -> None:
    """Print prose wrapped to the screen, hanging after `head`."""
    width = max(min(shutil.get_terminal_size((110, 24)).columns, 120), len(head) + 30)
    indent = " " * len(head)
    say(textwrap.fill(text, width, initial_indent=head, subsequent_indent=indent, break_on_hyphens=False))


def complain(text: str) -> None:
    """Print an error or a warning, on standard error."""
    typer.echo(for_terminal(text), err=True)


def say_notes(*notes: str) -> None:
    """Print what was assumed or left out, on standard error."""
    for note in notes:
        complain(f"note: {note}")


def saying_news() -> AbstractContextManager[None]:
    """Print what the oracles log, such as that code is being compiled, as notes."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("note: %(message)s"))
    return hearing_news(handler)


def say_json(value: Any) -> None:
    """Print one JSON value, with rationals as plain numbers."""
    typer.echo(json.dumps(value, default=_plain, allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, Fraction):
        return int(value) if value.denominator == 1 else float(value)
    return value.tolist()


def say_checks(checks: "Iterable[certcb.Check]") -> None:
    """Print a line per check, with its evidence."""
    listed = list(checks)
    width = max((len(check.name) for check in listed), default=0)
    for check in listed:
        where = "" if check.first_failure is None else f"round {check.first_failure:,}: "
        explain(where + check.detail, f"  {check.status:<9}  {check.name:<{width}}  {check.evidence:<11}  ")


def say_verdict(verdict: str, headline: str | None = None) -> None:
    """Print the last line."""
    typer.secho(f"Verdict: {headline or verdict}", fg=_COLOUR[verdict], bold=True)


def command_line() -> str:
    """The command that is running, for a report to give as the way to repeat it."""
    return shlex.join(["certcb", *ARGUMENTS])


def overall_status(verdict: str | None, claim: str | None) -> str | None:
    """The verdict whose status to exit with. A broken claim counts as refuted, and a doubtful one as undecided."""
    if claim == "broken":
        return "refuted"
    return "undecided" if claim == "doubtful" and verdict != "refuted" else verdict


def finish(verdict: str | None) -> NoReturn:
    """Exit with a verdict's status."""
    raise typer.Exit(_EXIT[verdict])


@contextmanager
def gap_line() -> Iterator[Callable[[Fraction | None, Fraction], None]]:
    """A function of (best so far, bound). A long solve shows them on standard error, and on a terminal in one line."""
    latest = ["starting"]
    done = Event()
    started = perf_counter()
    terminal = sys.stderr.isatty()

    def watch(value: Fraction | None, bound: Fraction) -> None:
        found = "no policy yet" if value is None else f"best {float(value):,.8g}, gap {float(abs(value - bound)):,.6g}"
        latest[0] = f"{found}, bound {float(bound):,.8g}"

    def show() -> None:
        while not done.wait(1 if terminal else 10):
            line = f"solving, {perf_counter() - started:.0f} s: {latest[0]}"
            typer.echo(f"\r{line}\x1b[K" if terminal else line, nl=not terminal, err=True)
        if terminal:
            typer.echo("\r\x1b[K", nl=False, err=True)

    (thread := Thread(target=show)).start()
    try:
        yield watch
    finally:
        done.set()
        thread.join()
