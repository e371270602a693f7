"""A tree or list that is grown from the top."""

import numpy as np

from oracles.base import Answer, BaseOracle, Force
from oracles.classes.base import Policy
from oracles.classes.trees import Leaf, Tree, joined
from oracles.domain import Domain
from oracles.support.arrays import Bits, Ints
from oracles.support.errors import InputError, Option, TooLargeError

_MAX_OUTCOMES = 100_000_000


def greedy_policy(domain: Domain, costs: Ints) -> Policy:
    """Top down, each node takes the test that would be best if both its sides were leaves."""
    used = costs.any(axis=1)
    outcomes = domain.outcomes(domain.contexts[used])
    table = costs[used].astype(float)

    def grow(rows: Bits, depth: int) -> Tree:
        total = table[rows].sum(axis=0)
        useful = outcomes[rows].any(axis=0) & ~outcomes[rows].all(axis=0) if depth else np.zeros(0, dtype=bool)
        if not useful.any():
            return Leaf(int(total.argmin()))
        holding = outcomes[rows].T @ table[rows]
        test = int(np.where(useful, holding.min(axis=1) + (total - holding).min(axis=1), np.inf).argmin())
        onward = depth - 1 if domain.both_sides else 0
        return joined(test, grow(rows & ~outcomes[:, test], depth - 1), grow(rows & outcomes[:, test], onward))

    return domain.policy_of(grow(np.ones(len(table), dtype=bool), domain.policy_class.depth))


def simple_policies(domain: Domain, costs: Ints) -> list[Policy]:
    """The constant policies, the cheapest first, and the greedy one."""
    constants = [domain.policy_of(Leaf(int(action))) for action in np.argsort(costs.sum(axis=0))]
    return [*constants, greedy_policy(domain, costs)]


class GreedyOracle(BaseOracle):
    """The usual way to grow a tree, with no promise of how good it is."""

    engine = "greedy"

    def __init__(self, domain: Domain) -> None:
        if domain.policy_class.constraints:
            raise InputError(Option("oracle", "greedy"), " takes no side constraints: use ", Option("oracle", "milp"))
        if domain.test_count * len(domain.contexts) > _MAX_OUTCOMES:
            raise TooLargeError(f"{domain.describe()} has over {_MAX_OUTCOMES:,} tests × rows: lower its width")
        super().__init__(domain)

    def _search(self, force: Force | None, time_limit: float | None) -> Answer:
        return self._answer(greedy_policy(self.domain, self._forcing(force)), self.floor())
