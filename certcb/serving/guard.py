"""The guard around a learner of a user's own, which plays in their code."""

from collections.abc import Iterable
from typing import Any, cast

from numpy.typing import ArrayLike

from certcb.learners.base import Context, Ticket
from certcb.learners.cover.guarded import Guarded, without_pool
from certcb.learners.plugin import checked_distribution
from certcb.learners.setting import build_setting
from oracles.support.errors import InputError
from oracles.support.validation import rational, require_int, require_share
from proofs.transcript import Number, Vector
from proofs.transcript.writer import TranscriptWriter


class _Proposed(Guarded):
    name = "your own"
    wanted: Vector

    def propose(self, t: int, context: Context) -> Vector:
        return self.wanted


class Guard:
    """Gives your learner a regret bound. In each round, call `distribution`, draw from what it gives, and `write`.

    Args:
        writer: A new `TranscriptWriter` that was made with `guard=True`.
    """

    def __init__(self, writer: TranscriptWriter) -> None:
        header = writer.header
        if not header.guard or header.relaxation is None or writer.rounds:
            raise InputError("a Guard needs a writer that was made with guard=True, and has written no round")
        gamma = header.relaxation.gamma
        seed = header.seed or 0
        self._writer = writer
        kind = _Proposed if header.listen is None else without_pool(_Proposed)
        self._learner = cast(_Proposed, kind(build_setting(kind, header.domain, header.rounds, gamma, seed, None)))
        self._open: tuple[Context, Vector] | None = None

    @property
    def handed_over(self) -> int | None:
        """The round from which `lazy` has played in your learner's place, if it has."""
        return self._learner.handed_over

    def distribution(self, context: ArrayLike, q: Iterable[Any]) -> list[float]:
        """The distribution to draw from: yours, until the guard has to hand over.

        Args:
            context: The round's features, each 0 or 1. If the pool is known, it must be one of its rows.
            q: The chance that your learner gives each action.
        """
        header = self._writer.header
        t = self._writer.rounds + 1
        if self._open or t > header.rounds:
            raise InputError(f"round {t:,} " + ("still needs its write" if self._open else "is past the horizon"))
        text = self._writer.text_of(context)
        if text not in header.pool and header.listen is None:
            raise InputError(
                f"round {t:,}: the context {text} is not in the pool, and the guard's bound needs it to be"
            )
        chances = checked_distribution(q, len(header.domain.actions), "q")
        self._learner.wanted = Vector([rational(each, "q") for each in chances])
        seen = Context(text, header.pool.get(text))
        self._open = seen, self._learner.distribution(t, seen)
        return list(self._open[1].floats)

    def write(self, action: int, cost: Any, costs: Iterable[Any] | None = None) -> None:
        """Record the round.

        Args:
            action: The index of the action that you drew.
            cost: Its cost, from 0 to 1.
            costs: Every action's cost, if they are known.
        """
        if self._open is None:
            raise InputError("call distribution before each write")
        context, q = self._open
        learner = self._learner
        ticket = Ticket(self._writer.rounds + 1, context, q, require_int(action, "the action", 0, len(q.floats) - 1))
        if not ticket.chance:
            raise InputError(f"action {action} had no chance, so it was not drawn from the guard's distribution")
        paid = Number(require_share(cost, "the cost"))
        known = None if costs is None else Vector([require_share(each, "each cost") for each in costs])
        if known and len(known.floats) != len(q.floats):
            raise InputError(f"costs must have one for each of the {len(q.floats)} actions")
        note = learner.note(ticket, paid)
        self._writer.add_line(learner.line(ticket, paid, known, note))
        learner.learn(ticket, paid, note)
        self._open = None
