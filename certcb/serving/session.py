"""A live learner's choices and outcomes. Each is recorded before it counts, so a call either happens or does not."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from certcb.learners.base import Context, Ticket
from certcb.learners.player import Player
from certcb.serving.held import Held
from certcb.serving.history import History
from certcb.serving.window import Clock, Window
from oracles.support.errors import InputError, short_repr
from oracles.support.plugins import PluginError
from oracles.support.validation import require_int
from proofs.transcript import Header, Number, Vector
from proofs.transcript.lines import outcome_line


def context_of(header: Header, text: str) -> Context:
    """A context, with its row if it is in the pool."""
    return Context(text, header.pool.get(text) if header.pooled else None)


class Session:
    """`chosen` is the number of choices made, and so the last id. `events` counts the calls that were recorded.

    A learner that cannot wait has its open choice `held`, and gets one line when the outcome comes.
    """

    def __init__(self, header: Header, player: Player, history: History, window: Window | None) -> None:
        self.header = header
        self.player = player
        self.history = history
        self.window = window
        self._timed = bool(window and window.seconds)
        self.held = Held(version=1 if player.waiting else 2)
        self.clock = Clock()
        self.latest = 0.0
        """No open choice has a later time."""
        self.chosen = self.events = 0
        self.orphan = False
        """Whether the one open choice was made before a restart, so that its outcome may never come."""
        self.unweighed = False
        """Whether that choice was read back, and the learner has not been through it."""

    @property
    def open_ids(self) -> tuple[int, ...]:
        """The choices that still await an outcome."""
        now = self._now()
        return tuple(t for t, ticket in self.player.open.items() if self._awaits(ticket, now))

    @property
    def learned(self) -> int:
        """How many outcomes the learner has been given."""
        return self.chosen - len(self.player.open)

    def _now(self) -> float:
        """The time, which waits for a clock that is set back by up to a window.

        If it goes back further, the later time was wrong, and the choices that got it start their windows again.
        """
        if self.window is None or not self.window.seconds:
            return 0.0
        now = self.clock.now()
        if now >= self.latest - self.window.seconds:
            now = max(now, self.latest)
        else:
            for ticket in self.player.open.values():
                ticket.time = min(ticket.time or 0.0, now)
        self.latest = now
        return now

    def _awaits(self, ticket: Ticket, now: float) -> bool:
        # A window of choices stays open until the choice that closes it is made.
        late = self._timed and self.window and self.window.has_closed(ticket, self.chosen, now)
        return not late and ticket.t not in self.held.outcomes

    def _next_round(self) -> int:
        """The next choice's id, if there may be one."""
        t = self.chosen + 1
        if self.orphan:
            return self.chosen
        if self.player.open and self.window is None and (why := self.player.why_not_waiting()):
            raise InputError(f"choice {self.chosen:,} still awaits its cost, and {why}")
        if t > self.header.rounds:
            raise InputError(f"all {self.chosen:,} rounds are played, and the bound ends here: start a new learner")
        return t

    def _due(self, now: float) -> list[tuple[Ticket, Number]]:
        """The open choices whose windows close before the next one is made, the oldest first, with their costs."""
        due: list[tuple[Ticket, Number]] = []
        window = self.window
        waiting = self.player.open
        if window is None:
            return due
        t = self.chosen - len(waiting) + 1  # Windows close in order, so the open choices are the latest ones.
        while t in waiting and window.has_closed(waiting[t], self.chosen, now):
            due.append((waiting[t], self.held.outcomes.get(t, window.default)))
            t += 1
        return due

    def distribution(self, context: Context, own: Any, offered: Sequence[int] | None) -> Vector:
        """The q of the next choice. It leaves every window open."""
        t = self._next_round()
        learner = self.player.learner
        menu = self.player.menu(context, offered)
        due = self._due(self._now())
        before = learner.state() if due else None
        try:
            for ticket, cost in due:
                learner.learn(ticket, cost, learner.note(ticket, cost))
            return self.player.look(t, context, own, menu)
        except PluginError as error:
            raise _in_round(t, error) from error.__cause__
        finally:
            if before:
                learner.restore(before, self.chosen)

    def choose(self, context: Context, own: Any, offered: Sequence[int] | None) -> Ticket:
        """Close the windows that are due, open a choice, and record all of that in one write."""
        t = self._next_round()
        player = self.player
        now = self._now()
        menu = player.menu(context, offered)
        due = self._due(now)
        # With no disk and no advisor, nothing below can fail.
        before = player.learner.state() if due and (self.history.folder or player.counsel) else None
        lines = ""
        try:
            for closing, cost in due:
                note = player.learner.note(closing, cost)
                lines += player.late_line(closing, cost, note)
                player.learn(closing, cost, note)
            ticket = player.draw(t, context, own, menu)
            self._record(ticket, lines, now)
        except BaseException as error:
            if before:
                player.learner.restore(before, self.chosen)
            if isinstance(error, PluginError):
                raise _in_round(t, error) from error.__cause__
            raise
        for closing, _ in due:
            del player.open[closing.t]
            self.held.outcomes.pop(closing.t, None)
        if self.orphan:
            player.open.clear()
        player.keep_open(ticket)
        self.chosen = t
        self.events = self.events + 1
        self.orphan = self.unweighed = False
        return ticket

    def _record(self, ticket: Ticket, earlier: str, now: float) -> None:
        if self.player.waiting:
            ticket.time = now if self._timed else None
            self.history.add(earlier + self.player.waiting.line(ticket, None, None, None))
        elif self.history.folder:
            self.history.hold(self.unrecorded(), json.dumps(spelled_choice(ticket)) + "\n")

    def learn(self, id: object, cost: Number) -> bool:
        """Take an outcome, unless its choice has one already or its window has closed."""
        player = self.player
        t = id if type(id) is int and 0 < id <= self.chosen else self._round_of(id)
        ticket = player.open.get(t)
        if ticket is None:
            return False
        if self.window:
            if t in self.held.outcomes or (self._timed and not self._awaits(ticket, self._now())):
                return False
            if self.history.folder:
                self.history.hold(self.held, outcome_line(t, cost))
            self.held.outcomes[t] = cost
            return True
        if self.unweighed:
            self._weigh_again(ticket)
        note = player.learner.note(ticket, cost)
        self.history.add(player.late_line(ticket, cost, note))
        try:
            player.learn(ticket, cost, note)
        except PluginError as error:
            self.history.take_back()
            raise _in_round(t, error) from error.__cause__
        del player.open[t]
        self.events = self.events + 1
        self.orphan = False
        return True

    def _weigh_again(self, ticket: Ticket) -> None:
        """The round's line needs the playout that its choice drew."""
        try:
            self.player.learner.distribution(ticket.t, ticket.context)
        except PluginError as error:
            raise _in_round(ticket.t, error) from error.__cause__
        self.unweighed = False

    def _round_of(self, id: object) -> int:
        if id is not None:
            with suppress(InputError):
                return require_int(id, "an id", 1, self.chosen)
            raise InputError(f"no choice has the id {short_repr(id)}: the ids so far run from 1 to {self.chosen:,}")
        if len(waiting := self.open_ids) > 1:
            raise InputError(f"{len(waiting):,} choices are open: give learn the id")
        if not waiting:
            raise InputError("there is no choice to learn from: call choose first")
        return waiting[0]

    def unrecorded(self) -> Held:
        """All that has been acknowledged, and is not in the transcript."""
        ticket = None if self.player.waiting else self.player.open.get(self.chosen)
        return Held(self.held.version, self.held.outcomes, spelled_choice(ticket) if ticket else None)


def spelled_choice(ticket: Ticket) -> dict[str, Any]:
    """An open choice, in the keys of a transcript's line."""
    spelled = {"t": ticket.t, "x": ticket.context.text, "q": json.loads(ticket.q.json), "action": ticket.action}
    more = {"offered": ticket.offered, "advice": ticket.advice and ticket.advice.floats, "time": ticket.time}
    return spelled | {key: value for key, value in more.items() if value is not None}


def _in_round(t: int, error: PluginError) -> PluginError:
    return PluginError(f"round {t:,}: {error}")
