"""Branch and bound on HiGHS's LP, in which a leaf counts only once its multipliers have passed the exact check."""

from collections.abc import Iterator
from dataclasses import dataclass
from time import perf_counter

import highspy
import numpy as np
from scipy.sparse import csc_array

from oracles._support.arrays import Floats
from oracles.base import Force
from oracles.certificates.checker import closes
from oracles.certificates.document import Multipliers, Node
from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.formulation.graph import ANY, PathGraph
from oracles.formulation.objective import Objective
from oracles.formulation.rows import column_count, flow_rows, side_rows
from oracles.milp.highs import INTEGRAL, cost_scale, new_highs, run
from oracles.policies.base import Policy

_STATUS = highspy.HighsModelStatus
_PRECISION = 2**24


@dataclass
class Proof:
    """The best policy, its total and the branch tree. With no policy, the tree shows that there is none."""

    policy: Policy | None
    value: int | None
    nodes: list[Node]


class Prover:
    """Built once for a domain."""

    def __init__(self, domain: Domain) -> None:
        self._graph = PathGraph(domain)
        self._rows = [*flow_rows(self._graph), *side_rows(self._graph)]
        self._scales = [row.scale for row in self._rows]
        entries = [
            (term / scale, at, column)
            for at, (row, scale) in enumerate(zip(self._rows, self._scales, strict=True))
            for column, term in row.terms.items()
        ]
        values, *where = zip(*entries, strict=True)
        matrix = csc_array((values, tuple(where)), shape=(len(self._rows), column_count(self._graph)))
        upper = np.array([row.limit / row.scale for row in self._rows])
        self._lp = new_highs(matrix, np.where([row.equal for row in self._rows], upper, -np.inf), upper)
        self._columns = np.arange(matrix.shape[1])

    def prove(
        self, costs: np.ndarray, guess: Policy | None, deadline: float, force: Force | None = None
    ) -> Proof | None:
        """The optimum with its proof, or None if time runs out. A wrong `guess` only makes it slower."""
        prices, banned, by_region = Objective(self._graph, costs).prices(force)
        exact, scale = prices.tolist(), cost_scale(prices)
        self._lp.changeColsCost(len(exact), self._columns, np.array([price / scale for price in exact]))
        proof = Proof(None, None, [])
        self._offer(proof, guess, costs)
        waiting = [dict.fromkeys(banned.nonzero()[0].tolist(), 0)]
        while waiting:
            if perf_counter() > deadline:
                return None
            fixed = waiting.pop()
            values = self._relax(fixed, deadline)
            if values is not None and np.minimum(values, 1 - values).max() < INTEGRAL:
                self._offer(proof, self._graph.policy((values > 0.5).nonzero()[0].tolist(), by_region), costs)
            leaves = self._candidates(values, exact, scale, fixed, proof.value)
            if leaf := next((leaf for leaf in leaves if closes(self._rows, exact, fixed, leaf, proof.value)), None):
                proof.nodes.append(leaf)
            elif (column := self._branch_on(values, fixed)) is not None:
                proof.nodes.append(column)
                waiting += [fixed | {column: 1}, fixed | {column: 0}]
            else:
                return None
        return proof

    def _offer(self, proof: Proof, policy: Policy | None, costs: np.ndarray) -> None:
        domain = self._graph.domain
        if policy is not None and domain.admits(policy):
            value = int(ExactCosts(costs).total(policy.predict(domain.contexts)))
            if proof.value is None or value < proof.value:
                proof.policy, proof.value = policy, value

    def _relax(self, fixed: dict[int, int], deadline: float) -> Floats | None:
        lower, upper = np.zeros(len(self._columns)), np.ones(len(self._columns))
        lower[list(fixed)] = upper[list(fixed)] = list(fixed.values())
        self._lp.changeColsBounds(len(lower), self._columns, lower, upper)
        solved = run(self._lp, deadline, slow=False) == _STATUS.kOptimal
        return np.array(self._lp.getSolution().col_value) if solved else None

    def _candidates(
        self, values: Floats | None, costs: list[int], scale: int, fixed: dict[int, int], best: int | None
    ) -> Iterator[Multipliers]:
        """Multipliers that may close a node, the shortest first."""
        if values is None:
            _, has_ray, ray = self._lp.getDualRay()
            if has_ray and ray.any():
                yield from (self._rounded(sign * ray / np.abs(ray).max(), 1, _PRECISION, True) for sign in (1, -1))
        elif best is not None and self._lp.getObjectiveValue() > (best - 1) / scale - 1e-6:
            duals = np.array(self._lp.getSolution().row_dual)
            yield from (self._rounded(duals, scale, precision, False) for precision in (1, 2**10, _PRECISION))
            yield self._polished(self._rounded(duals, scale, _PRECISION, False), costs, fixed)
        # HiGHS gives no ray where the bounds alone break one row, and may not notice if they break it by a hair.
        if values is None or len(fixed) == len(costs):
            yield Multipliers({}, 1, False)
            for at, row in enumerate(self._rows):
                if not fixed.keys().isdisjoint(row.terms):
                    yield from (Multipliers({at: sign}, 1, True) for sign in (-1, 1))

    def _rounded(self, duals: Floats, scale: int, precision: int, ray: bool) -> Multipliers:
        largest, whole = max(self._scales), {}
        for at in duals.nonzero()[0].tolist():
            dual = round(duals[at] * precision) * scale * (largest // self._scales[at])
            if dual < 0 or (dual and self._rows[at].equal):
                whole[at] = dual
        return Multipliers(whole, precision * largest, ray)

    def _polished(self, leaf: Multipliers, costs: list[int], fixed: dict[int, int]) -> Multipliers:
        """The side rows' multipliers, with the flow rows' worked out exactly: floats cannot hold 17-digit costs."""
        graph, reduced = self._graph, [cost * leaf.denominator for cost in costs]
        duals = {at: dual for at, dual in leaf.duals.items() if at >= graph.cell_count}
        for at, dual in duals.items():
            for column, term in self._rows[at].terms.items():
                reduced[column] -= dual * term
        # Splits are listed after the cells above them, and a leaf leads nowhere.
        order = sorted(
            range(len(graph.choices)), key=lambda column: (graph.choices[column].onward != (ANY, ANY), -column)
        )
        for column in order:
            choice = graph.choices[column]
            if fixed.get(column, 1):
                onward = reduced[column] + sum(duals.get(cell, 0) for cell in choice.onward)
                duals[choice.cell] = min(duals.get(choice.cell, onward), onward)
        return leaf._replace(duals=duals)

    def _branch_on(self, values: Floats | None, fixed: dict[int, int]) -> int | None:
        """A fractional column, features and then the root first. Failing that, one at 1, or any that is free."""
        free = np.ones(len(self._columns), dtype=bool)
        free[list(fixed)] = False
        wanted = [free]
        if values is not None:
            fractional = free & (np.minimum(values, 1 - values) > INTEGRAL)
            wanted = [fractional & (self._columns >= len(self._graph.choices)), fractional, free & (values > 0.5), free]
        return next((int(columns.argmax()) for columns in wanted if columns.any()), None)
