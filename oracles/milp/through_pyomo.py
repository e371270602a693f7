"""The path model through Pyomo's own solver interfaces: HiGHS, or any other solver that Pyomo has."""

import logging
import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from subprocess import TimeoutExpired
from time import perf_counter
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept

from oracles._support.errors import InputError, short_repr
from oracles.base import Force, Found, deadline_in
from oracles.domain import Domain
from oracles.formulation.graph import PathGraph
from oracles.formulation.objective import Objective
from oracles.milp import verify
from oracles.milp.highs import INTEGRAL, PRECISION, Outcome, bound_error, cost_scale
from oracles.milp.path_model import PathModel
from oracles.policies.base import Policy

_ENDED = pyo.TerminationCondition
_OPTIONS: dict[str, dict[str, Any]] = {
    "highs": {"mip_rel_gap": 0.0, "threads": 1, "presolve": "off", "log_to_console": False},
    "cbc": {"ratioGap": 0},
    "gurobi": {"MIPGap": 0},
    "cplex": {"mipgap": 0},
}
_OTHERS_PRECISION = 1e-6
"""GLPK stops within 1e-7 of its objective, and CBC prints eight digits."""


class PyomoOracle(verify.SolverOracle):
    """The path model, solved through Pyomo.

    Args:
        domain: The class of trees or lists, and the contexts.
        solver: The name of any of Pyomo's solvers that is installed.
        extend: A function that adds constraints to the `PathModel`. Those hold to the solver's tolerance, not exactly.
    """

    def __init__(
        self, domain: Domain, solver: str = "highs", extend: Callable[[PathModel], None] | None = None
    ) -> None:
        super().__init__(domain)
        self._name, self._solver = solver, _solver_named(solver)
        self._graph = PathGraph(domain, complete=extend is not None)
        self._path = PathModel(self._graph)
        self._path.model.excluded = pyo.ConstraintList()
        if extend:
            extend(self._path)
        self._binaries = [v for v in self._path.model.component_data_objects(pyo.Var) if v.is_binary()]

    def _search(self, force: Force | None, time_limit: float | None) -> Found:
        deadline, path, known = deadline_in(time_limit), self._path, not self._graph.complete
        costs, banned, by_region = Objective(self._graph, self.costs).prices(force)
        scale = cost_scale(costs)
        path.set_costs((costs / scale).tolist())
        for variable, off in zip(path.columns, banned.tolist(), strict=True):
            variable.setub(0 if off else 1)

        def solve(excluded: list[list[int]]) -> Outcome:
            for columns in excluded[-1:]:
                path.model.excluded.add(sum(path.columns[column] for column in columns) <= len(columns) - 1)
            outcome = self._run(pyo.UnitInterval, deadline)
            if outcome.chosen is None and outcome.bound < math.inf and not outcome.timed_out:
                relaxed, outcome = outcome.bound, self._run(pyo.Binary, deadline)
                outcome.bound = max(outcome.bound, relaxed)
            outcome.bound *= scale
            outcome.error = bound_error(costs, outcome.bound, PRECISION if self._name == "highs" else _OTHERS_PRECISION)
            outcome.statistics = {"rows": len(path.flow) + len(path.side), "columns": len(path.columns)}
            return outcome

        outcome, policy = verify.accepted(self, solve, lambda chosen: self._graph.policy(chosen, by_region, tidy=known))
        return verify.found(self, outcome, policy, force, known)

    def _exact_policy(
        self, costs: np.ndarray, guess: Policy | None, force: Force | None, deadline: float
    ) -> Policy | None:
        return None if self._graph.complete else super()._exact_policy(costs, guess, force, deadline)

    def _run(self, domain: Any, deadline: float) -> Outcome:
        model, left = self._path.model, deadline - perf_counter()
        for variable in self._binaries:
            variable.domain, variable.value = domain, None
        # Solvers that are programs of their own take whole seconds.
        limit = None if left == math.inf else max(left, 1e-3) if self._name == "highs" else max(math.ceil(left), 1)
        # A solver keeps its last time limit, and HiGHS counts it from its first solve. So a limit gets a new one.
        solver = self._solver if limit is None else _solver_named(self._name)
        with LoggingIntercept(None, "pyomo", logging.CRITICAL), _own_threads():
            try:
                results = solver.solve(
                    model, load_solutions=False, timelimit=limit, options=_OPTIONS.get(self._name, {})
                )
            except (ApplicationError, TimeoutExpired) as error:
                if perf_counter() >= deadline:
                    return Outcome(timed_out=True)
                raise InputError(f"the solver {self._name!r} failed on this model: {error}") from error
            ended = results.solver.termination_condition
            if ended in (_ENDED.infeasible, _ENDED.infeasibleOrUnbounded):
                return Outcome(timed_out=True) if perf_counter() >= deadline else Outcome(bound=math.inf)
            outcome = Outcome(timed_out=ended != _ENDED.optimal)
            if outcome.timed_out and limit is None:
                raise InputError(f"the solver {self._name!r} could not solve this model: it ended with '{ended}'")
            if not len(results.solution) or (outcome.timed_out and domain is not pyo.Binary):
                return outcome
            model.solutions.load_from(results)
        values = [variable.value or 0 for variable in self._path.columns]
        if all(min(v.value or 0, 1 - (v.value or 0)) < INTEGRAL for v in self._binaries) and sum(values) > 0.5:
            outcome.chosen = [column for column, value in enumerate(values) if value > 0.5]
        reported = results.problem.lower_bound
        if (
            domain is pyo.Binary
            and isinstance(reported, float)
            and math.isfinite(reported)
            and (outcome.timed_out or self._name not in _OPTIONS)
        ):
            outcome.bound = reported
        elif not outcome.timed_out:
            outcome.bound = pyo.value(model.cost, exception=False) or 0
        return outcome


@contextmanager
def _own_threads() -> Iterator[None]:
    """HiGHS refuses to run with a thread count other than that of its last run, whoever made it."""
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def _solver_named(name: str) -> Any:
    with LoggingIntercept(None, "pyomo", logging.CRITICAL):
        # Pyomo would run a name that it does not know as a program.
        solver = pyo.SolverFactory(name) if re.fullmatch(r"\w+", name) and name in pyo.SolverFactory else None
        if solver is None or not solver.available(exception_flag=False):
            raise InputError(
                f"Pyomo has no working solver named {short_repr(name)} here: try highs, or install cbc or glpk"
            )
    return solver
