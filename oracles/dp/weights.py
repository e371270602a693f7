"""Exponential weights over a whole class without listing it: the oracle's recursion, with sums and products.

A slot is a region that a path of tests cuts out. It has each action's total, and the log of the summed weight of all
the subtrees that can fill it.
"""

import numpy as np

from oracles._support.arrays import Bits, Floats, Ints
from oracles._support.errors import InputError, TooLargeError
from oracles.domain import Domain
from oracles.dp.kernels import compiled

MAX_WEIGHTS = 12_000_000


class SumProduct:
    """Each of the class's `size` ways to write a policy starts with weight 1."""

    def __init__(self, domain: Domain) -> None:
        if domain.policy_class.constraints:
            raise InputError("the sum-product recursion takes no side constraints")
        if domain.regions * len(domain.actions) > MAX_WEIGHTS:
            raise TooLargeError(
                f"{domain.describe()} needs over {MAX_WEIGHTS:,} weights: lower its depth, or use tight"
            )
        self._tests = len(domain.tests)
        branches = 2 * self._tests if domain.policy_class.kind == "tree" else self._tests
        opened, size = [np.zeros(1, dtype=np.int64)], 1
        for _ in range(domain.policy_class.depth if self._tests else 0):
            starts = size + 2 * self._tests * np.arange(len(opened[-1]))
            size += 2 * self._tests * len(starts)
            opened.append((starts[:, None] + np.arange(branches)).ravel())
        # An open slot's children are "test r fails" for each r, and then "test r holds".
        self._children = np.zeros(size, dtype=np.int64)
        parents = np.concatenate(opened)[: -len(opened[-1])]
        self._children[parents] = 1 + 2 * self._tests * np.arange(len(parents))
        self._totals, self._weights = np.zeros((size, len(domain.actions))), np.zeros(size)
        _reweigh(np.arange(size), self._children, self._tests, self._totals, self._weights)

    def add(self, outcomes: Bits, action: int, amount: float) -> None:
        """Multiply by exp(−`amount`) the weight of each policy that plays `action` where the tests go this way."""
        slots = _slots_holding(outcomes, self._children)
        self._totals[slots, action] += amount
        _reweigh(slots, self._children, self._tests, self._totals, self._weights)

    def marginals(self, outcomes: Bits) -> Floats:
        """The share of the weight that plays each action where the tests go this way."""
        return _marginals(
            _slots_holding(outcomes, self._children), self._children, self._tests, self._totals, self._weights
        )


@compiled
def _slots_holding(outcomes: Bits, children: Ints) -> Ints:
    slots, filled, at = np.empty(len(children), np.int64), 1, 0
    slots[0] = 0
    while at < filled:
        if children[slots[at]]:
            for test in range(len(outcomes)):
                slots[filled] = children[slots[at]] + test + len(outcomes) * outcomes[test]
                filled += 1
        at += 1
    return slots[:filled]


@compiled
def _reweigh(slots: Ints, children: Ints, tests: int, totals: Floats, weights: Floats) -> None:
    actions = totals.shape[1]
    terms = np.empty(actions + tests)
    for slot in slots[::-1]:
        first = children[slot]
        count, top = actions + (tests if first else 0), -np.inf
        for at in range(count):
            child = first + at - actions
            terms[at] = -totals[slot, at] if at < actions else weights[child] + weights[child + tests]
            top = max(top, terms[at])
        total = 0.0
        for at in range(count):
            total += np.exp(terms[at] - top)
        weights[slot] = top + np.log(total)


@compiled
def _marginals(slots: Ints, children: Ints, tests: int, totals: Floats, weights: Floats) -> Floats:
    shares, reach, filled = np.zeros(totals.shape[1]), np.ones(len(slots)), 1
    for at in range(len(slots)):
        slot, first = slots[at], children[slots[at]]
        for action in range(len(shares)):
            shares[action] += reach[at] * np.exp(-totals[slot, action] - weights[slot])
        for child in range(first, first + tests if first else 0):
            reach[filled] = reach[at] * np.exp(weights[child] + weights[child + tests] - weights[slot])
            filled += 1
    return shares / shares.sum()
