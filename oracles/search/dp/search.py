"""The search above the compiled loops: the cache of cells, the threads and the clock."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter
from typing import Any, NamedTuple

import numba
import numpy as np

from oracles._support.arrays import Bits, Ints
from oracles.search.dp import kernels

Cell = frozenset[tuple[int, int]]
"""The (side, test) pairs on a path, in any order."""

_SLICE_WORK = 400_000_000  # About a tenth of a second, after which the clock and Ctrl-C get their turn.
_THREAD_WORK = 4_000_000
_CACHE_ENTRIES = 50_000_000


class UpperLevels(NamedTuple):
    """A saving, and the tests above the last two levels that reach it. With no test, two levels are enough."""

    saving: int
    test: int | None = None
    sides: tuple["UpperLevels", ...] = ()


_TWO_LEVELS = UpperLevels(kernels.UNKNOWN)


class _OutOfTime(Exception):
    pass


class Search:
    """One query at depth 3 or more. Ties go to the first test, so the plan does not depend on the threads."""

    def __init__(self, outcomes: Bits, savings: Ints, is_list: bool, deadline: float) -> None:
        self._outcomes, self._savings, self._is_list, self._deadline = outcomes, savings, is_list, deadline
        self._spans, self._count = savings.max(axis=1), outcomes.shape[1] - 1
        self._plans: dict[tuple[Cell, int], UpperLevels] = {}
        self._grandchildren: dict[Cell, Ints] = {}

    def run(self, depth: int, report: Callable[[int], None]) -> tuple[UpperLevels, bool]:
        """The best plan found, and whether time ran out."""
        rows, best = self._spans.nonzero()[0], _TWO_LEVELS
        threads = numba.config.NUMBA_NUM_THREADS if self._work(rows) * self._count ** (depth - 2) > _THREAD_WORK else 1
        with ThreadPoolExecutor(threads) as pool:
            try:
                for plan in self._improvements(frozenset(), rows, depth, pool.map if threads > 1 else map, threads):
                    best = plan
                    report(plan.saving)
            except _OutOfTime:
                return best, True
            finally:
                self._deadline = -np.inf  # Stops the threads.
                pool.shutdown(cancel_futures=True)
        return best, False

    def _work(self, rows: Ints) -> int:
        return self._count**2 * (len(rows) // 64 + 4 * self._savings.shape[1])

    def _best(self, cell: Cell, rows: Ints, depth: int) -> UpperLevels:
        if (cell, depth) not in self._plans:
            # With no test left that splits the rows, they are a leaf.
            leaf = UpperLevels(int(self._savings[rows].sum(axis=0).max()))
            self._plans[cell, depth] = [leaf, *self._improvements(cell, rows, depth)][-1] if depth else leaf
        return self._plans[cell, depth]

    def _improvements(
        self, cell: Cell, rows: Ints, depth: int, each: Callable[..., Any] = map, parts: int = 1
    ) -> Iterator[UpperLevels]:
        """Better and better plans for a cell, of which the last is the best."""
        best, most = kernels.UNKNOWN, int(self._spans[rows].sum())
        if depth == 3:
            known = self._known(cell)
            parts = max(parts, self._work(rows) * self._count // _SLICE_WORK)
            plans: Iterable[UpperLevels] = each(
                lambda tests: self._three_levels(rows, tests, known), np.array_split(np.arange(self._count), parts)
            )
        else:
            plans = each(lambda test: self._split(cell, rows, depth, test, best), range(self._count))
        for plan in plans:
            if plan.saving > best:
                best = plan.saving
                yield plan
            if best == most:
                break
        if depth == 3:
            self._remember(cell, known)

    def _check_clock(self) -> None:
        if perf_counter() > self._deadline:
            raise _OutOfTime

    def _three_levels(self, rows: Ints, tests: Ints, known: Ints) -> UpperLevels:
        self._check_clock()
        saving, test = kernels.depth_three(
            self._outcomes, rows, self._savings, self._spans, self._is_list, tests, known
        )
        return UpperLevels(saving, test, (_TWO_LEVELS, _TWO_LEVELS))

    def _split(self, cell: Cell, rows: Ints, depth: int, test: int, to_beat: int) -> UpperLevels:
        self._check_clock()
        holds = self._outcomes[rows, test]
        parts, sides = (rows[~holds], rows[holds]), [_TWO_LEVELS, _TWO_LEVELS]
        if not len(parts[0]) or not len(parts[1]):
            return _TWO_LEVELS
        most = [int(self._spans[part].sum()) for part in parts]
        # The larger side usually falls furthest short, which may spare the other.
        for side in (0, 1) if most[0] > most[1] else (1, 0):
            if sum(most) <= to_beat:
                return _TWO_LEVELS
            sides[side] = self._best(cell | {(side, test)}, parts[side], 0 if side and self._is_list else depth - 1)
            most[side] = sides[side].saving
        return UpperLevels(sum(most), test, tuple(sides))

    def _known(self, cell: Cell) -> Ints:
        """The two-level savings below a cell that were met by way of the same tests in another order."""
        known = np.full((2, self._count), kernels.UNKNOWN)
        for step in cell:
            if (table := self._grandchildren.get(cell - {step})) is not None:
                np.maximum(known, table[:, :, *step], out=known)
        return known

    def _remember(self, cell: Cell, known: Ints) -> None:
        for step in cell:
            above = cell - {step}
            if above not in self._grandchildren and (len(self._grandchildren) + 1) * known.size**2 <= _CACHE_ENTRIES:
                self._grandchildren.setdefault(above, np.full(known.shape * 2, kernels.UNKNOWN))
            if above in self._grandchildren:
                self._grandchildren[above][step] = known
