"""The oracle around the compiled dynamic program."""

import math
from functools import cache, lru_cache

import numpy as np

from oracles._support.arrays import Bits, Ints
from oracles._support.errors import InputError, TooLargeError
from oracles.base import Change, Force, Found, deadline_in
from oracles.classes.base import Policy
from oracles.classes.policy_class import PolicyClass
from oracles.classes.trees import Leaf, Tree, joined
from oracles.domain import Domain
from oracles.formulation.exact import ExactOracle
from oracles.heuristics.greedy import greedy_policy
from oracles.search.dp import kernels
from oracles.search.dp.search import Search, UpperLevels

MAX_PAIRS = 100_000_000
"""The most tests² × actions, and a tenth of the most tests × rows."""
MAX_STEPS = 10**14

_Shape = tuple[int, tuple[int, int, int], tuple[int, int, int]]


class DynamicOracle(ExactOracle):
    """Exact, with no solver. At depth 2 it keeps its pair sums, so a one-cell change costs nothing per row."""

    engine = "dp"

    def __init__(self, domain: Domain) -> None:
        if domain.policy_class.constraints:
            raise InputError("this dynamic program takes no side constraints: make_oracle gives one that does")
        self._is_list, self._depth = not domain.both_sides, domain.policy_class.depth
        check_size(domain)
        super().__init__(domain)
        outcomes = np.ascontiguousarray(domain.outcomes(domain.contexts))
        self._tests = distinct_tests(outcomes, either_way=not self._is_list)
        self._depth = min(self._depth, len(self._tests))
        self._outcomes = kernels.with_last_test(outcomes, np.array(self._tests, dtype=np.int64))
        count = self._outcomes.shape[1] if self._depth > 1 else 0
        self._pairs, self._work = (
            np.empty((len(domain.actions), count, count), np.int64),
            np.empty((6, count), np.int64),
        )
        self._dearest = 0
        self._policy = lru_cache(maxsize=256)(lambda shape: domain.policy_of(self._tree(shape)))

    def _search(self, force: Force | None, time_limit: float | None) -> Found:
        changes = self._take_changes()
        # A bonus beyond any policy's total makes the forced action worth more than all else.
        bonus = [(*force, -2 * self._magnitude - 1)] if force else []
        refund = -sum(amount for _, _, amount in bonus)
        if self._depth == 2:
            policy, value = self._two_levels(changes, bonus)
            return Found(policy, value + refund)
        costs = self.costs.copy()
        for context, action, amount in bonus:
            costs[context, action] += amount
        savings, dearest = _savings(costs)
        if self._depth < 2:
            tree, saving = self._one_level(savings)
            return Found(self.domain.policy_of(tree), dearest - saving + refund)
        deadline = deadline_in(time_limit)
        plan, timed_out = Search(self._outcomes, savings, self._is_list, deadline).run(
            self._depth, lambda saving: self.report(dearest - saving + refund, self.floor())
        )
        policy = self.domain.policy_of(self._planned(plan, np.flatnonzero(np.einsum("ij->i", savings)), savings))
        if timed_out:
            rivals = [policy] if force else [policy, greedy_policy(self.domain, costs)]
            return Found(min(rivals, key=self.total), self.floor(), timed_out=True)
        return Found(
            policy, dearest - (plan.saving if plan.test is not None else int(savings.sum(axis=0).max())) + refund
        )

    def _two_levels(self, changes: list[Change] | None, bonus: list[Change]) -> tuple[Policy, int]:
        if changes is None:
            savings, self._dearest = _savings(self.costs)
            kernels.sum_pairs(self._outcomes, np.arange(len(savings)), savings, self._pairs)
        for context, action, amount in (changes or []) + bonus:
            kernels.add_cell(self._outcomes[context], self._pairs[action], -amount)
        saving, shape = self._solve_pairs()
        for context, action, amount in bonus:
            kernels.add_cell(self._outcomes[context], self._pairs[action], amount)
        return self._policy(shape), self._dearest - saving

    def _solve_pairs(self) -> tuple[int, _Shape]:
        saving, root = kernels.depth_two(self._pairs, self._is_list, self._work)
        return saving, (
            root,
            kernels.side_of(self._pairs, root, 0, True),
            kernels.side_of(self._pairs, root, 1, not self._is_list),
        )

    def _tree(self, shape: _Shape) -> Tree:
        root, *sides = shape
        below = (Leaf(no) if no == yes else joined(self._tests[test], Leaf(no), Leaf(yes)) for test, no, yes in sides)
        return joined(self._tests[root], *below)

    def _one_level(self, savings: Ints) -> tuple[Tree, int]:
        holding = np.array(
            [savings[column].sum(axis=0) for column in self._outcomes.T[-1 - self._depth * len(self._tests) :]]
        )
        failing = holding[-1] - holding
        totals = holding.max(axis=1) + failing.max(axis=1)
        test = int(totals.argmax())
        if totals[test] == totals[-1]:
            return Leaf(int(holding[-1].argmax())), int(totals[-1])
        return joined(self._tests[test], Leaf(int(failing[test].argmax())), Leaf(int(holding[test].argmax()))), int(
            totals[test]
        )

    def _planned(self, plan: UpperLevels, rows: Ints, savings: Ints) -> Tree:
        totals = np.einsum("ij->j", savings.take(rows, axis=0))  # Several times as fast as sum, on a narrow table.
        if plan.saving == totals.max():
            return Leaf(int(totals.argmax()))
        if plan.test is None:
            kernels.sum_pairs(self._outcomes, rows, savings, self._pairs)
            saving, shape = self._solve_pairs()
            return Leaf(int(totals.argmax())) if saving == totals.max() else self._tree(shape)
        holds = self._outcomes[rows, plan.test]
        matched = Leaf(int(savings[rows[holds]].sum(axis=0).argmax())) if self._is_list else None
        if_false = self._planned(plan.sides[0], rows[~holds], savings)
        return joined(self._tests[plan.test], if_false, matched or self._planned(plan.sides[1], rows[holds], savings))


