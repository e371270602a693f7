"""The oracle around the compiled dynamic program."""

import math
from functools import cache, lru_cache

import numpy as np

from oracles.base import Answer, Change, Force, deadline_in
from oracles.certificates.priced import proof_by_prices
from oracles.classes.base import Policy
from oracles.classes.policy_class import PolicyClass
from oracles.classes.trees import Leaf, Tree, joined
from oracles.costs import ExactCosts
from oracles.domain import Domain, cells_within
from oracles.formulation.exact import ExactOracle
from oracles.formulation.graph import can_be_modelled
from oracles.search.dp import pairs
from oracles.search.dp.cells import packed
from oracles.search.dp.improving import Improver
from oracles.search.dp.outcomes import distinct_tests, with_last_test
from oracles.search.dp.search import MAX_PAIRS, DeepeningSearch
from oracles.search.dp.sizes import shape_of
from oracles.support.arrays import Ints, row_maxima, row_minima
from oracles.support.errors import FEWER_FEATURES, InputError, Option, TooLargeError

MAX_OUTCOMES = 1_000_000_000
"""The most tests × contexts."""
MAX_TESTS = 300_000
MAX_STEPS = 10**14
"""The most work, if nothing is pruned, for a class that is searched again and again."""
PATIENCE_SECONDS = 60.0
"""How long a larger class is searched once, if no time limit is given."""
_OUTCOMES_A_SECOND = 40_000_000
_TESTS_A_SECOND = 100_000
_QUICK_PAIRS = 2_000_000_000
"""The most tests² × actions × contexts that are summed with no look at the clock."""


class DynamicOracle(ExactOracle):
    """Exact, with no solver. At depth 2 it keeps its pair sums, so a one-cell change costs nothing per row."""

    engine = "dp"

    def __init__(self, domain: Domain) -> None:
        if not domain.policy_class.constraints.only_leaves:
            raise InputError(
                "this dynamic program takes only ",
                Option("max_leaves"),
                " and ",
                Option("min_leaf"),
                ": make_oracle gives one that takes more",
            )
        check_tests(domain)
        super().__init__(domain)
        self._is_list = not domain.both_sides
        policy_class = domain.policy_class
        outcomes = np.ascontiguousarray(domain.outcomes(domain.contexts))
        shape = shape_of(policy_class.depth, policy_class.constraints.max_leaves, self._is_list)
        actions = len(domain.actions)
        # Tests that are alike so far may differ on a later context, and only the pair sums are worth keeping for it.
        self._can_grow = domain.growing and shape.depth == 2 and (domain.test_count + 1) ** 2 * actions <= MAX_PAIRS
        if self._can_grow:
            self._tests = list(range(domain.test_count))
        else:
            self._tests = distinct_tests(outcomes, either_way=not self._is_list)
        self._outcomes = with_last_test(outcomes, np.array(self._tests, dtype=np.int64))
        depth = min(policy_class.depth, len(self._tests))
        self._least = domain.least_leaf_weight
        self._shape = shape_of(depth, policy_class.constraints.max_leaves, self._is_list, self._least)
        count = self._outcomes.shape[1]
        is_two_levels = self._shape == shape_of(2, None, self._is_list, self._least)
        self._keeps_pairs = is_two_levels and count**2 * actions <= MAX_PAIRS
        if self._keeps_pairs:
            self._pairs = np.empty((actions + 1 if self._least else actions, count, count), np.int64)
            self._scratch = np.empty((pairs.SCRATCH_ROWS, count), np.int64)
            self._has_weights = False
            self._dearest = 0
            self._policy = lru_cache(maxsize=256)(lambda found: domain.policy_of(found.tree(self._tests)))

    def grow(self, domain: Domain) -> bool:
        if self._can_grow:
            added = np.ascontiguousarray(domain.outcomes(domain.contexts[len(self.costs) :]))
            self._outcomes = np.vstack([self._outcomes, with_last_test(added, np.array(self._tests, dtype=np.int64))])
            self._move_to(domain)
        return self._can_grow

    def _search(self, force: Force | None, time_limit: float | None) -> Answer:
        refund = self._bonus if force else 0
        if self._keeps_pairs and (time_limit is None or self._pairs.size * len(self.costs) <= _QUICK_PAIRS):
            policy, value = self._two_levels(self._take_changes(), [(*force, -refund)] if force else [])
            return self._answer(policy, value + refund)
        savings, dearest = _savings(costs := self._forcing(force))
        if self._shape.depth < 2:
            tree, saving = self._one_level(savings)
            return self._answer(self.domain.policy_of(tree), dearest - saving + refund)
        least = int(row_minima(costs).sum()) + refund
        if time_limit is not None:
            warm_up(timed=True)

        def report(cost: int, bound: int) -> None:
            self.report(least + cost, least + bound)

        weights = self.domain.weights.astype(np.int64)
        search = DeepeningSearch(self._outcomes, savings, weights, self._shape, deadline_in(time_limit), report)
        tree, cost = search.run(self._tests)
        return self._answer(self.domain.policy_of(tree), least + search.bound, timed_out=search.bound < cost)

    def _solve(self, costs: ExactCosts, force: Force | None, time_limit: float | None) -> Answer:
        if time_limit is None and self._shape.depth > 2 and _steps(self.domain) > MAX_STEPS:
            time_limit = PATIENCE_SECONDS
        return super()._solve(costs, force, time_limit)

    def _exact_policy(
        self, costs: np.ndarray, guess: Policy | None, force: Force | None, deadline: float
    ) -> Policy | None:
        if not self.domain.policy_class.constraints and can_be_modelled(self.domain, by_action=False):
            return super()._exact_policy(costs, guess, force, deadline)
        proved = guess and proof_by_prices(self.domain, costs, self._actions_of(guess), [], force, deadline)
        return guess if proved else None

    def _two_levels(self, changes: list[Change] | None, bonus: list[Change]) -> tuple[Policy, int]:
        if changes is None:
            savings, self._dearest = _savings(self.costs)
            rows = np.arange(len(savings))
            actions = savings.shape[1]
            pairs.sum_pairs(self._outcomes, rows, savings, self._pairs[:actions], self._scratch)
            if self._least and not self._has_weights:
                weights = self.domain.weights.astype(np.int64).reshape(-1, 1)
                pairs.sum_pairs(self._outcomes, rows, weights, self._pairs[actions:], self._scratch)
                self._has_weights = True
        for context, action, amount in (changes or []) + bonus:
            pairs.add_cell(self._outcomes[context], self._pairs[action], -amount)
        saving, found = pairs.best_two_levels(self._pairs, self._is_list, self._least, self._scratch)
        for context, action, amount in bonus:
            pairs.add_cell(self._outcomes[context], self._pairs[action], amount)
        return self._policy(found), self._dearest - saving

    def _one_level(self, savings: Ints) -> tuple[Tree, int]:
        asked = self._outcomes if self._shape.depth else self._outcomes[:, -1:]
        holding = np.array([savings[column].sum(axis=0) for column in asked.T])
        failing = holding[-1] - holding
        totals = holding.max(axis=1) + failing.max(axis=1)
        if self._least:
            weights = np.array([self.domain.weights[column].sum() for column in asked.T])
            totals[np.minimum(weights, weights[-1] - weights) < self._least] = totals[-1]
        test = int(totals.argmax())
        if totals[test] == totals[-1]:
            return Leaf(int(holding[-1].argmax())), int(totals[-1])
        if_false = Leaf(int(failing[test].argmax()))
        if_true = Leaf(int(holding[test].argmax()))
        return joined(self._tests[test], if_false, if_true), int(totals[test])


