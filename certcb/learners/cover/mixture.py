"""The mixture of policies for the next batch, after Agarwal et al., "Taming the Monster" (2014).

With the pool D, the estimated costs R, and q = f + (1 − Kf)·mixture, it minimises

    g·⟨R, q⟩ − Σ_x D(x) Σ_a ln q(x, a)

by column generation. The better a policy looks, the better its actions are then covered.
"""

import math
from dataclasses import dataclass, replace
from time import perf_counter
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from oracles.base import BaseOracle
from oracles.classes.base import Policy
from oracles.support.arrays import Bits, Floats, Ints

_SOLVE_SECONDS = 1.0
"""Any good policy will do for the mixture, so a slow solve is stopped here."""

_MOST_CALLS = 100
_MOST_STEPS = 300
_QUERY_TOTAL = 2**30
_NEGLIGIBLE = 1e-5
_SEARCH_SECONDS = 8.0
"""After this long, a batch makes do with the policies that it has. The next one goes on from them."""


class Evidence(NamedTuple):
    """After so many `rounds`: each cell's estimated total above the mean cost b, and a cost's variance about b."""

    excess: Floats
    variance: float
    rounds: int


class Estimates:
    """The sums of 1/p, c/p and c²/p that the rounds so far give, the first two by context and action."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.rounds = 0
        self._squares = 0.0
        self._weights = np.zeros(shape)
        self._costs = np.zeros(shape)

    def grow(self, contexts: int) -> None:
        """Make room for so many contexts in all."""
        more = (0, contexts - len(self._costs)), (0, 0)
        self._weights = np.pad(self._weights, more)
        self._costs = np.pad(self._costs, more)

    def add(self, rows: Ints, played: Ints, chances: Floats, costs: Floats) -> None:
        """Take some rounds, whose costs are from 0 to 1."""
        np.add.at(self._weights, (rows, played), 1 / chances)
        np.add.at(self._costs, (rows, played), costs / chances)
        self.rounds = self.rounds + len(rows)
        self._squares = self._squares + float((costs**2 / chances).sum())

    def evidence(self) -> Evidence:
        """What the importance weights show."""
        total = self._weights.sum()
        mean = self._costs.sum() / total
        return Evidence(self._costs - mean * self._weights, max(self._squares / total - mean**2, 0), self.rounds)


@dataclass(frozen=True, eq=False)
class Mixture:
    """`policies` with their `weights`, which add up to 1, and their actions as policies × contexts.

    Each action has at least the chance `floor`, and the policies share what that leaves.
    """

    policies: tuple[Policy, ...]
    played: Ints
    weights: Floats
    floor: float

    def chances(self, actions: int) -> Floats:
        """q, as contexts × actions."""
        contexts = self.played.shape[1]
        cells = (self.played + actions * np.arange(contexts)).ravel()
        mixed = np.bincount(cells, self.weights.repeat(contexts), contexts * actions).reshape(contexts, actions)
        return self.floor + (1 - actions * self.floor) * mixed

    def on(self, contexts: Bits) -> "Mixture":
        """The same mixture, with its policies' actions on other contexts."""
        return replace(self, played=np.array([policy.predict(contexts) for policy in self.policies]))

    def weighted(self, weights: Floats) -> "Mixture":
        """The same policies with other weights, leaving out those that have next to none."""
        kept = (weights > _NEGLIGIBLE * weights.sum()).nonzero()[0]
        policies = tuple(self.policies[at] for at in kept)
        return Mixture(policies, self.played[kept], weights[kept] / weights[kept].sum(), self.floor)

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        """This mixture with a share of its weight moved to another. A policy that both have is there once."""
        played = np.vstack([self.played, other.played])
        policies = *self.policies, *other.policies
        firsts = dict[bytes, int]()
        places = [firsts.setdefault(actions.tobytes(), at) for at, actions in enumerate(played)]
        weights = np.bincount(places, np.append((1 - share) * self.weights, share * other.weights), len(places)).astype(
            float
        )
        return Mixture(policies, played, weights, self.floor).weighted(weights)

    def with_policy(self, policy: Policy, actions: Ints, share: float) -> "Mixture":
        """This mixture with a share of its weight moved to another policy."""
        weights = np.append((1 - share) * self.weights, share)
        return Mixture((*self.policies, policy), np.vstack([self.played, actions]), weights / weights.sum(), self.floor)


