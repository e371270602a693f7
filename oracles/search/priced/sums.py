"""What the search by prices needs of each cell: its sums over pairs of tests, kept up to date as the query changes."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from oracles.base import Change
from oracles.costs import MAX_TOTAL
from oracles.domain import Domain, cells_within
from oracles.search.dp.outcomes import with_last_test
from oracles.support.arrays import Bits, Floats, Ints

Conditions = frozenset[tuple[int, int]]
"""The (test, side) pairs that lead to a cell, in any order."""

MAX_PAIRS = 50_000_000
"""The most tests² × tables."""
MAX_STEPS = 10**12
_KEPT_ENTRIES = 100_000_000
_CHUNK = 4_000_000


def fits(domain: Domain) -> bool:
    """Whether the class is small enough, and its constraints' numbers are exact as floats."""
    policy_class = domain.policy_class
    contexts, actions = domain.shape
    tests = domain.test_count
    rows = list(policy_class.constraints.rows(domain.pool))
    pairs = tests ** min(policy_class.depth, 2) * (actions + 2 + sum(len(row.actions) for row in rows))
    cells = cells_within(tests, policy_class.depth - 2, not domain.both_sides)
    small = pairs <= MAX_PAIRS and tests * contexts <= 20 * MAX_PAIRS and cells * (pairs + 200_000) <= MAX_STEPS
    return small and all(np.abs(row.usage).sum() < MAX_TOTAL for row in rows) and domain.weights.sum() < MAX_TOTAL


class Sums(NamedTuple):
    """`tables[:, root, test]` is as in `kernels`. `allowed[root, side, test]` says that both parts may be leaves."""

    tables: Floats
    allowed: Bits


class CellSums:
    """The first tables are each action's costs, and the rest are usages. `tests` are those that may be asked.

    Total j of action a, which is its cost and then each usage, is `signs[a, j]` times table `tables[a, j]`.
    No subtree's usage is above `room`, in a policy that is within the `caps`.
    """

    def __init__(self, domain: Domain, tests: Sequence[int]) -> None:
        constraints = domain.policy_class.constraints
        contexts, actions = domain.shape
        rows = list(constraints.rows(domain.pool))
        self.domain = domain
        self.tests = tests
        self.outcomes = with_last_test(np.ascontiguousarray(domain.outcomes(domain.contexts)), np.array(tests, int))
        self.tables = np.zeros((actions, 1 + len(rows)), dtype=np.int64)
        self.signs = np.zeros((actions, 1 + len(rows)))
        self.tables[:, 0] = range(actions)
        self.signs[:, 0] = 1
        self.usages = np.zeros((len(rows), contexts, actions))
        columns = dict[bytes, int]()
        for at, row in enumerate(rows):
            self.usages[at][:, row.actions] = row.usage
            for action in row.actions:
                usage = self.usages[at, :, action]
                sign = self.signs[action, 1 + at] = np.sign(usage[np.abs(usage).argmax()])
                self.tables[action, 1 + at] = columns.setdefault((sign * usage + 0.0).tobytes(), actions + len(columns))
        self._values = np.vstack([np.zeros((actions, contexts)), *(np.frombuffer(each) for each in columns)])
        self.sizes: Floats = np.abs(self.usages).max(axis=2).sum(axis=1)
        self.caps = np.array([min(max(row.limit, -2 * MAX_TOTAL), MAX_TOTAL) for row in rows], dtype=float)
        self.room = self.caps - np.minimum(self.usages.min(axis=2), 0).sum(axis=1)
        self._least = domain.least_leaf_weight
        self._kept: dict[tuple[Conditions, bool], Sums] = {}
        self._splitting: dict[Conditions, list[int]] = {}
        self._entries = 0

    def load(self, costs: Ints) -> None:
        """Take a whole query."""
        self._values[: costs.shape[1]] = costs.T
        self._entries = 0
        self._kept.clear()

    def apply(self, changes: Iterable[Change]) -> None:
        """Take changes to single cells of the query."""
        for context, action, amount in changes:
            self._values[action, context] += amount
            holds = self.outcomes[context]
            added = np.outer(holds, amount * holds) if self.domain.policy_class.depth > 1 else amount * holds[None]
            for (path, _), sums in self._kept.items():
                if self.contains(path, context):
                    sums.tables[action] += added[-sums.tables.shape[1] :]

    def contains(self, path: Conditions, context: int) -> bool:
        """Whether a context is in a cell."""
        return all(self.outcomes[context, test] == side for test, side in path)

    def _summed(self, path: Conditions, values: Floats, pairs: bool) -> Floats:
        inside = np.ones(len(self.outcomes), dtype=bool)
        count = self.outcomes.shape[1]
        for test, side in path:
            inside &= self.outcomes[:, test] == side
        sums = np.zeros((len(values), count if pairs else 1, count))
        for table, value in zip(sums, values, strict=True):
            rows = (inside & (value != 0)).nonzero()[0]
            for start in range(0, len(rows), step := 1 + _CHUNK // count):
                holds = self.outcomes[part := rows[start : start + step]].astype(float)
                table += (holds.T * value[part] if pairs else value[None, part]) @ holds
        return sums

    def _allowed(self, path: Conditions, pairs: bool) -> Bits:
        """A leaf needs a context, or else its split changes nothing. Under `min_leaf`, it needs weight."""
        measure = self.domain.weights if self._least else np.ones(len(self.outcomes))
        joint = self._summed(path, measure[None].astype(float), pairs)[0]
        true = np.stack([joint[-1] - joint, joint], axis=1)
        allowed = true >= max(self._least, 1)
        allowed[..., :-1] &= true[..., -1:] - true[..., :-1] >= max(self._least, 1)
        return allowed

    def splitting(self, path: Conditions) -> list[int]:
        """The tests that may split a cell."""
        if path not in self._splitting:
            self._splitting[path] = self._allowed(path, False)[0, 1, :-1].nonzero()[0].tolist()
        return self._splitting[path]

    def of(self, path: Conditions, pairs: bool) -> Sums:
        """A cell's sums: for every root if `pairs`, and otherwise for the last alone."""
        sums = self._kept.get((path, pairs))
        if sums is None:
            sums = Sums(self._summed(path, self._values, pairs), self._allowed(path, pairs))
            if self._entries + sums.tables.size <= _KEPT_ENTRIES:
                self._kept[path, pairs] = sums
                self._entries = self._entries + sums.tables.size
        return sums
