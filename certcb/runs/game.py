"""A learner against an adversary, on rows drawn i.i.d. from a table."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, cast

from certcb.data import Table
from certcb.learners.advisors.counsel import Counsel
from certcb.learners.base import BaseLearner, Context, WaitingLearner
from certcb.learners.player import Player
from certcb.learners.randomness import Purpose, RoundRandom
from certcb.runs.adversaries import STOCHASTIC, Adversary, View, WorldAdversary
from certcb.runs.scorecard import Scorecard
from oracles.domain import Domain
from oracles.support.arrays import Ints, to_strings
from oracles.support.errors import InputError, short_repr
from oracles.support.plugins import PluginError, blamed
from oracles.support.validation import require_share
from proofs.transcript import Number, Round, Transcript, Vector
from proofs.transcript.rounds import Outcome


class Game:
    """`index` gives each of the table's rows its row in the learner's domain, or in the `whole` one if it has no pool.

    Each outcome comes after the learner's `lag` more choices, and the last come at the end.
    """

    def __init__(
        self,
        table: Table,
        index: Ints,
        learner: BaseLearner,
        adversary: Adversary,
        advisor: object = None,
        whole: Domain | None = None,
    ) -> None:
        setting = learner.setting
        domain = whole or setting.domain
        self.rounds_played = 0
        # A model may be far slower to solve than a search that knows the class.
        is_quicker = (domain.model or domain.points) and setting.oracle.exact and setting.oracle.knows(domain)
        own = setting.oracle.build(domain) if is_quicker else None
        self.scorecard = Scorecard(domain, setting.rounds, own)
        self._table = table
        if isinstance(adversary, WorldAdversary):
            adversary = adversary.in_game(table, setting.rounds, setting.seed)
        self._adversary = adversary
        self._horizon = setting.rounds
        advised = isinstance(learner, WaitingLearner) and learner.advised
        self.player = Player(learner, Counsel(advisor, table.actions) if advised else None)
        self._rows = RoundRandom(setting.seed, Purpose.ROWS)
        self._late: dict[int, Number] = {}
        self._index: list[int] = index.tolist()
        told = {text: row for row, text in enumerate(to_strings(setting.domain.contexts))}
        self._contexts = [Context(text, told.get(text)) for text in to_strings(domain.contexts)]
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
        for event in transcript.events():
            if isinstance(event, Outcome):
                self.player.recall_outcome(event)
                del self._late[event.t]
                continue
            pooled = self._row_of(event)
            context = self._contexts[pooled]
            costs = cast(Vector, event.costs)
            self.player.recall_choice(event, context, self._own(context) if self.player.counsel else None)
            if event.cost is None:
                self._late[event.t] = costs.numbers[event.action]
            self._count(pooled, event.q, event.action, costs)
            yield event.t

    def play(self) -> Iterator[str]:
        """Play the rounds that are left, giving each one's transcript line."""
        try:
            yield from self._rounds()
        except PluginError as error:
            raise PluginError(f"round {self.rounds_played + 1:,}: {error}") from error.__cause__

    def _rounds(self) -> Iterator[str]:
        player = self.player
        rows = len(self._index)
        table_only = self._adversary == STOCHASTIC
        learner = player.learner
        waiting = player.waiting
        lag = waiting.lag if waiting else 0
        advised = player.counsel is not None
        offered = player.menu(self._contexts[0], None)
        for t in range(self.rounds_played + 1, self._horizon + 1):
            if lag and t - 1 - lag in self._late:
                yield self._arrive(t - 1 - lag)
            row = int(self._rows.at(t) * rows)
            pooled = self._index[row]
            context = self._contexts[pooled]
            costs = self._row_costs(row)
            ticket = player.draw(t, context, self._own(context) if advised else None, offered)
            if not table_only:
                costs = self._ask_adversary(t, context, costs, ticket.q)
            cost = costs.numbers[ticket.action]
            if waiting and lag:
                line = waiting.line(ticket, None, costs, None)
                self._late[t] = cost
                player.keep_open(ticket)
            else:
                note = learner.note(ticket, cost)
                line = learner.line(ticket, cost, costs, note)
                player.learn(ticket, cost, note)
            self._count(pooled, ticket.q, ticket.action, costs)
            yield line
        yield from map(self._arrive, list(self._late))

    def _arrive(self, t: int) -> str:
        ticket = self.player.open.pop(t)
        cost = self._late.pop(t)
        note = self.player.learner.note(ticket, cost)
        self.player.learn(ticket, cost, note)
        return self.player.late_line(ticket, cost, note)

    def _own(self, context: Context) -> dict[str, bool]:
        return {name: bit == "1" for name, bit in zip(self._table.features, context.text, strict=True)}

    def _row_of(self, record: Round) -> int:
        pooled = self._index[int(self._rows.at(record.t) * len(self._index))]
        if record.costs is None or record.x != self._contexts[pooled].text:
            raise InputError(f"round {record.t:,} of the transcript is not the one that these settings play")
        return pooled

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
        view = View(
            t=t,
            rounds=self._horizon,
            context=context.text,
            costs=costs.values,
            plays=plays,
            last_action=last,
            q=q.values if kind == "sees-q" else None,
        )
        with blamed(f"the adversary {self._adversary.name}"):
            chosen: Any = self._adversary.costs(view)
        try:
            if not hasattr(chosen, "__len__") or len(chosen) != len(self._plays):
                raise InputError(f"it must give {len(self._plays)} costs, one per action, not {short_repr(chosen)}")
            return self._checked(tuple(chosen))
        except (InputError, TypeError) as error:
            raise InputError(f"adversary {self._adversary.name!r}, round {t:,}: {error}") from error
