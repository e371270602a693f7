"""Policy classes: their names, sizes and members."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations, product
from math import comb
from typing import Any, Literal

from oracles._support.errors import InputError, TooLargeError, short_repr
from oracles._support.validation import require_int
from oracles.policies.base import Condition, DecisionList, Leaf, Policy, Rule, Split, Tree
from oracles.policies.constraints import Constraints

MAX_DEPTH = 12
MAX_LISTED = 2_000_000


@dataclass(frozen=True)
class PolicyClass:
    """Trees of at most `depth` tests on a path, or lists of at most `depth` rules of `width` literals."""

    kind: Literal["tree", "list"]
    depth: int
    width: int = 1
    constraints: Constraints = field(default_factory=Constraints)

    def __post_init__(self) -> None:
        require_int(self.depth, "a tree's depth" if self.kind == "tree" else "a list's length")
        require_int(self.width, "a list's width", 1)
        if max(self.depth, self.width) > MAX_DEPTH:
            raise TooLargeError(f"{self} is too large: lower its depth, length or width to {MAX_DEPTH} or less")

    def __str__(self) -> str:
        return f"{self.kind}:{self.depth}" + (f"x{self.width}" if self.width > 1 else "")

    @classmethod
    def parse(cls, text: "str | PolicyClass") -> "PolicyClass":
        """The class named `tree:D`, `list:N` or `list:NxW`. A class itself is given back, with its constraints."""
        if isinstance(text, PolicyClass):
            return text
        match = re.fullmatch(r"tree:(\d{1,9})|list:(\d{1,9})(?:x(\d{1,9}))?", str(text).strip().lower())
        if not match:
            raise InputError(f"--policy must be tree:D, list:N or list:NxW, such as tree:2, not {short_repr(text)}")
        depth, length, width = match.groups()
        return cls("tree", int(depth)) if depth else cls("list", int(length), int(width or 1))

    def size(self, features: int, actions: int) -> int:
        """An upper bound on |Π|: the number of ways to write a member, constraints aside.

        >>> PolicyClass.parse("tree:2").size(features=12, actions=3)
        147855
        """
        tests, count = self.test_count(features), actions
        for _ in range(self.depth):
            count = actions + tests * count * (count if self.kind == "tree" else actions)
        return count

    def test_count(self, features: int) -> int:
        """The length of `tests`."""
        if self.kind == "tree":
            return features
        return sum(comb(features, size) * 2**size for size in range(1, self.width + 1))

    def tests(self, features: int) -> list[tuple[Condition, ...]]:
        """What one node may ask: a feature in a tree, a conjunction in a list."""
        if self.kind == "tree":
            return [((feature, True),) for feature in range(features)]
        return [
            tuple(zip(chosen, values, strict=True))
            for size in range(1, self.width + 1)
            for chosen in combinations(range(features), size)
            for values in product((True, False), repeat=size)
        ]

    def members(self, features: int, actions: int) -> Iterator[Policy]:
        """All `size` members, constraints aside: `Domain.members` applies those."""
        if self.size(features, actions) > MAX_LISTED:
            raise TooLargeError(f"{self} over {features} features has more than {MAX_LISTED:,} members to list")
        if self.kind == "tree":
            leaves: list[Tree] = [Leaf(action) for action in range(actions)]
            trees = leaves
            for _ in range(self.depth):
                trees = leaves + [Split(*parts) for parts in product(range(features), trees, trees)]
            return iter(trees)
        rules = [Rule(*parts) for parts in product(self.tests(features), range(actions))]
        return (
            DecisionList(steps, default)
            for length in range(self.depth + 1)
            for steps in product(rules, repeat=length)
            for default in range(actions)
        )

    def has_shape(self, policy: Policy) -> bool:
        """Whether `policy` is of this kind, and within the depth and width."""
        if isinstance(policy, DecisionList):
            narrow = all(1 <= len(rule.conditions) <= self.width for rule in policy.steps)
            return self.kind == "list" and len(policy.steps) <= self.depth and narrow
        return self.kind == "tree" and _depth(policy) <= self.depth

    def to_json(self) -> dict[str, Any]:
        """The `policy` object of a transcript's header."""
        shape = {"depth": self.depth} if self.kind == "tree" else {"length": self.depth, "width": self.width}
        return {"kind": self.kind, **shape, **self.constraints.to_json()}

    @classmethod
    def from_json(cls, data: Any) -> "PolicyClass":
        """The class that `to_json` wrote."""
        kind = data.get("kind") if isinstance(data, dict) else None
        if kind == "tree":
            return cls("tree", require_int(data.get("depth"), "policy.depth"), 1, Constraints.from_json(data))
        if kind == "list":
            length, width = require_int(data.get("length"), "policy.length"), data.get("width", 1)
            return cls("list", length, width, Constraints.from_json(data))
        raise InputError(f'policy must be an object whose kind is "tree" or "list", not {short_repr(data)}')


def _depth(tree: Policy) -> int:
    return 1 + max(_depth(tree.if_false), _depth(tree.if_true)) if isinstance(tree, Split) else 0
