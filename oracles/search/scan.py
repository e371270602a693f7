"""The oracle for a table of policies, which adds up the cost of each."""

from typing import cast

import numpy as np

from oracles.base import Answer, Force
from oracles.classes.base import Policy
from oracles.classes.tables import ListedClass
from oracles.domain import Domain
from oracles.formulation.exact import ExactOracle


class ScanOracle(ExactOracle):
    """A table has no structure for a solver to use, so this serves for both `milp` and `dp`."""

    engine = exact_engine = "scan"

    def __init__(self, domain: Domain) -> None:
        super().__init__(domain)
        table = cast(ListedClass, domain.table)
        self._table = table
        self._indices = np.arange(len(table.played))
        if domain.policy_class.constraints:
            self._indices = self._indices[[domain.admits(table.member(at)) for at in self._indices.tolist()]]
        self._cells = table.played[self._indices] + self._row_starts

    def _search(self, force: Force | None, time_limit: float | None) -> Answer:
        policy, total = self._cheapest(self.costs, force)
        if self._table.complete:
            return self._answer(policy, total)
        return self._answer(policy, self.floor(), timed_out=True)

    def _exact_policy(
        self, costs: np.ndarray, guess: Policy | None, force: Force | None, deadline: float
    ) -> Policy | None:
        return self._cheapest(costs, force)[0]

    def _cheapest(self, costs: np.ndarray, force: Force | None) -> tuple[Policy | None, int | None]:
        cells = self._cells
        indices = self._indices
        if force is not None:
            obeying = self._table.played[indices, force[0]] == force[1]
            cells = cells[obeying]
            indices = indices[obeying]
        if not len(indices):
            return None, None
        totals = costs.take(cells).sum(axis=1)
        return self._table.member(int(indices[totals.argmin()])), int(totals.min())
