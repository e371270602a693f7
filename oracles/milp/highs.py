"""A 0/1 program held in HiGHS between solves: the warm LP first, and branch and bound only if that is fractional."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from threading import Event
from time import perf_counter
from typing import Any

import highspy
import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy.sparse import csc_array

from oracles._support.arrays import Bits, Floats, Ints

_STATUS = highspy.HighsModelStatus
_QUICK_COLUMNS = 40_000
INTEGRAL = 1e-6
PRECISION = 1e-12
"""HiGHS's bound is trusted to this share of the largest cost. It has been seen to err by 1e-14 of it."""


@dataclass
class Outcome:
    """A solver's word: the columns at 1 if it has a solution, and its bound, which may be `error` too high.

    Infeasible is a bound of infinity.
    """

    chosen: list[int] | None = None
    bound: float = -math.inf
    timed_out: bool = False
    statistics: dict[str, float] = field(default_factory=dict)
    error: float = 0.0


def bound_error(costs: np.ndarray, bound: float, precision: float = PRECISION) -> float:
    """How far a solver's bound may be off. Its tolerances are relative to the largest numbers that it meets."""
    return 1e-3 + precision * max(float(np.abs(costs).max(initial=0)), abs(bound) if math.isfinite(bound) else 0)


def cost_scale(costs: np.ndarray) -> int:
    """A power of two that brings costs into the range in which a solver's tolerances make sense."""
    return 1 << max(0, int(np.abs(costs).max(initial=0)).bit_length() - 24)


def new_highs(matrix: csc_array, lower: Floats, upper: Floats) -> Any:
    """HiGHS, silent and on one thread, with these rows over columns in [0, 1]."""
    highs, program = highspy.Highs(), highspy.HighsLp()
    # Costs are integers, so only a gap of 0 will do. The default is 1e-4.
    options: dict[str, Any] = {"output_flag": False, "threads": 1, "presolve": "off", "mip_rel_gap": 0.0}
    for option, value in options.items():
        highs.setOptionValue(option, value)
    rows, columns = matrix.shape
    program.num_row_, program.num_col_, program.row_lower_, program.row_upper_ = rows, columns, lower, upper
    program.col_cost_, program.col_lower_, program.col_upper_ = np.zeros(columns), np.zeros(columns), np.ones(columns)
    program.a_matrix_.start_, program.a_matrix_.index_, program.a_matrix_.value_ = (
        matrix.indptr,
        matrix.indices,
        matrix.data,
    )
    highs.passModel(program)
    return highs


def run(highs: Any, deadline: float, slow: bool) -> Any:
    """Solve, and give the status. A `slow` solve runs in a thread, so that Ctrl-C is heard."""
    # An LP's time limit counts from the first solve, and a MIP's from this one.
    spent = 0 if slow and len(highs.getLp().integrality_) else highs.getRunTime()
    highs.setOptionValue("time_limit", spent + max(deadline - perf_counter(), 1e-3))
    if not slow:
        return _run_here(highs)
    # highspy's own background solve takes a lock that all its instances share.
    stopping, hooks = Event(), (highs.cbSimplexInterrupt, highs.cbMipInterrupt)
    for hook in hooks:
        hook.subscribe(lambda event: event.interrupt(stopping.is_set()))
    with ThreadPoolExecutor(1) as thread:
        try:
            return thread.submit(_run_here, highs).result()
        finally:
            stopping.set()
            thread.shutdown()
            for hook in hooks:
                hook.clear()


def _run_here(highs: Any) -> Any:
    if highs.run() == highspy.HighsStatus.kError:
        # The thread count is global, and other code in this process may have set another.
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()
    return highs.getModelStatus()


