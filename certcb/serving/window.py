"""How long each outcome is held. It never depends on the outcome, so neither do the learner's delays."""

import time
from collections.abc import Mapping
from datetime import timedelta
from typing import Any, NamedTuple

from certcb.learners.base import Ticket
from oracles.support.errors import InputError
from oracles.support.validation import require_int
from proofs.transcript import Number
from proofs.transcript.header import MAX_ROUNDS


class Window(NamedTuple):
    """So many later `choices`, or so many `seconds`. A choice that has no outcome by then gets the `default` cost."""

    choices: int | None
    seconds: float | None
    default: Number

    def has_closed(self, ticket: Ticket, chosen: int, now: float) -> bool:
        """Whether a choice's outcome is due, when `chosen` choices have been made."""
        if self.seconds is not None:
            return now >= (ticket.time or 0) + self.seconds
        return chosen - ticket.t >= (self.choices or 0)


def window_settings(window: object) -> dict[str, Any]:
    """A caller's window, as a transcript's settings hold it."""
    if not isinstance(window, timedelta):
        counted = "a window that is not a timedelta"
        return {"window": None if window is None else require_int(window, counted, 0, MAX_ROUNDS)}
    if window <= timedelta(0):
        raise InputError(f"a window of time must be longer than 0, not {window}")
    return {"window": None, "window_seconds": window.total_seconds()}


def lag_of(settings: Mapping[str, Any]) -> int:
    """How many rounds late outcomes come. For a window of time, all that is known in advance is that they are late."""
    return 1 if settings.get("window_seconds") else settings.get("window") or 0


class Clock:
    """The later of the system's last two readings. So one that is too early is ignored, and one too late passes."""

    def __init__(self) -> None:
        self._last = 0.0

    def now(self) -> float:
        """Seconds since 1970."""
        before = self._last
        self._last = time.time()
        return max(before, self._last)
