"""A program held in HiGHS between solves: the warm LP first, and branch and bound only if that is fractional."""

import math
from collections.abc import Sequence

import numpy as np

from oracles.programs.duality import closes
from oracles.programs.lp import STATUS, WarmLp, new_highs
from oracles.programs.mip import run_mip
from oracles.programs.multipliers import from_duals
from oracles.programs.program import Box, Program, dot
from oracles.programs.solver import SolverResult, bound_error, rounded_values, whole_values
from oracles.support.arrays import Ints


class Highs:
    """Where the LP's duals prove a solution optimal, they are checked in integers and given as its proof."""

    name = "highs"

    def __init__(self, program: Program) -> None:
        self._program = program
        self._lp = WarmLp(program)

    def solve(
        self, costs: Ints, box: Box, deadline: float, excluded: Sequence[list[int]] = (), start: Ints | None = None
    ) -> SolverResult:
        """Minimise within a box, with no set of 0/1 columns in `excluded` all at 1. `start` is a solution to try."""
        lp = self._lp
        lp.set_costs(costs)
        values = lp.solve(box, deadline)
        statistics = self._program.size | {"nodes": 0, "iterations": lp.iterations, "integer_programs": 0}
        outcome = SolverResult(timed_out=lp.status == STATUS.kTimeLimit, statistics=statistics)
        if lp.status == STATUS.kInfeasible:
            outcome.bound = math.inf
        elif values is not None:
            outcome.bound = statistics["root_bound"] = lp.objective * lp.scale
            outcome.values = None if excluded else whole_values(self._program, values)
        if outcome.values is None and outcome.bound < math.inf and not outcome.timed_out:
            self._branch(outcome, box, deadline, excluded, start)
        outcome.error = bound_error(costs, outcome.bound)
        if values is not None and outcome.values is not None and not costs[~self._program.whole].any():
            self._prove(outcome, costs, box, dot(costs, outcome.values))
        return outcome

    def _prove(self, outcome: SolverResult, costs: Ints, box: Box, value: int) -> None:
        for leaf in from_duals(self._lp, costs, value):
            if closes(self._program, costs, box, leaf, value):
                outcome.bound = value
                outcome.error = 0
                outcome.proof = [leaf]
                return

    def _branch(
        self, outcome: SolverResult, box: Box, deadline: float, excluded: Sequence[list[int]], start: Ints | None
    ) -> None:
        # A HiGHS of its own, so that the LP keeps its basis.
        mip = new_highs(self._lp.model)
        every = np.arange(self._program.width)
        scale = self._lp.scale
        mip.setOptionValue("mip_abs_gap", 0.5 / scale)
        mip.changeColsCost(len(every), every, self._lp.costs)
        mip.changeColsBounds(len(every), every, box.lower, box.upper)
        mip.changeColsIntegrality(len(every), every, self._program.whole.astype(np.uint8))
        for columns in excluded:
            mip.addRow(-np.inf, len(columns) - 1, len(columns), np.array(columns), np.ones(len(columns)))
        if start is not None:
            whole = every[self._program.whole]
            mip.setSolution(len(whole), whole, start[whole].astype(float))
        has_general_integers = bool((box.upper > box.lower + 1)[self._program.whole].any())
        found = run_mip(mip, deadline, may_stick=has_general_integers)
        # Every column that has a cost is bounded.
        is_empty = found.status in (STATUS.kInfeasible, STATUS.kUnboundedOrInfeasible)
        if not is_empty and found.status not in (STATUS.kOptimal, STATUS.kTimeLimit):
            raise RuntimeError(f"HiGHS stopped with the status {mip.modelStatusToString(found.status)}")
        outcome.timed_out = found.status == STATUS.kTimeLimit
        outcome.bound = math.inf if is_empty else max(outcome.bound, found.bound * scale)
        outcome.statistics["nodes"] = max(found.nodes, 0)
        outcome.statistics["iterations"] += max(found.iterations, 0)
        outcome.statistics["integer_programs"] = 1
        if found.values is not None:
            outcome.values = rounded_values(found.values)
