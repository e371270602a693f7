"""A learner at play: its choices, and their outcomes as separate events."""

from collections.abc import Sequence
from typing import Any

from certcb.learners.advisors.counsel import Counsel
from certcb.learners.base import BaseLearner, Context, Ticket
from certcb.learners.randomness import Purpose, RoundRandom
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
        self.counsel = counsel
        self.open: dict[int, Ticket] = {}
        self.overlaps = 0
        self.draw_from(learner.setting.seed)

    def draw_from(self, seed: int) -> None:
        """Draw the later actions with this seed. No other draw depends on it, since the actions are recorded."""
        self._random = RoundRandom(seed, Purpose.ACTIONS)

    def look(self, t: int, context: Context, own: Any, offered: Sequence[int] | None) -> Vector:
        """The q that `draw` would use."""
        advice = self.counsel.advice(t, self.counsel.view(own), offered) if self.counsel else None
        return self.learner.look(t, context, offered, advice)

    def draw(self, t: int, context: Context, own: Any = None, offered: Sequence[int] | None = None) -> Ticket:
        """Round `t`'s choice, which is not yet open. `offered` comes from the learner's `menu`."""
        view = advice = None
        if self.counsel:
            view = self.counsel.view(own)
            advice = self.counsel.advice(t, view, offered)
        q = self.learner.weigh(t, context, offered, advice)
        return Ticket(t, context, q, draw(q.floats, self._random.at(t)), offered, advice, view)

    def keep_open(self, ticket: Ticket) -> None:
        """Let a choice await its outcome."""
        self.overlaps += len(self.open)
        self.open[ticket.t] = ticket

    def late_line(self, ticket: Ticket, cost: Number, note: Any) -> str:
        """What records the outcome of a choice that was left open."""
        if self.learner.waits:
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
        recorded = outcome.gaps if self.learner.waits else None
        self.learn(ticket, cost, self.learner.note(ticket, cost) if recorded is None else recorded)
