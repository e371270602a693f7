"""The path model as a formulation: a query as its objective, and a solution as a tree or a list."""

from collections.abc import Iterable

import numpy as np

from oracles.base import Change, Force
from oracles.classes.base import Policy
from oracles.domain import Domain
from oracles.formulation.base import Formulation
from oracles.formulation.graph import ANY, PathGraph
from oracles.formulation.objective import Objective
from oracles.heuristics.greedy import simple_policies
from oracles.programs.duality import Multipliers
from oracles.programs.program import Box, Program
from oracles.support.arrays import Ints


class PathFormulation(Formulation):
    """The first columns of the `program` are the graph's choices."""

    def __init__(self, graph: PathGraph, program: Program) -> None:
        self.graph = graph
        self.program = program
        self.extended = graph.complete

    def load(self, costs: np.ndarray) -> None:
        self._objective = Objective(self.graph, costs, self.program.width)

    def apply(self, changes: Iterable[Change]) -> None:
        self._objective.apply(changes)

    def grow(self, domain: Domain) -> bool:
        self.graph.grow(domain)
        return True

    def objective(self, force: Force | None = None) -> tuple[np.ndarray, Box]:
        costs, banned, self._by_region = self._objective.prices(force)
        return costs, self.program.box if force is None else self.program.box.within(banned, upper=0)

    def policy(self, values: Ints) -> Policy:
        return self.graph.policy(self.decisions(values), self._by_region, tidy=not self.extended)

    def decisions(self, values: Ints) -> list[int]:
        return values[: len(self.graph.choices)].nonzero()[0].tolist()

    def simple_policies(self, costs: Ints) -> Iterable[Policy]:
        return () if self.extended else simple_policies(self.graph.domain, costs)

    def polish(self, leaf: Multipliers, costs: np.ndarray, box: Box) -> Multipliers:
        """The side rows' multipliers, with the flow rows' worked out exactly, however widely the costs range."""
        graph = self.graph
        side = leaf.rows >= self.graph.cell_count
        leaf = leaf._replace(rows=leaf.rows[side], duals=leaf.duals[side].astype(object))
        reduced = leaf.reduced_costs(self.program, costs).tolist()
        flows = dict[int, int]()
        # Splits are listed after the cells above them, and a leaf leads nowhere.
        order = sorted(
            range(len(graph.choices)), key=lambda column: (graph.choices[column].onward != (ANY, ANY), -column)
        )
        for column in order:
            choice = graph.choices[column]
            if box.upper[column]:
                onward = reduced[column] + sum(flows.get(cell, 0) for cell in choice.onward)
                flows[choice.cell] = min(flows.get(choice.cell, onward), onward)
        duals = leaf.spread(self.program)
        duals[list(flows)] = list(flows.values())
        return Multipliers.of(duals, leaf.denominator)
