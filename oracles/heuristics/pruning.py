"""Takes out the splits, rules and points of a policy that gain nothing."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from oracles.classes.base import Policy
from oracles.classes.lists import DecisionList
from oracles.classes.points import PointsRule
from oracles.classes.trees import Leaf, Split, Tree
from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.support.arrays import Bits


def pruned(domain: Domain, costs: ExactCosts, policy: Policy) -> Policy:
    """A policy of the class that costs no more, and from which no one test can be dropped for free."""
    while simpler := next(filter(domain.admits, _simpler(policy, domain.contexts, costs)), None):
        policy = simpler
    return policy


def _simpler(policy: Policy, contexts: Bits, costs: ExactCosts) -> Iterable[Policy]:
    """The policies with one test fewer that cost no more."""
    if isinstance(policy, Split):
        return _smaller_trees(policy, np.ones(len(contexts), dtype=bool), contexts, costs.numerators)[1]
    if isinstance(policy, PointsRule):
        value = costs.total(policy.predict(contexts))
        return (each for each in _plainer(policy) if costs.total(each.predict(contexts)) <= value)
    if not isinstance(policy, DecisionList) or not policy.steps:
        return ()
    steps = policy.steps
    value = costs.total(policy.predict(contexts))
    shorter = [replace(policy, steps=steps[:at] + steps[at + 1 :]) for at in range(len(steps))]
    shorter.append(DecisionList(steps[:-1], steps[-1].action))
    return (each for each in shorter if costs.total(each.predict(contexts)) <= value)


def _plainer(rule: PointsRule) -> Iterator[PointsRule]:
    """The rules with no terms, with one term fewer, or with smaller points."""
    terms = rule.terms
    if terms:
        yield from (replace(rule, terms=(), cut=cut) for cut in (0, 1))
    if (factor := math.gcd(*(term.points for term in terms))) > 1:
        divided = tuple(term._replace(points=term.points // factor) for term in terms)
        yield replace(rule, terms=divided, cut=-(-rule.cut // factor))
    for at, term in enumerate(terms):
        for points in sorted(range(min(term.points + 1, 0), max(term.points, 1)), key=abs):
            changed = (*terms[:at], *([term._replace(points=points)] if points else []), *terms[at + 1 :])
            for cut in {rule.cut, rule.cut + points - term.points}:
                if sum(min(each.points, 0) for each in changed) < cut <= sum(max(each.points, 0) for each in changed):
                    yield replace(rule, terms=changed, cut=cut)


def _smaller_trees(tree: Tree, reached: Bits, contexts: Bits, costs: np.ndarray) -> tuple[np.ndarray, list[Tree]]:
    """What a subtree would cost in each row, and each way to swap one of its splits for a side that does as well."""
    if isinstance(tree, Leaf):
        return costs[:, tree.action], []
    holds = contexts[:, tree.feature]
    no, yes = reached > holds, reached & holds
    if_false, smaller_false = _smaller_trees(tree.if_false, no, contexts, costs)
    if_true, smaller_true = _smaller_trees(tree.if_true, yes, contexts, costs)
    saved = if_false - if_true
    smaller = list[Tree]()
    if saved.dot(yes) <= 0:
        smaller.append(tree.if_false)
    if saved.dot(no) >= 0:
        smaller.append(tree.if_true)
    smaller += [Split(tree.feature, each, tree.if_true) for each in smaller_false]
    smaller += [Split(tree.feature, tree.if_false, each) for each in smaller_true]
    return if_false - saved * holds, smaller
