"""`lazy` with no known pool: it listens first, and makes its playout of the contexts that it heard."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from certcb.learners.base import BaseLearner, Context, Setting, State, Ticket, Tuning
from certcb.learners.call_log import CallLog
from certcb.learners.lazy import Lazy
from oracles.support.arrays import to_bits, to_strings
from proofs.theory import listening, theorems
from proofs.transcript import Number, Round, Vector
from proofs.transcript.lines import Coin, round_line
from proofs.transcript.sampler import HeardSampler

_NO_ESTIMATE = Coin(Number(Fraction(0)), Number(Fraction(0)))


class Listening(BaseLearner):
    """Plays uniformly for N rounds, and keeps only their contexts. A `Lazy` plays the rest."""

    name = "lazy"
    theorem = theorems.listening(theorems.PERSISTENT)
    listens = True

    def __init__(self, setting: Setting, calls: CallLog | None = None) -> None:
        super().__init__(setting, calls)
        actions = len(setting.domain.actions)
        setting.oracle.build(setting.domain)  # So that a class which it cannot search is refused now.
        self._listen = setting.plan.listen or 0
        self._uniform = Vector([Fraction(1, actions)] * actions)
        self._heard: list[str] = []
        self._rows: dict[str, int] = {}
        self._lazy: Lazy | None = None

    @classmethod
    def plan(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Tuning:
        gamma = gamma or listening.best_gamma(rounds, actions, log_policies)
        listen = listening.least_listening(rounds, gamma)
        bound = listening.bound(rounds, actions, log_policies, Lazy.relax(rounds, actions, log_policies, gamma), listen)
        return replace(Lazy.plan(rounds, actions, log_policies, gamma), bound=bound, listen=listen)

    def _playing(self) -> Lazy:
        """The learner of the later rounds, whose domain has the contexts that were heard."""
        if self._lazy is None:
            setting = self.setting
            domain = setting.domain
            self._rows = {text: row for row, text in enumerate(to_strings(domain.contexts))}
            heard = np.array([self._rows.setdefault(text, len(self._rows)) for text in self._heard], dtype=np.int64)
            new = to_bits(list(self._rows)[len(domain.contexts) :], len(domain.features))
            later = replace(domain.extended(new), growing=True)
            rounds = setting.rounds - self._listen
            sampler = HeardSampler(later, setting.plan.gamma or Fraction(1), rounds, setting.seed, heard)
            self._lazy = Lazy(replace(setting, domain=later, rounds=rounds), sampler, calls=self.calls)
        return self._lazy

    def _known(self, context: Context) -> Context:
        return Context(context.text, self._rows.get(context.text))

    def _later(self, ticket: Ticket) -> Ticket:
        return Ticket(ticket.t - self._listen, self._known(ticket.context), ticket.q, ticket.action)

    def distribution(self, t: int, context: Context) -> Vector:
        if t <= self._listen:
            return self._uniform
        return self._playing().distribution(t - self._listen, self._known(context))

    def note(self, ticket: Ticket, cost: Number) -> Coin:
        return _NO_ESTIMATE if ticket.t <= self._listen else self._playing().note(self._later(ticket), cost)

    def learn(self, ticket: Ticket, cost: Number, note: Coin) -> None:
        if ticket.t <= self._listen:
            self._heard.append(ticket.context.text)
        else:
            self._playing().learn(self._later(ticket), cost, note)

    def line(self, ticket: Ticket, cost: Number, costs: Vector | None, note: Coin) -> str:
        if self._lazy:
            return self._lazy.line(ticket, cost, costs, note)
        # The empty playout is what shows a handover under a guard.
        return round_line(ticket.t, ticket.context.text, ticket.q, ticket.action, cost, costs, note, [])

    def skip(self, t: int, context: Context, record: Round) -> None:
        if t > self._listen:
            self._playing().skip(t - self._listen, self._known(context), record)

    def state(self) -> State:
        return {"heard": list(self._heard), **(self._lazy.state() if self._lazy else {})}

    def restore(self, state: State, rounds: int) -> None:
        self._heard = list(state["heard"])
        if rounds > self._listen:
            self._playing().restore(state, rounds - self._listen)
