"""A policy as conditions that are tried in turn, in any language."""

from collections.abc import Sequence
from typing import NamedTuple

from oracles.classes.base import Condition, Policy
from oracles.classes.lists import DecisionList
from oracles.classes.points import PointsRule
from oracles.classes.trees import Leaf, Split
from oracles.support.errors import InputError

_Branches = list[tuple[str, "Policy | int"]]


class Wording(NamedTuple):
    """How a language writes `and`, a negated test, and the points that a test earns."""

    both: str
    negated: str
    earned: str


def branches_of(policy: Policy, tests: Sequence[str], words: Wording) -> tuple[_Branches, int]:
    """The conditions that are tried in turn, each with its subtree or action, and the action if none holds."""

    def test(condition: Condition) -> str:
        return tests[condition[0]] if condition[1] else words.negated.format(tests[condition[0]])

    if isinstance(policy, PointsRule):
        total = "".join(words.earned.format(test=test(condition), points=points) for condition, points in policy.terms)
        return [(f"(0{total}\n    ) >= {policy.cut}", 1)], 0
    if isinstance(policy, DecisionList):
        return [(words.both.join(map(test, rule.conditions)), rule.action) for rule in policy.steps], policy.default
    branches: _Branches = []
    while isinstance(policy, Split):
        yes = (tests[policy.feature], policy.if_true)
        policy = policy.if_false
        branches.append((yes[0], yes[1].action if isinstance(yes[1], Leaf) else yes[1]))
    if not isinstance(policy, Leaf):
        raise InputError("this rule is code or a table, and cannot be exported: a model class needs as_rules")
    return branches, policy.action
