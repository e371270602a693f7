"""`softmin` at play: any number of its choices may be open, and each event is recorded."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from certcb.learners.base import Context
from certcb.learners.plugin import checked_distribution
from certcb.learners.randomness import Purpose, RoundRandom
from certcb.learners.softmin.advisors import make_advisor
from certcb.learners.softmin.learner import Softmin, Ticket
from certcb.simulation.player import draw
from oracles._support.errors import InputError
from oracles._support.plugins import PluginError, blamed, name_of
from proofs.transcript import Number, Round, Vector
from proofs.transcript.lines import choice_line, outcome_line
from proofs.transcript.rounds import Outcome

UNSEEN: Any = object()
"""In place of the caller's own context, which no transcript holds. The advisor is then not told."""


class AdvisorWarning(RuntimeWarning):
    """An advisor raised an error or gave nonsense, and play went on without it."""


class OpenPlayer:
    """`actions` are what the advisor knows the actions as. `open` holds each open choice by its round."""

    def __init__(self, learner: Softmin, advisor: Any, actions: Sequence[Any]) -> None:
        self.learner, self._actions, self._who = learner, tuple(actions), f"the advisor {name_of(advisor)}"
        self._advisor: Any = None if advisor is None else make_advisor(advisor, actions)
        self._random = RoundRandom(learner.setting.seed, Purpose.ACTIONS)
        self.open: dict[int, tuple[Ticket, Any]] = {}
        self.overlaps = self.failures = 0
        """D, which adds up the choices that were open at each round, and how often the advisor has failed."""

    def menu(self, context: Context, offered: Sequence[int] | None) -> Sequence[int] | None:
        """The actions that may be drawn, or None if all may."""
        learner = self.learner
        if offered is not None and learner.priced and len(offered) < len(self._actions):
            raise InputError("a capacity or parity holds only if every action is on offer: leave out offered")
        # The prices shut a forbidden action out on the pool, but they know nothing of other contexts or of advice.
        if learner.forbidden and (offered is not None or context.row is None or self._advisor is not None):
            offered = [at for at in offered or range(len(self._actions)) if at not in learner.forbidden]
            if not offered:
                raise InputError("every action on offer has a capacity of 0")
        return None if offered is None or len(offered) == len(self._actions) else offered

    def distribution(
        self, t: int, context: Context, own: Any, offered: Sequence[int] | None
    ) -> tuple[Vector, Vector | None]:
        """Round `t`'s q, and the advice behind it."""
        advice = None if self._advisor is None else self._advice(t, own, offered)
        q = Vector(self.learner.weigh(context, offered, advice.floats if advice else None), inexact=True)
        return q, advice

    def choose(
        self, t: int, context: Context, own: Any, offered: Sequence[int] | None = None
    ) -> tuple[Vector, int, Vector | None]:
        """Open a choice, and give its q, its action and the advice. `offered` comes from `menu`."""
        q, advice = self.distribution(t, context, own, offered)
        action = draw(q.floats, self._random.at(t))
        self._open(t, Ticket(context, action, q.floats[action], offered, advice.floats[action] if advice else 0.0), own)
        return q, action, advice

    def _open(self, t: int, ticket: Ticket, own: Any) -> None:
        self.overlaps += len(self.open)
        self.open[t] = ticket, UNSEEN if self._advisor is None else own

    def line(
        self, t: int, q: Vector, advice: Vector | None, costs: Vector | None = None, cost: Number | None = None
    ) -> str:
        """The line of the choice just made. With a `cost`, its outcome is taken at once."""
        ticket, prices = self.open[t][0], self.learner.prices
        gaps = None if cost is None else self._arrive(t, cost)
        return choice_line(t, ticket.context.text, q, ticket.action, cost, costs, ticket.offered, advice, prices, gaps)

    def finish(self, t: int, cost: Number) -> str:
        """Take an open choice's outcome, and give its line."""
        return outcome_line(t, cost, self._arrive(t, cost))

    def _arrive(self, t: int, cost: Number, gaps: float | None = None) -> float | None:
        """Gives the learner's sum of gaps if that has changed, for the record."""
        (ticket, own), paid = self.open.pop(t), cost.approximately
        self.learner.arrive(ticket, paid, gaps)
        if own is not UNSEEN:
            try:
                with blamed(self._who):
                    self._advisor.learn(own, self._actions[ticket.action], paid, ticket.chance)
            except PluginError as error:
                self._warn(f"round {t:,}: {error}. It misses this outcome")
        return self.learner.gaps if paid else None

    def _advice(self, t: int, own: Any, offered: Sequence[int] | None) -> Vector:
        menu = self._actions if offered is None else tuple(self._actions[at] for at in offered)
        try:
            with blamed(self._who):
                given = self._advisor.advise(own, list(menu))
                listed = [given.get(action, 0) for action in menu] if isinstance(given, Mapping) else given
                chances = checked_distribution(listed, len(menu), self._who)
        except PluginError as error:
            self._warn(f"round {t:,}: {error}. This round's advice is uniform")
            chances = [1 / len(menu)] * len(menu)
        if offered is not None:
            by_index = dict(zip(offered, chances, strict=True))
            chances = [by_index.get(at, 0.0) for at in range(len(self._actions))]
        return Vector(chances, inexact=True)

    def _warn(self, message: str) -> None:
        self.failures += 1
        # The first ten, and then ever fewer, so that a broken advisor cannot flood a log.
        if self.failures <= 10 or not self.failures & (self.failures - 1):
            # A filter that turns warnings into errors must not stop the service.
            with suppress(AdvisorWarning):
                warnings.warn(f"{message} (failure {self.failures:,}).", AdvisorWarning, stacklevel=5)

    def recall(self, event: Round | Outcome, context: Context | None = None, own: Any = UNSEEN) -> None:
        """Go through a recorded event again. A round needs its `context`, and the advisor needs the caller's `own`."""
        if isinstance(event, Round) and context is not None:
            more, action = event.weighing, event.action
            if own is not UNSEEN and self._advisor is not None:
                self._advice(event.t, own, more.offered)
            if more.prices is not None:
                self.learner.restore_prices(more.prices)
            advised = more.advice.floats[action] if more.advice else 0.0
            self._open(event.t, Ticket(context, action, event.q.floats[action], more.offered, advised), own)
            if event.cost is not None:
                self._arrive(event.t, event.cost, more.gaps)
        elif isinstance(event, Outcome):
            self._arrive(event.t, event.cost, event.gaps)