def fit_mixture(
    oracle: BaseOracle,
    evidence: Evidence,
    last: Mixture | None = None,
    most: int | None = None,
    weights: Ints | None = None,
) -> Mixture:
    """The mixture after some rounds, starting from the `last` one's policies.

    It keeps the `most` useful policies. With no known pool, `weights` stand in for the domain's.
    """
    domain = oracle.domain
    contexts, actions = domain.shape
    variance = evidence.variance + 1 / evidence.rounds
    greed = 4 * math.sqrt(actions * evidence.rounds / (max(domain.log_size, math.log(2)) * variance))
    floor = min(1 / (2 * actions), 1 / (10 * greed))
    costs = greed * evidence.excess / evidence.rounds
    counts = domain.weights if weights is None else weights
    pool = (counts / counts.sum())[:, None]
    every = np.arange(contexts)
    if last is None:
        policy, played = good_policy(oracle, costs)
        mixture = Mixture((policy,), played[None], np.ones(1), floor)
    else:
        mixture = Mixture(last.policies, last.played, last.weights, floor)
    deadline = perf_counter() + _SEARCH_SECONDS
    for _ in range(2 * most if most else _MOST_CALLS):
        mixture = _reweighed(mixture, costs, pool)
        if perf_counter() > deadline:
            break
        gradient = costs - pool / mixture.chances(actions)
        policy, played = good_policy(oracle, gradient)
        if mixture.weights @ gradient[every, mixture.played].sum(axis=1) - gradient[every, played].sum() <= actions / 2:
            break
        mixture = mixture.with_policy(policy, played, _best_share(mixture, played, costs, pool))
    if most:
        mixture = _reweighed(mixture, costs, pool)
    while most and len(mixture.policies) > most:
        fewer = mixture.weights.copy()
        fewer[fewer.argmin()] = 0
        mixture = _reweighed(mixture.weighted(fewer), costs, pool)
    return mixture.weighted(mixture.weights)


def good_policy(oracle: BaseOracle, costs: Floats) -> tuple[Policy, Ints]:
    """The best policy that a short solve finds, and its actions. The solve goes on for longer if it has none."""
    excess = costs - costs.min(axis=1, keepdims=True)
    oracle.load((excess * (_QUERY_TOTAL / (excess.max(axis=1).sum() or 1))).round().astype(np.int64))
    answer = oracle.best(time_limit=_SOLVE_SECONDS)
    if answer.policy is None or answer.actions is None:
        return oracle.best_policy()
    return answer.policy, answer.actions


def _reweighed(mixture: Mixture, costs: Floats, pool: Floats) -> Mixture:
    """Multiplicative steps on the weights, until no policy of the mixture beats it by more than K/64."""
    actions = costs.shape[1]
    own = costs[np.arange(len(costs)), mixture.played].sum(axis=1)
    own = own - own.min()
    weights = mixture.weights
    plays, shares = _cells(mixture.played, pool, actions)
    played_by = plays.T.tocsr()
    for _ in range(_MOST_STEPS):
        exposure = plays @ (shares / (mixture.floor + (1 - actions * mixture.floor) * (played_by @ weights)))
        if weights @ (own - exposure) - (own - exposure).min() <= actions / 64:
            break
        weights = weights * (exposure + weights @ own) / (own + weights @ exposure)
        weights /= weights.sum()
    return replace(mixture, weights=weights)


def _cells(played: Ints, pool: Floats, actions: int) -> tuple[csr_array, Floats]:
    """Which policy plays which pair of a context and an action, and each pair's share of the pool.

    Contexts that no policy tells apart have the same q, so they count as one.
    """
    weights = pool[pool[:, 0] > 0, 0]
    played = played[:, pool[:, 0] > 0]
    # Two columns of actions have the same sum of random multiples only if they are the same, but for a chance of 2^−64.
    multiples = np.random.RandomState(0).randint(2**63, size=len(played), dtype=np.int64)
    _, first, groups = np.unique(multiples @ played, return_index=True, return_inverse=True)
    cells = (played[:, first] + actions * np.arange(len(first))).ravel()
    starts = len(first) * np.arange(len(played) + 1)
    plays = csr_array((np.ones(len(cells)), cells, starts), shape=(len(played), len(first) * actions))
    return plays, np.bincount(groups, weights).astype(float).repeat(actions)


def _best_share(mixture: Mixture, played: Ints, costs: Floats, pool: Floats) -> float:
    """The power of ½ that is the best share for a new policy."""
    actions = costs.shape[1]
    every = np.arange(len(costs))
    saving = (1 - actions * mixture.floor) * (
        mixture.weights @ costs[every, mixture.played].sum(axis=1) - costs[every, played].sum()
    )
    rows = pool[:, 0] > 0
    before = replace(mixture, played=mixture.played[:, rows]).chances(actions)
    alone = mixture.floor + (1 - actions * mixture.floor) * (played[rows, None] == np.arange(actions))

    def objective(share: float) -> float:
        return float(-share * saving - (pool[rows] * np.log((1 - share) * before + share * alone)).sum())

    return min((2.0**-power for power in range(1, 17)), key=objective)
