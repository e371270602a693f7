"""The levels above the last two, the threads and the clock. Ties go to the shallower tree, and then to the first
test, so the answer does not depend on the threads.
"""

import heapq
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from threading import Condition, Timer
from typing import NamedTuple

import numba
import numpy as np

from oracles._support.arrays import Bits, Ints
from oracles.classes.trees import Leaf, Tree, joined
from oracles.search.thresholds import kernels

_NO_CEILING = 2**61
_THREAD_WORK = 20_000


class Plan(NamedTuple):
    """A tree's cost and its first test. With no `sides`, they are the best stumps. With no test, it is one."""

    cost: int
    column: int = -1
    level: int = 0
    sides: tuple["Plan", ...] = ()


class Result(NamedTuple):
    """A tree over `tests`, each of which is a column and the largest value for which it holds. None beats `bound`."""

    tree: Tree
    tests: list[tuple[int, float]]
    bound: int
    timed_out: bool


def best_tree(
    columns: list[np.ndarray],
    costs: Ints,
    depth: int,
    time_limit: float | None = None,
    report: Callable[[int, int], None] = lambda value, bound: None,
) -> Result:
    """The tree of least total cost. `costs` is rows × actions, and NaN in a column is above every threshold."""
    floor, excess = int(costs.min(axis=1).sum()), costs - costs.min(axis=1, keepdims=True)
    matter = excess.any(axis=1)
    if not depth or not columns or not matter.any():
        return Result(Leaf(int(costs.sum(axis=0).argmin())), [], int(costs.sum(axis=0).min()), False)
    stop, excess, values = np.zeros(1, dtype=bool), excess[matter], [column[matter] for column in columns]
    with _stopping(stop, time_limit):
        search = _Search(values, excess, stop, lambda value, bound: report(floor + value, floor + bound))
        everything, threads = np.ones(len(excess), dtype=bool), numba.config.NUMBA_NUM_THREADS
        plan, bound = (Plan(0), None) if depth == 1 else search.solve(everything, depth, _NO_CEILING, threads)
    tree, cost = search.tree(everything, plan)
    tests = [(column, float(values[column][search.rows.ranks[column] == level][0])) for column, level in search.tests]
    return Result(tree, tests, floor + (cost if bound is None else bound), bound is not None and bound < cost)


@contextmanager
def _stopping(stop: Bits, seconds: float | None) -> Iterator[None]:
    timer = Timer(min(seconds or 0, 1e8), stop.fill, [True])
    try:
        if seconds is not None:
            timer.start()
        yield
    finally:
        timer.cancel()


class _Search:
    def __init__(self, columns: list[np.ndarray], costs: Ints, stop: Bits, report: Callable[[int, int], None]) -> None:
        order, ranks = np.empty((2, len(columns), len(costs)), dtype=np.uint32)
        for at, column in enumerate(columns):
            order[at] = rows = column.argsort()
            rising = column[rows[1:]] != column[rows[:-1]]
            ranks[at, rows] = np.append(0, (rising & (column[rows[:-1]] == column[rows[:-1]])).cumsum())
        self.rows = kernels.Rows(ranks, order, np.ascontiguousarray(costs.T), costs.max(axis=1))
        self.stop, self.report, self.tests = stop, report, dict[tuple[int, int], int]()

    def solve(self, inside: Bits, depth: int, ceiling: int, threads: int = 0) -> tuple[Plan, int]:
        """The best plan, whose cost is `ceiling` if none is below that, and a lower bound. 0 threads is a subtree."""
        if depth == 2:
            return self._two_levels(inside, ceiling, threads)
        shallower, bound = self.solve(inside, depth - 1, _NO_CEILING, threads)
        level = _Level(self, inside, depth, shallower._replace(cost=min(shallower.cost, ceiling)), bound, threads > 0)
        self._in_threads(lambda _: level.work(), threads)
        return level.best, level.bound()

    def _in_threads(self, work: Callable[[int], object], threads: int) -> list:
        if threads < 2:
            return [work(0)]
        with ThreadPoolExecutor(threads) as pool:
            try:
                return list(pool.map(work, range(threads)))
            except BaseException:
                self.stop.fill(True)
                raise

    def _two_levels(self, inside: Bits, ceiling: int, threads: int) -> tuple[Plan, int]:
        parts = max(threads, 1) if self.rows.order.size > _THREAD_WORK else 1
        found, roots = np.full(parts, _NO_CEILING), np.arange(len(self.rows.order))

        def part(at: int) -> tuple[int, int, int, int]:
            return kernels.two_levels(self.rows, inside, roots[at::parts].copy(), ceiling, found, at, self.stop)

        results = self._in_threads(part, parts)
        return Plan(*min(results)[:3]), min(result[3] for result in results)

    def tree(self, inside: Bits, plan: Plan) -> tuple[Tree, int]:
        """A plan's tree and its cost. Its tests are numbered in `tests`."""
        if plan.column < 0:
            return self._stump(inside)
        holds = self.rows.ranks[plan.column] <= plan.level
        (no, first), (yes, second) = map(self.tree, (inside & ~holds, inside & holds), plan.sides or [Plan(0)] * 2)
        return joined(self.tests.setdefault((plan.column, plan.level), len(self.tests)), no, yes), first + second

    def _stump(self, inside: Bits) -> tuple[Tree, int]:
        totals = self.rows.costs[:, inside].sum(axis=1)
        best, split = int(totals.min()), None
        for column, rows in enumerate(kernels.sorted_within(self.rows.order, inside)):
            ranks, below = self.rows.ranks[column, rows], self.rows.costs.take(rows[:-1], axis=1).cumsum(axis=1)
            costs = below.min(axis=0) + (totals[:, None] - below).min(axis=0)
            costs[ranks[1:] == ranks[:-1]] = best
            if costs.min(initial=best) < best:
                at = costs.argmin()
                best, split = int(costs[at]), ((column, int(ranks[at])), below[:, at].copy())
        if split is None:
            return Leaf(int(totals.argmin())), best
        leaves = Leaf(int((totals - split[1]).argmin())), Leaf(int(split[1].argmin()))
        return joined(self.tests.setdefault(split[0], len(self.tests)), *leaves), best


