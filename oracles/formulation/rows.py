"""The rows that a certificate about trees or lists refers to, in integers.

They repeat those of `PathModel` on purpose, so that a proof is checked with neither Pyomo nor the oracle's own model.
Stored certificates number the rows and the columns, so their order must never change.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from oracles.formulation.graph import ANY, PathGraph
from oracles.programs.program import Box, Program, Row


def proof_program(graph: PathGraph) -> Program:
    """Its columns are choose[c] for each choice, and then uses[f]."""
    rows = [*flow_rows(graph), *side_rows(graph)]
    return Program(rows, Box.binary(column_count(graph)), leading=len(graph.choices))


def column_count(graph: PathGraph) -> int:
    """The number of binary variables."""
    counted = graph.domain.policy_class.constraints.max_features is not None
    return len(graph.choices) + (len(graph.domain.features) if counted else 0)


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
    constraints = domain.policy_class.constraints
    if constraints.max_leaves is not None:
        leaves = (graph.ends != ANY).sum(axis=0)
        terms = {int(column): int(leaves[column]) for column in leaves.nonzero()[0]}
        yield Row("max_leaves", terms, constraints.max_leaves)
    if constraints.max_features is not None:
        yield from _feature_rows(graph, constraints.max_features)
    for row in constraints.rows(domain.pool):
        terms = {}
        for action, usage in zip(row.actions, row.usage.T, strict=True):
            terms |= weight_playing(graph, action, usage)
        yield Row(row.name, terms, row.limit)


def weight_playing(graph: PathGraph, action: int, weights: np.ndarray) -> dict[int, int]:
    """For each leaf with this action, the weight of its contexts."""
    columns = (graph.actions == action).nonzero()[0]
    sums = graph.region_sums(weights)[graph.ends[0, columns]]
    return {column: weight for column, weight in zip(columns.tolist(), sums.tolist(), strict=True) if weight}


def _feature_rows(graph: PathGraph, most: int) -> Iterator[Row]:
    first = len(graph.choices)
    asking = defaultdict(list)
    for column, choice in enumerate(graph.choices):
        for feature, _ in graph.domain.tests[choice.test] if choice.test != ANY else ():
            asking[choice.cell, feature].append(column)
    for (cell, feature), columns in asking.items():
        yield Row(f"cell_{cell}_uses_{feature}", dict.fromkeys(columns, 1) | {first + feature: -1}, 0)
    yield Row("max_features", dict.fromkeys(range(first, column_count(graph)), 1), most)
