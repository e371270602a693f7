"""Exp4 (Auer, Cesa-Bianchi, Freund and Schapire): exponential weights on importance-weighted costs."""

import math
from fractions import Fraction

import numpy as np

from certcb.learners.base import BaseLearner, Context, Plan, Setting, no_gamma
from oracles._support.arrays import Bits, Floats, Ints
from oracles._support.errors import TooLargeError
from oracles.domain import Domain
from oracles.dp.weights import SumProduct
from oracles.reference import listing
from proofs.theory.baseline_bounds import exp4_bound
from proofs.transcript import Number, Vector


class Exp4(BaseLearner):
    """It makes no oracle call: it sums over an unconstrained class by recursion, and lists a constrained one."""

    name = "exp4"

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        domain = setting.domain
        self._rate = math.sqrt(2 * domain.log_size / (setting.rounds * len(domain.actions)))
        self._weights = _Listed(domain) if domain.policy_class.constraints or domain.is_table else _Summed(domain)

    @classmethod
    def plan(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Plan:
        no_gamma("exp4", gamma)
        return Plan(None, exp4_bound(rounds, actions, log_policies))

    def distribution(self, t: int, context: Context) -> Vector:
        return Vector(self._weights.marginals(context).tolist(), inexact=True)

    def learn(self, t: int, context: Context, q: Vector, action: int, cost: Number) -> None:
        if cost.value:
            self._weights.add(context, action, self._rate * cost.approximately / q.floats[action])


class _Summed:
    def __init__(self, domain: Domain) -> None:
        self._domain, self._weights = domain, SumProduct(domain)
        self._pool = np.ascontiguousarray(domain.outcomes(domain.contexts))

    def _outcomes(self, context: Context) -> Bits:
        return self._domain.outcomes(context.bits)[0].copy() if context.row is None else self._pool[context.row]

    def marginals(self, context: Context) -> Floats:
        return self._weights.marginals(self._outcomes(context))

    def add(self, context: Context, action: int, amount: float) -> None:
        self._weights.add(self._outcomes(context), action, amount)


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

    def marginals(self, context: Context) -> Floats:
        weights = np.exp(self._totals.min() - self._totals)
        return np.bincount(self._actions(context), weights, len(self._domain.actions)) / weights.sum()

    def add(self, context: Context, action: int, amount: float) -> None:
        self._totals += amount * (self._actions(context) == action)
