"""Exact branch and bound on HiGHS's LP. A solution or a leaf counts only once it has passed the check in integers."""

import math
from collections.abc import Callable, Iterator
from time import perf_counter

import numpy as np

from oracles.programs import multipliers
from oracles.programs.duality import Branch, Multipliers, Node, closes
from oracles.programs.lp import WarmLp
from oracles.programs.program import Box, Program, dot
from oracles.programs.solver import INTEGRAL, SolverResult, whole_values
from oracles.support.arrays import Floats

Polish = Callable[[Multipliers, np.ndarray, Box], Multipliers]
"""Improves a leaf, for these costs and this box, by what is known of the program's structure."""

_NONE = np.zeros(0, dtype=np.int64)
_ROOT_SECONDS = 60.0


class BranchAndBound:
    """Built once for a program whose columns are all bounded integers."""

    def __init__(self, program: Program, polish: Polish | None = None) -> None:
        self._program = program
        self._lp = WarmLp(program)
        self._polish = polish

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
            values = None if relaxed is None else whole_values(self._program, relaxed)
            if (box.lower == box.upper).all():
                values = box.lower.astype(np.int64)
            if values is not None:
                value = dot(costs, values)
                if (ceiling is None or value < ceiling) and self._program.holds(values, box):
                    best = values
                    ceiling = value
            leaves = self._leaves(relaxed, costs, box, ceiling)
            node = next((leaf for leaf in leaves if closes(self._program, costs, box, leaf, ceiling)), None)
            if node is None:
                branch = self._branch(relaxed, box)
                waiting += reversed(branch.sides(box))
            nodes.append(node or branch)
        bound = math.inf if ceiling is None else ceiling
        return SolverResult(best, bound, statistics={"nodes": len(nodes)}, proof=nodes)

    def _leaves(self, relaxed: Floats | None, costs: np.ndarray, box: Box, value: int | None) -> Iterator[Multipliers]:
        if relaxed is None:
            yield from multipliers.from_ray(self._lp, box)
        elif value is not None:
            leaf = None
            for leaf in multipliers.from_duals(self._lp, costs, value):
                yield leaf
            if leaf and self._polish:
                yield self._polish(leaf, costs, box)
        # One point is always settled, by its own cost or by a row that it breaks.
        if (box.lower == box.upper).all():
            yield Multipliers(_NONE, _NONE)
            yield from multipliers.from_single_rows(self._program, box)

    def _branch(self, relaxed: Floats | None, box: Box) -> Branch:
        """A fractional column, the leading ones first. Failing that, one above its least value, or any that is free."""
        free = box.lower < box.upper
        values = (box.lower + box.upper) / 2 if relaxed is None else relaxed
        fractional = free & (np.abs(values - values.round()) > INTEGRAL)
        leading = np.arange(len(free)) >= self._program.leading
        wanted = fractional & leading, fractional, free & (values > box.lower + 0.5), free
        column = next(int(columns.argmax()) for columns in wanted if columns.any())
        at = np.clip(math.floor(values[column] - INTEGRAL), box.lower[column], box.upper[column] - 1)
        return Branch(column, int(at))
