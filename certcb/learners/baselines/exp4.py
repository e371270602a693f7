"""Exp4 (Auer, Cesa-Bianchi, Freund and Schapire): exponential weights on importance-weighted costs."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from certcb.learners.base import BaseLearner, Context, Setting, Ticket, Tuning, no_gamma, why_not_summable
from oracles.domain import Domain
from oracles.reference import listing
from oracles.search.dp.weights import TableWeights, make_weights
from oracles.support.errors import Option, TooLargeError, Words
from proofs.theory.baseline_bounds import exp4_bound
from proofs.theory.bounds import log_size
from proofs.theory.softmin import SoftMin
from proofs.theory.terms import Bound
from proofs.theory.theorems import WEIGHTS
from proofs.transcript import Number, Vector


class Exp4(BaseLearner):
    """It makes no oracle call: it sums over an unconstrained class by recursion, and lists a constrained one."""

    name = "exp4"
    theorem = WEIGHTS

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        domain = setting.domain
        self._rate = _rate(setting.rounds, len(domain.actions), log_size(domain.size))
        self._listing = _listing_of(domain) if domain.policy_class.constraints else None
        actions = len(domain.actions)
        self._locate = lru_cache(maxsize=16_384)(self._where)
        self._weights = TableWeights(self._listing.played, actions, 1) if self._listing else make_weights(domain, 1)
        self._unit = np.eye(actions)

    def _where(self, context: Context) -> np.ndarray:
        if self._listing and context.row is None:
            policies = map(self._listing.policy, range(self._listing.played.shape[1]))
            return np.concatenate([policy.predict(context.bits) for policy in policies])
        return self._weights.locate(context.bits[0], context.row)

    @classmethod
    def why_unsuited(cls, domain: Domain) -> "Words | None":
        return why_not_summable(cls.name, domain)

    @classmethod
    def plan(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Tuning:
        no_gamma("exp4", gamma)
        softmin = SoftMin(_rate(rounds, actions, log_policies))
        bound = exp4_bound(rounds, actions, log_policies)
        return Tuning(None, Bound.split(bound, "variance", prior=bound / 2), softmin=softmin, keeps_shares=True)

    def distribution(self, t: int, context: Context) -> Vector:
        return Vector(self._weights.marginals(self._locate(context))[0], inexact=True)

    def learn(self, ticket: Ticket, cost: Number, note: None) -> None:
        if cost.value:
            amount = self._rate * cost.approximately / ticket.chance
            self._weights.add(self._locate(ticket.context), amount * self._unit[ticket.action])


def _rate(rounds: int, actions: int, log_policies: Fraction) -> float:
    return math.sqrt(2 * log_policies / (rounds * actions))


def _listing_of(domain: Domain) -> listing.Listing:
    """Each way that a member can behave on the pool."""
    if not listing.fits(domain):
        raise TooLargeError(
            f"exp4 must list a constrained class, and {domain.describe()} may have over {listing.MAX_MEMBERS:,} "
            "members, or too many rows: use ",
            Option("learner", "tight"),
            ", which needs only the oracle",
        )
    members = listing.listing(domain)
    if not members.played.size:
        raise domain.empty_error()
    return members
