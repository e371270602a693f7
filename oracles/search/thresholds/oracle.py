"""The search over every threshold, for costs of any size."""

from dataclasses import replace

import numpy as np

from oracles.base import Answer, Force
from oracles.classes.base import Policy
from oracles.classes.policy_class import PolicyClass, renumbered
from oracles.domain import Domain
from oracles.formulation.exact import SMALL_CLASS, ExactOracle, exact_optimum
from oracles.formulation.graph import MAX_CHOICES
from oracles.support.arrays import Bits, Ints

Test = tuple[int, float]
"""A column, and the largest value for which the test holds."""

_MOST_OUTCOMES = 10_000_000


def outcomes(columns: list[np.ndarray], tests: list[Test], rows: int) -> Bits:
    """Whether each test holds in each row."""
    return np.array([columns[column] <= most for column, most in tests], dtype=bool).reshape(-1, rows).T


class ThresholdOracle(ExactOracle):
    """Its trees ask about `tests`, which grow as it meets them. It cannot force an action."""

    engine = "thresholds"

    def __init__(self, columns: list[np.ndarray], weights: Ints, actions: int, trees: PolicyClass) -> None:
        no_features = np.zeros((len(weights), 0), bool)
        names = tuple(map(str, range(actions)))
        super().__init__(Domain(trees, no_features, weights, (), names))
        self._columns = columns
        self.tests: list[Test] = []

    def _search(self, force: Force | None, time_limit: float | None) -> Answer:
        from oracles.search.thresholds.search import best_tree, warm_up  # Only now, since it loads Numba.

        warm_up()
        domain = self.domain
        depth = domain.policy_class.depth
        found = best_tree(
            self._columns, self.costs, depth, time_limit, self.report, domain.weights, domain.least_leaf_weight
        )
        return self._answer(self._over_own_tests(found.tree, found.tests), found.bound, timed_out=found.timed_out)

    def _over_own_tests(self, tree: Policy, tests: list[Test]) -> Policy:
        asked = {at: tests[at] for at in sorted(tree.features_used())}
        self.tests += [test for test in asked.values() if test not in self.tests]
        return renumbered(tree, {at: self.tests.index(test) for at, test in asked.items()})

    def _actions_of(self, policy: Policy) -> Ints:
        return policy.predict(outcomes(self._columns, self.tests, len(self.costs)))

    def _levels(self) -> list[np.ndarray]:
        """Each column's thresholds. Nothing is above its largest value, unless some cell is empty."""
        return [np.unique(column)[:-1] for column in self._columns]

    def _proves_quickly(self, answer: Answer) -> bool:
        return self.domain.policy_class.size(sum(map(len, self._levels())), self.costs.shape[1]) <= SMALL_CLASS

    def _exact_policy(
        self, costs: np.ndarray, guess: Policy | None, force: Force | None, deadline: float
    ) -> Policy | None:
        """Makes a feature of each threshold, if they are few."""
        levels = self._levels()
        count = sum(map(len, levels))
        if count > MAX_CHOICES or count * len(costs) > _MOST_OUTCOMES:
            return None
        tests = [(column, float(most)) for column, values in enumerate(levels) for most in values]
        contexts = outcomes(self._columns, tests, len(costs))
        tree = exact_optimum(replace(self.domain, contexts=contexts, features=("",) * count), costs, force)
        return self._over_own_tests(tree, tests)
