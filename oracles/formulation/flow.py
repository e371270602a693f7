"""The textbook flow formulation, as a baseline: each row sends one unit from the root to the leaf that it reaches."""

from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np
import pyomo.core as pyo

from oracles.classes.base import Policy
from oracles.classes.trees import Leaf, Tree, joined
from oracles.domain import Domain
from oracles.formulation.base import CellCosts
from oracles.formulation.graph import MAX_CHOICES
from oracles.heuristics.greedy import simple_policies
from oracles.programs.from_pyomo import from_pyomo, variables_of
from oracles.support.arrays import Ints
from oracles.support.errors import TooLargeError


class FlowFormulation(CellCosts):
    """Nodes are numbered as in a heap: 1 is the root, and node n's false and true sides are 2n and 2n + 1."""

    def __init__(self, domain: Domain) -> None:
        rows, actions = domain.shape
        policy_class = domain.policy_class
        per_node = rows * (2 * actions + domain.test_count)
        if 2**policy_class.depth * per_node > 10 * MAX_CHOICES:
            raise TooLargeError(f"the flow model of {policy_class} is too large: lower the depth, or use fewer rows")
        model = _flow_model(domain)
        _add_side_constraints(model, domain)
        self._domain = domain
        self._keys = [*model.split, *model.leaf]
        self._splits = len(model.split)
        decisions = [*model.split.values(), *model.leaf.values()]
        self.program = from_pyomo(model, variables_of(model, [*decisions, *model.exits.values()]))
        self._columns = len(decisions) + np.arange(len(model.exits))
        self._contexts, _, self._actions = np.array(list(model.exits)).T

    def policy(self, values: Ints) -> Policy:
        return self._domain.policy_of(self._subtree(1, self.decisions(values)))

    def decisions(self, values: Ints) -> list[int]:
        return values[: len(self._keys)].nonzero()[0].tolist()

    def simple_policies(self, costs: Ints) -> Iterable[Policy]:
        return simple_policies(self._domain, costs)

    def _subtree(self, node: int, chosen: list[int]) -> Tree:
        column = next(column for column in chosen if self._keys[column][0] == node)
        if column >= self._splits:
            return Leaf(self._keys[column][1])
        return joined(self._keys[column][1], self._subtree(2 * node, chosen), self._subtree(2 * node + 1, chosen))


def _flow_model(domain: Domain) -> Any:
    depth = domain.policy_class.depth
    outcomes = domain.outcomes(domain.contexts)
    nodes = [1]
    inner = []
    for node in nodes:
        if domain.tests and node < 2**depth and (domain.both_sides or node == 1 or node % 2 == 0):
            inner.append(node)
            nodes += [2 * node, 2 * node + 1]
    model = pyo.ConcreteModel("flow")
    model.nodes = pyo.Set(initialize=nodes)
    model.inner = pyo.Set(initialize=inner)
    model.rows, model.actions, model.tests = (pyo.RangeSet(0, size - 1) for size in (*domain.shape, len(domain.tests)))
    model.split = pyo.Var(model.inner, model.tests, domain=pyo.Binary)
    model.leaf = pyo.Var(model.nodes, model.actions, domain=pyo.Binary)
    model.exits = pyo.Var(model.rows, model.nodes, model.actions, bounds=(0, 1))

    def splits(node: int, tests: Any) -> Any:
        return sum(model.split[node, test] for test in tests) if node in inner else 0

    def enters(row: int, node: int) -> Any:
        below = enters(row, 2 * node) + enters(row, 2 * node + 1) if node in inner else 0
        return sum(model.exits[row, node, :]) + below

    def one_role(_: Any, node: int) -> Any:
        reached = splits(node // 2, model.tests) if node > 1 else 1
        return splits(node, model.tests) + sum(model.leaf[node, :]) == reached

    def routed(_: Any, row: int, node: int) -> Any:
        if node == 1:
            return enters(row, 1) == 1
        return enters(row, node) <= splits(node // 2, (outcomes[row] == node % 2).nonzero()[0].tolist())

    model.one_role = pyo.Constraint(model.nodes, rule=one_role)
    model.routed = pyo.Constraint(model.rows, model.nodes, rule=routed)
    model.labelled = pyo.Constraint(model.exits.index_set(), rule=lambda m, r, n, a: m.exits[r, n, a] <= m.leaf[n, a])
    return model


def _add_side_constraints(model: Any, domain: Domain) -> None:
    constraints = domain.policy_class.constraints
    model.side = pyo.ConstraintList()
    model.uses = pyo.Var(range(len(domain.features) if constraints.max_features is not None else 0), domain=pyo.Binary)

    def weight(node: int) -> Any:
        weights = domain.weights.tolist()
        return sum(weights[row] * model.exits[row, node, action] for row, action in product(model.rows, model.actions))

    if constraints.max_leaves is not None:
        model.side.add(sum(model.leaf.values()) <= constraints.max_leaves)
    if constraints.max_features is not None and domain.features:
        model.side.add(sum(model.uses.values()) <= constraints.max_features)
        for (_, test), split in model.split.items():
            for feature, _ in domain.tests[test]:
                model.side.add(split <= model.uses[feature])
    least = domain.least_leaf_weight
    if least:
        for node in model.nodes:
            model.side.add(weight(node) >= least * sum(model.leaf[node, :]))
    for row in constraints.rows(domain.pool):
        used = (
            usage * model.exits[context, node, action]
            for action, column in zip(row.actions, row.usage.T, strict=True)
            for (context, usage), node in product(enumerate(column), model.nodes)
        )
        model.side.add(sum(used) + 0 * model.leaf[1, 0] <= row.limit)
