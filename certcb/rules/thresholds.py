"""`--thresholds all`: from a table's numbers to the exact search, and back to features with names."""

from dataclasses import replace

import numpy as np

from certcb.data.features import Features, cut_at
from certcb.data.problem import policy_class_of
from certcb.support.options import ClassOptions
from oracles.base import Answer, Watcher
from oracles.classes.constraints.collection import Constraints
from oracles.classes.policy_class import renumbered
from oracles.classes.trees import Trees
from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.heuristics.pruning import pruned
from oracles.search.thresholds.oracle import ThresholdOracle, outcomes
from oracles.support.arrays import Ints
from oracles.support.errors import InputError, Option


def best_over_thresholds(
    found: Features,
    actions: tuple[str, ...],
    costs: ExactCosts,
    options: ClassOptions,
    time_limit: float | None = None,
    watcher: Watcher | None = None,
    weights: Ints | None = None,
) -> tuple[Answer, Features, str]:
    """The best tree, the features with the thresholds that it chose, and the name of its class."""
    policy_class = policy_class_of(options, found.encoder.features, actions)
    if not isinstance(policy_class.family, Trees) or not _at_most_a_least_leaf(policy_class.constraints):
        raise InputError(
            Option("thresholds", "all"),
            " is exact only for a tree with no side constraints but ",
            Option("min_leaf"),
            ". For any other class, give a number, such as ",
            Option("thresholds", 16),
        )
    # A boolean feature is a column whose one threshold is "it holds".
    flags = found.contexts.shape[1]
    names = list(found.uncut)
    rows = len(found.contexts)
    columns = [*(~found.contexts).T.astype(np.uint8), *found.uncut.values()]
    weights = np.ones(rows, dtype=np.int64) if weights is None else weights
    oracle = ThresholdOracle(columns, weights, len(actions), policy_class)
    oracle.watcher = watcher
    answer = oracle.solve(costs, time_limit=time_limit)
    assert answer.policy is not None
    tests = {at: oracle.tests[at] for at in answer.policy.features_used()}
    cuts = sorted(test for test in tests.values() if test[0] >= flags)
    places = {at: test[0] if test[0] < flags else flags + cuts.index(test) for at, test in tests.items()}
    added = tuple(cut_at(names[column - flags], most, columns[column]) for column, most in cuts)
    encoder = replace(found.encoder, questions=found.encoder.questions + added)
    contexts = np.hstack([found.contexts, outcomes(columns, cuts, rows)])
    domain = Domain(policy_class, contexts, weights, encoder.features, actions)
    policy = pruned(domain, costs, renumbered(answer.policy, places))
    if not domain.admits(policy):
        raise RuntimeError(f"the search over every threshold found a policy outside {domain.describe()}")
    played = policy.predict(contexts)
    answer = replace(answer, policy=policy, actions=played, value=costs.total(played))
    return answer, Features(encoder, contexts), f"{domain.describe()} --thresholds all"


def _at_most_a_least_leaf(constraints: Constraints) -> bool:
    return constraints.only_leaves and constraints.max_leaves is None
