"""Exponential weights over a whole class without listing it: the oracle's recursion, with sums and products.

A policy's weight is exp(−rate·(its total + prices·its usage)), and each way to write one starts with the same weight.
A slot is a region that a path of tests cuts out. It has each action's total, the log of the summed weight of all the
subtrees that can fill it, and the share of that weight that is a leaf with each action, or a split on each test.
"""

import math
from collections.abc import Sequence

import numpy as np

from oracles.domain import Domain
from oracles.support.arrays import Bits, Floats, Ints
from oracles.support.compiling import compiled
from oracles.support.errors import FEWER_FEATURES, Option, TooLargeError

MAX_WEIGHTS = 12_000_000
"""The most regions × actions × (1 + constraints)."""


class TableWeights:
    """A weight for each policy of a table."""

    def __init__(self, played: Ints, actions: int, rate: float, usage: Sequence[Floats] = ()) -> None:
        """`played` is contexts × policies."""
        self._played = np.ascontiguousarray(played)
        self._actions = actions
        self._rate = rate
        self._totals = np.zeros(played.shape[1])
        self._charges = np.zeros(played.shape[1])
        summed = [np.take_along_axis(each, self._played, axis=1).sum(axis=0) for each in usage]
        self._usage = np.array(summed).reshape(len(usage), len(self._totals))

    def locate(self, bits: Bits, row: int | None) -> np.ndarray:
        """A context, from its features and its row in the pool if it has one."""
        return self._played[row]

    def add(self, where: np.ndarray, amounts: Floats) -> None:
        """Add to each policy's total the amount for the action that it plays on a context."""
        self._totals += amounts[where]

    def totals(self) -> Floats:
        """A copy of all that `add` has added."""
        return self._totals.copy()

    def set_totals(self, totals: Floats) -> None:
        """Go back to such a copy."""
        self._totals[:] = totals

    def postpone(self) -> None:
        """Let `add` skip the weighing, where the rate is likely to change before it is needed."""

    def set_rate(self, rate: float) -> None:
        """Change the rate."""
        self._rate = rate

    def set_prices(self, prices: Floats) -> None:
        """Change the price of each constraint."""
        self._charges = prices @ self._usage

    def _shares(self) -> tuple[Floats, float]:
        logs = -self._rate * (self._totals + self._charges)
        weights = np.exp(logs - logs.max())
        return weights / weights.sum(), logs.max() + math.log(weights.mean())

    def marginals(self, where: np.ndarray) -> tuple[list[float], float]:
        """The share of the weight that plays each action on a context, and the log of the mean weight."""
        shares, log_mean = self._shares()
        return np.bincount(where, shares, self._actions).tolist(), log_mean

    def moments(self) -> tuple[float, Floats, Floats]:
        """The log of the mean weight, and the mean and the covariance of the policies' usage under the weights."""
        shares, log_mean = self._shares()
        centred = self._usage - (mean := self._usage @ shares)[:, None]
        return log_mean, mean, (centred * shares) @ centred.T


class SumProduct:
    """The weights of trees or lists. A slot's children are "test r fails" for each r, and then "test r holds"."""

    def __init__(self, domain: Domain, rate: float, usage: Sequence[Floats] = ()) -> None:
        if domain.regions * len(domain.actions) * (1 + len(usage)) > MAX_WEIGHTS:
            raise TooLargeError(
                f"{domain.describe()} is too large to sum, with over {MAX_WEIGHTS:,} weights: lower its depth, ",
                FEWER_FEATURES,
                ", or use ",
                Option("learner", "tight"),
            )
        self._domain = domain
        self._tests = len(domain.tests)
        self._rate = rate
        branches = 2 * self._tests if domain.both_sides else self._tests
        opened = [np.zeros(1, dtype=np.int64)]
        size = 1
        for _ in range(domain.policy_class.depth if self._tests else 0):
            starts = size + 2 * self._tests * np.arange(len(opened[-1]))
            size += 2 * self._tests * len(starts)
            opened.append((starts[:, None] + np.arange(branches)).ravel())
        self._children = np.zeros(size, dtype=np.int64)
        parents = np.concatenate(opened)[: -len(opened[-1])]
        self._children[parents] = 1 + 2 * self._tests * np.arange(len(parents))
        actions = len(domain.actions)
        # One array, since each that is passed to compiled code takes time: totals, charges, leaves, weight and split.
        self._state = np.zeros((size, 3 * actions + 2))
        self._scratch = np.zeros(size, dtype=np.int64)
        self._usage = np.zeros((len(usage), size, actions))
        self._log_size = domain.log_size
        self._stale = True
        for totals, table in zip(self._usage, usage, strict=True):
            for bits, amounts in zip(domain.contexts, table, strict=True):
                _add(self.locate(bits, None), self._children, totals, self._scratch, amounts)

    def locate(self, bits: Bits, row: int | None) -> np.ndarray:
        return self._domain.outcomes_of(bits)

    def add(self, where: np.ndarray, amounts: Floats) -> None:
        count = _add(where, self._children, self._state, self._scratch, amounts)
        if not self._stale:
            _reweigh(self._scratch, count, self._children, self._tests, self._state, self._rate)

    def totals(self) -> Floats:
        return self._state[:, : self._usage.shape[2]].copy()

    def set_totals(self, totals: Floats) -> None:
        self._state[:, : self._usage.shape[2]] = totals
        self._stale = True

    def postpone(self) -> None:
        self._stale = True

    def set_rate(self, rate: float) -> None:
        self._stale = self._stale or rate != self._rate
        self._rate = rate

    def set_prices(self, prices: Floats) -> None:
        actions = self._usage.shape[2]
        self._state[:, actions : 2 * actions] = np.tensordot(prices, self._usage, 1)
        self._stale = True

    def _refresh(self) -> None:
        _reweigh(self._scratch, -1, self._children, self._tests, self._state, self._rate)
        self._stale = False

    def marginals(self, where: np.ndarray) -> tuple[list[float], float]:
        if self._stale:
            self._refresh()
        *shares, log_total = _marginals(where, self._children, self._state).tolist()
        return shares, log_total - self._log_size

    def moments(self) -> tuple[float, Floats, Floats]:
        if self._stale:
            self._refresh()
        mean, covariance = _moments(self._children, self._tests, self._state, self._usage)
        return self._state[0, -2] - self._log_size, mean, covariance


