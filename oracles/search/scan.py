"""The oracle for a class that is listed, which keeps the total of each policy."""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from oracles.base import Answer, Force
from oracles.classes.base import Policy
from oracles.classes.tables import ListedClass
from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.formulation.exact import ExactOracle
from oracles.support.arrays import Ints

_BLOCK = 200_000


class Members(NamedTuple):
    """`played` is policies × cells, and `cell_of` has each context's cell. `policy` gives one by its index."""

    policy: Callable[[int], Policy]
    played: np.ndarray
    cell_of: Ints


class ScanOracle(ExactOracle):
    """A table has no structure for a solver to use, so this serves for both `milp` and `dp`.

    A class that is not a table must bring its `members`.
    """

    engine = exact_engine = "scan"

    def __init__(self, domain: Domain, members: Members | None = None) -> None:
        super().__init__(domain)
        table = cast(ListedClass, domain.table)
        self._complete = members is not None or table.complete
        self._members = members or Members(table.member, table.played, np.arange(len(domain.contexts)))
        self._indices = np.arange(len(self._members.played))
        if members and domain.policy_class.constraints:
            blocks = np.array_split(members.played, 1 + len(members.played) * len(members.cell_of) // (100 * _BLOCK))
            allowed = [domain.within_shares(block[:, members.cell_of]) for block in blocks]
            self._indices = self._indices[np.concatenate(allowed)]
        elif domain.policy_class.constraints:
            self._indices = self._indices[[domain.admits(table.member(at)) for at in self._indices.tolist()]]
        self._played = np.ascontiguousarray(self._members.played[self._indices].T, dtype=np.int16)
        self._totals = np.zeros(len(self._indices), dtype=np.int64)

    def _search(self, force: Force | None, time_limit: float | None) -> Answer:
        changes = self._take_changes()
        if changes is None:
            self._totals = self._totals_of(self.costs)
        for context, action, amount in changes or ():
            self._totals += amount * (self._played[self._members.cell_of[context]] == action)
        policy, total = self._cheapest(self._totals, force)
        if self._complete:
            return self._answer(policy, total)
        return self._answer(policy, self.floor(), timed_out=True)

    def _exact_policy(
        self, costs: np.ndarray, guess: Policy | None, force: Force | None, deadline: float
    ) -> Policy | None:
        return self._cheapest(self._totals_of(costs), force)[0]

    def _totals_of(self, costs: np.ndarray) -> np.ndarray:
        table = ExactCosts(costs).merged(self._members.cell_of, len(self._played)).numerators
        totals = np.full(len(self._indices), table[:, 0].sum(), dtype=table.dtype)
        table = table - table[:, :1]
        cells = table.any(axis=1).nonzero()[0]
        step = max(_BLOCK // max(len(totals), 1), 1)
        for start in range(0, len(cells), step):
            block = cells[start : start + step]
            totals += table.take(self._played[block] + table.shape[1] * block[:, None]).sum(axis=0)
        return totals

    def _cheapest(self, totals: np.ndarray, force: Force | None) -> tuple[Policy | None, int | None]:
        among = np.arange(len(totals))
        if force is not None:
            among = among[self._played[self._members.cell_of[force[0]]] == force[1]]
        if not len(among):
            return None, None
        best = among[totals[among].argmin()]
        return self._members.policy(int(self._indices[best])), int(totals[best])
