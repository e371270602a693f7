"""The search over every threshold, against a feature for each threshold."""

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from certcb import InputError, LiveLearner, read_table, regret, run, solve
from oracles import PolicyClass, make_oracle
from oracles.classes.lists import DecisionList, Rule
from oracles.classes.trees import Leaf, Split
from oracles.costs import ExactCosts
from oracles.heuristics.pruning import pruned
from oracles.search.thresholds.oracle import ThresholdOracle, outcomes
from tests.oracles.cases import behaviours, domain_of, listed_optimum


def solve_thresholds(columns, costs, depth, limit=None):
    rows, actions = costs.numerators.shape
    oracle = ThresholdOracle(columns, np.ones(rows, np.int64), actions, PolicyClass("tree", depth))
    return oracle.solve(costs, time_limit=limit), oracle.tests


def every_cut(columns, depth, actions):
    tests = [(at, value) for at, column in enumerate(columns) for value in np.unique(column[~np.isnan(column)])]
    return domain_of(f"tree:{depth}", outcomes(columns, tests, len(columns[0])), actions)


@given(st.data(), st.integers(1, 6), st.integers(2, 3), st.integers(0, 2))
def test_it_agrees_with_listing(data, rows, actions, depth):
    columns = list(data.draw(arrays(float, (2, rows), elements=st.sampled_from([0, 1, np.nan]), fill=st.nothing())))
    costs = data.draw(arrays(np.int64, (rows, actions), elements=st.integers(-3, 3), fill=st.nothing()))
    answer, _ = solve_thresholds(columns, ExactCosts(costs), depth)
    optimum = listed_optimum(behaviours(every_cut(columns, depth, actions)), costs)
    assert (answer.status, answer.value, answer.bound) == ("optimal", optimum, optimum)


@pytest.mark.parametrize("depth", [1, 2, 3, 4])
@pytest.mark.parametrize(("actions", "labels"), [(2, True), (4, True), (2, False), (3, False)])
def test_it_agrees_with_dp_and_gives_one_tree_on_any_number_of_threads(depth, actions, labels, monkeypatch):
    for seed, rows in enumerate([60] * 5 + [7000]):  # Two levels are shared out only over many rows.
        random = np.random.RandomState(seed)
        trees = set()
        columns = [
            np.where(random.rand(rows) < 0.1, np.nan, random.randint(levels, size=rows)) for levels in (2, 6, 14)
        ]
        planted = (np.nan_to_num(columns[2]) // 4 + (random.rand(rows) < 0.2)) % actions
        costs = planted[:, None] != np.arange(actions) if labels else random.randint(-9, 10, (rows, actions))
        optimum = make_oracle(every_cut(columns, depth, actions), "dp").solve(costs).value
        for threads in (1, 3):
            monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
            answer, tests = solve_thresholds(columns, ExactCosts.of(costs), depth)
            assert (answer.status, answer.value) == ("optimal", optimum)
            trees.add((answer.policy, *tests))
        assert len(trees) == 1


@pytest.mark.parametrize("depth", [2, 3])
@pytest.mark.parametrize("limit", [1e-9, 0.002])
def test_a_time_out_gives_the_best_so_far_and_a_true_bound(depth, limit):
    random = np.random.RandomState(0)
    columns = list(random.rand(3, 2000 if depth == 2 else 150))
    costs = ExactCosts(random.randint(-9, 10, (len(columns[0]), 2)))
    early = solve_thresholds(columns, costs, depth, limit)[0]
    optimum = solve_thresholds(columns, costs, depth)[0].value
    assert early.bound <= optimum <= early.value
    assert (early.status == "optimal") == (early.bound == early.value)


def test_real_costs_and_a_forbidding_one():
    random = np.random.RandomState(0)
    columns = [random.randint(4, size=30).astype(float)]
    costs = random.randn(30, 2)
    played = behaviours(every_cut(columns, 2, 2))
    for table in (costs, np.where(costs > [1.5, 9], 1e15, costs)):
        answer, _ = solve_thresholds(columns, exact := ExactCosts.of(table), 2)
        assert (answer.status, answer.value) == ("optimal", min(map(exact.total, played)))


@pytest.fixture
def frame():
    size = np.arange(200.0)
    frame = pd.DataFrame({"size": np.where(size % 50 == 7, np.nan, size), "home": ["farm", "flat"] * 100})
    return frame.assign(y=np.where(frame["home"] == "farm", frame["size"] <= 36, frame["size"].isna()))


def test_solve_finds_the_cut_that_quantiles_miss_and_says_when_it_thinned(frame, cli):
    frame.to_csv("t.csv", index=False)
    found = cli("solve", "t.csv", "--label", "y", "--thresholds", "all", "--json").json
    assert (found["status"], found["value"], found["thinned"]) == ("optimal", 0, False)
    assert "size <= 36" in str(found)
    assert "optimal among these thresholds" in cli("solve", "t.csv", "--label", "y", "--thresholds", 3).out


def test_what_cannot_take_every_threshold_says_so(frame):
    table = read_table(frame, label="y", thresholds="all")
    for refused in (
        lambda: solve(table, capacity="1=0.1"),
        lambda: solve(table, policy="list:2"),
        lambda: solve(table, solver="cbc"),
        lambda: run(table),
        lambda: regret(frame, thresholds="all"),
        lambda: LiveLearner(frame, ["a", "b"], 10, thresholds="all"),
    ):
        with pytest.raises(InputError, match='thresholds="all"'):
            refused()


def test_a_test_that_gains_nothing_is_dropped():
    costs = ExactCosts(np.array([[0, 1], [1, 0], [0, 0]]))
    tree = Split(0, Split(1, Leaf(0), Leaf(1)), Split(1, Leaf(1), Leaf(0)))
    assert pruned(domain_of("tree:2", [[0, 0], [1, 0], [1, 1]], 2), costs, tree) == Split(0, Leaf(0), Leaf(1))
    rules = (Rule(((1, True),), 0), Rule(((0, True),), 1))
    domain = domain_of("list:2", [[0, 0], [1, 0], [1, 1]], 2)
    assert pruned(domain, costs, DecisionList(rules, 0)) == DecisionList(rules[1:], 0)


TREES = st.recursive(
    st.builds(Leaf, st.integers(0, 2)), lambda side: st.builds(Split, st.integers(0, 2), side, side), max_leaves=5
)


def one_test_fewer(tree):
    if isinstance(tree, Split):
        yield from (tree.if_false, tree.if_true)
        yield from (Split(tree.feature, each, tree.if_true) for each in one_test_fewer(tree.if_false))
        yield from (Split(tree.feature, tree.if_false, each) for each in one_test_fewer(tree.if_true))


@given(TREES, arrays(np.int64, (8, 3), elements=st.integers(-9, 9), fill=st.nothing()))
def test_a_pruned_tree_costs_no_more_and_needs_every_test(tree, costs):
    contexts = np.array(list(np.ndindex(2, 2, 2)), dtype=bool)
    exact = ExactCosts(costs)
    kept = pruned(domain_of("tree:4", contexts, 3), exact, tree)
    before, after, *others = (exact.total(each.predict(contexts)) for each in (tree, kept, *one_test_fewer(kept)))
    assert after <= before
    assert all(other > after for other in others)
