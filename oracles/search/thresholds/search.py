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

from oracles.classes.trees import Leaf, Tree, joined
from oracles.search.thresholds import kernels
from oracles.search.thresholds.kernels import Solved, Stretch
from oracles.support.arrays import Bits, Ints

_NO_CEILING = 2**61
_THREAD_WORK = 20_000


class Sketch(NamedTuple):
    """A tree's cost and its first test. With no `sides`, they are the best stumps. With no test, it is one."""

    cost: int
    column: int = -1
    level: int = 0
    sides: tuple["Sketch", ...] = ()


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
    weights: Ints | None = None,
    least: int = 0,
) -> Result:
    """The tree of least total cost. `costs` is rows × actions, and NaN in a column is above every threshold.

    Each leaf's rows must weigh at least `least`. Every weight is positive.
    """
    floor = int(costs.min(axis=1).sum())
    excess = costs - costs.min(axis=1, keepdims=True)
    matter = excess.any(axis=1)
    if not depth or not columns or not matter.any():
        return Result(Leaf(int(costs.sum(axis=0).argmin())), [], int(costs.sum(axis=0).min()), False)
    stop = np.zeros(1, dtype=bool)
    if least:
        matter.fill(True)
    excess = excess[matter]
    kept = np.ones(len(excess), np.int64) if weights is None else weights[matter]
    values = [column[matter] for column in columns]
    with _stopping(stop, time_limit):
        search = _Search(values, excess, kept, least, stop, lambda value, bound: report(floor + value, floor + bound))
        tree, cost, bound = search.deepen(depth, in_time=time_limit is not None)
    tests = [(column, float(values[column][search.rows.ranks[column] == level][0])) for column, level in search.tests]
    return Result(tree, tests, floor + bound, bound < cost)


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
    def __init__(
        self,
        columns: list[np.ndarray],
        costs: Ints,
        weights: Ints,
        least: int,
        stop: Bits,
        report: Callable[[int, int], None],
    ) -> None:
        order, ranks = np.empty((2, len(columns), len(costs)), dtype=np.uint32)
        for at, column in enumerate(columns):
            order[at] = rows = column.argsort()
            rising = column[rows[1:]] != column[rows[:-1]]
            ranks[at, rows] = np.append(0, (rising & (column[rows[:-1]] == column[rows[:-1]])).cumsum())
        self.rows = kernels.Rows(ranks, order, np.ascontiguousarray(costs.T), costs.max(axis=1), weights, least)
        self.stop = stop
        self.report = report
        self.held = _NO_CEILING
        """The cost of the greedy tree, if there is one."""
        self.tests = dict[tuple[int, int], int]()

    def deepen(self, depth: int, in_time: bool) -> tuple[Tree, int, int]:
        """The best tree, its cost and a lower bound. Trees that look fewer levels ahead come first, as ceilings."""
        everything = np.ones(len(self.rows.spans), dtype=bool)
        if depth == 1:
            tree, cost = self._greedy(everything, self.rows.order, 1)
            return tree, cost, cost
        greedy: tuple[Tree, int] = Leaf(0), _NO_CEILING
        if in_time:
            greedy = self._greedy(everything, self.rows.order, depth)
            self.held = greedy[1]
            self.report(self.held, 0)
        tree, cost, bound = self._deepened(everything, depth, in_time)
        return (*greedy, bound) if greedy[1] < cost else (tree, cost, bound)

    def _deepened(self, everything: Bits, depth: int, in_time: bool) -> tuple[Tree, int, int]:
        """The same without the greedy tree."""
        threads = numba.config.NUMBA_NUM_THREADS
        best: tuple[Tree, int] = Leaf(0), _NO_CEILING
        for horizon in range(2, depth if in_time else depth - 1):
            plan, _ = self.solve(everything, horizon, _NO_CEILING, threads)
            best = min(best, self.tree(everything, plan, horizon, depth - horizon), key=lambda each: each[1])
            self.report(min(best[1], self.held), 0)
            if self.stop[0] or not best[1]:
                return *best, 0
        ceiling = min(best[1], self.held + 1)
        plan, bound = self.solve(everything, depth, ceiling, threads, watched=True)
        if plan.cost < ceiling:
            best = self.tree(everything, plan)
        return *best, bound

    def solve(
        self, inside: Bits, depth: int, ceiling: int, threads: int = 1, watched: bool = False
    ) -> tuple[Sketch, int]:
        """The best plan, whose cost is `ceiling` if none is below that, and a lower bound."""
        if depth == 2:
            return self._two_levels(inside, ceiling, threads)
        shallower, bound = self.solve(inside, depth - 1, _NO_CEILING, threads)
        level = _Level(self, inside, depth, shallower._replace(cost=min(shallower.cost, ceiling)), bound, watched)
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

    def _two_levels(self, inside: Bits, ceiling: int, threads: int) -> tuple[Sketch, int]:
        parts = threads if self.rows.order.size > _THREAD_WORK else 1
        found = np.full(parts, _NO_CEILING)
        roots = np.arange(len(self.rows.order))

        def part(at: int) -> tuple[int, int, int, int]:
            return kernels.two_levels(self.rows, inside, roots[at::parts].copy(), ceiling, found, at, self.stop)

        results = self._in_threads(part, parts)
        cost, column, level, _ = min(results)
        return Sketch(cost, column, level), min(bound for *_, bound in results)

    def tree(self, inside: Bits, plan: Sketch, horizon: int = 0, spare: int = 0) -> tuple[Tree, int]:
        """A plan's tree and its cost. While there are `spare` levels, each side is planned again to the `horizon`."""
        if plan.column < 0:
            return self._greedy(inside, self.rows.order, 1)
        holds = self.rows.ranks[plan.column] <= plan.level
        sides = []
        for part, planned in zip((inside & ~holds, inside & holds), plan.sides or [Sketch(0)] * 2, strict=True):
            if spare and not self.stop[0]:
                deeper, _ = self.solve(part, horizon, _NO_CEILING, numba.config.NUMBA_NUM_THREADS)
                planned = planned if self.stop[0] else deeper
            sides.append(self.tree(part, planned, horizon, max(spare - 1, 0)))
        (no, first), (yes, second) = sides
        return joined(self.tests.setdefault((plan.column, plan.level), len(self.tests)), no, yes), first + second

    def _greedy(self, inside: Bits, order: np.ndarray, depth: int) -> tuple[Tree, int]:
        """CART's tree and its cost, but with the best stumps at the last level. `order` has at least these rows."""
        column = level = -1
        if depth:
            order = kernels.sorted_within(order, inside)
            column, level = kernels.best_cut(self.rows, order, depth > 1)
        if column < 0:
            totals = self.rows.costs[:, inside].sum(axis=1)
            return Leaf(int(totals.argmin())), int(totals.min())
        holds = self.rows.ranks[column] <= level
        (no, first), (yes, second) = (self._greedy(inside & side, order, depth - 1) for side in (~holds, holds))
        return joined(self.tests.setdefault((column, level), len(self.tests)), no, yes), first + second


