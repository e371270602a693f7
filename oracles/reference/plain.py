"""The plain dynamic program: exact integers, no solver, no pruning, and no code shared with the fast oracles.

It keeps the cost of every action in every region that a sequence of tests can cut out. A list is a tree whose
tests are conjunctions, and whose "true" side is always a leaf.
"""

from dataclasses import dataclass, field

import numpy as np

from oracles.base import Answer, BaseOracle, BoundEvidence, Force
from oracles.classes.base import Policy
from oracles.classes.trees import Leaf, Split, Tree
from oracles.domain import Domain, sides_of
from oracles.support.arrays import Ints
from oracles.support.errors import InputError, TooLargeError

MAX_ENTRIES = 12_000_000
"""The most regions × actions that it will hold."""
_MAX_SIDES = 400_000_000
_CHUNK = 2_000_000


def fits(domain: Domain) -> bool:
    """Whether the regions of the domain's class, constraints aside, are few enough to hold."""
    regions = domain.regions
    tests = domain.test_count
    contexts, actions = domain.shape
    return regions * actions <= MAX_ENTRIES and (not regions or 2 * tests * contexts <= _MAX_SIDES)


@dataclass
class _Solution:
    """By level, for each node × side of a test: the best cost as a leaf, and the best cost of any kind."""

    optimum: int
    leaf: list[Ints]
    best: list[Ints]
    near: dict[int, tuple[Ints, Ints]] = field(default_factory=dict)


class PlainOracle(BaseOracle):
    """The slow, obvious oracle for classes with no side constraints. Audits rest on it."""

    def __init__(self, domain: Domain) -> None:
        if domain.policy_class.constraints:
            raise InputError("the plain dynamic program takes no side constraints")
        if not fits(domain):
            raise TooLargeError(f"{domain.describe()} needs over {MAX_ENTRIES:,} table entries: lower its depth")
        super().__init__(domain)
        # The last side pads short paths.
        self._tests = domain.tests
        self._sides = sides_of(domain)
        count = domain.test_count
        self._branches = 2 * count if domain.both_sides else count
        actions = len(domain.actions)
        levels = range(domain.policy_class.depth if count else 0)
        self._root = np.zeros(actions, dtype=np.int64)
        self._totals = [np.zeros((actions, self._branches**level, 2 * count), dtype=np.int64) for level in levels]
        self._solution: _Solution | None = None

    def optimum(self) -> tuple[int, BoundEvidence]:
        """The least total of any policy."""
        return self._solved().optimum, "exact"

    def gaps(self, context: int, cap: int) -> tuple[tuple[int, ...], BoundEvidence]:
        """For each action j, min(V_j − optimum, `cap`), where V_j is the best total with j on `context`."""
        paths, excess = self._near(cap)
        reached = self._sides[context][paths].all(axis=1)
        return tuple(excess[reached].min(axis=0, initial=cap).tolist()), "exact"

    def near_best(self, cap: int) -> bytes | None:
        """All that `gaps` depends on, unless that is long."""
        paths, excess = self._near(cap)
        return paths.tobytes() + np.minimum(excess, cap).tobytes() if len(paths) < 256 else None

    def _near(self, cap: int) -> tuple[Ints, Ints]:
        solution = self._solved()
        if cap not in solution.near:
            solution.near[cap] = self._near_optimal_leaves(solution, cap)
        return solution.near[cap]

    def _search(self, force: Force | None, time_limit: float | None) -> Answer:
        if force is None:
            solution = self._solved()
            return self._answer(self._policy(solution), solution.optimum)
        self._solved()
        context, action = force
        bonus = self._bonus
        self._add_cell(context, action, -bonus)
        solution = self._recurse()
        policy = self._policy(solution)
        self._add_cell(context, action, bonus)
        return self._answer(policy, solution.optimum + bonus)

    def _solved(self) -> _Solution:
        changes = self._take_changes()
        if changes is None:
            self._recount()
        for change in changes or ():
            self._add_cell(*change)
        if changes != [] or self._solution is None:
            self._solution = self._recurse()
        return self._solution

    def _recount(self) -> None:
        self._root[:] = self.costs.sum(axis=0)
        if not self._totals:
            return
        for totals in self._totals:
            totals.fill(0)
        step = max(1, _CHUNK // max(self._totals[-1].shape[1:]))
        for action, column in enumerate(self.costs.T):
            used = column.nonzero()[0]
            for start in range(0, len(used), step):
                rows = used[start : start + step]
                # Sums of integers below 2^53 are exact in floats, and only floats get a fast product.
                sides = self._sides[rows, :-1].astype(float)
                inside = column[None, rows].astype(float)
                for level, totals in enumerate(self._totals):
                    if level:
                        inside = (inside[:, None] * sides.T[: self._branches]).reshape(-1, len(rows))
                    totals[action] += (inside @ sides).astype(np.int64)

    def _add_cell(self, context: int, action: int, amount: int) -> None:
        self._root[action] += amount
        sides = self._sides[context, :-1]
        inside = np.array([amount], dtype=np.int64)
        for totals in self._totals:
            added = inside[:, None] * sides
            totals[action] += added
            inside = added[:, : self._branches].ravel()

    def _recurse(self) -> _Solution:
        count = len(self._tests)
        branches = self._branches
        leaf = [totals.min(axis=0) for totals in self._totals]
        best = [costs.copy() for costs in leaf]
        optimum = int(self._root.min())
        for level in reversed(range(len(leaf))):
            split = (best[level][:, :count] + best[level][:, count:]).min(axis=1)
            if level:
                above = best[level - 1][:, :branches]
                np.minimum(above, split.reshape(above.shape), out=above)
            else:
                optimum = min(optimum, int(split[0]))
        return _Solution(optimum, leaf, best)

    def _near_optimal_leaves(self, solution: _Solution, cap: int) -> tuple[Ints, Ints]:
        """The regions that are a leaf of a policy within `cap` of optimal: their paths, and each action's excess."""
        count = len(self._tests)
        depth = len(self._totals)
        paths = [np.full((1, depth), -1)]
        excess = [self._root[None] - solution.optimum]
        outside = np.array([-solution.optimum])
        for level, best in enumerate(solution.best):
            elsewhere = outside[:, None] + np.concatenate([best[:, count:], best[:, :count]], axis=1)
            nodes, sides = (elsewhere + solution.leaf[level] < cap).nonzero()
            excess.append((self._totals[level][:, nodes, sides] + elsewhere[nodes, sides]).T)
            path = np.full((len(nodes), depth), -1)
            path[:, level] = sides
            for above in reversed(range(level)):
                nodes, path[:, above] = np.divmod(nodes, self._branches)
            paths.append(path)
            outside = elsewhere[:, : self._branches].ravel()
        return np.concatenate(paths), np.concatenate(excess)

    def _policy(self, solution: _Solution) -> Policy:
        return self.domain.policy_of(self._subtree(solution, 0, 0, self._root, solution.optimum))

    def _subtree(self, solution: _Solution, level: int, node: int, totals: Ints, target: int) -> Tree:
        """A tree over test indices that costs `target` in a region with these action totals."""
        if totals.min() == target:
            return Leaf(int(totals.argmin()))
        count = len(self._tests)
        best = solution.best[level][node]
        test = int((best[:count] + best[count:]).argmin())
        first = node * self._branches
        sums = self._totals[level][:, node]
        if_false, if_true = (
            self._subtree(solution, level + 1, first + side, sums[:, side], best[side]) for side in (test, count + test)
        )
        return Split(test, if_false, if_true)
