"""A learner against an adversary, on rows drawn i.i.d. from a table."""

from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, Any, cast

from certcb.data import Table
from certcb.learners.base import BaseLearner, Context
from certcb.learners.randomness import Purpose, RoundRandom
from certcb.simulation.adversaries import STOCHASTIC, Adversary, View
from certcb.simulation.player import Player
from certcb.simulation.scorecard import Scorecard
from oracles._support.arrays import Ints, to_strings
from oracles._support.errors import InputError, short_repr
from oracles._support.plugins import PluginError, blamed
from oracles._support.validation import require_share
from proofs.transcript import Number, Round, Transcript, Vector
from proofs.transcript.rounds import Outcome

if TYPE_CHECKING:
    from certcb.learners.softmin.learner import Softmin


class Game:
    """`index` gives each of the table's rows its row in the learner's domain."""

    def __init__(self, table: Table, index: Ints, learner: BaseLearner, adversary: Adversary) -> None:
        setting = learner.setting
        self.rounds_played = 0
        self.scorecard = Scorecard(setting.domain, setting.rounds)
        self._table, self._adversary, self._horizon = table, adversary, setting.rounds
        self._player, self._rows = Player(learner), RoundRandom(setting.seed, Purpose.ROWS)
        self._index: list[int] = index.tolist()
        self._contexts = [Context(text, row) for row, text in enumerate(to_strings(setting.domain.contexts))]
        self._plays = [0] * len(table.actions)
        self._last_action: int | None = None
        self._row_costs = lru_cache(maxsize=32_768)(self._costs_in_row)
        self._scaled = lru_cache(maxsize=4096)(lambda values: Vector(map(table.scale.cost, values)))
        self._checked = lru_cache(maxsize=4096)(
            lambda costs: Vector(require_share(cost, "each cost") for cost in costs)
        )
        # A table read for `solve` may hold any number.
        for extreme in (table.values.min(), table.values.max()):
            table.scale.cost(extreme)

    def resume(self, transcript: Transcript) -> Iterator[int]:
        """Go through the run's own transcript again, giving each round's number."""
        for record in transcript.rounds():
            self._check(record)
            self._player.recall(record)
            self._count(record.context, record.q, record.action, cast(Vector, record.costs))
            yield record.t

    def play(self) -> Iterator[str]:
        """Play the rounds that are left, giving each one's transcript line."""
        try:
            yield from self._rounds()
        except PluginError as error:
            raise PluginError(f"round {self.rounds_played + 1:,}: {error}") from error.__cause__

    def _rounds(self) -> Iterator[str]:
        player, rows, table_only = self._player, len(self._index), self._adversary == STOCHASTIC
        for t in range(self.rounds_played + 1, self._horizon + 1):
            row = int(self._rows.at(t) * rows)
            pooled = self._index[row]
            context, costs = self._contexts[pooled], self._row_costs(row)
            q, action = player.choose(t, context)
            if not table_only:
                costs = self._ask_adversary(t, context, costs, q)
            line = player.finish(t, context, q, action, costs.numbers[action], costs)
            self._count(pooled, q, action, costs)
            yield line

    def _check(self, record: Round) -> None:
        if record.costs is None or record.context != self._index[int(self._rows.at(record.t) * len(self._index))]:
            raise InputError(f"round {record.t:,} of the transcript is not the one that these settings play")

    def _count(self, context: int, q: Vector, action: int, costs: Vector) -> None:
        self.scorecard.add(context, q, costs)
        self._plays[action] += 1
        self._last_action = action
        self.rounds_played += 1

    def _costs_in_row(self, row: int) -> Vector:
        return self._scaled(tuple(self._table.values[row].tolist()))

    def _ask_adversary(self, t: int, context: Context, costs: Vector, q: Vector) -> Vector:
        # Withholding what its kind may not see makes the header's claim true.
        kind = self._adversary.kind
        plays, last = (None, None) if kind == "oblivious" else (tuple(self._plays), self._last_action)
        view = View(t, self._horizon, context.text, costs.values, plays, last, q.values if kind == "sees-q" else None)
        with blamed(f"the adversary {self._adversary.name}"):
            chosen: Any = self._adversary.costs(view)
        try:
            if not hasattr(chosen, "__len__") or len(chosen) != len(self._plays):
                raise InputError(f"it must give {len(self._plays)} costs, one per action, not {short_repr(chosen)}")
            return self._checked(tuple(chosen))
        except (InputError, TypeError) as error:
            raise InputError(f"adversary {self._adversary.name!r}, round {t:,}: {error}") from error


class OpenGame(Game):
    """`softmin`'s game. Each outcome comes after the learner's `lag` more choices, and the last come at the end."""

    def __init__(self, table: Table, index: Ints, learner: "Softmin", adversary: Adversary, advisor: object) -> None:
        from certcb.simulation.open_player import OpenPlayer  # Only now, since it loads Numba.

        super().__init__(table, index, learner, adversary)
        self.player, self._lag, self._advised = (
            OpenPlayer(learner, advisor, table.actions),
            learner.lag,
            learner.advised,
        )
        self._late: dict[int, Number] = {}

    def _own(self, context: Context) -> dict[str, bool] | None:
        if not self._advised:
            return None
        return {name: bit == "1" for name, bit in zip(self._table.features, context.text, strict=True)}

    def resume(self, transcript: Transcript) -> Iterator[int]:
        for event in transcript.events():
            if isinstance(event, Outcome):
                self.player.recall(event)
                del self._late[event.t]
                continue
            self._check(event)
            context, costs = self._contexts[event.context], cast(Vector, event.costs)
            self.player.recall(event, context, self._own(context))
            if event.cost is None:
                self._late[event.t] = costs.numbers[event.action]
            self._count(event.context, event.q, event.action, costs)
            yield event.t

    def _rounds(self) -> Iterator[str]:
        player, rows, table_only = self.player, len(self._index), self._adversary == STOCHASTIC
        offered = player.menu(self._contexts[0], None)
        for t in range(self.rounds_played + 1, self._horizon + 1):
            if (due := t - 1 - self._lag) in self._late:
                yield player.finish(due, self._late.pop(due))
            row = int(self._rows.at(t) * rows)
            pooled = self._index[row]
            context, costs = self._contexts[pooled], self._row_costs(row)
            q, action, advice = player.choose(t, context, self._own(context), offered)
            if not table_only:
                costs = self._ask_adversary(t, context, costs, q)
            if self._lag:
                self._late[t] = costs.numbers[action]
            line = player.line(t, q, advice, costs, None if self._lag else costs.numbers[action])
            self._count(pooled, q, action, costs)
            yield line
        for due in list(self._late):
            yield player.finish(due, self._late.pop(due))


def make_game(table: Table, index: Ints, learner: BaseLearner, adversary: Adversary, advisor: object = None) -> Game:
    """The game that suits a learner."""
    if learner.name == "softmin":
        return OpenGame(table, index, cast("Softmin", learner), adversary, advisor)
    return Game(table, index, learner, adversary)
