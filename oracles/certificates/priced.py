"""Checks, in integers and with no solver, that prices leave no cheaper policy. It shares no code with the search.

A policy that is within the caps and costs less than v has a priced total of at most v − 1 + prices·caps. The plain
dynamic program gives each cell's least priced total, so it drops every variable that could not stay within that.
What is left is listed, from the leaves up. `max_features` is ignored, which only adds policies.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from time import perf_counter
from typing import NamedTuple

import numpy as np

from oracles.base import Force
from oracles.costs import ExactCosts
from oracles.domain import Domain, sides_of
from oracles.formulation.graph import exact_product
from oracles.support.arrays import Bits, Ints
from oracles.support.errors import TooLargeError

MAX_LISTED = 5_000_000
"""The most subtrees of one cell that are held at once."""
MAX_STEPS = 10**11


class PriceProof(NamedTuple):
    """A price for each row of the side constraints, over one denominator."""

    numerators: tuple[int, ...]
    denominator: int


class _Cell(NamedTuple):
    """`totals[total, action, side, side]` is a sum over the region where two sides meet. `large` ones may be leaves.

    A side is a test that fails, or after those one that holds, or last of all everything. With one level, the first
    side is always that last one. Total 0 is the cost, and then come the usages.
    """

    totals: np.ndarray
    large: Bits


class _Least(NamedTuple):
    """For the same regions, each action's priced total. For each side: the least as a leaf, and with a stump too."""

    leaves: np.ndarray
    sides: np.ndarray


