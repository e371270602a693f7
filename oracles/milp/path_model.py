"""The path formulation in Pyomo. Its names hold numbers only, so no user's text reaches a solver file."""

from collections.abc import Iterable, Sequence
from typing import Any

import pyomo.environ as pyo

from oracles.formulation.graph import ANY, PathGraph
from oracles.formulation.rows import Row, column_count, flow_rows, side_rows, weight_playing


class PathModel:
    """`model` has the sets `cells`, `choices` and `features`, binaries `choose` and `uses`, and `flow` and `side` rows.

    `share` and `tests` give expressions for constraints of your own.
    """

    def __init__(self, graph: PathGraph) -> None:
        self.graph, self.flow, self.side = graph, flow_rows(graph), list(side_rows(graph))
        self.model = model = pyo.ConcreteModel("path")
        model.cells = pyo.RangeSet(0, graph.cell_count - 1)
        model.choices = pyo.RangeSet(0, len(graph.choices) - 1)
        model.features = pyo.RangeSet(0, column_count(graph) - len(graph.choices) - 1)
        model.choose = pyo.Var(model.choices, domain=pyo.Binary)
        model.uses = pyo.Var(model.features, domain=pyo.Binary)
        self.columns = [*model.choose.values(), *model.uses.values()]
        model.flow = pyo.Constraint(model.cells, rule=lambda _, cell: self._relation(self.flow[cell]))
        named = {row.name: row for row in self.side}
        model.side = pyo.Constraint(list(named), rule=lambda _, name: self._relation(named[name]))
        model.cost = pyo.Objective(expr=0)

    def _relation(self, row: Row) -> Any:
        if not row.terms:
            return pyo.Constraint.Skip if row.limit >= 0 else self.columns[0] <= -1
        scale = row.scale
        total = self._sum((column, coefficient / scale) for column, coefficient in row.terms.items())
        return total == row.limit if row.equal else total <= row.limit / scale

    def _sum(self, terms: Iterable[tuple[int, float]]) -> Any:
        return pyo.quicksum(coefficient * self.columns[column] for column, coefficient in terms)

    def set_costs(self, costs: Sequence[float]) -> None:
        """Make the objective Σ cost·column."""
        self.model.cost.set_value(self._sum((column, cost) for column, cost in enumerate(costs) if cost or not column))

    def share(self, action: int) -> Any:
        """The share of the pool on which the policy plays `action`."""
        weights = self.graph.domain.weights
        total = int(weights.sum())
        return self._sum(
            (column, weight / total) for column, weight in weight_playing(self.graph, action, weights).items()
        )

    def tests(self, feature: int) -> Any:
        """How many of the policy's splits or rules ask about `feature`."""
        asks = [any(asked == feature for asked, _ in test) for test in self.graph.domain.tests]
        return self._sum(
            (column, 1) for column, choice in enumerate(self.graph.choices) if choice.test != ANY and asks[choice.test]
        )
