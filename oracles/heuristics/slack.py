"""An oracle that is deliberately a little off."""

import numpy as np

from oracles.base import Answer, BaseOracle, Force


class SlackOracle(BaseOracle):
    """Within `delta` of optimal, and it uses that slack: it differs from an optimum on as much of the pool as pays."""

    def __init__(self, exact: BaseOracle, delta: int) -> None:
        super().__init__(exact.domain)
        self._delta = delta
        self._exact = exact
        self.engine = exact.engine

    def _search(self, force: Force | None, time_limit: float | None) -> Answer:
        self._exact.load(self.costs)
        best = self._exact.best(force, time_limit)
        policy = best.policy
        weights = self.domain.weights
        if best.actions is not None and self._delta and best.status == "optimal":
            # Agreeing with the optimum on the whole pool costs delta, so no policy gains more by differing.
            nudged = self.costs * float(weights.sum())
            nudged[np.arange(len(weights)), best.actions] += float(self._delta) * weights
            policy = self._exact.solve(nudged, force=force, time_limit=time_limit).policy or policy
        return self._answer(policy, best.bound, best.evidence, timed_out=best.status == "time_limit")
