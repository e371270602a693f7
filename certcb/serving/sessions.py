"""The order of choices and outcomes that each kind of learner allows."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from certcb.learners.base import BaseLearner, Context
from certcb.serving.history import History, held_from_json
from certcb.simulation.player import Player
from oracles._support.errors import InputError, short_repr
from oracles._support.plugins import PluginError
from oracles._support.validation import require_int
from proofs.transcript import Header, Number, Round, Transcript, Vector
from proofs.transcript.values import bit_string, parse_vector

if TYPE_CHECKING:
    from certcb.simulation.open_player import OpenPlayer


def context_of(header: Header, text: str) -> Context:
    """A context, with its row if it is in the pool."""
    return Context(text, header.pool.get(text) if header.pooled else None)


def _check_id(id: object, chosen: int) -> int:
    try:
        return require_int(id, "an id", 1, chosen)
    except InputError as error:
        raise InputError(f"no choice has the id {short_repr(id)}: the ids so far run from 1 to {chosen:,}") from error


class InTurn:
    """One choice is open at a time. A round is recorded when its outcome comes."""

    def __init__(self, header: Header, learner: BaseLearner, history: History) -> None:
        self._header, self._player, self._history = header, Player(learner), history
        self.chosen = 0
        self._pending: tuple[Context, Vector, int] | None = None

    @property
    def open_ids(self) -> tuple[int, ...]:
        """The choices that still await an outcome."""
        return (self.chosen,) if self._pending else ()

    @property
    def learned(self) -> int:
        """How many outcomes the learner has been given."""
        return self.chosen - bool(self._pending)

    def _check_turn(self, offered: Sequence[int] | None) -> None:
        name = self._player.learner.name
        if self._pending:
            raise InputError(
                f"round {self.chosen:,} still awaits its cost, and {name} needs it before choosing again: call learn, "
                'or use learner="softmin", which can wait for outcomes'
            )
        if offered is not None and len(offered) < len(self._header.domain.actions):
            raise InputError(f'{name} needs every action on offer in every round: use learner="softmin"')

    @contextmanager
    def _naming(self, t: int) -> Iterator[None]:
        try:
            yield
        except PluginError as error:
            raise PluginError(f"round {t:,}: {error}") from error.__cause__

    def distribution(self, context: Context, own: Any, offered: Sequence[int] | None) -> Vector:
        """The q of the next choice."""
        self._check_turn(offered)
        with self._naming(self.chosen + 1):
            return self._player.learner.distribution(self.chosen + 1, context)

    def choose(self, context: Context, own: Any, offered: Sequence[int] | None) -> tuple[Vector, int]:
        """Open a choice."""
        self._check_turn(offered)
        with self._naming(self.chosen + 1):
            q, action = self._player.choose(self.chosen + 1, context)
        self.chosen, self._pending = self.chosen + 1, (context, q, action)
        return q, action

    def learn(self, id: object, cost: Number) -> bool:
        """Take an outcome, unless its choice has one already."""
        if id is not None and (_check_id(id, self.chosen) < self.chosen or self._pending is None):
            return False
        if self._pending is None:
            raise InputError("there is no choice to learn from: call choose first")
        with self._naming(self.chosen):
            line = self._player.finish(self.chosen, *self._pending, cost, None)
        self._pending = None
        self._history.add(line)
        return True

    def unrecorded(self) -> dict[str, Any]:
        """What a saved file's header must hold beside the lines."""
        if self._pending is None:
            return {}
        context, q, action = self._pending
        return {"pending": {"t": self.chosen, "x": context.text, "q": json.loads(q.json), "action": action}}

    def replay(self, transcript: Transcript, unrecorded: Mapping[str, Any]) -> None:
        """Go through a stored history again."""
        for record in transcript.rounds():
            self._player.recall(record)
            self.chosen = record.t
        if (pending := unrecorded.get("pending")) and pending["t"] == self.chosen + 1:
            features, actions = len(self._header.domain.features), len(self._header.domain.actions)
            context = context_of(self._header, bit_string(pending["x"], features, "the open choice's x"))
            self.chosen += 1
            self._player.learner.skip(self.chosen, context)
            q = parse_vector(pending["q"], actions, "the open choice's q")
            self._pending = context, q, require_int(pending["action"], "the open choice's action", 0, actions - 1)


class AnyOrder:
    """Any number of choices are open. With a `window`, each outcome is used exactly that many choices later."""

    def __init__(
        self, header: Header, player: "OpenPlayer", history: History, window: int | None, default: Number
    ) -> None:
        self._header, self._player, self._history, self._window, self._default = (
            header,
            player,
            history,
            window,
            default,
        )
        self.chosen = 0

    @property
    def open_ids(self) -> tuple[int, ...]:
        """The choices that still await an outcome."""
        return tuple(t for t in self._player.open if t not in self._history.held)

    @property
    def learned(self) -> int:
        """How many outcomes the learner has been given."""
        return self.chosen - len(self._player.open)

    @property
    def overlaps(self) -> int:
        """The choices that were still open, added up over the rounds."""
        return self._player.overlaps

    def distribution(self, context: Context, own: Any, offered: Sequence[int] | None) -> Vector:
        """The q of the next choice."""
        menu = self._prepare(context, offered)
        return self._player.distribution(self.chosen + 1, context, own, menu)[0]

    def _prepare(self, context: Context, offered: Sequence[int] | None) -> Sequence[int] | None:
        player, menu = self._player, self._player.menu(context, offered)
        if self._window is None:
            if player.open and player.learner.priced:
                raise InputError(
                    f"choice {self.chosen:,} still awaits its cost, and no bound is proved for late outcomes together "
                    "with a capacity or parity: call learn first"
                )
        elif (due := self.chosen - self._window) in player.open:
            self._history.add(player.finish(due, self._history.held.pop(due, self._default)))
        return menu

    def choose(self, context: Context, own: Any, offered: Sequence[int] | None) -> tuple[Vector, int]:
        """Open a choice, and record it."""
        menu = self._prepare(context, offered)
        q, action, advice = self._player.choose(self.chosen + 1, context, own, menu)
        self.chosen += 1
        self._history.add(self._player.line(self.chosen, q, advice))
        return q, action

    def learn(self, id: object, cost: Number) -> bool:
        """Take an outcome, unless its choice has one already or its window has closed."""
        player, history = self._player, self._history
        if id is None:
            if len(waiting := self.open_ids) != 1:
                raise InputError(
                    f"{len(waiting):,} choices are open: " + ("give learn the id" if waiting else "call choose first")
                )
            id = waiting[0]
        t = id if type(id) is int and 0 < id <= self.chosen else _check_id(id, self.chosen)
        if t not in player.open or t in history.held:
            return False
        if self._window is None:
            history.add(player.finish(t, cost))
        else:
            history.hold(t, cost)
        return True

    def unrecorded(self) -> dict[str, Any]:
        """What a saved file's header must hold beside the lines."""
        held = self._history.held
        return {"held": {str(t): str(cost.value) for t, cost in held.items()}} if held else {}

    def replay(self, transcript: Transcript, unrecorded: Mapping[str, Any]) -> None:
        """Go through a stored history again."""
        for event in transcript.events():
            if isinstance(event, Round):
                self._player.recall(event, context_of(self._header, event.x))
                self.chosen = event.t
            else:
                self._player.recall(event)
        held = self._history.held | held_from_json(unrecorded.get("held", {}))
        self._history.held = {t: cost for t, cost in held.items() if t in self._player.open}