class _Open(NamedTuple):
    """A stretch that waits its turn. The one with the least bound goes first, and then the longest."""

    bound: int
    shortness: int
    stretch: Stretch


class _Level:
    """One cell at depth 3 or more. Its workers bisect the stretches of thresholds."""

    def __init__(self, search: _Search, inside: Bits, depth: int, best: Sketch, whole: int, watched: bool) -> None:
        """`whole` is a lower bound on the cell at one level less."""
        self._search = search
        self._inside = inside
        self._depth = depth
        self._watched = watched
        self.best = best
        self._best_column = -1
        self._best_place = 0
        rows = search.rows
        sorted_rows = kernels.sorted_within(rows.order, inside)
        self._cuts = [
            kernels.places(*column, rows.spans, rows.weights) for column in zip(rows.ranks, sorted_rows, strict=True)
        ]
        self._waiting: list[_Open] = []
        self._working: list[_Open] = []
        self._changed = Condition()
        for column, (_, _, loads) in enumerate(self._cuts):
            self._add(kernels.whole_column(column, loads, rows.least, whole), 0)

    def bound(self) -> int:
        """The least that any tree could cost."""
        return min([self.best.cost, *(each.bound for each in (*self._waiting[:1], *self._working))])

    def _narrowed(self, stretch: Stretch) -> tuple[int, int, int]:
        ties_before = len(self._inside) if stretch.column < self._best_column else 0
        if stretch.column == self._best_column:
            ties_before = self._best_place
        return kernels.narrowed(self._cuts[stretch.column][1], stretch, self.best.cost, ties_before)

    def _add(self, stretch: Stretch, known: int) -> None:
        low, high, least = self._narrowed(stretch)
        if low <= high:
            open_part = Stretch(stretch.column, low, high, stretch.before, stretch.after)
            heapq.heappush(self._waiting, _Open(max(least, known), low - high, open_part))

    def work(self) -> None:
        """Take stretches until none is left, or time is up."""
        with self._changed:
            while (self._waiting or self._working) and not self._search.stop[0]:
                if self._waiting:
                    self._bisect(heapq.heappop(self._waiting))
                else:
                    self._changed.wait(0.1)

    def _bisect(self, entry: _Open) -> None:
        low, high, _ = self._narrowed(entry.stretch)
        if low > high:
            return
        stretch = entry.stretch._replace(first=low, last=high)
        middle = (low + high) // 2
        self._working.append(entry)
        self._changed.release()
        try:
            plan, solved = self._try(stretch, middle)
        finally:
            self._changed.acquire()
        if plan and (plan.cost, stretch.column, middle) < (self.best.cost, self._best_column, self._best_place):
            self.best = plan
            self._best_column = stretch.column
            self._best_place = middle
        # The place itself stays open if time ran out before it was solved.
        self._add(stretch._replace(last=middle if self._search.stop[0] else middle - 1, after=solved), entry.bound)
        self._add(stretch._replace(first=middle + 1, before=solved), entry.bound)
        self._working.remove(entry)
        self._changed.notify_all()
        if self._watched:
            self._search.report(min(self.best.cost, self._search.held), self.bound())

    def _try(self, stretch: Stretch, at: int) -> tuple[Sketch | None, Solved]:
        """The plan at one threshold if it could win, and what is then known of its sides."""
        levels, reach, _ = self._cuts[stretch.column]
        ceiling = self.best.cost + 1
        holds = self._search.rows.ranks[stretch.column] <= levels[at]
        if_true, if_false = kernels.side_bounds(reach, stretch, at)
        bounds = [if_false, if_true]
        plans = {}
        # Beyond this, a side's cost rules out the whole stretch, and need not be known.
        enough = ceiling + max(reach[stretch.last] - reach[at], reach[at] - reach[stretch.first])
        for side in (0, 1) if 2 * reach[at] < reach[-1] else (1, 0):
            if sum(bounds) < enough:
                part = self._inside & (holds == side)
                room = int(enough - bounds[1 - side])
                plans[side], bound = self._search.solve(part, self._depth - 1, room)
                bounds[side] = max(bounds[side], bound)
        cost = plans[0].cost + plans[1].cost if len(plans) == 2 else ceiling
        plan = Sketch(cost, stretch.column, int(levels[at]), (plans[0], plans[1])) if cost < ceiling else None
        above, below = map(int, bounds)
        if self._search.rows.least:
            return plan, Solved(at, below, above, 0, 0)
        return plan, Solved(at, below, above, below, above)


@cache
def warm_up() -> None:
    """Compile the loops, or load them from Numba's cache, so that a timing need not include it."""
    best_tree([np.arange(6.0)], np.eye(2, dtype=np.int64)[[0, 1] * 3], 3)
