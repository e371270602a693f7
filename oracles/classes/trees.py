"""Decision trees, and the classes `tree:D`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from oracles.classes.base import Condition, Policy
from oracles.classes.kinds import Branching
from oracles.support.arrays import Bits
from oracles.support.validation import require_int


@dataclass(frozen=True)
class Leaf(Policy):
    """The tree that always plays one action."""

    action: int

    def leaves(self, contexts: Bits) -> Iterator[tuple[Bits, int]]:
        yield np.ones(len(contexts), dtype=bool), self.action

    def features_used(self) -> frozenset[int]:
        return frozenset()

    def rules(self, features: Sequence[str], actions: Sequence[str]) -> list[str]:
        return [f"always: {actions[self.action]}"]

    def to_json(self) -> dict[str, Any]:
        return {"action": self.action}


@dataclass(frozen=True)
class Split(Policy):
    """A tree that tests one feature."""

    feature: int
    if_false: "Tree"
    if_true: "Tree"

    def leaves(self, contexts: Bits) -> Iterator[tuple[Bits, int]]:
        holds = contexts[:, self.feature]
        for side, child in ((~holds, self.if_false), (holds, self.if_true)):
            if type(child) is Leaf:
                yield side.copy(), child.action
            else:
                yield from ((side & reached, action) for reached, action in child.leaves(contexts))

    def features_used(self) -> frozenset[int]:
        return self.if_false.features_used() | self.if_true.features_used() | {self.feature}

    def rules(self, features: Sequence[str], actions: Sequence[str]) -> list[str]:
        lines = []
        for head, child in ((f"if {features[self.feature]}:", self.if_true), ("else:", self.if_false)):
            if isinstance(child, Leaf):
                lines.append(f"{head} {actions[child.action]}")
            else:
                lines += [head, *("    " + line for line in child.rules(features, actions))]
        return lines

    def to_json(self) -> dict[str, Any]:
        return {"feature": self.feature, "if_false": self.if_false.to_json(), "if_true": self.if_true.to_json()}


Tree = Leaf | Split


def tree_from_json(data: Any) -> Tree:
    """The tree that `to_json` wrote."""
    if "feature" not in data:
        return Leaf(require_int(data["action"], "a leaf's action"))
    feature = require_int(data["feature"], "a split's feature")
    return Split(feature, tree_from_json(data["if_false"]), tree_from_json(data["if_true"]))


def joined(test: int, if_false: Tree, if_true: Tree) -> Tree:
    """A split, unless its two sides are the same."""
    return if_false if if_false == if_true else Split(test, if_false, if_true)


@dataclass(frozen=True)
class Trees(Branching):
    """At most `depth` tests on any path, each of one feature."""

    name = "tree"
    both_sides = True
    spelling = r"(\d{1,9})"

    def size(self, features: int, actions: int) -> int:
        count = actions
        for _ in range(self.depth):
            count = actions + features * count**2
        return count

    def test_count(self, features: int) -> int:
        return features

    def tests(self, features: int) -> list[tuple[Condition, ...]]:
        return list(_single_tests(features))

    def members(self, features: int, actions: int) -> Iterator[Policy]:
        leaves: list[Tree] = [Leaf(action) for action in range(actions)]
        trees = leaves
        for _ in range(self.depth):
            trees = leaves + [Split(*parts) for parts in product(range(features), trees, trees)]
        return iter(trees)

    def contains(self, policy: Policy) -> bool:
        return isinstance(policy, Leaf | Split) and _depth(policy) <= self.depth

    def policy_of(self, tree: Tree, tests: Sequence[tuple[Condition, ...]]) -> Policy:
        return tree

    def to_json(self) -> dict[str, Any]:
        return {"depth": self.depth}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Trees":
        return cls(require_int(data.get("depth"), "policy.depth"))


@lru_cache(maxsize=16)
def _single_tests(features: int) -> tuple[tuple[Condition, ...], ...]:
    return tuple(((feature, True),) for feature in range(features))


def _depth(tree: Tree) -> int:
    return 1 + max(_depth(tree.if_false), _depth(tree.if_true)) if isinstance(tree, Split) else 0
