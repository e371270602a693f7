"""Epoch-Greedy (Langford and Zhang): one uniform round, and then some greedy ones, over and over."""

import math
from fractions import Fraction

from certcb.learners.base import BaseLearner, Context, Setting, Ticket, Tuning, no_gamma
from certcb.learners.query import FIXED_POINT, Query, action_of
from oracles.base import Answer
from proofs.theory.baseline_bounds import epoch_greedy_bound, epoch_greedy_exploring
from proofs.theory.terms import Bound
from proofs.theory.theorems import EPOCH_GREEDY
from proofs.transcript import Number, Vector


class EpochGreedy(BaseLearner):
    """Epoch e has ⌈sqrt(e/(KL))⌉ greedy rounds, in which it follows the best policy on the uniform rounds so far."""

    name = "epoch-greedy"
    theorem = EPOCH_GREEDY

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        actions = range(len(setting.domain.actions))
        self._query = Query(setting, self.calls)
        self._complexity = len(actions) * setting.domain.log_size
        self._uniform = Vector(Fraction(1, len(actions)) for _ in actions)
        self._greedy = [Vector(Fraction(action == leader) for action in actions) for leader in actions]
        self._epoch = 0
        self._explore_at = 1
        self._answer: Answer | None = None

    @classmethod
    def plan(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Tuning:
        no_gamma("epoch-greedy", gamma)
        size = rounds, actions, log_policies
        bound = Bound.split(epoch_greedy_bound(*size), "learning", exploration=epoch_greedy_exploring(*size))
        return Tuning(None, bound)

    def distribution(self, t: int, context: Context) -> Vector:
        if t >= self._explore_at:
            return self._uniform
        self._answer = self._answer or self._query.best()
        return self._greedy[action_of(self._answer, context)]

    def learn(self, ticket: Ticket, cost: Number, note: None) -> None:
        if ticket.t >= self._explore_at:
            self._query.add_estimate(ticket.context, ticket.action, round(cost.value * FIXED_POINT))
            self._epoch = self._epoch + 1
            self._answer = None
            self._explore_at = ticket.t + 1 + math.ceil(math.sqrt(self._epoch / self._complexity))
