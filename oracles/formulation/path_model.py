"""The path formulation as a Pyomo model, which is what the oracle solves and what a user may extend."""

from collections.abc import Callable, Iterable
from typing import Any

import pyomo.core as pyo

from oracles.domain import Domain
from oracles.formulation.graph import ANY
from oracles.formulation.path import PathFormulation
from oracles.formulation.rows import weight_playing
from oracles.programs.from_pyomo import from_pyomo, variables_of
from oracles.programs.program import Row


class PathModel(PathFormulation):
    """`model` has the sets `cells`, `choices` and `features`, binaries `choose` and `uses`, and `flow` and `side` rows.

    `extend` may add to it, or to its empty list of constraints `excluded`. `share` and `tests` give it expressions.
    """

    def __init__(self, domain: Domain, extend: "Callable[[PathModel], None] | None" = None) -> None:
        super().__init__(domain, extended=extend is not None)
        graph = self.graph
        rows = self.program.rows
        self.model = model = pyo.ConcreteModel("path")
        model.cells = pyo.RangeSet(0, graph.cell_count - 1)
        model.choices = pyo.RangeSet(0, len(graph.choices) - 1)
        model.features = pyo.RangeSet(0, self.program.width - len(graph.choices) - 1)
        model.choose = pyo.Var(model.choices, domain=pyo.Binary)
        model.uses = pyo.Var(model.features, domain=pyo.Binary)
        self.columns = [*model.choose.values(), *model.uses.values()]
        model.flow = pyo.Constraint(model.cells, rule=lambda _, cell: self._relation(rows[cell]))
        side = {row.name: row for row in rows[graph.cell_count :]}
        model.side = pyo.Constraint(list(side), rule=lambda _, name: self._relation(side[name]))
        model.excluded = pyo.ConstraintList()
        if extend:
            extend(self)
        self.program = from_pyomo(model, variables_of(model, self.columns), len(graph.choices))

    def _relation(self, row: Row) -> Any:
        if not row.terms:
            return pyo.Constraint.Skip if row.limit >= 0 else self.columns[0] <= -1
        total = self._sum(row.terms.items())
        return total == row.limit if row.equal else total <= row.limit

    def _sum(self, terms: Iterable[tuple[int, float]]) -> Any:
        return pyo.quicksum(coefficient * self.columns[column] for column, coefficient in terms)

    def share(self, action: int) -> Any:
        """The share of the pool on which the policy plays `action`."""
        weights = self.graph.domain.weights
        total = int(weights.sum())
        playing = weight_playing(self.graph, action, weights)
        return self._sum((column, weight / total) for column, weight in playing.items())

    def tests(self, feature: int) -> Any:
        """How many of the policy's splits or rules ask about `feature`."""
        asks = [any(asked == feature for asked, _ in test) for test in self.graph.domain.tests]
        tests = (choice.test for choice in self.graph.choices)
        return self._sum((column, 1) for column, test in enumerate(tests) if test != ANY and asks[test])
