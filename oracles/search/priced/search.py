"""One query under side constraints: find the prices, and then search the policies that they cannot rule out.

A policy that is within the caps and costs v has a priced total of at most v + prices·caps. So only the subtrees
within an allowance of the least priced total matter. The allowance starts small, and grows until it covers the gap.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from oracles.base import Force
from oracles.classes.trees import Tree, joined
from oracles.search.priced import kernels
from oracles.search.priced.cells import PricedCell, Pricing, Subtrees, cheapest
from oracles.search.priced.fronts import front
from oracles.search.priced.kernels import CODE, COST, USAGE
from oracles.search.priced.prices import CuttingPlanes
from oracles.search.priced.sums import CellSums
from oracles.support.arrays import Floats, Ints, row_maxima, row_minima

_MOST_PRICINGS = 30
_PAIRS_AT_ONCE = 100_000_000


class Root(NamedTuple):
    """A first test, and the subtrees that were tried on each of its sides."""

    test: int
    if_false: Subtrees
    if_true: Subtrees


class PriceSearch:
    """`tree` is the best policy so far, and only a cost below `value` is of interest. None costs less than `bound`.

    It knows nothing of `max_features`, so the class that it searches may be wider than the domain's.
    """

    def __init__(self, sums: CellSums, costs: Ints, force: Force | None, deadline: float, prices: Floats) -> None:
        self.sums = sums
        self._costs = costs
        self.force = force
        self.deadline = deadline
        self.prices = prices
        lowest = row_minima(costs)
        highest = row_maxima(costs)
        self._size = float(np.maximum(highest, -lowest).sum())
        self.tree: Tree | None = None
        self.totals = np.zeros(1 + len(prices))
        self.bound = int(lowest.sum())
        self.value = int(highest.sum()) + 1
        self.ceiling = self.value
        self._span = self.value - self.bound
        self.root_bound = float(self.bound)
        self.pricings = 0
        self.roots = list[Root]()
        self.report: Callable[[], None] = lambda: None

    @property
    def finished(self) -> bool:
        """Whether no policy costs less than `value`."""
        return self.bound >= self.value

    def totals_of(self, actions: Ints) -> Floats:
        """The cost and the usages of playing these actions."""
        cells = np.arange(len(actions)), actions
        return np.append(self._costs[cells].sum(), self.sums.usages[:, *cells].sum(axis=1))

    def offer(self, tree: Tree, totals: Floats) -> None:
        """Keep a tree with this cost and these usages, if it is within the caps and is the best so far."""
        if totals[0] < self.value and (totals[1:] <= self.sums.caps).all():
            self.tree = tree
            self.value = int(totals[0])
            self.totals = totals

    def priced(self, prices: Floats, depth: int) -> tuple[Pricing, PricedCell]:
        """The dynamic program at some prices, and its first cell."""
        pricing = Pricing(self.sums, prices, self._size, self.force, self.deadline)
        self.pricings = self.pricings + 1
        try:
            return pricing, pricing.cell(frozenset(), depth, self.sums.domain.policy_class.constraints.max_leaves)
        finally:
            pricing.release()

    def raise_bound(self, priced_total: float, pricing: Pricing) -> None:
        """No policy that costs less than `value` has a priced total below this one."""
        least = priced_total - pricing.charge - pricing.margin
        self.bound = max(self.bound, self.value if least >= self.value else math.ceil(max(least, self.bound)))
        self.report()

    def bound_by_rows(self) -> None:
        """Raise the bound to what the prices give with the best action on each context, which needs no search."""
        pricing = Pricing(self.sums, self.prices, self._size, None, math.inf)
        least = (self._costs + np.tensordot(self.prices, self.sums.usages, 1)).min(axis=1)
        self.raise_bound(math.fsum(least), pricing)

    def find_prices(self, depth: int) -> tuple[Pricing, PricedCell]:
        """Climb to about the best Lagrangian bound, from `prices`."""
        usual = self._span / np.maximum(self.sums.sizes, 1)
        planes = CuttingPlanes(np.where(self.prices > 0, self.prices / 4 + usual / 256, usual / 4))
        prices = self.prices
        if self.tree is not None:
            planes.add(self.value, self.totals[1:] - self.sums.caps)
        self.root_bound = -math.inf
        for _ in range(_MOST_PRICINGS * (1 + len(prices))):
            pricing, cell = self.priced(prices, depth)
            if cell.value - pricing.charge > self.root_bound:
                best = (pricing, cell)
                self.prices = prices
                self.root_bound = cell.value - pricing.charge
            if cell.value < math.inf:
                tree, totals = cheapest(cell, pricing.margin)
                self.offer(tree, totals)
                planes.add(totals[0], totals[1:] - self.sums.caps)
            self.raise_bound(cell.value, pricing)
            if self.finished or not len(prices):
                break
            prices, promise = planes.propose(self.prices)
            if promise - self.root_bound <= (self.value - self.root_bound) / 1000 + 2 * pricing.margin:
                break
        return best

    def limits(self, pricing: Pricing, cell: PricedCell, growth: float) -> Iterator[float]:
        """Growing limits on the priced total, until the search is finished. Each must be searched before the next."""
        allowance = max((self.value - self.root_bound) / 64, self.bound - self.root_bound, 1)
        while not self.finished:
            yield (limit := self.needed(pricing, cell.value + allowance))
            self.raise_bound(math.inf if limit >= self.needed(pricing) else limit, pricing)
            allowance *= growth

    def needed(self, pricing: Pricing, limit: float = math.inf) -> float:
        """A limit, cut down to the most that a better policy's priced total can be."""
        return min(limit, self.value - 1 + pricing.charge + 2 * pricing.margin)

    def close_gap(self, pricing: Pricing, cell: PricedCell, most: int) -> None:
        """Finish the search. It raises `Crowded` if a front would have `most` subtrees."""
        for limit in self.limits(pricing, cell, growth=2 if len(self.prices) < 2 else 1.3):
            ends = cell.ends(limit)
            self.roots = []
            fitting = np.flatnonzero((ends.rows[:, USAGE:CODE] <= self.sums.caps).all(axis=1))
            for at in fitting[ends.rows[fitting, COST].argsort(kind="stable")[:1]].tolist():
                self.offer(ends.at(at), ends.rows[at, COST:CODE])
            for branch in cell.branches(limit):
                if self.finished or branch.value > (limit := self.needed(pricing, limit)):
                    break
                sides = (front(pricing, side, rest, most) for side, rest in branch.limits(limit))
                self.roots.append(root := Root(branch.test, *sides))
                self._pair_up(pricing, root, limit)

    def _pair_up(self, pricing: Pricing, root: Root, limit: float) -> None:
        test, no, yes = root
        for start in range(0, len(no.rows), step := 1 + _PAIRS_AT_ONCE // max(len(yes.rows), 1)):
            pricing.check_clock()
            batch = no.rows[start : start + step]
            needed = self.needed(pricing, limit)
            first, second = kernels.best_pair(batch, yes.rows, needed, self.sums.caps, float(self.value))
            if first >= 0:
                totals = no.rows[start + first, COST:CODE] + yes.rows[second, COST:CODE]
                self.offer(joined(test, no.at(start + first), yes.at(second)), totals)
                self.report()
