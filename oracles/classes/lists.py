"""Decision lists, and the classes `list:N` and `list:NxW`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from math import comb
from typing import Any

import numpy as np

from oracles.classes.base import Condition, Policy, describe, satisfied
from oracles.classes.kinds import Branching
from oracles.classes.trees import Leaf, Split, Tree
from oracles.support.arrays import Bits
from oracles.support.errors import InputError, short_repr
from oracles.support.validation import require_int


@dataclass(frozen=True)
class Rule:
    """Play `action` where all the conditions hold."""

    conditions: tuple[Condition, ...]
    action: int


@dataclass(frozen=True)
class DecisionList(Policy):
    """Rules of which the first match wins, and then a default action."""

    steps: tuple[Rule, ...]
    default: int

    def leaves(self, contexts: Bits) -> Iterator[tuple[Bits, int]]:
        left = np.ones(len(contexts), dtype=bool)
        for rule in self.steps:
            matched = left & satisfied(contexts, rule.conditions)
            yield matched, rule.action
            left = left & ~matched
        yield left, self.default

    def features_used(self) -> frozenset[int]:
        return frozenset(feature for rule in self.steps for feature, _ in rule.conditions)

    def rules(self, features: Sequence[str], actions: Sequence[str]) -> list[str]:
        lines: list[str] = []
        for rule in self.steps:
            test = " and ".join(describe(condition, features) for condition in rule.conditions)
            lines.append(f"{'else if' if lines else 'if'} {test}: {actions[rule.action]}")
        return [*lines, f"{'else' if lines else 'always'}: {actions[self.default]}"]

    def to_json(self) -> dict[str, Any]:
        rules = [{"conditions": list(map(list, rule.conditions)), "action": rule.action} for rule in self.steps]
        return {"rules": rules, "default": self.default}


def condition_from_json(pair: Any) -> Condition:
    """The condition that a file holds as a pair."""
    if len(pair) != 2 or not isinstance(pair[1], bool):
        raise InputError(f"a condition must be [feature, true or false], not {short_repr(pair)}")
    return require_int(pair[0], "a condition's feature"), pair[1]


def list_from_json(data: Any) -> DecisionList:
    """The list that `to_json` wrote."""
    steps = tuple(
        Rule(tuple(map(condition_from_json, rule["conditions"])), require_int(rule["action"], "a rule's action"))
        for rule in data["rules"]
    )
    return DecisionList(steps, require_int(data["default"], "the default action"))


@dataclass(frozen=True)
class Lists(Branching):
    """At most `depth` rules, each a conjunction of at most `width` literals."""

    name = "list"
    both_sides = False
    spelling = r"(\d{1,9})(?:x(\d{1,9}))?"

    def size(self, features: int, actions: int) -> int:
        return actions * sum((self.test_count(features) * actions) ** length for length in range(self.depth + 1))

    def test_count(self, features: int) -> int:
        return sum(comb(features, size) * 2**size for size in range(1, self.width + 1))

    def tests(self, features: int) -> list[tuple[Condition, ...]]:
        return [
            tuple(zip(chosen, values, strict=True))
            for size in range(1, self.width + 1)
            for chosen in combinations(range(features), size)
            for values in product((True, False), repeat=size)
        ]

    def members(self, features: int, actions: int) -> Iterator[Policy]:
        rules = [Rule(*parts) for parts in product(self.tests(features), range(actions))]
        return (
            DecisionList(steps, default)
            for length in range(self.depth + 1)
            for steps in product(rules, repeat=length)
            for default in range(actions)
        )

    def contains(self, policy: Policy) -> bool:
        if not isinstance(policy, DecisionList):
            return False
        return len(policy.steps) <= self.depth and all(1 <= len(rule.conditions) <= self.width for rule in policy.steps)

    def policy_of(self, tree: Tree, tests: Sequence[tuple[Condition, ...]]) -> Policy:
        rules = []
        while isinstance(tree, Split):
            if not isinstance(tree.if_true, Leaf):
                raise ValueError("a list's rule must end in an action")
            rules.append(Rule(tests[tree.feature], tree.if_true.action))
            tree = tree.if_false
        return DecisionList(tuple(rules), tree.action)

    def to_json(self) -> dict[str, Any]:
        return {"length": self.depth, "width": self.width}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Lists":
        return cls(require_int(data.get("length"), "policy.length"), data.get("width", 1))
