"""A program as a Pyomo model, for other solvers and their files. Only a file has users' names, made safe."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from oracles.programs.program import Box, Program, Row
from oracles.support.files import atomic

_LONGEST_NAME = 80
_MISREAD = re.compile(
    r"(?i)[\d(),].*|e\d*|inf.*|nan.*|free|st|end|(min|max)(imi[sz]e|imum)?|bounds?|gen(erals?)?|bin(ary|aries)?"
    r"|integers?|subject|such|semis?|sos|marker|rhs|name|rows|columns|ranges|endata"
)
"""What a reader could take for a number or for one of its format's own words."""


class PyomoProgram:
    """`model` has the variables `x`, the constraints `rows`, each divided by its scale, and the objective `cost`."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self.model = model = pyo.ConcreteModel("certcb")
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


def write_files(program: Program, costs: np.ndarray, names: Sequence[str], paths: Iterable[Path]) -> None:
    """Write MPS or LP files, with these names for the columns. Their optimum is the program's, with no constant."""
    written = PyomoProgram(program)
    written.set_costs(costs)
    written.set_box(program.box)
    model = written.model
    rows = [f"{program.rows[at].name}[{at}]" for at in model.rows]
    parts = [*written.variables, *model.rows.values(), model.cost]
    labels = dict(zip(map(id, parts), _safe_names([*names, *rows, "total_cost"]), strict=True))
    for path in paths:
        kind = path.suffix.lower().lstrip(".")
        options: dict[str, Any] = {"labeler": lambda part: labels.get(id(part), part.name)}
        if kind == "mps":
            options["skip_objective_sense"] = True
        with atomic(path) as scratch:
            model.write(str(scratch), format=kind, io_options=options)


def _safe_names(names: Iterable[str]) -> list[str]:
    """Distinct names that every reader takes. `w[3]` becomes `w(3)`, and anything unusual an underscore."""
    taken: Counter[str] = Counter()
    safe = []
    for name in names:
        plain = re.sub(r"[^\w(),]", "_", name.replace("[", "(").replace("]", ")"), flags=re.ASCII)[:_LONGEST_NAME]
        if _MISREAD.fullmatch(plain):
            plain = "_" + plain
        taken[plain] += 1
        safe.append(plain if taken[plain] == 1 else f"{plain}.{taken[plain]}")
    return safe
