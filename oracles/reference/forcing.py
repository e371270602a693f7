"""A referee that searches once for each question."""

from abc import abstractmethod

from oracles.base import Answer, BaseOracle, BoundEvidence, Change, Force
from oracles.domain import Domain


class ForcingReferee(BaseOracle):
    """Finds each action's gap by forcing it. It seeks proofs for `time_limit` seconds, and then trusts a solver."""

    def __init__(self, domain: Domain, time_limit: float) -> None:
        super().__init__(domain)
        self._time_left = time_limit
        self._best: Answer | None = None

    def _follow(self, changes: list[Change] | None) -> None:
        """Take what was added to the query, or with None the whole of it."""

    @abstractmethod
    def _find(self, force: Force | None, ceiling: int | None = None) -> Answer:
        """The best policy and its total. It may give neither if that is not below the `ceiling`."""

    def _search(self, force: Force | None, time_limit: float | None) -> Answer:
        changes = self._take_changes()
        if changes != []:
            self._follow(changes)
            self._best = None
        if force is not None:
            return self._find(force)
        self._best = self._best or self._find(None)
        return self._best

    def optimum(self) -> tuple[int, BoundEvidence]:
        """The least total of any policy."""
        found = self._search(None, None)
        if found.bound is None:
            raise self.domain.empty_error()
        return int(found.bound), found.evidence

    def gaps(self, context: int, cap: int) -> tuple[tuple[int, ...], BoundEvidence]:
        """For each action j, min(V_j − optimum, `cap`), where V_j is the best total with j on `context`."""
        optimum, _ = self.optimum()
        best = self._search(None, None)
        leader = None if best.actions is None else best.actions[context]
        actions = range(self.costs.shape[1])
        forced = [best if action == leader else self._find((context, action), optimum + cap) for action in actions]
        gaps = tuple(cap if found.bound is None else min(int(found.bound) - optimum, cap) for found in forced)
        return gaps, "exact" if all(found.evidence == "exact" for found in forced) else "solver"
