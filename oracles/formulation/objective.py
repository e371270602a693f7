"""The cost of each choice. This is the only part of the path formulation that a query touches."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from oracles.base import Change, Force
from oracles.formulation.graph import ANY, PathGraph


class ColumnCosts(NamedTuple):
    """Each column's cost; the columns that a forced action rules out; and what leaves pick their action by."""

    costs: np.ndarray
    banned: np.ndarray
    by_region: np.ndarray


class Objective:
    """Each action's total in each region, kept up to date."""

    def __init__(self, graph: PathGraph, costs: np.ndarray, columns: int) -> None:
        self._graph = graph
        self._columns = columns
        # The extra region of cost 0 is where `ANY` points.
        self._totals = np.zeros((costs.shape[1], graph.members.shape[0] * graph.sides.shape[1] + 1), dtype=costs.dtype)
        for action, column in enumerate(costs.T):
            self._totals[action, :-1] = self._graph.region_sums(column)

    def apply(self, changes: Iterable[Change]) -> None:
        """Take changes to single cells."""
        for context, action, amount in changes:
            self._totals[action, :-1] += amount * self._graph.regions_with(context)

    def prices(self, force: Force | None = None) -> ColumnCosts:
        """The objective, for the policies that obey `force`."""
        graph = self._graph
        totals = self._totals
        costs = np.zeros(self._columns, dtype=totals.dtype)
        banned = np.zeros(self._columns, dtype=bool)
        holding = None if force is None else np.append(graph.regions_with(force[0]), False)
        if graph.by_action:
            costs[: len(graph.actions)] = totals[graph.actions, graph.ends[0]]
            if force is not None and holding is not None:
                others = (graph.actions != force[1]) & (graph.actions != ANY)
                banned[: len(graph.actions)] = holding[graph.ends[0]] & others
            return ColumnCosts(costs, banned, totals.T)
        if force is not None:
            others = np.arange(len(totals))[:, None] != force[1]
            totals = totals.copy()
            totals[others & holding] = totals.max() + 1
        cheapest = totals.min(axis=0)
        costs[: len(graph.actions)] = cheapest[graph.ends[0]] + cheapest[graph.ends[1]]
        return ColumnCosts(costs, banned, totals.T)
