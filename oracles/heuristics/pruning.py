"""Takes out the splits and rules of a policy that gain nothing."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.policies.base import Policy
from oracles.policies.lists import DecisionList
from oracles.policies.trees import Split


def pruned(domain: Domain, costs: ExactCosts, policy: Policy) -> Policy:
    """A policy of the class that costs no more, and from which no one test can be dropped for free."""
    value = costs.total(policy.predict(domain.contexts))

    def as_good(other: Policy) -> bool:
        return costs.total(other.predict(domain.contexts)) <= value and domain.admits(other)

    while simpler := next(filter(as_good, _simpler(policy)), None):
        policy = simpler
    return policy


def _simpler(policy: Policy) -> Iterator[Any]:
    if isinstance(policy, DecisionList) and (steps := policy.steps):
        yield from (replace(policy, steps=steps[:at] + steps[at + 1 :]) for at in range(len(steps)))
        yield DecisionList(steps[:-1], steps[-1].action)
    elif isinstance(policy, Split):
        yield from (policy.if_false, policy.if_true)
        yield from (replace(policy, if_false=each) for each in _simpler(policy.if_false))
        yield from (replace(policy, if_true=each) for each in _simpler(policy.if_true))
