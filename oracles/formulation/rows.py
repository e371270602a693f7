"""The rows of the path formulation, in integers. Columns are the choices, and then "uses feature f"."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from oracles._support.arrays import Ints
from oracles.formulation.graph import ANY, PathGraph


class Row(NamedTuple):
    """Σ coefficient·column is `limit` if `equal`, and otherwise at most that."""

    name: str
    terms: dict[int, int]
    limit: int
    equal: bool = False

    @property
    def scale(self) -> int:
        """A power of two to divide by for a floating-point solver."""
        return 1 << max(0, max(map(abs, self.terms.values()), default=0).bit_length() - 10)


def column_count(graph: PathGraph) -> int:
    """The number of binary variables."""
    counted = graph.domain.policy_class.constraints.max_features is not None
    return len(graph.choices) + counted * len(graph.domain.features)


def flow_rows(graph: PathGraph) -> list[Row]:
    """For each cell: the choices made in it equal the choices that lead to it, or 1 at the root."""
    rows = [Row("flow", {}, int(cell == 0), equal=True) for cell in range(graph.cell_count)]
    for column, choice in enumerate(graph.choices):
        rows[choice.cell].terms[column] = 1
        for cell in choice.onward:
            if cell != ANY:
                rows[cell].terms[column] = -1
    return rows


def side_rows(graph: PathGraph) -> Iterator[Row]:
    """The side constraints. `min_leaf` needs no row: the graph has no choice that breaks it."""
    domain = graph.domain
    constraints, weights = domain.policy_class.constraints, domain.weights
    if constraints.max_leaves is not None:
        leaves = (graph.ends != ANY).sum(axis=0)
        yield Row(
            "max_leaves", {int(column): int(leaves[column]) for column in leaves.nonzero()[0]}, constraints.max_leaves
        )
    if constraints.max_features is not None:
        yield from _feature_rows(graph, constraints.max_features)
    for index, capacity in enumerate(constraints.capacity):
        limit = math.floor(capacity.share * int(weights.sum()))
        yield Row(f"capacity_{index}", weight_playing(graph, capacity.action, weights), limit)
    for index, parity in enumerate(constraints.parity):
        sides = weights * domain.contexts[:, parity.feature], weights * ~domain.contexts[:, parity.feature]
        totals, played = (
            [int(side.sum()) for side in sides],
            [weight_playing(graph, parity.action, side) for side in sides],
        )
        terms = {c: played[0].get(c, 0) * totals[1] - played[1].get(c, 0) * totals[0] for c in played[0] | played[1]}
        for name, sign in (("above", 1), ("below", -1)):
            signed = {column: sign * term for column, term in terms.items() if term}
            yield Row(f"parity_{index}_{name}", signed, math.floor(parity.gap * totals[0] * totals[1]))


def weight_playing(graph: PathGraph, action: int, weights: Ints) -> dict[int, int]:
    """For each leaf with this action, the weight of its contexts."""
    columns = (graph.actions == action).nonzero()[0]
    sums = graph.region_sums(weights)[graph.ends[0, columns]]
    return {column: weight for column, weight in zip(columns.tolist(), sums.tolist(), strict=True) if weight}


def _feature_rows(graph: PathGraph, most: int) -> Iterator[Row]:
    first, asking = len(graph.choices), defaultdict(list)
    for column, choice in enumerate(graph.choices):
        for feature, _ in graph.domain.tests[choice.test] if choice.test != ANY else ():
            asking[choice.cell, feature].append(column)
    for (cell, feature), columns in asking.items():
        yield Row(f"cell_{cell}_uses_{feature}", dict.fromkeys(columns, 1) | {first + feature: -1}, 0)
    yield Row("max_features", dict.fromkeys(range(first, column_count(graph)), 1), most)
