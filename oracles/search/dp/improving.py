"""The whole tree that a search with a time limit holds, and the turns in which it is improved."""

import math
from collections.abc import Callable
from functools import partial
from time import perf_counter

from oracles.classes.trees import Leaf, Tree, joined
from oracles.search.dp import rollouts
from oracles.search.dp.cells import PackedQuery
from oracles.search.dp.sizes import Shape
from oracles.search.dp.watching import watched

_FIRST_EFFORT = 2
"""Enough to make up for the ties that CART breaks at random."""
_QUICK_SECONDS = 0.002
"""After a pass as short as this, the next needs no look at the clock."""
_LEAST_PAUSE = 0.1
_PAUSE_SHARE = 2
"""A pause lasts so many times as long as the pass before it. The next pass takes about four times as long."""
_HEAD_START_SHARE = 0.02
_LONGEST_HEAD_START = 1.0
"""The first pause gets that share of the limit, up to these seconds, since most exact searches end within it."""


class Improver:
    """Each pass has one more effort than the last. The next turn is `due` at that time on `perf_counter`'s clock.

    No turn is due once there is nothing more to try, unless the tree costs nothing, which ends the whole search.
    """

    def __init__(self, query: PackedQuery, shape: Shape, deadline: float) -> None:
        self._depth = shape.depth
        self._deadline = deadline
        self._own = rollouts.new_rollouts(query, shape)
        self._effort = 0
        self._seconds = math.inf
        self._is_done = False
        self.due = -math.inf
        while self._effort <= _FIRST_EFFORT and not self._is_done:
            self._pass(lambda: None)
        if self.cost:
            now = perf_counter()
            self.due = max(self.due, now + min(_HEAD_START_SHARE * (deadline - now), _LONGEST_HEAD_START))

    @property
    def cost(self) -> int:
        """The best tree's cost, above the cheapest action in each row."""
        return int(self._own.shelves["cost"][0, 0, :, 0].min())

    def tree(self, names: list[int]) -> Tree:
        """The best tree, whose splits have these names for the tests."""
        shelf = self._own.shelves[0, 0]
        nodes = iter(shelf[shelf["cost"][:, 0].argmin()])

        def subtree() -> Tree:
            choice, leaves, _ = next(nodes).tolist()
            return Leaf(choice) if leaves == 1 else joined(names[choice], subtree(), subtree())

        return subtree()

    def take_turn(self, report: Callable[[], None]) -> None:
        """Make the next pass, and any after it that fit in a short turn."""
        ends = perf_counter() + _LEAST_PAUSE / 4
        self._pass(report)
        while perf_counter() < ends and not self._is_done:
            self._pass(report)
        report()

    def _pass(self, report: Callable[[], None]) -> None:
        started = perf_counter()
        work = partial(rollouts.grow, self._own, 0, 0, self._depth, self._effort)
        if not self._effort or self._seconds < _QUICK_SECONDS:
            is_settled = work()
        else:
            (is_settled,) = watched([work], self._own.stop, lambda: self._deadline, report)
        ended = perf_counter()
        self._effort += 1
        self._seconds = ended - started
        self._is_done = is_settled or ended > self._deadline
        self.due = ended + max(_PAUSE_SHARE * self._seconds, _LEAST_PAUSE)
        if self._is_done and self.cost:
            self.due = math.inf
