"""One query: a lookahead that deepens until it is the exact search, with its threads and its clock.

Under a time limit it takes turns with an `Improver`, which always holds a whole tree. If the proof is not on course to
end in time, lower ceilings are tried first, since each that fails is a lower bound.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from time import perf_counter
from typing import NamedTuple

import numba
import numpy as np

from oracles.classes.trees import Leaf, Tree, joined
from oracles.domain import cells_within
from oracles.search.dp import branching
from oracles.search.dp.cache import empty_cache
from oracles.search.dp.cells import packed
from oracles.search.dp.improving import Improver
from oracles.search.dp.pairs import best_two_levels
from oracles.search.dp.sizes import LEAF, Shape, sizes_within
from oracles.search.dp.watching import watched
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
_FIRST_RISE = 16
"""The first low ceiling is this many times nearer to the bound than the best tree is."""
_TRIAL_SHARE = 0.05
"""A proof is given this share of the time left to show that it is on course."""

Steps = tuple[int, ...]
"""The steps that lead to a cell, each 2·test + side."""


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


class _Question(NamedTuple):
    """Whether a cell can cost less than a ceiling. If the answer `is_known`, it costs just 1 less."""

    path: Steps
    size: int
    ceiling: int
    is_known: bool = False
    is_proof: bool = False
    may_give_up: bool = False


class DeepeningSearch:
    """With no deadline, the tree that it finds does not depend on the threads. No tree costs less than `bound`."""

    def __init__(
        self,
        outcomes: Bits,
        savings: Ints,
        weights: Ints,
        shape: Shape,
        deadline: float,
        report: Callable[[int, int], None],
    ) -> None:
        self._shape = shape
        self._deadline = deadline
        self._watcher = report
        self.bound = 0
        query = packed(outcomes, savings, weights if shape.least else np.zeros_like(weights), shape.least)
        self._sizes = sizes_within(shape.depth, shape.leaves, shape.is_list)
        self._tests = outcomes.shape[1]
        self._step = self._tests * (len(query.digits) + 4 * savings.shape[1])
        self._is_timed = deadline < math.inf
        self._improver = None
        if self._work(shape.depth) <= _THREAD_WORK:
            self._deadline = math.inf  # It ends within milliseconds.
        elif self._is_timed:
            # Purity is measured on the weights, whether or not the leaves are.
            weighed = query if shape.least else packed(outcomes, savings, np.maximum(weights, savings.any(axis=1)), 0)
            self._improver = Improver(weighed, shape, deadline)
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
        """The best tree that it finds, whose splits have these `names` for the tests."""
        self._names = names
        self._whole = int(self._sizes.of[self._shape.depth, self._shape.leaves])
        self._report()
        with suppress(TimeoutError):
            self._look_ahead()
            self._prove()
        if self._improver and self._improver.cost < self._best.cost:
            return Best(self._improver.tree(names), self._improver.cost)
        return self._best

    @property
    def _least_cost(self) -> int:
        return min(self._best.cost, self._improver.cost) if self._improver else self._best.cost

    def _report(self) -> None:
        self._watcher(self._least_cost, self.bound)

    def _keep(self, choice: _Choice, horizon: int) -> None:
        grown = self._grow((), self._whole, horizon, choice)
        if grown.cost < self._best.cost:
            self._best = grown
            self._report()

    def _look_ahead(self) -> None:
        cost = self._best.cost
        for horizon in self._horizons():
            if choice := self._choose((), self._within(self._whole, horizon), cost):
                cost = choice.known.cost
                self._keep(choice, horizon)
            if not self._best.cost:
                return

    def _prove(self) -> None:
        """Raise the bound to the least cost. A tie with the improver is sought too, since that depends on no clock."""
        rise = None
        while self.bound < self._least_cost and perf_counter() <= self._deadline:
            ceiling = min(self._best.cost, self._least_cost + 1)
            if rise:
                ceiling = min(ceiling, self.bound + rise)
                rise *= 2
            bound = self._search(_Question((), self._whole, ceiling, is_proof=True, may_give_up=rise is None))
            if bound is None:
                rise = max(1, self._least_cost // _FIRST_RISE)
            else:
                self.bound = max(self.bound, bound)
            if choice := self._chosen(self._whole, ceiling):
                self._keep(choice, self._shape.depth)
            self._report()

    def _horizons(self) -> list[int]:
        """The depths to look ahead. With no deadline, only those are tried that may pay their way as a ceiling."""
        depth = self._shape.depth
        if self._is_timed:
            return list(range(1, depth))
        return list(range(3, depth - 1))

    def _work(self, depth: int) -> int:
        """About how many steps a search of some depth takes, if nothing is pruned."""
        return self._step * self._tests ** (depth - 1)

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
        return Best(
            best_two_levels(scratch.whole, self._shape.is_list, self._shape.least, scratch.lines)[1].tree(self._names),
            cost,
        )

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
        """The best split of a cell that is found in time, if one beats both the ceiling and a leaf."""
        if size == LEAF or not ceiling:
            return None
        bound = self._search(_Question(path, size, ceiling, is_known))
        choice = self._chosen(size, ceiling)
        if is_known and bound is None and not choice:
            raise TimeoutError
        return choice

    def _chosen(self, size: int, ceiling: int) -> _Choice | None:
        cost, _, test, false_size, true_size, false_cost, true_cost = min(self._shared.choices.tolist())
        if cost >= ceiling:
            return None
        return _Choice(_Known(size, cost), test, (_Known(false_size, false_cost), _Known(true_size, true_cost)))

    def _search(self, question: _Question) -> int | None:
        """A lower bound on the cell, or None if it was stopped. After a pause, the cache has what was done before."""
        self._shared.choices["cost"] = question.ceiling
        improver = None if question.is_known else self._improver
        deadline = self._deadline + _GRACE_SECONDS if question.is_known else self._deadline
        spent = 0.0
        while (now := perf_counter()) <= deadline:
            if not improver or now <= improver.due:
                bound = self._run(question, now - spent, deadline, improver.due if improver else math.inf)
                if bound is not None:
                    return bound
                spent += perf_counter() - now
            elif self._least_cost == self.bound:
                raise TimeoutError  # Nothing is left to find.
            elif question.may_give_up and spent > _TRIAL_SHARE * (deadline - now):
                return None
            else:
                improver.take_turn(self._report)
        return None

    def _run(self, question: _Question, started: float, deadline: float, pause: float) -> int | None:
        """The same until a pause, which a proof that is on course does not take."""
        shared = self._shared
        path, size, ceiling = question[:3]
        shared.stop[0] = False
        shared.top[0] = len(path)
        shared.turns[0] = 0

        def work(thread: int) -> int:
            floor = ceiling - 1 if question.is_known else 0
            self._follow(path, self._scratches[thread])
            return branching.least_cost(shared, self._scratches[thread], len(path), size, floor, ceiling)

        def until() -> float:
            return deadline if question.is_proof and self._is_on_course(started) else min(deadline, pause)

        def report() -> None:
            if question.is_proof:
                self._watcher(min(self._least_cost, self._found(ceiling)), self.bound)

        if self._work(int(self._sizes.depth[size])) <= (_THREAD_WORK if self._threads > 1 else _WATCHED_WORK):
            return work(0)
        while len(self._scratches) < self._threads:
            self._scratches.append(branching.new_scratch(shared, len(self._scratches)))
        bounds = watched([partial(work, thread) for thread in range(self._threads)], shared.stop, until, report)
        return None if shared.stop[0] else min(bounds)

    def _found(self, ceiling: int) -> int:
        choice = self._chosen(self._whole, ceiling)
        return choice.known.cost if choice else self._best.cost

    def _is_on_course(self, started: float) -> bool:
        """Whether the first tests that are left should take under half the time. The early ones fill the cache."""
        tried = max(int(self._shared.turns[0]) - self._threads, 0) / self._tests
        done = 1 - max(1 - tried, 0) ** max(self._shape.depth - 2, 1)
        now = perf_counter()
        return 2 * (now - started) * (1 - done) < done * (self._deadline - now)
