"""A program in any solver that Pyomo has, other than HiGHS."""

import logging
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from subprocess import TimeoutExpired
from threading import RLock
from time import perf_counter
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept

from oracles.programs.program import Box, Program
from oracles.programs.solver import SolverResult, bound_error, cost_scale, whole_values
from oracles.programs.to_pyomo import PyomoProgram
from oracles.support.arrays import Ints
from oracles.support.errors import InputError, short_repr

_ENDED = pyo.TerminationCondition
_OPTIONS: dict[str, dict[str, Any]] = {"cbc": {"ratioGap": 0}, "gurobi": {"MIPGap": 0}, "cplex": {"mipgap": 0}}
_PRECISION = 1e-6
"""GLPK stops within 1e-7 of its objective, and CBC prints eight digits."""
_CBC_WINDS_UP = 0.2
_ONE_AT_A_TIME = RLock()


@contextmanager
def _pyomo_alone() -> Iterator[None]:
    """Pyomo's solver interfaces share their temporary files and their log, so threads take turns."""
    with _ONE_AT_A_TIME, LoggingIntercept(None, "pyomo", logging.CRITICAL):
        yield


def solver_named(name: str) -> Any:
    """One of Pyomo's solvers, if it works here."""
    with _pyomo_alone():
        # Pyomo would run a name that it does not know as a program.
        solver = pyo.SolverFactory(name) if re.fullmatch(r"\w+", name) and name in pyo.SolverFactory else None
        if solver is None or not solver.available(exception_flag=False):
            raise InputError(
                f"Pyomo has no working solver named {short_repr(name)} here: try highs, or install cbc or glpk"
            )
    return solver


def _effort(results: Any) -> dict[str, float]:
    """The nodes and iterations that a solver reported."""
    reported = results.solver.statistics
    counts = {
        "nodes": reported.branch_and_bound.number_of_created_subproblems,
        "iterations": reported.black_box.number_of_iterations,
    }
    return {name: int(count) for name, count in counts.items() if str(count).isdecimal()}


class OtherSolver:
    """Solves the LP first, and the integer program only if that is fractional."""

    def __init__(self, program: Program, name: str) -> None:
        self.name = name
        self._solver = solver_named(name)
        self._program = program
        self._written = PyomoProgram(program)
        self._written.model.excluded = pyo.ConstraintList()
        self._excluded = set[tuple[int, ...]]()

    def solve(
        self, costs: Ints, box: Box, deadline: float, excluded: Sequence[list[int]] = (), start: Ints | None = None
    ) -> SolverResult:
        """Minimise within a box, with no set of 0/1 columns in `excluded` all at 1."""
        written = self._written
        scale = cost_scale(costs)
        written.set_costs(costs / scale)
        # What was excluded is outside the class, so it stays excluded.
        for columns in (each for each in excluded if tuple(each) not in self._excluded):
            self._excluded.add(tuple(columns))
            written.model.excluded.add(sum(written.variables[column] for column in columns) <= len(columns) - 1)
        outcome = self._run(box, deadline, relaxed=True)
        branches = outcome.values is None and outcome.bound < math.inf and not outcome.timed_out
        root = outcome.bound
        effort = Counter(outcome.statistics)
        if branches:
            outcome = self._run(box, deadline, relaxed=False)
            outcome.bound = max(outcome.bound, root)
            effort.update(outcome.statistics)
        outcome.bound *= scale
        outcome.error = bound_error(costs, outcome.bound, _PRECISION)
        outcome.statistics = self._program.size | {"integer_programs": int(branches), "nodes": 0} | effort
        if math.isfinite(root):
            outcome.statistics["root_bound"] = root * scale
        return outcome

    def _run(self, box: Box, deadline: float, relaxed: bool) -> SolverResult:
        model = self._written.model
        self._written.set_box(box, relaxed)
        left = deadline - perf_counter()
        if left <= 0:
            return SolverResult(timed_out=True)
        # Most solvers take whole seconds. One may keep its last limit, so it is made anew.
        limit: float | None = None if left == math.inf else max(math.floor(left), 1)
        if limit and self.name == "cbc":
            limit = max(left - _CBC_WINDS_UP, left / 2)
        ends = deadline if limit is None else min(deadline, perf_counter() + limit)
        solver = self._solver if limit is None else solver_named(self.name)
        with _pyomo_alone():
            try:
                options = _OPTIONS.get(self.name, {})
                if self.name == "glpk" and relaxed:
                    options = {"nopresol": ""}  # Its presolver leaves the status of an infeasible LP undefined.
                results = solver.solve(model, load_solutions=False, timelimit=limit, options=options)
            except (ApplicationError, TimeoutExpired) as error:
                if perf_counter() >= ends:
                    return SolverResult(timed_out=True)
                raise InputError(f"the solver {self.name!r} failed on this model: {error}") from error
            ended = results.solver.termination_condition
            # Every column with a cost is bounded. Pyomo reads GLPK's "no feasible solution" as unbounded.
            if ended in (_ENDED.infeasible, _ENDED.infeasibleOrUnbounded, _ENDED.unbounded):
                return SolverResult(timed_out=True) if perf_counter() >= ends else SolverResult(bound=math.inf)
            outcome = SolverResult(timed_out=ended != _ENDED.optimal, statistics=_effort(results))
            if outcome.timed_out and limit is None:
                raise InputError(f"the solver {self.name!r} could not solve this model: it ended with '{ended}'")
            if not len(results.solution) or (outcome.timed_out and relaxed):
                return outcome
            model.solutions.load_from(results)
        given = np.array([variable.value or 0 for variable in self._written.variables], dtype=float)
        outcome.values = whole_values(self._program, given.clip(box.lower, box.upper)) if given.any() else None
        reported = results.problem.lower_bound
        gap_may_be_open = not relaxed and (outcome.timed_out or self.name not in _OPTIONS)
        if gap_may_be_open and isinstance(reported, float) and math.isfinite(reported):
            outcome.bound = reported
        elif not outcome.timed_out:
            outcome.bound = pyo.value(model.cost, exception=False) or 0
        return outcome
