"""Takes out the splits and rules of a policy that gain nothing."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from oracles._support.arrays import Bits
from oracles.classes.base import Policy
from oracles.classes.lists import DecisionList
from oracles.classes.trees import Leaf, Split, Tree
from oracles.costs import ExactCosts
from oracles.domain import Domain


def pruned(domain: Domain, costs: ExactCosts, policy: Policy) -> Policy:
    """A policy of the class that costs no more, and from which no one test can be dropped for free."""
    if isinstance(policy, Leaf | Split) and not _may_lose_a_test(policy, domain.contexts, costs.numerators):
        return policy
    value = costs.total(policy.predict(domain.contexts))

    def as_good(other: Policy) -> bool:
        return costs.total(other.predict(domain.contexts)) <= value and domain.admits(other)

    while simpler := next(filter(as_good, _simpler(policy)), None):
        policy = simpler
    return policy


def _may_lose_a_test(tree: Tree, contexts: Bits, costs: np.ndarray) -> bool:
    """Whether some split does no better than one of its sides would alone. One pass tells, and most have none."""
    found = False

    def paid(node: Tree, reached: np.ndarray) -> np.ndarray:
        nonlocal found
        if isinstance(node, Leaf):
            return costs[:, node.action]
        holds = contexts[:, node.feature]
        no, yes = reached > holds, reached & holds
        if_false, if_true = paid(node.if_false, no), paid(node.if_true, yes)
        saved = if_false - if_true
        found = found or saved.dot(yes) <= 0 or saved.dot(no) >= 0
        return if_false - saved * holds

    paid(tree, np.ones(len(contexts), dtype=bool))
    return found


def _simpler(policy: Policy) -> Iterator[Any]:
    if isinstance(policy, DecisionList) and (steps := policy.steps):
        yield from (replace(policy, steps=steps[:at] + steps[at + 1 :]) for at in range(len(steps)))
        yield DecisionList(steps[:-1], steps[-1].action)
    elif isinstance(policy, Split):
        yield from (policy.if_false, policy.if_true)
        yield from (replace(policy, if_false=each) for each in _simpler(policy.if_false))
        yield from (replace(policy, if_true=each) for each in _simpler(policy.if_true))
