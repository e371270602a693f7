"""A program as a Pyomo model, for other solvers and their files. Its names hold no user's text."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from oracles.programs.program import Box, Program, Row
from oracles.support.files import atomic


class PyomoProgram:
    """`model` has the variables `x`, the constraints `rows`, each divided by its scale, and the objective `cost`."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self.model = model = pyo.ConcreteModel("program")
        model.x = pyo.Var(range(program.width))
        self.variables = list(model.x.values())
        model.rows = pyo.Constraint(range(len(program.rows)), rule=lambda _, at: self._relation(program.rows[at]))
        model.cost = pyo.Objective(expr=0)

    def _relation(self, row: Row) -> Any:
        if not row.terms:
            met = row.limit == 0 if row.equal else row.limit >= 0
            return pyo.Constraint.Skip if met else self.variables[0] <= self._program.box.lower[0] - 1
        scale = row.scale
        total = self._sum((column, term / scale) for column, term in row.terms.items())
        return total == row.limit / scale if row.equal else total <= row.limit / scale

    def _sum(self, terms: Iterable[tuple[int, float]]) -> Any:
        return pyo.quicksum(term * self.variables[column] for column, term in terms)

    def set_costs(self, costs: np.ndarray) -> None:
        """Make the objective Σ cost·x."""
        terms = ((column, cost) for column, cost in enumerate(costs.tolist()) if cost or not column)
        self.model.cost.set_value(self._sum(terms))

    def set_box(self, box: Box, relaxed: bool = False) -> None:
        """Bound the variables. Unless `relaxed`, those that must be whole are."""
        columns = zip(self.variables, self._program.whole.tolist(), box.lower.tolist(), box.upper.tolist(), strict=True)
        for variable, whole, lower, upper in columns:
            variable.domain = pyo.Integers if whole and not relaxed else pyo.Reals
            variable.value = None
            variable.bounds = tuple(bound if math.isfinite(bound) else None for bound in (lower, upper))


def write_files(program: Program, costs: np.ndarray, stem: Path) -> None:
    """Write `stem`.mps and `stem`.lp. Their optimum is the program's, with no constant to add."""
    written = PyomoProgram(program)
    written.set_costs(costs)
    written.set_box(program.box)
    for suffix, options in ((".mps", {"skip_objective_sense": True}), (".lp", {})):
        with atomic(stem.with_name(stem.name + suffix)) as scratch:
            written.model.write(str(scratch), io_options={"symbolic_solver_labels": True, **options})
