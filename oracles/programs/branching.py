"""Exact branch and bound on HiGHS's LP. A solution or a leaf counts only once it has passed the check in integers."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from time import perf_counter

import numpy as np

from oracles.programs import multipliers
from oracles.programs.continuous import completed, repaired
from oracles.programs.duality import Branch, Multipliers, Node, closes
from oracles.programs.lp import WarmLp
from oracles.programs.program import Box, Program, dot
from oracles.programs.solver import INTEGRAL, SolverResult, whole_values
from oracles.support.arrays import Floats

Polish = Callable[[Multipliers, np.ndarray, Box], Multipliers]
"""Improves a leaf, for these costs and this box, by what is known of the program's structure."""

_NONE = np.zeros(0, dtype=np.int64)
_ROOT_SECONDS = 60.0
_RAYS_KEPT = 8


class BranchAndBound:
    """Built once for a program whose integer columns are bounded, and whose continuous ones cost nothing."""

    def __init__(self, program: Program, polish: Polish | None = None) -> None:
        self._program = program
        self._lp = WarmLp(program)
        self._polish = polish
        self._rays = deque[Multipliers](maxlen=_RAYS_KEPT)
        """What ruled out recent values that HiGHS let in, since it may rule out many more."""

    def solve(
        self, costs: np.ndarray, box: Box, deadline: float, ceiling: int | None = None, most_nodes: float = math.inf
    ) -> SolverResult:
        """The best solution that costs less than `ceiling`, if there is one, and the proof that none costs less.

        Its bound is that solution's cost, or else the ceiling. The root is tried even if the deadline has passed.
        """
        self._lp.set_costs(costs)
        best = None
        nodes = list[Node]()
        waiting = [] if box.empty else [box]
        while waiting:
            if nodes and (perf_counter() > deadline or len(nodes) >= most_nodes):
                return SolverResult(best, timed_out=True)
            box = waiting.pop()
            relaxed = self._lp.solve(box, deadline if nodes else max(deadline, perf_counter() + _ROOT_SECONDS))
            values = self._solution(relaxed, costs, box, ceiling)
            if values is not None:
                best = values
                ceiling = dot(costs, values)
            leaves = self._leaves(relaxed, costs, box, ceiling)
            node = next((leaf for leaf in leaves if closes(self._program, costs, box, leaf, ceiling)), None)
            if node is None:
                branch = self._branch(relaxed, box)
                waiting += reversed(branch.sides(box))
            nodes.append(node or branch)
        bound = math.inf if ceiling is None else ceiling
        return SolverResult(best, bound, statistics={"nodes": len(nodes)}, proof=nodes)

    def _is_point(self, box: Box) -> bool:
        return bool((box.lower == box.upper)[self._program.whole].all())

    def _solution(self, relaxed: Floats | None, costs: np.ndarray, box: Box, ceiling: int | None) -> np.ndarray | None:
        """The exact solution at the LP's optimum, or at a box's one point, if there is one under the ceiling."""
        program = self._program
        values = None if relaxed is None else whole_values(program, relaxed)
        if self._is_point(box):
            values = np.where(program.whole, box.lower, 0 if values is None else values).astype(np.int64)
        if values is None or (ceiling is not None and dot(costs, values) >= ceiling):
            return None
        exact = completed(program, values)
        if isinstance(exact, Multipliers):
            self._rays.appendleft(exact)
            return None
        return exact if program.holds(exact, box) else None

    def _leaves(self, relaxed: Floats | None, costs: np.ndarray, box: Box, value: int | None) -> Iterator[Multipliers]:
        guesses: Iterable[Multipliers] = ()
        if relaxed is None:
            guesses = multipliers.from_ray(self._lp, box)
        elif value is not None:
            guesses = multipliers.from_duals(self._lp, costs, value)
        leaf = None
        for leaf in guesses:
            yield leaf
            if not self._program.bounded.all() and (mended := repaired(self._program, leaf)):
                yield mended
        if leaf and not leaf.ray and self._polish:
            yield self._polish(leaf, costs, box)
        yield from self._rays
        # One point is always settled: by its own cost, by a row that it breaks, or by the latest of those rays.
        if self._is_point(box):
            yield Multipliers(_NONE, _NONE)
            yield from multipliers.from_single_rows(self._program, box)

    def _branch(self, relaxed: Floats | None, box: Box) -> Branch:
        """A fractional column, the leading ones first. Failing that, one above its least value, or any that is free."""
        program = self._program
        free = program.whole & (box.lower < box.upper)
        values = np.where(free, box, 0).mean(axis=0) if relaxed is None else relaxed
        fractional = free & (np.abs(values - values.round()) > INTEGRAL)
        leading = np.arange(len(free)) >= program.leading
        wanted = [fractional & leading, fractional, free & (values > box.lower + 0.5), free]
        if self._rays:
            wanted.insert(2, free & (program.column_sums(self._rays[0].spread(program)) != 0))
        column = next(int(columns.argmax()) for columns in wanted if columns.any())
        at = np.clip(math.floor(values[column] - INTEGRAL), box.lower[column], box.upper[column] - 1)
        return Branch(column, int(at))
