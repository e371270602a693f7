"""One query: a lookahead that deepens until it is the exact search, with its threads and its clock."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from time import perf_counter
from typing import NamedTuple

import numba
import numpy as np

from oracles.classes.trees import Leaf, Tree, joined
from oracles.domain import cells_within
from oracles.search.dp import branching
from oracles.search.dp.cache import empty_cache
from oracles.search.dp.cells import packed
from oracles.search.dp.pairs import best_two_levels
from oracles.search.dp.sizes import LEAF, most_leaves, sizes_within
from oracles.support.arrays import Bits, Ints

MAX_PAIRS = 100_000_000
"""The most tests² × actions for which the last two levels are solved together."""
_MOST_PAIRS_FOR_LISTS = 1_000_000
"""Once the sums outgrow the processor's cache, it is quicker to try only the rules that no other beats."""
_LONGEST_STEP = 2_000_000_000
"""Under a time limit, the most work between two looks at the clock."""
_THREAD_WORK = 15_000_000
"""The work that is worth sharing."""
_WATCHED_WORK = 400_000_000
"""The work that is too long to go without a look at the clock and Ctrl-C."""
_GRACE_SECONDS = 0.4
"""How long after the deadline it may take to write out the best tree, or to find a first one."""
_WATCH_SECONDS = 0.1

Steps = tuple[int, ...]
"""The steps that lead to a cell, each 2·test + side."""


class Shape(NamedTuple):
    """The limits of a class."""

    depth: int
    leaves: int
    is_list: bool


class Best(NamedTuple):
    """A tree, and its cost above the cheapest action in each row."""

    tree: Tree
    cost: int


class _Known(NamedTuple):
    """The least cost of a cell under some size."""

    size: int
    cost: int


class _Choice(NamedTuple):
    """The best first test of a cell under a size, and what its two sides then have."""

    known: _Known
    test: int
    sides: tuple[_Known, _Known]


