"""Oracles that are not exact, for measuring what that does to regret. Their bounds are still true."""

import numpy as np

from oracles.arrays import Bits, Ints
from oracles.domain import Domain
from oracles.errors import InputError, TooLargeError
from oracles.factory import make_oracle
from oracles.oracle import Force, Found, Oracle
from oracles.policies import Leaf, Policy, Tree, joined

_MAX_OUTCOMES = 100_000_000


def greedy_policy(domain: Domain, costs: Ints) -> Policy:
    """Top down, each node takes the test that would be best if both its sides were leaves."""
    used = costs.any(axis=1)
    outcomes, table = domain.outcomes(domain.contexts[used]), costs[used].astype(float)

    def grow(rows: Bits, depth: int) -> Tree:
        total = table[rows].sum(axis=0)
        useful = outcomes[rows].any(axis=0) & ~outcomes[rows].all(axis=0) if depth else np.zeros(0, dtype=bool)
        if not useful.any():
            return Leaf(int(total.argmin()))
        holding = outcomes[rows].T @ table[rows]
        test = int(np.where(useful, holding.min(axis=1) + (total - holding).min(axis=1), np.inf).argmin())
        onward = depth - 1 if domain.policy_class.kind == "tree" else 0
        return joined(test, grow(rows & ~outcomes[:, test], depth - 1), grow(rows & outcomes[:, test], onward))

    return domain.policy_of(grow(np.ones(len(table), dtype=bool), domain.policy_class.depth))


class GreedyOracle(Oracle):
    """The usual way to grow a tree, with no promise of how good it is."""

    def __init__(self, domain: Domain) -> None:
        if domain.policy_class.constraints:
            raise InputError("--oracle greedy takes no side constraints: use --oracle milp")
        if domain.policy_class.test_count(len(domain.features)) * len(domain.contexts) > _MAX_OUTCOMES:
            raise TooLargeError(f"{domain.describe()} has over {_MAX_OUTCOMES:,} tests × rows: lower its width")
        super().__init__(domain)

    def _search(self, force: Force | None, time_limit: float | None) -> Found:
        costs = self.costs.copy()
        if force is not None:
            costs[force] -= 2 * self._magnitude + 1
        return Found(greedy_policy(self.domain, costs), self.floor())


class SlackOracle(Oracle):
    """Within `delta` of optimal, and it uses that slack: it differs from an optimum on as much of the pool as pays."""

    def __init__(self, domain: Domain, delta: int) -> None:
        super().__init__(domain)
        self._delta, self._exact = delta, make_oracle(domain, "milp" if domain.policy_class.constraints else "dp")

    def _search(self, force: Force | None, time_limit: float | None) -> Found:
        self._exact.load(self.costs)
        best = self._exact.best(force, time_limit)
        policy, weights = best.policy, self.domain.weights
        if best.actions is not None and self._delta and best.status == "optimal":
            # Agreeing with the optimum on the whole pool costs delta, so no policy gains more by differing.
            nudged = self.costs * float(weights.sum())
            nudged[np.arange(len(weights)), best.actions] += float(self._delta) * weights
            policy = self._exact.solve(nudged, force=force, time_limit=time_limit).policy or policy
        return Found(
            policy, None if best.bound is None else int(best.bound), best.evidence, best.status == "time_limit"
        )