Weights = TableWeights | SumProduct
"""They have the same methods. A context is given as whatever `locate` makes of it."""


def make_weights(domain: Domain, rate: float, usage: Sequence[Floats] = ()) -> Weights:
    """The weights of a class, its constraints aside. Each `usage` is contexts × actions."""
    if table := domain.table:
        return TableWeights(table.played.T, len(domain.actions), rate, usage)
    return SumProduct(domain, rate, usage)


@compiled
def _add(outcomes: Bits, children: Ints, totals: Floats, slots: Ints, amounts: Floats) -> int:
    """Add to the slots that hold a context. Lists those in `slots`, parents first, and gives their number."""
    slots[0] = 0
    filled = 1
    at = 0
    while at < filled:
        slot = slots[at]
        for action in range(len(amounts)):
            totals[slot, action] += amounts[action]
        for test in range(len(outcomes) if children[slot] else 0):
            slots[filled] = children[slot] + test + len(outcomes) * outcomes[test]
            filled += 1
        at += 1
    return filled


@compiled
def _reweigh(slots: Ints, count: int, children: Ints, tests: int, state: Floats, rate: float) -> None:
    """Work out the weights of the first `count` of `slots` again, or with −1 those of every slot."""
    actions = (state.shape[1] - 2) // 3
    weight = 3 * actions
    split = 3 * actions + 1
    terms = np.empty(actions + tests)
    for at in range((len(children) if count < 0 else count) - 1, -1, -1):
        slot = at if count < 0 else slots[at]
        first = children[slot]
        top = -np.inf
        total = 0.0
        size = actions + (tests if first else 0)
        for action in range(actions):
            terms[action] = -rate * (state[slot, action] + state[slot, actions + action])
        for test in range(size - actions):
            terms[actions + test] = state[first + test, weight] + state[first + tests + test, weight]
        for term in range(size):
            top = max(top, terms[term])
        for term in range(size):
            below = terms[term] - top
            if below == 0:
                terms[term] = 1.0
            elif below > -708:
                terms[term] = np.exp(below)
            else:
                terms[term] = 0.0
            total += terms[term]
        state[slot, weight] = top if total == 1 else top + np.log(total)
        for action in range(actions):
            state[slot, 2 * actions + action] = terms[action] / total
        for test in range(size - actions):
            state[first + test, split] = terms[actions + test] / total


@compiled
def _marginals(outcomes: Bits, children: Ints, state: Floats) -> Floats:
    """Each action's share, and then the root's log weight."""
    actions = (state.shape[1] - 2) // 3
    tests = len(outcomes)
    shares = np.zeros(actions + 1)
    waiting = [(0, 1.0)]
    while waiting:
        slot, reach = waiting.pop()
        for action in range(actions):
            shares[action] += reach * state[slot, 2 * actions + action]
        for test in range(tests if children[slot] else 0):
            failing = children[slot] + test
            child = failing + tests * outcomes[test]
            onward = reach * state[failing, -1]
            if children[child]:
                waiting.append((child, onward))
            else:
                for action in range(actions):
                    shares[action] += onward * state[child, 2 * actions + action]
    shares /= shares.sum()
    shares[actions] = state[0, -2]
    return shares


@compiled
def _moments(children: Ints, tests: int, state: Floats, usage: Floats) -> tuple[Floats, Floats]:
    """From the leaves up. Given its test, a split's two sides are independent."""
    count = len(usage)
    actions = usage.shape[2]
    means = np.zeros((len(children), count))
    covariances = np.zeros((len(children), count, count))
    own = np.empty(count)
    for slot in range(len(children) - 1, -1, -1):
        first = children[slot]
        mean = means[slot]
        covariance = covariances[slot]
        for second_pass in range(2):
            for option in range(actions + (tests if first else 0)):
                no = first + option - actions
                share = state[slot, 2 * actions + option] if option < actions else state[no, -1]
                for i in range(count):
                    own[i] = usage[i, slot, option] if option < actions else means[no, i] + means[no + tests, i]
                for i in range(count):
                    if not second_pass:
                        mean[i] += share * own[i]
                    for j in range(count if second_pass else 0):
                        within = 0.0 if option < actions else covariances[no, i, j] + covariances[no + tests, i, j]
                        covariance[i, j] += share * (within + (own[i] - mean[i]) * (own[j] - mean[j]))
    return means[0].copy(), covariances[0].copy()
