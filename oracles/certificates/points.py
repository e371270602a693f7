"""A plain, exact search of scorecards and checklists, in NumPy. It shares no code with the compiled search.

Each context has a gain: what the second action costs more than the first. A rule within the caps that gains less than
v has a priced gain of at most v − 1 + prices·caps, so only those rules need be looked at.
"""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import combinations, product
from time import perf_counter
from typing import cast

import numpy as np

from oracles.base import Force
from oracles.certificates.priced import PriceProof
from oracles.classes.base import Policy
from oracles.classes.models.checklists import Checklists
from oracles.classes.models.points import PointsKind
from oracles.domain import Domain
from oracles.support.arrays import Bits, Ints
from oracles.support.errors import TooLargeError

_BATCH_CELLS = 100_000
_MOST_CELLS = 20_000_000

_Rules = tuple[Ints, Ints]
"""Weights as rules × features, and each one's cut."""


class PointsChecker:
    """Built once for a domain. Its query can be changed a cell at a time."""

    def __init__(self, domain: Domain, costs: np.ndarray) -> None:
        self._domain = domain
        self._kind = cast(PointsKind, domain.points)
        self._costs = costs.astype(object)
        self._usages = []
        self._caps = []
        for row in domain.policy_class.constraints.rows(domain.pool):
            table = np.zeros(domain.shape, dtype=object)
            table[:, list(row.actions)] = row.usage
            self._usages.append(table[:, 1] - table[:, 0])
            self._caps.append(row.limit - table[:, 0].sum())

    def add(self, context: int, action: int, amount: int) -> None:
        """Add to one cost."""
        self._costs[context, action] += amount

    def rounded(self, prices: Iterable[float | Fraction]) -> PriceProof:
        """Whole prices that are close to these."""
        denominator = 1 << (100 * sum(np.abs(usage).sum() for usage in self._usages)).bit_length()
        return PriceProof(tuple(round(Fraction(price) * denominator) for price in prices), denominator)

    def rules_out(self, value: int, prices: PriceProof, force: Force | None = None, deadline: float = math.inf) -> bool:
        """Whether no policy that obeys `force` costs less than `value`. Raises `TimeoutError` after the deadline."""
        if len(prices.numerators) != len(self._caps) or min(prices.numerators, default=0) < 0:
            return False
        return self.cheaper(value, prices, force, deadline) is None

    def cheaper(self, value: int, prices: PriceProof, force: Force | None, deadline: float) -> Policy | None:
        """Some policy that does cost less, if there is one."""
        contexts = self._domain.contexts
        gains = self._costs[:, 1] - self._costs[:, 0]
        most = value - 1 - self._costs[:, 0].sum()
        if force is not None:
            penalty = np.abs(gains).sum() + abs(most) + 1
            gains[force[0]] += -penalty if force[1] else penalty
            most -= penalty if force[1] else 0
        totals = _narrowest(np.array([gains, *self._usages]))
        caps = np.array([most, *self._caps], dtype=object)
        factors = np.array([prices.denominator, *prices.numerators], dtype=object)
        priced = _narrowest(factors @ totals.astype(object))
        size = int(np.abs(priced).sum())
        limit = max(min(factors @ caps, size), -size - 1)
        if isinstance(self._kind, Checklists):
            candidates = _checklists(contexts, priced, limit, self._domain.most_terms)
        else:
            candidates = _Scorecards(contexts, priced, limit, self._kind.most_points, self._domain.most_terms).all()
        for weights, cuts in candidates:
            if perf_counter() > deadline:
                raise TimeoutError
            if len(cuts):
                played = weights @ contexts.T >= cuts[:, None]
                for at in (played @ totals.T <= caps).all(axis=1).nonzero()[0]:
                    return self._kind.rule(weights[at].tolist(), int(cuts[at]))
        return None


def _narrowest(numbers: np.ndarray) -> np.ndarray:
    """Integers in the quickest type that holds any sum of them."""
    size = np.abs(numbers).sum()
    if size < 2**30:
        return numbers.astype(np.int32)
    return numbers.astype(np.int64) if size < 2**62 else numbers


