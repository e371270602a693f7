"""A least leaf size in the compiled searches, and the tree that they hold when time runs out."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.tree import DecisionTreeClassifier

import certcb
from oracles import make_oracle
from oracles.search.dp.cells import packed
from oracles.search.dp.improving import Improver
from oracles.search.dp.sizes import shape_of
from tests.oracles.cases import agrees_with_listing, behaviours, domain_of, known_problems
from tests.oracles.test_deep import by_recursion, limited, noisy, tables

SHARES = st.sampled_from([Fraction(1, 30), Fraction(1, 12), Fraction(1, 7), Fraction(1, 4), Fraction(1, 2), 1])
WEIGHTS = arrays(np.int64, 12, elements=st.sampled_from([1, 1, 2, 5, 0]), fill=st.nothing()).map(lambda w: [1, *w])
CLASSES = ["tree:1", "tree:2", "tree:3", "tree:4", "tree:6", "list:2", "list:3", "list:6", "list:3x2"]


@settings(max_examples=4 * settings().max_examples)
@given(tables(13, 5), WEIGHTS, SHARES, st.sampled_from(CLASSES), st.none() | st.integers(1, 7))
def test_it_agrees_with_brute_force_under_weights_ties_and_signed_costs(table, weights, share, policy, leaves):
    contexts, costs = table
    domain = domain_of(limited(policy, max_leaves=leaves, min_leaf=share), contexts, 3, weights)
    answer = make_oracle(domain, "dp").solve(costs)
    assert (answer.status, answer.value, answer.engine) == ("optimal", by_recursion(domain, costs), "dp")


@settings(max_examples=settings().max_examples // 2)
@given(tables(13, 3), WEIGHTS, SHARES, st.sampled_from(["tree:2", "list:2", "list:3"]), st.integers(-40, 40))
def test_it_follows_changes_and_forced_actions(table, weights, share, policy, amount):
    contexts, costs = table
    domain = domain_of(limited(policy, min_leaf=share), contexts, 2, weights)
    oracle = make_oracle(domain, "dp")
    oracle.load(costs[:, :2])
    oracle.best()
    for action in range(2):
        oracle.add(1, action, amount + action)
    agrees_with_listing(oracle, behaviours(domain))


@pytest.mark.parametrize(("policy", "leaves"), [("tree:4", None), ("tree:5", 7), ("list:5", None)])
def test_nested_tests_on_many_rows_lose_no_optimum(policy, leaves):
    for seed in range(4):
        random = np.random.RandomState(seed)
        contexts = (random.rand(150, 2, 1) < [0.15, 0.3, 0.5, 0.8]).reshape(150, -1)
        domain = domain_of(limited(policy, max_leaves=leaves, min_leaf=0.06), contexts, 2)
        costs = random.randint(-2, 3, domain.shape)
        assert make_oracle(domain, "dp").solve(costs).value == by_recursion(domain, costs)


def test_the_default_oracle_proves_the_known_values(shared):
    for table, options, optimum in known_problems(shared / "data/optima-leaf.csv"):
        found = certcb.solve(table, **options)
        assert (found.status, found.value, found.engine) == ("optimal", optimum, "dp")


@pytest.mark.parametrize("depth", [1, 2, 3, 4])
@pytest.mark.parametrize("share", [0.03, 0.1, 0.3])
def test_every_threshold_agrees_with_a_feature_for_each(depth, share):
    for seed in range(6):
        random = np.random.RandomState(seed)
        frame = pd.DataFrame({"u": random.randint(16, size=70), "v": random.randint(7, size=70)})
        frame[["a", "b", "c"]] = random.randint(-2, 3, (70, 3)) if seed % 2 else np.eye(3)[frame.u // 3 % 3]
        frame["w"] = random.randint(1, 4, 70)
        options = {"costs": "a,b,c", "policy": f"tree:{depth}", "min_leaf": share, "weight": "w", "oracle": "dp"}
        every = certcb.solve(frame, thresholds="all", time_limit=60 if seed < 2 else None, **options)
        assert (every.status, every.value) == ("optimal", certcb.solve(frame, thresholds=16, **options).value)


@pytest.mark.parametrize("limits", [{}, {"min_samples_leaf": 10}, {"max_leaf_nodes": 20}])
@pytest.mark.parametrize("thresholds", [None, "all"])
def test_the_first_answer_is_as_good_as_carts(limits, thresholds):
    if thresholds and "max_leaf_nodes" in limits:
        limits = {}
    random = np.random.RandomState(0)
    columns = random.randn(1000, 30).round(3) if thresholds else (random.rand(1000, 30) < 0.3).astype(int)
    labels = (columns[:, :8].sum(axis=1) + random.randn(1000) > columns[:, 8:16].sum(axis=1)).astype(int)
    cart = DecisionTreeClassifier(max_depth=7, random_state=0, **limits).fit(columns, labels)
    seen = []
    found = certcb.solve(
        pd.DataFrame(columns).add_prefix("x").assign(y=labels),
        label="y",
        policy="tree:7",
        thresholds=thresholds,
        min_leaf=0.01 if "min_samples_leaf" in limits else None,
        max_leaves=limits.get("max_leaf_nodes"),
        time_limit=0.2,
        watcher=lambda value, bound: seen.append(value),
    )
    assert seen[0] <= (cart.predict(columns) != labels).sum()
    assert seen == sorted(seen, reverse=True)
    assert found.value <= seen[0]


@given(tables(13, 5), WEIGHTS, SHARES, st.sampled_from(["tree:3", "tree:4", "list:4"]), st.none() | st.integers(2, 7))
def test_with_enough_effort_the_improved_tree_is_the_best(table, weights, share, policy, leaves):
    contexts, costs = table
    domain = domain_of(limited(policy, max_leaves=leaves, min_leaf=share), contexts, 3, weights)
    outcomes = np.column_stack([domain.outcomes(contexts), np.ones(13, bool)])
    shape = shape_of(domain.policy_class.depth, leaves, not domain.both_sides, domain.least_leaf_weight)
    savings = costs.max(axis=1, keepdims=True) - costs
    improver = Improver(packed(outcomes, savings, domain.weights, shape.least), shape, np.inf)
    improver.take_turn(lambda: None)
    found = domain.policy_of(improver.tree(list(range(domain.test_count))))
    total = costs[np.arange(13), found.predict(contexts)].sum()
    assert domain.admits(found)
    assert total == improver.cost + costs.min(axis=1).sum()
    assert improver.due < np.inf or total == by_recursion(domain, costs)


def test_a_search_that_is_paused_and_cut_short_gives_true_bounds():
    domain, costs = noisy("tree:5", 400, 44, min_leaf=0.01)
    oracle = make_oracle(domain, "dp")
    optimum = oracle.solve(costs).value
    for limit in (0.15, 0.4, 30):
        seen = []
        oracle.watcher = lambda value, bound, seen=seen: seen.append((value, bound))
        answer = oracle.solve(costs, time_limit=limit)
        assert all(bound <= optimum <= value for value, bound in [*seen, (answer.value, answer.bound)])
    assert answer.status == "optimal"


def test_a_proof_that_cannot_end_in_time_raises_the_bound_instead(shared):
    table = certcb.read_table(shared / "data/german-credit.csv", label="label")
    answers = (certcb.solve(table, policy="tree:5", time_limit=limit) for limit in (2, 3, 4.5, 7, 10))
    answer = next(each for each in answers if each.bound > 0)
    assert answer.bound <= 161 <= answer.value