class PriceChecker:
    """Built once for a domain. Its query can be changed a cell at a time."""

    def __init__(self, domain: Domain, costs: np.ndarray) -> None:
        policy_class = domain.policy_class
        contexts, actions = domain.shape
        rows = list(policy_class.constraints.rows(domain.pool))
        self._count = count = domain.test_count
        entries = (2 * count + 1) ** min(policy_class.depth, 2) * actions * (1 + len(rows))
        if entries > 20 * MAX_LISTED or entries * (2 * count) ** max(policy_class.depth - 2, 0) > MAX_STEPS:
            raise TooLargeError(f"{domain.describe()} over {len(domain.features):,} features is too large to check")
        self._sides = sides_of(domain)
        self._domain = domain
        self._is_list = not domain.both_sides
        self._caps = [row.limit for row in rows]
        values = np.zeros((1 + len(rows), actions, contexts), dtype=object)
        values[0] = costs.T
        for table, row in zip(values[1:], rows, strict=True):
            table[list(row.actions)] = row.usage.T
        self._sizes = [int(np.abs(table).max(axis=0).sum()) for table in values]
        self._values = values.astype(np.int64) if max(self._sizes) < 2**60 else values
        self._whole: _Cell | None = None

    def add(self, context: int, action: int, amount: int) -> None:
        """Add to one cost."""
        self._values[0, action, context] += amount
        self._sizes[0] += abs(amount)
        if self._whole is not None:
            totals = self._whole.totals[0, action]
            sides = self._sides[context]
            totals[sides[-len(totals) :]] += amount * sides

    def rounded(self, prices: Iterable[float | Fraction]) -> PriceProof:
        """Whole prices that are close enough to these to change no total by more than a thousandth."""
        denominator = 1 << (1000 * sum(self._sizes[1:])).bit_length()
        return PriceProof(tuple(round(Fraction(price) * denominator) for price in prices), denominator)

    def rules_out(self, value: int, prices: PriceProof, force: Force | None = None, deadline: float = math.inf) -> bool:
        """Whether no policy that obeys `force` costs less than `value`. Raises `TimeoutError` after the deadline."""
        if len(prices.numerators) != len(self._caps) or min(prices.numerators, default=0) < 0:
            return False
        self._weights = (prices.denominator, *prices.numerators)
        self._force = force
        self._deadline = deadline
        caps = [min(cap, size) for cap, size in zip(self._caps, self._sizes[1:], strict=True)]
        self._never = 4 * sum(weight * size for weight, size in zip(self._weights, self._sizes, strict=True)) + 1
        self._kind: type = np.int64 if self._never < 2**59 else object
        self._memory: dict[tuple[bytes, int, int], int] = {}
        limit = sum(weight * most for weight, most in zip(self._weights, (value - 1, *caps), strict=True))
        policy_class = self._domain.policy_class
        everything = np.ones(len(self._sides), dtype=bool)
        depth = policy_class.depth
        leaves = policy_class.constraints.max_leaves or 2**policy_class.depth
        most = np.array([value - 1, *caps], dtype=object if max(map(abs, (value, *caps))) >= 2**62 else np.int64)
        listed = self._listed(everything, depth, leaves, min(max(limit, -self._never), self._never // 4))
        return not any((trees[:, 1:] <= most).all(axis=1).any() for trees in listed)

    def _cell(self, inside: Bits, two_levels: bool) -> _Cell:
        if self._whole is not None and inside.all() and two_levels == (self._whole.large.shape[0] > 1):
            return self._whole
        sides = self._sides[inside]
        first = sides if two_levels else sides[:, -1:]
        totals = np.array([[exact_product(first.T, row[inside], sides) for row in table] for table in self._values])
        large = exact_product(first.T, np.ones(len(sides), dtype=np.int64), sides) > 0
        if least_weight := self._domain.least_leaf_weight:
            large &= exact_product(first.T, self._domain.weights[inside], sides) >= least_weight
        if inside.all():
            self._whole = _Cell(totals, large)
        return _Cell(totals, large)

    def _least(self, cell: _Cell, inside: Bits) -> _Least:
        count = self._count
        costs, *usages = cell.totals
        leaves = self._weights[0] * costs.astype(self._kind, copy=False)
        for price, usage in zip(self._weights[1:], usages, strict=True):
            leaves += price * usage.astype(self._kind, copy=False)
        np.copyto(leaves, self._never, where=~cell.large)
        if self._force and inside[self._force[0]]:
            sides = self._sides[self._force[0]]
            holding = np.outer(sides[-len(cell.large) :], sides)
            for action in set(range(len(leaves))) - {self._force[1]}:
                np.copyto(leaves[action], self._never, where=holding)
        best = leaves.min(axis=0)
        stumps = (best[:, :count] + best[:, count:-1]).min(axis=1, initial=self._never)
        return _Least(leaves, np.array([best[:, -1], np.minimum(best[:, -1], stumps)]))

    def _ways(self, depth: int, leaves: int) -> list[tuple[int, int]]:
        """How a split may share out its leaves. A side can use no more than its depth allows."""
        most = 2 ** (depth - 1)
        ways = {(min(leaves - true, most), true) for true in range(1, 2 if self._is_list else min(leaves, most + 1))}
        return [way for way in sorted(ways) if way[0] and sum(way) == max(map(sum, ways))]

    def _splits(self, inside: Bits, depth: int, leaves: int) -> Iterator[list[tuple[Bits, int, int]]]:
        for holds in self._sides[:, self._count : -1].T:
            if (inside & holds).any() and (inside & ~holds).any():
                for no, yes in self._ways(depth, leaves):
                    yield [(inside & ~holds, depth - 1, no), (inside & holds, depth - 1, yes)]

    def _value(self, inside: Bits, depth: int, leaves: int) -> int:
        """A cell's least priced total."""
        depth = min(depth, leaves - 1)
        if (key := (np.packbits(inside).tobytes(), depth, leaves)) not in self._memory:
            self._check_clock()
            sides = self._least(self._cell(inside, depth == 2), inside).sides
            count = self._count
            totals = [sides[int(depth == 1), -1]]
            if depth == 2:
                pairs = (sides[no - 1, :count] + sides[yes - 1, count:-1] for no, yes in self._ways(depth, leaves))
                totals += [each.min(initial=self._never) for each in pairs]
            if depth > 2:
                totals += [sum(self._value(*side) for side in split) for split in self._splits(inside, depth, leaves)]
            # Whatever has a leaf that is not allowed must stay out of reach, however many savings are added to it.
            self._memory[key] = int(min(totals)) if min(totals) <= self._never // 2 else self._never
        return self._memory[key]

    def _check_clock(self) -> None:
        if perf_counter() > self._deadline:
            raise TimeoutError

    def _listed(self, inside: Bits, depth: int, leaves: int, limit: int) -> Iterator[np.ndarray]:
        """Batches of a cell's subtrees within `limit`. Each is a row: its priced total, its cost and its usages."""
        depth = min(depth, leaves - 1)
        count = self._count
        cell = self._cell(inside, depth == 2)
        least = self._least(cell, inside)
        yield self._ends(cell, least, -1, depth == 1, limit)
        if depth == 2:
            for no, yes in self._ways(depth, leaves):
                false = least.sides[no - 1, :count]
                true = least.sides[yes - 1, count:-1]
                for test in (false + true <= limit).nonzero()[0]:
                    first = self._ends(cell, least, test, no > 1, limit - true[test])
                    second = self._ends(cell, least, count + test, yes > 1, limit - false[test])
                    yield from self._pairs(_unbeaten([first]), _unbeaten([second]), limit)
        if depth > 2:
            for split in self._splits(inside, depth, leaves):
                if (slack := limit - sum(self._value(*side) for side in split)) >= 0:
                    first, second = (self._front(*side, self._value(*side) + slack) for side in split)
                    yield from self._pairs(first, second, limit)

    def _front(self, inside: Bits, depth: int, leaves: int, limit: int) -> np.ndarray:
        batches: list[np.ndarray] = []
        for batch in self._listed(inside, depth, leaves, limit):
            batches.append(batch)
            if sum(map(len, batches)) > MAX_LISTED and len((batches := [_unbeaten(batches)])[0]) > MAX_LISTED // 2:
                raise TooLargeError(f"the prices leave over {MAX_LISTED // 2:,} subtrees of one cell to check")
        return _unbeaten(batches)

    def _ends(self, cell: _Cell, least: _Least, side: int, may_split: bool, limit: int) -> np.ndarray:
        count = self._count if may_split else 0
        priced = least.leaves[:, side]
        regions = np.concatenate([priced[None], cell.totals[:, :, side]])
        no, yes, test = (priced[:, None, :count] + priced[None, :, count : 2 * count] <= limit).nonzero()
        stumps = regions[:, no, test] + regions[:, yes, count + test]
        return np.hstack([regions[:, priced[:, -1] <= limit, -1], stumps]).T

    def _pairs(self, first: np.ndarray, second: np.ndarray, limit: int) -> Iterator[np.ndarray]:
        for start in range(0, len(first), step := 1 + MAX_LISTED // 4 // max(len(second), 1)):
            self._check_clock()
            left, right = (first[start : start + step, :1] + second[:, 0] <= limit).nonzero()
            yield first[start + left] + second[right]


def proof_by_prices(
    domain: Domain, costs: np.ndarray, played: Ints, prices: Iterable[Fraction], force: Force | None, deadline: float
) -> PriceProof | None:
    """The prices as whole numbers, if they show in time that nothing costs less than the actions `played`."""
    with suppress(TimeoutError, TooLargeError):
        checker = PriceChecker(domain, costs)
        value = int(ExactCosts(costs).total(played))
        rounded = checker.rounded(prices)
        return rounded if checker.rules_out(value, rounded, force, deadline) else None
    return None


def _unbeaten(batches: Sequence[np.ndarray]) -> np.ndarray:
    """Without subtrees that cost no less than another which uses no more."""
    rows = np.concatenate(batches)
    rows = rows[np.lexsort(rows[:, 1:].T)] if rows.dtype != object else rows[_exact_order(rows)]
    kept = np.ones(len(rows), dtype=bool)
    if rows.shape[1] == 3:
        kept[1:] = rows[1:, 1] < np.minimum.accumulate(rows[:-1, 1])
    else:
        kept[1:] = (rows[1:, 2:] != rows[:-1, 2:]).any(axis=1)
    return rows[kept]


def _exact_order(rows: np.ndarray) -> list[int]:
    return sorted(range(len(rows)), key=rows[:, :0:-1].tolist().__getitem__)
