"""A learner at play: its choices, and their outcomes as separate events."""

from collections.abc import Sequence
from typing import Any

from certcb.learners.advisors.counsel import Counsel
from certcb.learners.base import BaseLearner, Context, Ticket, WaitingLearner
from certcb.learners.randomness import Purpose, RoundRandom
from oracles.support.errors import InputError
from proofs.transcript import Number, Round, Vector
from proofs.transcript.lines import outcome_line
from proofs.transcript.rounds import Outcome


def draw(chances: tuple[float, ...], ticket: float) -> int:
    """The action that a uniform number picks."""
    for action, chance in enumerate(chances):
        ticket -= chance
        if ticket < 0:
            return action
    return chances.index(max(chances))  # Rounding left the total a hair below 1.


class Player:
    """`open` holds the choices that await an outcome, by round. `overlaps` is D, which adds up their number at each.

    `own` is always a context as the advisor's caller gave it.
    """

    def __init__(self, learner: BaseLearner, counsel: Counsel | None = None) -> None:
        self.learner = learner
        self.waiting = learner if isinstance(learner, WaitingLearner) else None
        """The same learner, if it may leave choices open."""
        self.counsel = counsel
        self.open: dict[int, Ticket] = {}
        self.overlaps = 0
        self.draw_from(learner.setting.seed)

    def draw_from(self, seed: int) -> None:
        """Draw the later actions with this seed. No other draw depends on it, since the actions are recorded."""
        self._random = RoundRandom(seed, Purpose.ACTIONS)

    def menu(self, context: Context, offered: Sequence[int] | None) -> Sequence[int] | None:
        """The actions that may be drawn, or None if all may. A menu that the bound does not cover is refused."""
        if self.waiting:
            return self.waiting.menu(context, offered)
        if offered is not None and len(offered) < len(self.learner.setting.domain.actions):
            raise InputError(f'{self.learner.name} needs every action on offer in every round: use learner="softmin"')
        return None

    def why_not_waiting(self) -> str | None:
        """Why no choice can be made while another is open, if none can."""
        if self.waiting:
            return self.waiting.why_not_waiting()
        name = self.learner.name
        return f'{name} needs it before choosing again: call learn, or use learner="softmin", which can wait'

    def look(self, t: int, context: Context, own: Any, offered: Sequence[int] | None) -> Vector:
        """The q that `draw` would use."""
        if self.waiting is None:
            return self.learner.look(t, context)
        advice = self.counsel.advice(t, self.counsel.view(own), offered) if self.counsel else None
        return self.waiting.weigh(t, context, offered, advice)

    def draw(self, t: int, context: Context, own: Any = None, offered: Sequence[int] | None = None) -> Ticket:
        """Round `t`'s choice, which is not yet open. `offered` comes from `menu`."""
        view = advice = None
        if self.counsel:
            view = self.counsel.view(own)
            advice = self.counsel.advice(t, view, offered)
        q = self.waiting.weigh(t, context, offered, advice) if self.waiting else self.learner.distribution(t, context)
        return Ticket(
            t=t,
            context=context,
            q=q,
            action=draw(q.floats, self._random.at(t)),
            offered=offered,
            advice=advice,
            view=view,
        )

    def keep_open(self, ticket: Ticket) -> None:
        """Let a choice await its outcome."""
        self.overlaps += len(self.open)
        self.open[ticket.t] = ticket

    def late_line(self, ticket: Ticket, cost: Number, note: Any) -> str:
        """What records the outcome of a choice that was left open."""
        if self.waiting:
            return outcome_line(ticket.t, cost, note)
        return self.learner.line(ticket, cost, None, note)

    def learn(self, ticket: Ticket, cost: Number, note: Any) -> None:
        """Give an outcome to the learner, and to an advisor that saw its choice and has not been told."""
        self.learner.learn(ticket, cost, note)
        if ticket.view is not None and self.counsel:
            view = ticket.view
            ticket.view = None
            self.counsel.tell(ticket.t, view, ticket.action, cost.approximately, ticket.chance)

    def recall_choice(self, record: Round, context: Context, own: Any = None) -> None:
        """Go through a recorded round again. The advisor is asked only if there is an `own` context to show it."""
        more = record.weighing
        ticket = Ticket(record.t, context, record.q, record.action, more.offered, more.advice, time=more.time)
        if self.counsel and own is not None:
            ticket.view = self.counsel.view(own)
            self.counsel.advice(record.t, ticket.view, more.offered)
        self.learner.skip(record.t, context, record)
        self.keep_open(ticket)
        if record.cost is not None:
            self.recall_outcome(Outcome(record.t, record.cost, more.gaps))

    def recall_outcome(self, outcome: Outcome) -> None:
        """Go through a recorded outcome again."""
        ticket = self.open.pop(outcome.t)
        cost = outcome.cost
        recorded = outcome.gaps if self.waiting else None
        self.learn(ticket, cost, self.learner.note(ticket, cost) if recorded is None else recorded)
