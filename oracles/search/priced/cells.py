"""The dynamic program at one set of prices, with `max_leaves` and `min_leaf` in its recursion."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from time import perf_counter
from typing import NamedTuple

import numpy as np

from oracles.base import Force
from oracles.classes.trees import Leaf, Split, Tree
from oracles.search.priced import kernels
from oracles.search.priced.sums import CellSums, Conditions
from oracles.support.arrays import Bits, Floats

_LEAF, _STUMP = range(2)
"""The ways to fill one side of the last two levels."""


def _way(leaves: int) -> int:
    return _STUMP if leaves > 1 else _LEAF


class Subtrees(NamedTuple):
    """Rows as in `kernels`, and the tree that each code stands for."""

    rows: Floats
    tree: Callable[[int], Tree]

    def at(self, index: int) -> Tree:
        """One row's tree."""
        return self.tree(int(self.rows[index, kernels.CODE]))


class CellSplit(NamedTuple):
    """A way to split a cell."""

    test: int
    if_false: "PricedCell"
    if_true: "PricedCell"

    @property
    def value(self) -> float:
        """The least priced total that it leads to."""
        return self.if_false.value + self.if_true.value

    def limits(self, limit: float) -> Iterator[tuple["PricedCell", float]]:
        """Each side, and what is left for it of a limit on the priced total."""
        yield self.if_false, limit - self.if_true.value
        yield self.if_true, limit - self.if_false.value


class PricedCell:
    """A set of contexts with a limit on its depth and leaves. `value` is its least priced total."""

    value: float

    def ends(self, limit: float) -> Subtrees:
        """The leaves and stumps that could end the tree here, within a limit on the priced total."""
        raise NotImplementedError

    def branches(self, limit: float) -> list[CellSplit]:
        """The other choices within the limit, the best first."""
        return []


class Pricing:
    """Every total is a cost plus `prices` times the usages. Floats put it out by less than `margin`."""

    def __init__(self, sums: CellSums, prices: Floats, size: float, force: Force | None, deadline: float) -> None:
        """`size` is at least the size of any sum of costs."""
        self.sums = sums
        self.prices = prices
        self.force = force
        self.deadline = deadline
        self.charge = float(prices @ sums.caps)
        self.margin = 2.0**-44 * (1 + size + float(prices @ (sums.sizes + np.abs(sums.caps))))
        self.margin *= 2 ** max(0, sums.domain.policy_class.depth - 2) * (1 + len(prices) / 8)
        self.mix = np.zeros((len(sums.tables), sums.tables.max() + 1))
        np.add.at(self.mix, (np.arange(len(self.mix))[:, None], sums.tables), sums.signs * np.append(1, prices))
        self.is_list = not sums.domain.both_sides
        self._cells: dict[tuple[Conditions, int, int], PricedCell] = {}

    def check_clock(self) -> None:
        """Raise `TimeoutError` once the deadline has passed."""
        if perf_counter() > self.deadline:
            raise TimeoutError

    def cell(self, path: Conditions, depth: int, leaves: int | None) -> PricedCell:
        """The cell at the end of a path."""
        most = depth + 1 if self.is_list else 2**depth
        leaves = min(leaves or most, most)
        depth = min(depth, leaves - 1)
        if (path, depth, leaves) not in self._cells:
            self.check_clock()
            self._cells[path, depth, leaves] = (_Upper if depth > 2 else _Bottom)(self, path, depth, leaves)
        return self._cells[path, depth, leaves]

    def shares_of(self, depth: int, leaves: int) -> list[tuple[int, int]]:
        """The ways to share some leaves between the false side and the true one."""
        half = 2 ** (depth - 1)
        trues = [1] if self.is_list else range(max(1, leaves - half), min(leaves - 1, half) + 1)
        return [(leaves - true, true) for true in trues]

    def release(self) -> None:
        """Let go of the cells, which point back here, so that their memory is freed at once."""
        self._cells.clear()


