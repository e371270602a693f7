"""An exact search with no solver, for a constrained class small enough to list by what its members do."""

from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from oracles.base import Answer, BaseOracle, BoundEvidence, Force
from oracles.classes.base import Policy
from oracles.classes.trees import Leaf, Split, Tree
from oracles.domain import Domain
from oracles.support.arrays import Bits, Ints

MAX_MEMBERS = 2_000_000
MAX_ENTRIES = 200_000_000
"""The most members × contexts."""


class Listing(NamedTuple):
    """One policy for each distinct behaviour in a class, and its action on each context (contexts × policies)."""

    policy: Callable[[int], Policy]
    played: np.ndarray


class _Subtrees(NamedTuple):
    """Each one's action on each context (0 outside its region), its number of leaves, and its features as bits."""

    trees: list[Tree]
    played: np.ndarray
    leaves: Ints
    features: np.ndarray


_LISTINGS: WeakKeyDictionary[Domain, Listing] = WeakKeyDictionary()


def fits(domain: Domain) -> bool:
    """Whether the class is small enough."""
    if domain.model or domain.points:
        return False
    return not domain.has_tests or (domain.size <= MAX_MEMBERS and domain.size * len(domain.contexts) <= MAX_ENTRIES)


def listing(domain: Domain) -> Listing:
    """The class's behaviours on the domain's contexts. An audit's referees share it."""
    if domain not in _LISTINGS:
        member, played = _members(domain)
        first: dict[bytes, int] = {}
        for index in domain.within_shares(played).nonzero()[0].tolist():
            first.setdefault(played[index].tobytes(), index)
        kept = list(first.values())
        _LISTINGS[domain] = Listing(lambda at: member(kept[at]), np.ascontiguousarray(played[kept].T))
    return _LISTINGS[domain]


def _members(domain: Domain) -> tuple[Callable[[int], Policy], np.ndarray]:
    if table := domain.table:
        return table.member, table.played
    everything = np.ones(len(domain.contexts), dtype=bool)
    family = domain.policy_class.branching
    tests = domain.tests
    trees, played, _, _ = _subtrees(domain, domain.outcomes(domain.contexts), everything, family.depth)
    return lambda at: family.policy_of(trees[at], tests), played


def _subtrees(domain: Domain, outcomes: Bits, rows: Bits, depth: int) -> _Subtrees:
    constraints = domain.policy_class.constraints
    heavy = int(domain.weights[rows].sum()) >= domain.least_leaf_weight
    actions = np.arange(len(domain.actions) if heavy else 0, dtype=np.int16)
    trees: list[Tree] = [Leaf(action) for action in actions.tolist()]
    parts = [(actions[:, None] * rows, np.ones(len(actions), dtype=np.int64), np.zeros(len(actions), dtype=object))]
    for test, holds in enumerate(outcomes.T if depth and heavy else ()):
        # A split with an empty side does nothing that its other side does not do with less.
        if (rows & holds).any() and (rows & ~holds).any():
            no = _subtrees(domain, outcomes, rows & ~holds, depth - 1)
            yes = _subtrees(domain, outcomes, rows & holds, depth - 1 if domain.both_sides else 0)
            leaves = no.leaves[:, None] + yes.leaves
            features = no.features[:, None] | yes.features | sum(1 << feature for feature, _ in domain.tests[test])
            allowed = leaves <= (constraints.max_leaves or np.inf)
            if constraints.max_features is not None:
                allowed &= np.frompyfunc(int.bit_count, 1, 1)(features) <= constraints.max_features
            left, right = allowed.nonzero()
            pairs = zip(left.tolist(), right.tolist(), strict=True)
            trees += [Split(test, no.trees[i], yes.trees[j]) for i, j in pairs]
            parts.append((no.played[left] + yes.played[right], leaves[allowed], features[allowed]))
    return _Subtrees(trees, *map(np.concatenate, zip(*parts, strict=True)))


class ListingOracle(BaseOracle):
    """Keeps the total of every behaviour."""

    def __init__(self, domain: Domain) -> None:
        super().__init__(domain)
        self._policy, self._played = listing(domain)
        self._totals = np.zeros(self._played.shape[1], dtype=np.int64)

    def _current(self) -> Ints:
        changes = self._take_changes()
        if changes is None:
            self._totals.fill(0)
            for context in np.flatnonzero(self.costs.any(axis=1)).tolist():
                self._totals += self.costs[context].take(self._played[context])
        for context, action, amount in changes or ():
            self._totals += amount * (self._played[context] == action)
        return self._totals

    def _search(self, force: Force | None, time_limit: float | None) -> Answer:
        totals = self._current()
        among = np.arange(len(totals)) if force is None else np.flatnonzero(self._played[force[0]] == force[1])
        if not len(among):
            return self._answer(None, None)
        best = among[totals[among].argmin()]
        return self._answer(self._policy(int(best)), int(totals[best]))

    def optimum(self) -> tuple[int, BoundEvidence]:
        """The least total of any policy."""
        return int(self._current().min()), "exact"

    def gaps(self, context: int, cap: int) -> tuple[tuple[int, ...], BoundEvidence]:
        """For each action j, min(V_j − optimum, `cap`), where V_j is the best total with j on `context`."""
        excess = self._current() - self._totals.min()
        near = (excess < cap).nonzero()[0]
        gaps = np.full(len(self.domain.actions), cap)
        np.minimum.at(gaps, self._played[context, near], excess[near])
        return tuple(gaps.tolist()), "exact"