class DeepeningSearch:
    """Unless its time runs out, the tree that it finds does not depend on the threads."""

    def __init__(
        self, outcomes: Bits, savings: Ints, shape: Shape, deadline: float, report: Callable[[int], None]
    ) -> None:
        self._shape = shape
        self._deadline = deadline
        self._report = report
        self.timed_out = False
        query = packed(outcomes, savings)
        self._sizes = sizes_within(*shape)
        self._tests = outcomes.shape[1]
        self._step = self._tests * (len(query.digits) + 4 * savings.shape[1])
        most_pairs = _MOST_PAIRS_FOR_LISTS if shape.is_list else MAX_PAIRS
        by_pairs = shape.depth > 2 and self._tests**2 * savings.shape[1] <= most_pairs
        if deadline < math.inf and self._tests * self._step > _LONGEST_STEP:
            by_pairs = False
        cache = empty_cache(cells_within(self._tests, shape.depth - 2, shape.is_list), shape.depth, self._sizes)
        self._threads = numba.config.NUMBA_NUM_THREADS
        self._shared = branching.Shared(
            query,
            self._sizes,
            cache,
            shape.is_list,
            by_pairs,
            stop=np.zeros(1, bool),
            top=np.zeros(1, np.int64),
            turns=np.zeros(1, np.int64),
            choices=np.zeros(self._threads, branching.CHOICE),
        )
        self._scratches = [branching.new_scratch(self._shared, 0)]
        self._best = self._leaf(())

    def run(self, names: list[int]) -> Best:
        """The best tree, which is optimal unless `timed_out`. Its splits have these `names` for the tests."""
        self._names = names
        whole = int(self._sizes.of[self._shape.depth, self._shape.leaves])
        known = _Known(LEAF, self._best.cost)
        with suppress(TimeoutError):
            for horizon in self._horizons():
                size = self._within(whole, horizon)
                choice = self._choose((), size, self._best.cost if size == whole else known.cost)
                if choice:
                    known = choice.known
                    grown = self._grow((), whole, horizon, choice)
                    if grown.cost < self._best.cost:
                        self._best = grown
                        self._report(grown.cost)
                if self.timed_out or not self._best.cost:
                    break
        return self._best

    def _horizons(self) -> list[int]:
        """The depths to look ahead. With no deadline, only those are tried that may pay their way as a ceiling."""
        depth = self._shape.depth
        if self._deadline < math.inf:
            return list(range(1, depth + 1))
        return [*range(3, depth - 1), depth]

    def _within(self, size: int, horizon: int) -> int:
        return int(self._sizes.of[min(horizon, self._sizes.depth[size]), self._sizes.leaves[size]])

    def _grow(self, path: Steps, size: int, horizon: int, choice: _Choice) -> Best:
        """A subtree that starts with a choice. Each side may improve on it, by looking `horizon` levels ahead."""
        no, yes = (
            self._side((*path, 2 * choice.test + side), allowed, horizon, known)
            for side, (known, allowed) in enumerate(zip(choice.sides, self._shares(size, choice), strict=True))
        )
        return Best(joined(self._names[choice.test], no.tree, yes.tree), no.cost + yes.cost)

    def _side(self, path: Steps, size: int, horizon: int, known: _Known) -> Best:
        """A subtree that beats what is known within the horizon, or else the one that is known."""
        if self._shared.by_pairs and size == known.size == self._sizes.of[2, -1]:
            return self._two_levels(path, known.cost)
        ahead = self._within(size, horizon)
        choice = None
        if ahead != known.size:
            choice = self._choose(path, ahead, known.cost)
        choice = choice or self._choose(path, known.size, known.cost + 1, is_known=True)
        return self._grow(path, size, horizon, choice) if choice else self._leaf(path)

    def _two_levels(self, path: Steps, cost: int) -> Best:
        scratch = self._scratches[0]
        leaf_cost, action = self._follow(path, scratch, with_pairs=True)
        if leaf_cost == cost:
            return Best(Leaf(action), cost)
        return Best(best_two_levels(scratch.whole, self._shape.is_list, scratch.lines)[1].tree(self._names), cost)

    def _shares(self, size: int, choice: _Choice) -> list[int]:
        """The sizes of a split's two sides, which share any leaves that the choice did not need."""
        sizes = self._sizes
        depth = sizes.depth[size] - 1
        leaves = sizes.leaves[size]
        if_false, if_true = (sizes.leaves[side.size] for side in choice.sides)
        if not self._shape.is_list:
            if_true += (leaves - if_false - if_true) // 2
        return [int(sizes.of[depth, leaves - if_true]), int(sizes.of[depth, if_true])]

    def _follow(self, path: Steps, scratch: branching.Scratch, with_pairs: bool = False) -> tuple[int, int]:
        scratch.path[1 : len(path) + 1] = path
        return branching.follow(self._shared.query, scratch, len(path), with_pairs)

    def _leaf(self, path: Steps) -> Best:
        cost, action = self._follow(path, self._scratches[0])
        return Best(Leaf(action), cost)

    def _choose(self, path: Steps, size: int, ceiling: int, is_known: bool = False) -> _Choice | None:
        """The best split of a cell, if one beats both the ceiling and a leaf. If it `is_known`, it wins by just 1."""
        if size == LEAF or not ceiling:
            return None
        depth = int(self._sizes.depth[size])
        shared = self._shared
        floor = ceiling - 1 if is_known else 0
        deadline = self._deadline + _GRACE_SECONDS if is_known or depth == 1 else self._deadline
        shared.stop[0] = False
        shared.top[0] = len(path)
        shared.turns[0] = 0
        shared.choices["cost"] = ceiling

        def work(thread: int) -> None:
            self._follow(path, self._scratches[thread])
            branching.least_cost(shared, self._scratches[thread], len(path), size, floor, ceiling)

        if perf_counter() > deadline:
            shared.stop[0] = True
        elif self._step * self._tests ** (depth - 1) > (_THREAD_WORK if self._threads > 1 else _WATCHED_WORK):
            self._in_threads(work, deadline, watched=not path)
        else:
            work(0)
        self.timed_out = self.timed_out or bool(shared.stop[0])
        cost, _, test, false_size, true_size, false_cost, true_cost = min(shared.choices.tolist())
        if cost < ceiling:
            return _Choice(_Known(size, cost), test, (_Known(false_size, false_cost), _Known(true_size, true_cost)))
        if shared.stop[0] and is_known:
            raise TimeoutError
        return None

    def _in_threads(self, work: Callable[[int], None], deadline: float, watched: bool) -> None:
        """This thread only waits, so that the clock and Ctrl-C get their turn."""
        while len(self._scratches) < self._threads:
            self._scratches.append(branching.new_scratch(self._shared, len(self._scratches)))
        with ThreadPoolExecutor(self._threads) as pool:
            try:
                futures = [pool.submit(work, thread) for thread in range(self._threads)]
                while wait(futures, min(_WATCH_SECONDS, max(deadline - perf_counter(), 0.001))).not_done:
                    if perf_counter() > deadline:
                        self._shared.stop[0] = True
                    if watched:
                        self._report(min(self._best.cost, int(self._shared.choices["cost"].min())))
            except BaseException:
                self._shared.stop[0] = True
                raise
        for future in futures:
            future.result()


def shape_of(depth: int, leaves: int | None, is_list: bool) -> Shape:
    """The tightest limits that allow the same policies."""
    most = most_leaves(depth, is_list)
    if leaves is None or leaves >= most:
        return Shape(depth, most, is_list)
    return Shape(min(depth, leaves - 1), leaves, is_list)
