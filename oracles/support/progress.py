"""How long work tells its caller where it has got to."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from html import escape
from time import perf_counter
from typing import Any

from oracles.support.errors import InputError, short_repr

Progress = Callable[[str, int, int], None]
"""Called with (stage, done, total)."""
_QUIET_SECONDS = 1.0
"""A call that is over sooner shows nothing in a notebook."""
_REDRAW_SECONDS = 0.2


def silent(stage: str, done: int, total: int) -> None:
    """The progress of a caller who does not want to know."""


def progress_for(given: object) -> Any:
    """A context that gives the `Progress` for a caller's keyword. With none, only a notebook shows anything."""
    if callable(given):
        return nullcontext(given)
    if given is not None and not isinstance(given, bool):
        raise InputError(
            f"progress must be True, False, or a function of (stage, done, total), not {short_repr(given)}"
        )
    if given is not False and _is_notebook():
        return _in_notebook()
    return on_terminal() if given else nullcontext(silent)


def _is_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def on_terminal() -> Iterator[Progress]:
    """A bar for each stage, on standard error if that is a terminal."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    with progress.Progress(
        console=console, transient=True, disable=not sys.stderr.isatty(), redirect_stdout=False
    ) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def advance(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage)
            bars.update(tasks[stage], completed=done, total=total)

        yield advance


@contextmanager
def hearing_news(handler: logging.Handler) -> Iterator[None]:
    """Give a handler what the oracles log, such as that code is being compiled."""
    logger = logging.getLogger("oracles")
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


class _NotebookLine(logging.Handler):
    """One line under a cell, which needs no widget."""

    def __init__(self) -> None:
        super().__init__()
        self._due = perf_counter() + _QUIET_SECONDS
        self._shown: Any = None

    def advance(self, stage: str, done: int, total: int) -> None:
        if perf_counter() >= self._due:
            bar = f'<progress value="{done}" max="{max(total, 1)}"></progress>'
            self._show(f"{bar} {escape(stage)}: {done:,} of {total:,}")

    def emit(self, record: logging.LogRecord) -> None:
        self._show(escape(record.getMessage()))

    def clear(self) -> None:
        if self._shown:
            self._show("")

    def _show(self, html: str) -> None:
        from IPython.display import display

        content = {"text/html": f"<span>{html}</span>", "text/plain": ""}
        if self._shown:
            self._shown.update(content, raw=True)
        else:
            self._shown = display(content, raw=True, display_id=True)
        self._due = perf_counter() + _REDRAW_SECONDS


@contextmanager
def _in_notebook() -> Iterator[Progress]:
    line = _NotebookLine()
    try:
        with hearing_news(line):
            yield line.advance
    finally:
        line.clear()
