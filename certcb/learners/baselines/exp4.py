"""Exp4 (Auer, Cesa-Bianchi, Freund and Schapire): exponential weights on importance-weighted costs."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from certcb.learners.base import BaseLearner, Context, Setting, Ticket, Tuning, no_gamma, why_not_summable
from oracles.domain import Domain
from oracles.reference import listing
from oracles.search.dp.weights import make_weights
from oracles.support.arrays import Ints
from oracles.support.errors import TooLargeError
from proofs.theory.baseline_bounds import exp4_bound
from proofs.theory.bounds import log_size
from proofs.theory.softmin import SoftMin
from proofs.transcript import Number, Vector


class Exp4(BaseLearner):
    """It makes no oracle call: it sums over an unconstrained class by recursion, and lists a constrained one."""

    name = "exp4"
    playout = "soft-min"

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        domain = setting.domain
        self._rate = _rate(setting.rounds, len(domain.actions), log_size(domain.size))
        self._weights = _Listed(domain) if domain.policy_class.constraints else _Summed(domain)

    @classmethod
    def why_unsuited(cls, domain: Domain) -> str | None:
        return why_not_summable(cls.name, domain)

    @classmethod
    def plan(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Tuning:
        no_gamma("exp4", gamma)
        return Tuning(
            None, exp4_bound(rounds, actions, log_policies), softmin=SoftMin(_rate(rounds, actions, log_policies))
        )

    def distribution(self, t: int, context: Context) -> Vector:
        return Vector(self._weights.marginals(context), inexact=True)

    def learn(self, ticket: Ticket, cost: Number, note: None) -> None:
        if cost.value:
            self._weights.add(ticket.context, ticket.action, self._rate * cost.approximately / ticket.chance)


def _rate(rounds: int, actions: int, log_policies: Fraction) -> float:
    return math.sqrt(2 * log_policies / (rounds * actions))


class _Summed:
    def __init__(self, domain: Domain) -> None:
        self._weights, self._unit = make_weights(domain, 1), np.eye(len(domain.actions))
        self._locate = lru_cache(maxsize=16_384)(lambda context: self._weights.locate(context.bits[0], context.row))

    def marginals(self, context: Context) -> list[float]:
        return self._weights.marginals(self._locate(context))[0]

    def add(self, context: Context, action: int, amount: float) -> None:
        self._weights.add(self._locate(context), amount * self._unit[action])


class _Listed:
    """One weight for each way that a member can behave on the pool."""

    def __init__(self, domain: Domain) -> None:
        if not listing.fits(domain):
            raise TooLargeError(
                f"exp4 must list a constrained class, and {domain.describe()} may have over {listing.MAX_MEMBERS:,} "
                "members, or too many rows: use --learner tight, which needs only the oracle"
            )
        self._domain, (self._policy, self._played) = domain, listing.listing(domain)
        if not self._played.size:
            raise domain.empty_error()
        self._totals = np.zeros(self._played.shape[1])

    def _actions(self, context: Context) -> Ints:
        if context.row is not None:
            return self._played[context.row]
        return np.concatenate([self._policy(at).predict(context.bits) for at in range(len(self._totals))])

    def marginals(self, context: Context) -> list[float]:
        weights = np.exp(self._totals.min() - self._totals)
        return (np.bincount(self._actions(context), weights, len(self._domain.actions)) / weights.sum()).tolist()

    def add(self, context: Context, action: int, amount: float) -> None:
        self._totals += amount * (self._actions(context) == action)