class Program:
    """A Pyomo model, compiled once. `columns` are its variables, in the order that costs and solutions use."""

    def __init__(self, model: Any, columns: Sequence[Any]) -> None:
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
        position = {id(variable): index for index, variable in enumerate(columns)}
        entries, moved = form.A.tocoo(), np.array([position[id(variable)] for variable in form.columns])
        self.matrix = csc_array((entries.data, (entries.row, moved[entries.col])), shape=(len(form.rows), len(columns)))
        sense, limits = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, dtype=float)
        self._bounds = np.where(sense > 0, -np.inf, limits), np.where(sense < 0, np.inf, limits)
        self._integer = np.array([variable.is_integer() for variable in columns])
        self._lp = new_highs(self.matrix, *self._bounds)
        self._costs, self._banned = np.zeros(len(columns)), np.zeros(len(columns), dtype=bool)
        self.size = {"rows": len(form.rows), "columns": len(columns), "nonzeros": self.matrix.nnz}
        self.duals: Floats | None = None

    def solve(
        self,
        costs: Ints,
        banned: Bits,
        deadline: float,
        excluded: Sequence[Sequence[int]] = (),
        start: Sequence[int] = (),
    ) -> Outcome:
        """Minimise with `banned` columns at 0 and no set in `excluded` all at 1. `start` is a solution to try."""
        scale = cost_scale(costs)
        self._update(costs / scale, banned)
        status = run(self._lp, deadline, slow=len(costs) > _QUICK_COLUMNS)
        statistics = self.size | {"nodes": 0, "iterations": self._lp.getInfoValue("simplex_iteration_count")[1]}
        outcome, self.duals = Outcome(timed_out=status == _STATUS.kTimeLimit, statistics=statistics), None
        if status == _STATUS.kInfeasible:
            outcome.bound = math.inf
        elif status == _STATUS.kOptimal:
            solution = self._lp.getSolution()
            values = np.array(solution.col_value)
            outcome.bound = outcome.statistics["root_bound"] = self._lp.getObjectiveValue() * scale
            if not excluded and (np.minimum(values, 1 - values)[self._integer] < INTEGRAL).all():
                outcome.chosen, self.duals = (values > 0.5).nonzero()[0].tolist(), np.array(solution.row_dual) * scale
        if outcome.chosen is None and outcome.bound < math.inf and not outcome.timed_out:
            self._branch(outcome, scale, deadline, excluded, start)
        outcome.error = bound_error(costs, outcome.bound)
        return outcome

    def _update(self, costs: Floats, banned: Bits) -> None:
        changed = (costs != self._costs).nonzero()[0]
        self._lp.changeColsCost(len(changed), changed, costs[changed])
        changed = (banned != self._banned).nonzero()[0]
        if len(changed):
            self._lp.changeColsBounds(len(changed), changed, np.zeros(len(changed)), 1.0 - banned[changed])
        self._costs, self._banned = costs, banned

    def _branch(
        self, outcome: Outcome, scale: int, deadline: float, excluded: Sequence[Sequence[int]], start: Sequence[int]
    ) -> None:
        # A HiGHS of its own, so that the LP keeps its basis.
        mip, every = new_highs(self.matrix, *self._bounds), np.arange(len(self._costs))
        mip.setOptionValue("mip_abs_gap", 0.5 / scale)
        mip.changeColsCost(len(every), every, self._costs)
        mip.changeColsBounds(len(every), every, np.zeros(len(every)), 1.0 - self._banned)
        mip.changeColsIntegrality(len(every), every, self._integer.astype(np.uint8))
        for columns in excluded:
            mip.addRow(-np.inf, len(columns) - 1, len(columns), np.array(columns), np.ones(len(columns)))
        if start:
            mip.setSolution(len(every), every, np.isin(every, start).astype(float))
        status, info = run(mip, deadline, slow=True), mip.getInfo()
        if status not in (_STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kTimeLimit):
            raise RuntimeError(f"HiGHS stopped with the status {mip.modelStatusToString(status)}")
        outcome.timed_out = status == _STATUS.kTimeLimit
        outcome.bound = math.inf if status == _STATUS.kInfeasible else max(outcome.bound, info.mip_dual_bound * scale)
        outcome.statistics["nodes"] = max(info.mip_node_count, 0)
        outcome.statistics["iterations"] += max(info.simplex_iteration_count, 0)
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            outcome.chosen = (np.array(mip.getSolution().col_value) > 0.5).nonzero()[0].tolist()
