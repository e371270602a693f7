"""One round of exponential weights, from its estimator: the final step's bias, and the worst costs' expected gap."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import sympy
from flint import arb

from oracles.support.arrays import Floats
from proofs.theory import softmin as sm
from proofs.theory import statements as st
from proofs.theory.estimators import Estimator

_gap = sympy.lambdify((st.cost, sm.log_retained, sm.rate), sm.GAP_FROM_LOG, "numpy")
_enclosed_gap = st.enclosed(sm.GAP, st.cost, sm.retained, sm.rate)
CORNERS = (0.0, 1.0)
"""The gap is convex in the cost and the bias is affine in it, so one of these costs is the worst for each action."""


class States(NamedTuple):
    """Some rounds, each a row. `weights` is the share of the weight on the experts that name each action.

    Each of `spread` is an expert that gives a distribution: a column of its share, and a table of its advice.
    """

    weights: Floats
    q: Floats
    rates: Floats
    mixes: Floats
    spread: tuple[tuple[Floats, Floats], ...] = ()

    def rows(self, chosen: slice) -> "States":
        """Some of the rounds."""
        spread = tuple((share[chosen], advice[chosen]) for share, advice in self.spread)
        return States(self.weights[chosen], self.q[chosen], self.rates[chosen], self.mixes[chosen], spread)


def gaps_by_cost(estimator: Estimator, states: States) -> Floats:
    """Corners × rounds × actions: q times the gap, if that action is drawn at that cost."""
    with np.errstate(all="ignore"):
        return np.array([np.where(states.q > 0, states.q * _gaps(estimator, states, cost), 0) for cost in CORNERS])


def worst_gaps(estimator: Estimator, states: States) -> Floats:
    """The left side of admissibility in each round: the expected gap under the worst costs."""
    return gaps_by_cost(estimator, states).max(axis=0).sum(axis=1)


def _gaps(estimator: Estimator, states: States, cost: float) -> Floats:
    own, other = estimator.tables(cost, states.q, states.rates, states.mixes)

    def log_left(share: Floats, estimate: Floats) -> Floats:
        return np.where(share > 0, np.log(share) - states.rates * estimate, -np.inf)

    log_retained = np.logaddexp(log_left(states.weights, own), _all_but_each(log_left(states.weights, other)))
    for share, advice in states.spread:
        own_part, other_part = (np.where(advice > 0, advice * each, 0) for each in (own, other))
        estimate = other_part.sum(axis=1, keepdims=True) - other_part + own_part
        log_retained = np.logaddexp(log_retained, log_left(share, estimate))
    return _gap(cost, log_retained, states.rates)


def _all_but_each(logs: Floats) -> Floats:
    """ln Σ exp over a row's other columns. Subtracting from the whole sum would lose the small ones."""
    padded = np.pad(logs, ((0, 0), (1, 1)), constant_values=-np.inf)
    before = np.logaddexp.accumulate(padded, axis=1)[:, :-2]
    after = np.logaddexp.accumulate(padded[:, ::-1], axis=1)[:, ::-1][:, 2:]
    return np.logaddexp(before, after)


def biases(estimator: Estimator, states: States, errors: Floats | float = 0.0) -> Floats:
    """The most that any costs make E ĉ − c, for rounds × actions, if each true chance is within `errors` of q."""
    q = states.q
    tables = [estimator.tables(cost, states.q, states.rates, states.mixes) for cost in CORNERS]
    with np.errstate(all="ignore"):
        other = np.maximum(*(other for _, other in tables))
        means = [
            q * own + (1 - q) * other + errors * np.abs(own - other) - cost
            for cost, (own, _) in zip(CORNERS, tables, strict=True)
        ]
    return np.where(q > 0, np.maximum(*means), 0)


class BallRound:
    """One of some rounds from the definitions, in ball arithmetic, with any costs and not just the corners."""

    def __init__(self, estimator: Estimator, states: States, row: int) -> None:
        self._weights = states.weights[row].tolist()
        self._q = states.q[row].tolist()
        self._spread = [(float(share[row, 0]), advice[row].tolist()) for share, advice in states.spread]
        self._estimator = estimator
        self._rate = float(states.rates[row, 0])
        self._mix = float(states.mixes[row, 0])
        self._gaps_at = cache(self._gaps)

    def expected_gap(self, costs: Sequence[float]) -> arb:
        """Under these costs, one for each action."""
        terms = (chance * self._gaps_at(costs[action])[action] for action, chance in enumerate(self._q) if chance > 0)
        return sum(terms, arb(0))

    def bias(self, action: int, own_cost: float, other_cost: float) -> arb:
        """E ĉ − c for an action, when all the others have one cost."""
        (own, _), (_, other) = (self._estimates(cost, action) for cost in (own_cost, other_cost))
        return self._q[action] * own + (1 - arb(self._q[action])) * other - own_cost

    def _estimates(self, cost: float, action: int) -> tuple[arb, arb]:
        return self._estimator.balls(cost, self._q[action], len(self._q), self._rate, self._mix)

    def _gaps(self, cost: float) -> list[arb]:
        """Each action's gap, if it is drawn at this cost."""
        estimates = [self._estimates(cost, action) for action in range(len(self._q))]
        rate = arb(self._rate)
        undrawn = [other for _, other in estimates]

        def left(share: float, estimate: arb) -> arb:
            return share * (-rate * estimate).exp() if share > 0 else arb(0)

        kept = list(map(left, self._weights, undrawn))
        advised = [
            sum((part * each for part, each in zip(advice, undrawn, strict=True) if part), arb(0))
            for _, advice in self._spread
        ]
        gaps = []
        for action, (own, other) in enumerate(estimates):
            retained = sum(kept[:action] + kept[action + 1 :], left(self._weights[action], own))
            for (share, advice), estimate in zip(self._spread, advised, strict=True):
                retained += left(share, estimate + advice[action] * (own - other) if advice[action] else estimate)
            gaps.append(_enclosed_gap(arb(cost), retained, rate))
        return gaps