class _Upper(PricedCell):
    def __init__(self, pricing: Pricing, path: Conditions, depth: int, leaves: int) -> None:
        self._leaf = pricing.cell(path, 0, 1)
        self._branches = [
            CellSplit(
                pricing.sums.tests[test],
                *(pricing.cell(path | {(test, side)}, depth - 1, shares[side]) for side in (0, 1)),
            )
            for test in pricing.sums.splitting(path)
            for shares in pricing.shares_of(depth, leaves)
        ]
        self._branches.sort(key=lambda branch: branch.value)
        self.value = min([self._leaf.value, *(branch.value for branch in self._branches[:1])])

    def ends(self, limit: float) -> Subtrees:
        return self._leaf.ends(limit)

    def branches(self, limit: float) -> list[CellSplit]:
        return [branch for branch in self._branches if branch.value <= limit]


class _Bottom(PricedCell):
    """The last two levels, which the compiled loops solve together."""

    def __init__(self, pricing: Pricing, path: Conditions, depth: int, leaves: int) -> None:
        self._pricing = pricing
        self._path = path
        self._depth = depth
        force = pricing.force
        sums = pricing.sums
        self._holds = sums.outcomes[force[0] if force else 0]
        self._forced = force[1] if force and sums.contains(path, force[0]) else -1
        priced, _, allowed = self._tables if not path else self._price()
        self._values = values = kernels.side_values(priced, allowed, self._holds, self._forced)
        self._ways = [(_way(no), _way(yes)) for no, yes in pricing.shares_of(2, leaves)] if depth == 2 else []
        self._splits = np.array([values[:-1, 0, no] + values[:-1, 1, yes] for no, yes in self._ways])
        self.value = min(values[-1, 1, _STUMP if depth == 1 else _LEAF], self._splits.min(initial=math.inf))

    def _price(self) -> tuple[Floats, Floats, Bits]:
        tables, allowed = self._pricing.sums.of(self._path, self._depth == 2)
        return (self._pricing.mix @ tables.reshape(len(tables), -1)).reshape(-1, *tables.shape[1:]), tables, allowed

    @cached_property
    def _tables(self) -> tuple[Floats, Floats, Bits]:
        return self._price()

    def ends(self, limit: float) -> Subtrees:
        return self.side_ends(len(self._values) - 1, 1, self._depth == 1, limit)

    def branches(self, limit: float) -> list[CellSplit]:
        splits = self._splits.ravel()
        tests = self._pricing.sums.tests
        near = (splits <= limit).nonzero()[0]
        found = []
        for at in near[splits[near].argsort(kind="stable")].tolist():
            ways, root = divmod(at, len(tests))
            chosen = enumerate(self._ways[ways])
            sides = [_Side(self, root, side, way == _STUMP, self._values[root, side, way]) for side, way in chosen]
            found.append(CellSplit(tests[root], *sides))
        return found

    def side_ends(self, root: int, side: int, may_split: bool, limit: float) -> Subtrees:
        priced, tables, allowed = self._tables
        sums = self._pricing.sums
        allowed = allowed[root, side].copy()
        actions = len(priced)
        allowed[:-1] &= may_split
        rows = kernels.side_options(
            priced, allowed, self._holds, self._forced, root, side, limit, tables, sums.tables, sums.signs
        )

        def tree(code: int) -> Tree:
            test = code // actions**2
            no, yes = divmod(code % actions**2, actions)
            return Leaf(yes) if no == yes else Split(sums.tests[test], Leaf(no), Leaf(yes))

        return Subtrees(rows, tree)


class _Side(PricedCell):
    def __init__(self, bottom: _Bottom, root: int, side: int, may_split: bool, value: float) -> None:
        self._bottom = bottom
        self._where = (root, side, may_split)
        self.value = value

    def ends(self, limit: float) -> Subtrees:
        return self._bottom.side_ends(*self._where, limit)


def cheapest(cell: PricedCell, margin: float) -> tuple[Tree, Floats]:
    """A subtree with the least priced total, and its cost and usages."""
    ends = cell.ends(cell.value + margin)
    if len(ends.rows):
        best = int(ends.rows[:, kernels.PRICED].argmin())
        return ends.at(best), ends.rows[best, kernels.COST : kernels.CODE]
    test, *sides = cell.branches(cell.value + margin)[0]
    (no, first), (yes, second) = (cheapest(side, margin) for side in sides)  # type: ignore[arg-type]
    return no if no == yes else Split(test, no, yes), first + second  # type: ignore[arg-type]
