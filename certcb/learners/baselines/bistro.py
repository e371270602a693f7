"""BISTRO (Rakhlin and Sridharan) and BISTRO+ (Syrgkanis, Luo, Krishnamurthy and Schapire): a sign on every action."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate

from certcb.learners.base import BaseLearner, Context, Setting, Ticket, Tuning
from certcb.learners.paper import Paper
from certcb.learners.query import FIXED_POINT, Query
from certcb.learners.randomness import Purpose
from oracles.support.arrays import Ints
from proofs.theory import baseline_bounds
from proofs.theory.terms import Bound
from proofs.theory.theorems import FRESH
from proofs.transcript import Number, Round, Vector
from proofs.transcript.sampler import stream


def dense_signs(setting: Setting, t: int, rate: float) -> Ints:
    """The summed signs by context and action, when each round after `t` has them with chance `rate`."""
    random = stream(setting.seed, Purpose.NOISE, t)
    weights = setting.domain.weights
    rounds = random.multinomial(random.binomial(setting.rounds - t, rate), weights / weights.sum())[:, None]
    return 2 * random.binomial(rounds, 0.5, setting.domain.shape) - rounds


def level_off(values: Sequence[float]) -> list[float]:
    """The distribution q that makes max(q_j − values_j) least.

    >>> level_off([0.5, 0.0, -2.0])
    [0.75, 0.25, 0.0]
    """
    level = min((1 - total) / count for count, total in enumerate(accumulate(sorted(values, reverse=True)), 1))
    return [max(value + level, 0.0) for value in values]


class Bistro(BaseLearner):
    """Its γ is K times the floor g on each action's probability."""

    name = "bistro"
    theorem = FRESH

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._actions = len(setting.domain.actions)
        self._query = Query(setting, self.calls)
        self._gamma = float(setting.plan.gamma or 1)

    @classmethod
    def plan(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Tuning:
        gamma = gamma or baseline_bounds.bistro_gamma(rounds, actions, log_policies)
        bound = baseline_bounds.bistro_bound(rounds, actions, log_policies, gamma)
        return Tuning(gamma, Bound.split(bound, "noise", exploration=gamma * rounds))

    def distribution(self, t: int, context: Context) -> Vector:
        row = self._query.row(context)
        self._query.set_noise(2 * FIXED_POINT * dense_signs(self.setting, t, 1))
        values = [self._query.value_with(row, action, FIXED_POINT) for action in range(self._actions)]
        strategy = level_off([(value - max(values)) / FIXED_POINT for value in values])
        return Vector([(1 - self._gamma) * share + self._gamma / self._actions for share in strategy], inexact=True)

    def skip(self, t: int, context: Context, record: Round) -> None:
        self.calls.count += self._actions

    def learn(self, ticket: Ticket, cost: Number, note: None) -> None:
        estimate = self._gamma / self._actions * cost.approximately / ticket.chance
        self._query.add_estimate(ticket.context, ticket.action, round(estimate * FIXED_POINT))


class BistroPlus(Paper):
    """A policy meets noise with chance γ, not γ/K, so its B(T) is K times that of one action at the same γ."""

    name = "bistro+"

    @classmethod
    def plan(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Tuning:
        gamma = gamma or baseline_bounds.bistro_plus_gamma(rounds, actions, log_policies)
        bound = baseline_bounds.bistro_plus_bound(rounds, actions, log_policies, gamma)
        return Tuning(gamma, Bound.split(bound, "noise", exploration=gamma * rounds))

    def draw_playout(self, t: int) -> None:
        self.query.set_noise(self._noise_scale * dense_signs(self.setting, t, float(self._gamma)))
