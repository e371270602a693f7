"""The audit's sums over trees or lists, compiled.

Each region is one side of a test within its parent. Region 0 is everything, and regions 2k − 1 and 2k are the two sides
of one test. A subtree in a region is a leaf, or one of those pairs with a subtree on each side.
"""

from functools import lru_cache

import numpy as np

from oracles.domain import Domain
from oracles.reference.plain import MAX_ENTRIES
from oracles.support.arrays import Bits, Floats, Ints
from oracles.support.compiling import compiled
from oracles.support.errors import TooLargeError
from proofs.auditing.softmin.recount import Summary
from proofs.transcript import Round

_LOG = 0
_LEAST = 1
_USAGE = 2


class Regions:
    """`_first` is each region's first child, or 0. `_sums` has its log weight, its least total and its mean usage."""

    def __init__(self, domain: Domain, rate: float) -> None:
        usages = domain.shares[0]
        actions = len(domain.actions)
        tests = len(domain.tests)
        if domain.regions * actions * (1 + len(usages)) > MAX_ENTRIES:
            raise TooLargeError(f"{domain.describe()} is too large to sum, with over {MAX_ENTRIES:,} weights")
        self._first = np.zeros(1 + domain.regions, dtype=np.int64)
        level = np.zeros(1, dtype=np.int64)
        size = 1
        for _ in range(domain.policy_class.depth if tests else 0):
            self._first[level] = size + 2 * tests * np.arange(len(level))
            # In a list, the side on which a test holds is a leaf. That is the second of each pair.
            end = size + 2 * tests * len(level)
            level = np.arange(size, end, 1 if domain.both_sides else 2)
            size = end
        self._tests = tests
        self._rate = rate
        self._log_size = domain.log_size
        self._outcomes = lru_cache(maxsize=16_384)(lambda row: domain.outcomes_of(domain.contexts[row]))
        self._leaves = np.zeros((2 + len(usages), size, actions))
        """For a leaf with each action: its estimates, its priced usage, and each usage."""
        self._sums = np.zeros((size, _USAGE + len(usages)))
        self._forced = np.zeros((size, actions))
        for layer, usage in enumerate(usages, 2):
            for row in np.flatnonzero(usage.any(axis=1)).tolist():
                self._leaves[layer, _holding(self._first, self._outcomes(row))] += usage[row]
        self._every = np.arange(size)
        self._prices = (0.0,) * len(usages)
        self._waiting: Ints | None = self._every

    def add(self, record: Round, amounts: list[float]) -> None:
        regions = _holding(self._first, self._outcomes(record.context))
        _add(regions, self._leaves, np.array(amounts))
        self._waiting = regions if self._waiting is None else self._every

    def reprice(self, rate: float, prices: tuple[float, ...]) -> None:
        if prices != self._prices:
            self._leaves[1] = sum(price * usage for price, usage in zip(prices, self._leaves[2:], strict=True))
        self._rate = rate
        self._prices = prices
        self._waiting = self._every

    def summary(self) -> Summary:
        if self._waiting is not None:
            _sum_up(self._waiting, self._first, self._tests, self._leaves, self._sums, self._rate)
            self._waiting = None
        log_total, least, *usage = self._sums[0].tolist()
        return Summary(log_total - self._log_size, least, usage)

    def by_action(self, record: Round) -> list[float]:
        if self._waiting is not None:
            self.summary()
        outcomes = self._outcomes(record.context)
        logs = _by_action(self._first, outcomes, self._leaves, self._sums, self._forced, self._rate)
        return [log - self._log_size for log in logs.tolist()]


@compiled
def _holding(first: Ints, outcomes: Bits) -> Ints:
    """The regions that hold a context, each before its children."""
    regions = [0]
    for region in regions:
        if first[region]:
            regions.extend([first[region] + 2 * test + outcomes[test] for test in range(len(outcomes))])
    return np.array(regions)


@compiled
def _add(regions: Ints, leaves: Floats, amounts: Floats) -> None:
    for region in regions:
        for action in range(len(amounts)):
            leaves[0, region, action] += amounts[action]


@compiled
def _log_sum(logs: Floats, count: int) -> float:
    top = 0
    rest = 0.0
    for at in range(1, count):
        if logs[at] > logs[top]:
            top = at
    for at in range(count):
        # A smaller term is below the last digit of the largest.
        if at != top and logs[at] - logs[top] > -45:
            rest += np.exp(logs[at] - logs[top])
    return logs[top] + np.log(1 + rest) if rest else logs[top]


@compiled
def _sum_up(regions: Ints, first: Ints, tests: int, leaves: Floats, sums: Floats, rate: float) -> None:
    actions = leaves.shape[2]
    logs = np.empty(actions + tests)
    for region in regions[::-1]:
        splits = tests if first[region] else 0
        least = np.inf
        for action in range(actions):
            total = leaves[0, region, action] + leaves[1, region, action]
            logs[action] = -rate * total
            least = min(least, total)
        for test in range(splits):
            left = first[region] + 2 * test
            logs[actions + test] = sums[left, _LOG] + sums[left + 1, _LOG]
            least = min(least, sums[left, _LEAST] + sums[left + 1, _LEAST])
        sums[region, _LOG] = _log_sum(logs, actions + splits)
        sums[region, _LEAST] = least
        for column in range(_USAGE, sums.shape[1]):
            mean = 0.0
            for option in range(actions + splits):
                left = first[region] + 2 * (option - actions)
                used = (
                    leaves[column, region, option] if option < actions else sums[left, column] + sums[left + 1, column]
                )
                mean += np.exp(logs[option] - sums[region, _LOG]) * used
            sums[region, column] = mean


@compiled
def _by_action(first: Ints, outcomes: Bits, leaves: Floats, sums: Floats, forced: Floats, rate: float) -> Floats:
    """In each region that holds the context, the log weight of the subtrees that give the context each action."""
    logs = np.empty(1 + len(outcomes))
    for region in _holding(first, outcomes)[::-1]:
        for action in range(leaves.shape[2]):
            logs[0] = forced[region, action] = -rate * (leaves[0, region, action] + leaves[1, region, action])
            if first[region]:
                for test in range(len(outcomes)):
                    left = first[region] + 2 * test
                    logs[1 + test] = forced[left + outcomes[test], action] + sums[left + 1 - outcomes[test], _LOG]
                forced[region, action] = _log_sum(logs, len(logs))
    return forced[0]