class _Level:
    """One cell at depth 3 or more. Its workers bisect the spans of thresholds, those with the least bound first."""

    def __init__(self, search: _Search, inside: Bits, depth: int, best: Plan, whole: int, top: bool) -> None:
        """`whole` is a lower bound on the cell at one level less."""
        self._search, self._inside, self._depth, self._top, rows = search, inside, depth, top, search.rows
        self.best, self._key = best, (-1, 0)
        sorted_rows = kernels.sorted_within(rows.order, inside)
        self._cuts = [kernels.places(*column, rows.spans) for column in zip(rows.ranks, sorted_rows, strict=True)]
        self._waiting: list[tuple[int, int, tuple[int, ...]]] = []
        self._working: list[tuple[int, int, tuple[int, ...]]] = []
        self._changed = Condition()
        for column, (levels, _) in enumerate(self._cuts):
            self._add((column, 1, len(levels) - 2, 0, 0, whole, len(levels) - 1, whole, 0), 0)

    def bound(self) -> int:
        """The least that any tree could cost."""
        return min([self.best.cost, *(each[0] for each in (*self._waiting[:1], *self._working))])

    def _narrowed(self, span: tuple[int, ...]) -> tuple[int, int, int]:
        ties = self._key[1] if span[0] == self._key[0] else len(self._inside) * (span[0] < self._key[0])
        return kernels.narrowed(self._cuts[span[0]][1], span, self.best.cost, ties)

    def _add(self, span: tuple[int, ...], known: int) -> None:
        low, high, least = self._narrowed(span)
        if low <= high:
            heapq.heappush(self._waiting, (max(least, known), low - high, (span[0], low, high, *span[3:])))

    def work(self) -> None:
        """Take spans until none is left, or time is up."""
        with self._changed:
            while (self._waiting or self._working) and not self._search.stop[0]:
                if not self._waiting:
                    self._changed.wait(0.1)
                    continue
                known, _, span = entry = heapq.heappop(self._waiting)
                low, high, _ = self._narrowed(span)
                if low > high:
                    continue
                self._working.append(entry)
                self._changed.release()
                try:
                    plan, yes, no = self._try(span, low, at := (low + high) // 2, high)
                finally:
                    self._changed.acquire()
                if plan and (plan.cost, span[0], at) < (self.best.cost, *self._key):
                    self.best, self._key = plan, (span[0], at)
                # The place itself stays open if time ran out before it was solved.
                self._add((span[0], low, at - 1 + int(self._search.stop[0]), *span[3:6], at, yes, no), known)
                self._add((span[0], at + 1, high, at, yes, no, *span[6:]), known)
                self._working.remove(entry)
                self._changed.notify_all()
                if self._top:
                    self._search.report(self.best.cost, self.bound())

    def _try(self, span: tuple[int, ...], low: int, at: int, high: int) -> tuple[Plan | None, int, int]:
        """The plan at one threshold if it could win, and lower bounds on its true side and its false one."""
        column, _, _, u, left_u, right_u, v, left_v, right_v = span
        (levels, reach), ceiling = self._cuts[column], self.best.cost + 1
        holds = self._search.rows.ranks[column] <= levels[at]
        bounds = [max(right_v, right_u - reach[at] + reach[u]), max(left_u, left_v - reach[v] + reach[at])]
        # Beyond this, a side's cost rules out the whole span, and need not be known.
        enough, plans = ceiling + max(reach[high] - reach[at], reach[at] - reach[low]), {}
        for side in (0, 1) if 2 * reach[at] < reach[-1] else (1, 0):
            if sum(bounds) < enough:
                plans[side], bound = self._search.solve(
                    self._inside & (holds == side), self._depth - 1, int(enough - bounds[1 - side])
                )
                bounds[side] = max(bounds[side], bound)
        cost = plans[0].cost + plans[1].cost if len(plans) == 2 else ceiling
        plan = Plan(cost, column, int(levels[at]), (plans[0], plans[1])) if cost < ceiling else None
        return plan, int(bounds[1]), int(bounds[0])


@cache
def warm_up() -> None:
    """Compile the loops, or load them from Numba's cache, so that a timing need not include it."""
    best_tree([np.arange(6.0)], np.eye(2, dtype=np.int64)[[0, 1] * 3], 3)