def _savings(costs: Ints) -> tuple[Ints, int]:
    dearest = np.maximum.reduce(np.ascontiguousarray(costs.T))
    return dearest[:, None] - costs, int(dearest.sum())


def distinct_tests(outcomes: Bits, either_way: bool) -> list[int]:
    """The first of each set of tests that cut the rows alike, without those that do not cut them."""
    words = np.ascontiguousarray(kernels.cuts(outcomes, either_way).T)
    size, count = words.itemsize * words.shape[1], len(words)
    first = dict(zip(words.view(f"V{size}").ravel().tolist()[::-1], reversed(range(count)), strict=True))
    for constant in (0, (1 << len(outcomes)) - 1):
        first.pop(constant.to_bytes(size, "little"), None)
    return sorted(first.values())


def check_size(domain: Domain, most_steps: int = MAX_STEPS) -> None:
    """Refuse a class that is too large to search."""
    policy_class, (contexts, actions) = domain.policy_class, domain.shape
    tests = policy_class.test_count(len(domain.features)) if policy_class.depth else 0
    pairs = tests**2 * actions if policy_class.depth > 1 else 0
    steps = pairs * sum(math.comb(tests, level) * 2**level for level in range(policy_class.depth - 1))
    if pairs > MAX_PAIRS or tests * contexts > 10 * MAX_PAIRS or steps > most_steps:
        raise TooLargeError(
            f"{policy_class} over {len(domain.features):,} features is too large: about 10^{len(str(steps)) - 1} steps "
            f"over {pairs:,} pair sums (the limits are {most_steps:.0e} and {MAX_PAIRS:.0e}). Lower the depth, length "
            "or width, or use fewer --features or --thresholds"
        )


@cache
def warm_up() -> None:
    """Compile the loops, or load them from Numba's cache, so that a timing need not include it."""
    for depth in (2, 3):
        domain, _ = Domain.from_rows(PolicyClass("tree", depth), np.eye(4, dtype=bool), "abcd", "xy")
        DynamicOracle(domain).solve(np.eye(4, 2), force=(0, 0))