def _checklists(contexts: Bits, gains: np.ndarray, limit: int, most: int) -> Iterator[_Rules]:
    """Every checklist that gains at most the limit. For each set of features, one product tries all last conditions."""
    features = contexts.shape[1]
    constants = np.array([cut for cut, gain in ((0, gains.sum()), (1, 0)) if gain <= limit], dtype=np.int64)
    yield np.zeros((len(constants), features), dtype=np.int64), constants
    if np.abs(gains).sum() < 2**52:
        gains = gains.astype(float)  # Products of floats are far quicker, and are exact up to here.
    by_feature = np.vstack([contexts.T * gains, gains])
    for count in range(most):
        signs = np.array(list(product((1, -1), repeat=count)), dtype=np.int64).reshape(2**count, count)
        levels = np.arange(count + 1, dtype=np.int8)[:, None, None]
        for first in map(list, combinations(range(features - 1), count)):
            after = first[-1] + 1 if first else 0
            ticks = (signs @ contexts[:, first].T + (signs < 0).sum(axis=1, keepdims=True)).astype(np.int8)
            sums = (ticks == levels).reshape(-1, len(gains)).astype(gains.dtype) @ by_feature[after:].T
            sums = sums.reshape(count + 1, len(signs), -1)
            holding, exactly = sums[..., :-1], sums[..., -1:]
            # To need one more tick than a level, a row must be above it already, or at it and meet the last condition.
            above = exactly[::-1].cumsum(axis=0)[::-1] - exactly
            side, level, sign, last = (np.array([above + holding, above + exactly - holding]) <= limit).nonzero()
            weights = np.zeros((len(last), features), dtype=np.int64)
            weights[:, first] = signs[sign]
            weights[np.arange(len(last)), after + last] = 1 - 2 * side
            yield weights, level + 1 - (weights < 0).sum(axis=1)


class _Scorecards:
    """Every scorecard that gains at most the limit, found by setting one feature's weight at a time.

    A group is the contexts that agree on all the features still unset. A table has its gain at each cut, as groups ×
    cuts × partial cards, and setting a weight adds up pairs of groups. No card gains less than its groups' best cuts.
    """

    def __init__(self, contexts: Bits, gains: np.ndarray, limit: int, most_points: int, most_terms: int) -> None:
        if len(contexts) * 2 * most_points * (contexts.shape[1] + 2) > _MOST_CELLS:
            raise TooLargeError("there are too many contexts and features to check every scorecard")
        self._limit = limit
        self._most_points = most_points
        self._most_terms = most_terms
        plain = gains.astype(float)
        self._order = np.abs((plain - plain.mean()) @ contexts).argsort()[::-1]
        rest, group = np.unique(contexts[:, self._order], axis=0, return_inverse=True)
        self._first = np.zeros((len(rest), 2, 1), dtype=gains.dtype)
        np.add.at(self._first[:, 0, 0], group.ravel(), gains)
        self._halves = []
        """For each level and each of its groups: the two earlier groups in it, where −1 is none."""
        while rest.shape[1]:
            side = rest[:, 0].astype(int)
            rest, group = np.unique(rest[:, 1:], axis=0, return_inverse=True)
            self._halves.append(halves := np.full((2, len(rest)), -1))
            halves[side, group.ravel()] = np.arange(len(side))

    def all(self) -> Iterator[_Rules]:
        """Those cards, some at a time. A batch may be empty."""
        return self._from(self._first, np.zeros((1, len(self._order)), dtype=np.int64), 0)

    def _from(self, table: np.ndarray, weights: Ints, level: int) -> Iterator[_Rules]:
        most = self._most_points
        if level == len(self._order):
            cuts, cards = (table[0] <= self._limit).nonzero()
            yield weights[cards], cuts - most * level
            return
        yield weights[:0], weights[:0, 0]
        length = table.shape[1] + 2 * most
        padded = np.concatenate([table, np.zeros_like(table[:1])])
        padded = padded[:, np.arange(-2 * most, length).clip(0, table.shape[1] - 1)]
        without, within = padded[self._halves[level]]
        has_room = np.count_nonzero(weights, axis=1) < self._most_terms
        tables = []
        cards = []
        for weight in range(-most, most + 1):
            added = without[:, most : most + length] + within[:, most - weight : most - weight + length]
            kept = (added.min(axis=1).sum(axis=0) <= self._limit) & (has_room | (weight == 0))
            tables.append(added[:, :, kept])
            cards.append(weights[kept])
            cards[-1][:, self._order[level]] = weight
        table = np.concatenate(tables, axis=2)
        weights = np.concatenate(cards)
        step = max(_BATCH_CELLS // math.prod(table.shape[:2]), 1)
        for start in range(0, len(weights), step):
            yield from self._from(table[:, :, start : start + step], weights[start : start + step], level + 1)