def _savings(costs: Ints) -> tuple[Ints, int]:
    dearest = row_maxima(costs)
    return dearest[:, None] - costs, int(dearest.sum())


def check_tests(domain: Domain, seconds: float = math.inf) -> None:
    """Refuse a class whose tests are too many to hold, or to work out well within a time limit."""
    tests = domain.test_count
    outcomes = domain.test_count * len(domain.contexts)
    slow = tests > _TESTS_A_SECOND * (0.5 + seconds) or outcomes > _OUTCOMES_A_SECOND * (0.5 + seconds)
    if slow or tests > MAX_TESTS or outcomes > MAX_OUTCOMES:
        raise TooLargeError(
            f"{domain.policy_class} over {len(domain.features):,} features is too large: it has {tests:,} tests on "
            f"{len(domain.contexts):,} distinct rows. Lower the width, or ",
            FEWER_FEATURES,
        )


def _steps(domain: Domain) -> int:
    policy_class = domain.policy_class
    tests = domain.test_count
    is_list = not domain.both_sides
    depth = shape_of(policy_class.depth, policy_class.constraints.max_leaves, is_list).depth
    return tests**2 * len(domain.actions) * cells_within(tests, depth - 2, is_list)


def check_size(domain: Domain, most_steps: int = MAX_STEPS) -> None:
    """Refuse a class that may be too large to search on some costs."""
    if (steps := _steps(domain)) > most_steps:
        raise TooLargeError(
            f"{domain.policy_class} over {len(domain.features):,} features is too large: about 10^"
            f"{len(str(steps)) - 1} steps (the limit is {most_steps:.0e}). Lower the depth, length or width, or ",
            FEWER_FEATURES,
        )
    check_tests(domain)


def prepare(domain: Domain, timed: bool) -> None:
    """Compile only what one query on a domain needs."""
    shape = shape_of(domain.policy_class.depth, domain.policy_class.constraints.max_leaves, not domain.both_sides)
    pairs_size = (domain.test_count + 1) ** 2 * (len(domain.actions) + 1)
    has_quick_pairs = pairs_size <= MAX_PAIRS and (not timed or pairs_size * len(domain.contexts) <= _QUICK_PAIRS)
    if shape.depth < 2 or (shape == shape_of(2, None, shape.is_list) and has_quick_pairs):
        _solve_sample(shape.depth)
    else:
        warm_up(timed or _steps(domain) > MAX_STEPS)


@cache
def warm_up(timed: bool = False) -> None:
    """Compile the loops, or load them from Numba's cache, so that a timing need not include it."""
    _solve_sample(3)
    if timed:
        query = packed(np.ones((1, 1), bool), np.ones((1, 1), np.int64), np.ones(1, np.int64), 0)
        Improver(query, shape_of(1, None, is_list=False), -math.inf)


@cache
def _solve_sample(depth: int) -> None:
    domain, _ = Domain.from_rows(PolicyClass("tree", depth), np.eye(4, dtype=bool), "abcd", "xy")
    DynamicOracle(domain).solve([[0, 1], [1, 0], [0, 1], [1, 0]], force=(0, 0))
