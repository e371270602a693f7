"""Trees and lists as a Pyomo model, which is what the oracle solves and what a user may extend.

A cell is a set of contexts that a path from the root cuts out. The binary choose[c] is 1 if the policy makes the choice
c, which splits a cell or makes it a leaf. The binary uses[f] is 1 if the policy may ask about the feature f.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression

from oracles.domain import Domain
from oracles.formulation.graph import ANY, PathGraph
from oracles.formulation.path import PathFormulation
from oracles.programs.expressions import weighted_sum
from oracles.programs.from_pyomo import from_pyomo, variables_of
from oracles.programs.program import Program


class PathModel:
    """`model` has the sets `cells`, `choices` and `features`, the binaries `choose` and `uses`, and the rows below.

    A user may add to it, or to its empty list of constraints `excluded`. `share` and `tests` give expressions for that.
    A least leaf size needs no row, since the graph has no choice that breaks it.
    """

    def __init__(self, graph: PathGraph) -> None:
        constraints = graph.domain.policy_class.constraints
        counted = 0 if constraints.max_features is None else len(graph.domain.features)
        self.graph = graph
        self.model = model = pyo.ConcreteModel("path")
        model.cells = pyo.RangeSet(0, graph.cell_count - 1)
        model.choices = pyo.RangeSet(0, len(graph.choices) - 1)
        model.features = pyo.RangeSet(0, counted - 1)
        model.choose = pyo.Var(model.choices, domain=pyo.Binary)
        model.uses = pyo.Var(model.features, domain=pyo.Binary)
        self.columns = [*model.choose.values(), *model.uses.values()]
        self._add_flow()
        if constraints.max_leaves is not None:
            self._add_max_leaves(constraints.max_leaves)
        if constraints.max_features is not None:
            self._add_max_features(constraints.max_features)
        self._add_shares()
        model.excluded = pyo.ConstraintList()

    def _add_flow(self) -> None:
        made_in = defaultdict(list)
        leading_to = defaultdict(list)
        for at, choice in enumerate(self.graph.choices):
            made_in[choice.cell].append(at)
            for cell in choice.onward:
                leading_to[cell].append(at)

        def flow(_: Any, cell: int) -> Any:
            """Σ choose[c] made in the cell = Σ choose[c] that lead to it, or 1 at the root."""
            reached = 1 if cell == 0 else self._count(leading_to[cell])
            return self._count(made_in[cell]) == reached

        self.model.flow = pyo.Constraint(self.model.cells, rule=flow)

    def _add_max_leaves(self, most: int) -> None:
        leaves = (self.graph.ends != ANY).sum(axis=0).tolist()

        def max_leaves(model: Any) -> Any:
            """Σ_c leaves(c)·choose[c] ≤ N."""
            return weighted_sum((leaves[at], model.choose[at]) for at in model.choices) <= most

        self.model.max_leaves = pyo.Constraint(rule=max_leaves)

    def _add_max_features(self, most: int) -> None:
        asking = defaultdict(list)
        for at, choice in enumerate(self.graph.choices):
            if choice.test != ANY:
                for feature, _ in self.graph.domain.tests[choice.test]:
                    asking[choice.cell, feature].append(at)

        def cell_uses(model: Any, cell: int, feature: int) -> Any:
            """Σ choose[c] in the cell that ask about f ≤ uses[f]."""
            return self._count(asking[cell, feature]) <= model.uses[feature]

        def max_features(model: Any) -> Any:
            """Σ_f uses[f] ≤ N."""
            return weighted_sum((1, model.uses[feature]) for feature in model.features) <= most

        self.model.cell_uses = pyo.Constraint(list(asking), rule=cell_uses)
        self.model.max_features = pyo.Constraint(rule=max_features)

    def _add_shares(self) -> None:
        domain = self.graph.domain
        rows = {row.name: row for row in domain.policy_class.constraints.rows(domain.pool)}

        def share_limit(_: Any, name: str) -> Any:
            """Σ_c usage(c)·choose[c] ≤ the limit, where a leaf uses what its action does on its contexts."""
            row = rows[name]
            by_action = zip(row.actions, row.usage.T, strict=True)
            terms = (term for action, usage in by_action for term in self._leaves_playing(action, usage))
            return weighted_sum(terms) <= row.limit

        self.model.share_limit = pyo.Constraint(list(rows), rule=share_limit)

    def _count(self, choices: Iterable[int]) -> Any:
        """How many of some choices the policy makes."""
        return LinearExpression([self.columns[at] for at in choices])

    def _leaves_playing(self, action: int, weights: np.ndarray) -> list[tuple[int, Any]]:
        """For each leaf with this action: the weight of its contexts, and its variable."""
        leaves = (self.graph.actions == action).nonzero()[0]
        sums = self.graph.region_sums(weights)[self.graph.ends[0, leaves]]
        return [(weight, self.columns[at]) for at, weight in zip(leaves.tolist(), sums.tolist(), strict=True) if weight]

    def share(self, action: int) -> Any:
        """The share of the pool on which the policy plays `action`."""
        weights = self.graph.domain.weights
        total = int(weights.sum())
        return weighted_sum((weight / total, leaf) for weight, leaf in self._leaves_playing(action, weights))

    def tests(self, feature: int) -> Any:
        """How many of the policy's splits or rules ask about `feature`."""
        asks = [any(asked == feature for asked, _ in test) for test in self.graph.domain.tests]
        choices = enumerate(self.graph.choices)
        return self._count(at for at, choice in choices if choice.test != ANY and asks[choice.test])

    def program(self) -> Program:
        """The model as it now stands, in exact numbers."""
        return from_pyomo(self.model, variables_of(self.model, self.columns), leading=len(self.graph.choices))


def pyomo_formulation(domain: Domain, extend: Callable[[PathModel], None] | None = None) -> PathFormulation:
    """The model of a class, with any rows that `extend` adds to it."""
    written = PathModel(PathGraph(domain, complete=extend is not None))
    if extend:
        extend(written)
    return PathFormulation(written.graph, written.program())
