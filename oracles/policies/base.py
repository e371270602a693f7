"""Decision trees and lists: prediction, readable rules and JSON."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oracles._support.arrays import Bits, Ints
from oracles._support.errors import InputError, short_repr
from oracles._support.validation import require_int

Condition = tuple[int, bool]
"""A literal: a feature's index, and the value that it must have."""


class Policy(ABC):
    """A map from boolean contexts to action indices."""

    def predict(self, contexts: ArrayLike) -> Ints:
        """The action for each row of `contexts` (rows × features)."""
        bits = np.asarray(contexts, dtype=bool)
        if bits.ndim != 2 or any(feature >= bits.shape[1] for feature in self.features_used()):
            raise InputError(f"contexts must be rows × features, with the policy's features; got {bits.shape}")
        actions = np.zeros(len(bits), dtype=np.int64)
        for reached, action in self.leaves(bits):
            actions[reached] = action
        return actions

    @abstractmethod
    def leaves(self, contexts: Bits) -> Iterator[tuple[Bits, int]]:
        """For each leaf, the rows that reach it and its action."""

    @abstractmethod
    def features_used(self) -> frozenset[int]:
        """The features that the policy tests."""

    @abstractmethod
    def rules(self, features: Sequence[str], actions: Sequence[str]) -> list[str]:
        """The policy as lines that a person can read."""

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """A JSON object that `policy_from_json` reads back."""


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
            for reached, action in child.leaves(contexts):
                yield side & reached, action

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
        return {
            "feature": self.feature,
            "if_false": self.if_false.to_json(),
            "if_true": self.if_true.to_json(),
        }


Tree = Leaf | Split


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
        rules = [
            {"conditions": [[feature, value] for feature, value in rule.conditions], "action": rule.action}
            for rule in self.steps
        ]
        return {"rules": rules, "default": self.default}


def satisfied(contexts: Bits, conditions: Sequence[Condition]) -> Bits:
    """The rows in which every condition holds."""
    holds = np.ones(len(contexts), dtype=bool)
    for feature, value in conditions:
        holds &= contexts[:, feature] == value
    return holds


def describe(condition: Condition, features: Sequence[str]) -> str:
    """A condition in words.

    >>> describe((0, False), ["mass <= 3700"]), describe((0, False), ["male"])
    ('not (mass <= 3700)', 'not male')
    """
    name = features[condition[0]]
    if condition[1]:
        return name
    return f"not {name}" if re.fullmatch(r"\w+", name) else f"not ({name})"


def policy_from_json(data: Any) -> Policy:
    """The policy that `Policy.to_json` wrote."""
    try:
        if "rules" not in data:
            return _tree(data)
        steps = tuple(
            Rule(tuple(map(_condition, rule["conditions"])), require_int(rule["action"], "a rule's action"))
            for rule in data["rules"]
        )
        return DecisionList(steps, require_int(data["default"], "the default action"))
    except (KeyError, TypeError, RecursionError) as error:
        raise InputError(f"not a tree or a list of rules: {short_repr(data)}") from error


def _tree(data: Any) -> Tree:
    if "feature" not in data:
        return Leaf(require_int(data["action"], "a leaf's action"))
    return Split(require_int(data["feature"], "a split's feature"), _tree(data["if_false"]), _tree(data["if_true"]))


def _condition(pair: Any) -> Condition:
    if len(pair) != 2 or not isinstance(pair[1], bool):
        raise InputError(f"a condition must be [feature, true or false], not {short_repr(pair)}")
    return require_int(pair[0], "a condition's feature"), pair[1]


def joined(test: int, if_false: Tree, if_true: Tree) -> Tree:
    """A split, unless its two sides are the same."""
    return if_false if if_false == if_true else Split(test, if_false, if_true)


def as_list(tree: Tree, tests: Sequence[tuple[Condition, ...]]) -> DecisionList:
    """The list that a tree stands for, if its splits index `tests` and each has a leaf on its true side."""
    rules = []
    while isinstance(tree, Split):
        if not isinstance(tree.if_true, Leaf):
            raise ValueError("a list's rule must end in an action")
        rules.append(Rule(tests[tree.feature], tree.if_true.action))
        tree = tree.if_false
    return DecisionList(tuple(rules), tree.action)
