"""Any learner under the guard that `cover` has."""

from dataclasses import replace
from typing import Any, ClassVar

from certcb.learners.base import BaseLearner, Context, Setting, Ticket
from certcb.learners.cover.guarded import Guarded
from certcb.learners.listening import Listening
from certcb.learners.paper import Paper
from certcb.learners.randomness import Purpose
from oracles.domain import Domain
from oracles.support.errors import Words
from oracles.support.validation import rational
from proofs.theory.bounds import log_size
from proofs.transcript import Number, Vector
from proofs.transcript.sampler import stream

_SHORT_PLACES = 12
"""An audit would take a float this short for a rounded one, so it is written as the fraction that it is."""


class UnderGuard(Guarded):
    """`under_guard` makes a subclass of this for each `inner` learner, which plays as it would alone."""

    inner: ClassVar[type[BaseLearner]]

    def __init__(self, setting: Setting) -> None:
        domain = setting.domain
        own = replace(setting, plan=self.inner.plan(setting.rounds, len(domain.actions), log_size(domain.size), None))
        if issubclass(self.inner, Paper | Listening):
            # With one seed, the handover would depend on the playout and the coins that `lazy` is about to use.
            own = replace(own, seed=int(stream(setting.seed, Purpose.UNDER_GUARD).randint(2**62)))
        self._inner = self.inner(own)
        super().__init__(setting, self._inner.calls)

    @classmethod
    def why_unsuited(cls, domain: Domain) -> "Words | None":
        return cls.inner.why_unsuited(domain)

    def propose(self, t: int, context: Context) -> Vector:
        q = self._inner.distribution(t, context)
        if q.inexact and all(round(chance, _SHORT_PLACES) == chance for chance in q.floats):
            return Vector([rational(chance, "q") for chance in q.floats])
        return q

    def learn(self, ticket: Ticket, cost: Number, note: Any) -> None:
        if self.handed_over is None:
            self._inner.learn(ticket, cost, self._inner.note(ticket, cost))
        super().learn(ticket, cost, note)


def under_guard(kind: type[BaseLearner]) -> type[BaseLearner]:
    """The same learner under a guard, unless it has one already."""
    if issubclass(kind, Guarded):
        return kind
    return type("UnderGuard", (UnderGuard,), {"inner": kind, "name": kind.name})
