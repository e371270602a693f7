"""The path model for a run's hot loop: compiled once, and re-solved warm."""

from collections import Counter

import numpy as np

from oracles._support.arrays import Ints
from oracles.base import Force, Found, deadline_in
from oracles.domain import Domain
from oracles.formulation.graph import PathGraph
from oracles.formulation.objective import Objective
from oracles.milp import verify
from oracles.milp.highs import Program
from oracles.milp.path_model import PathModel

_LONGEST_NET = 16


class MilpOracle(verify.SolverOracle):
    """HiGHS on the path formulation. With no side constraints, its LP duals are checked in integers."""

    def __init__(self, domain: Domain) -> None:
        super().__init__(domain)
        self._graph = PathGraph(domain)
        model = PathModel(self._graph)
        self._program = Program(model.model, model.columns)
        self._objective = Objective(self._graph, self.costs)
        self._transposed = None if model.side else self._program.matrix.T.astype(np.int64)
        self._recent: list[tuple[Found, Counter[tuple[int, int]]]] = []
        self._waiting: Counter[tuple[int, int]] = Counter()
        self._chosen: list[int] = []

    def _search(self, force: Force | None, time_limit: float | None) -> Found:
        if (changes := self._take_changes()) is None:
            self._objective.load(self.costs)
            self._recent, self._waiting = [], Counter()
        for context, action, amount in changes or ():
            for net in (self._waiting, *(net for _, net in self._recent)):
                net[context, action] += amount
        for at, (last, net) in enumerate(self._recent if force is None else ()):
            if result := self._carried_over(last, net):
                self._recent = self._recent[at:] if len(net) < _LONGEST_NET else [(result, Counter())]
                return result
        self._objective.apply((*cell, amount) for cell, amount in self._waiting.items() if amount)
        self._waiting, result = Counter(), self._run(force, deadline_in(time_limit))
        if force is None and result.policy and not result.timed_out:
            # A learner often raises one cell and puts it back, after which the answer before the last holds again.
            self._recent = [(result, Counter()), *self._recent[:1]]
        return result

    def _carried_over(self, last: Found, net: Counter[tuple[int, int]]) -> Found | None:
        """An earlier answer, if since then only its own cells got cheaper and only other cells dearer."""
        if last.policy is None or last.bound is None:
            return None
        played = self._actions_of(last.policy)
        if any(amount and (amount < 0) != (played[context] == action) for (context, action), amount in net.items()):
            return None
        saved = sum(min(amount, 0) for amount in net.values())
        return Found(last.policy, last.bound + saved, last.evidence, statistics=self._program.size)

    def _run(self, force: Force | None, deadline: float) -> Found:
        costs, banned, by_region = self._objective.prices(force)
        outcome, policy = verify.accepted(
            self,
            lambda excluded: self._program.solve(costs, banned, deadline, excluded, self._chosen),
            lambda chosen: self._graph.policy(chosen, by_region),
        )
        if outcome.chosen is not None:
            self._chosen = outcome.chosen
            if (bound := self._dual_bound(costs)) == costs[outcome.chosen].sum():
                return Found(policy, bound, "exact", statistics=outcome.statistics)
        return verify.found(self, outcome, policy, force)

    def _dual_bound(self, costs: Ints) -> int | None:
        """y·b + Σ min(r, 0), for the rounded duals. Only the root's row has a right-hand side."""
        duals = self._program.duals
        if duals is None or self._transposed is None or np.abs(duals).max() > 2**55:
            return None
        whole = duals.round().astype(np.int64)
        reduced = costs - self._transposed @ whole
        return int(whole[0]) + sum(reduced[reduced < 0].tolist())
