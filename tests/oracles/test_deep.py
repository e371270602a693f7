"""Deep trees, sparse trees and long lists: each shortcut against a search that has none, and answers in time."""

import math
from dataclasses import replace
from functools import cache

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import certcb
from oracles import Constraints, PolicyClass, make_oracle
from oracles.anytime import solve_in_time
from oracles.base import BaseOracle
from oracles.classes.trees import Leaf
from oracles.costs import ExactCosts
from oracles.reference.plain import PlainOracle
from oracles.support.errors import TooLargeError
from tests.oracles.cases import agrees_with_listing, behaviours, domain_of, known_problems


def limited(policy, **limits):
    return replace(PolicyClass.parse(policy), constraints=Constraints.parse([], ["a0"], **limits))


def noisy(policy, rows, features, actions=3, seed=0, **limits):
    random = np.random.RandomState(seed)
    domain = domain_of(limited(policy, **limits), random.rand(rows, features) < 0.5, actions)
    return domain, random.randint(-5, 6, domain.shape)


def by_recursion(domain, costs):
    """The optimum, by trying every test and every share of the leaves."""
    outcomes = domain.outcomes(domain.contexts)
    is_list = not domain.both_sides
    lightest = (domain.policy_class.constraints.min_leaf or 0) * int(domain.weights.sum())

    @cache
    def least(rows, depth, leaves):
        best = costs[list(rows)].sum(axis=0).min() if domain.weights[list(rows)].sum() >= lightest else math.inf
        for holds in outcomes.T if depth and leaves > 1 else ():
            no, yes = tuple(row for row in rows if not holds[row]), tuple(row for row in rows if holds[row])
            for share in ([1] if is_list else range(1, leaves)) if no and yes else ():
                best = min(best, least(no, depth - 1, leaves - share) + least(yes, depth - 1, share))
        return best

    return least(tuple(range(len(costs))), domain.policy_class.depth, domain.policy_class.constraints.max_leaves or 13)


def tables(rows, features):
    costs = st.sampled_from([st.integers(-6, 6), st.sampled_from([0, 1]), st.sampled_from([-1, 0, 0, 2**40])])
    return st.tuples(
        arrays(bool, (rows, features), fill=st.nothing()),
        costs.flatmap(lambda each: arrays(np.int64, (rows, 3), elements=each, fill=st.nothing())),
    )


@pytest.mark.parametrize(
    ("policy", "leaves", "features"),
    [
        ("tree:2", 3, 3),
        ("list:3", None, 3),
        ("list:2x2", None, 3),
    ],
)
@settings(max_examples=settings().max_examples // 4)
@given(st.data())
def test_the_search_agrees_with_listing_on_three_actions(policy, leaves, features, data):
    contexts, costs = data.draw(tables(8, features))
    domain = domain_of(limited(policy, max_leaves=leaves), contexts, 3)
    oracle = make_oracle(domain, "dp")
    oracle.load(costs)
    agrees_with_listing(oracle, behaviours(domain))


@settings(max_examples=4 * settings().max_examples)
@given(
    tables(13, 5),
    st.sampled_from(["tree:3", "tree:4", "tree:5", "tree:7", "list:3", "list:5", "list:9", "list:4x2"]),
    st.none() | st.integers(1, 9),
    st.sampled_from([None, 1000]),
)
def test_ceilings_caches_and_dominance_lose_no_optimum(table, policy, leaves, limit):
    contexts, costs = table
    domain = domain_of(limited(policy, max_leaves=leaves), contexts, 3)
    answer = make_oracle(domain, "dp").solve(costs, time_limit=limit)
    assert (answer.status, answer.value) == ("optimal", by_recursion(domain, costs))


@pytest.mark.parametrize(("policy", "leaves"), [("tree:4", 6), ("tree:5", 7), ("tree:6", 6), ("list:6", None)])
def test_rows_that_fill_several_words_lose_none_either(policy, leaves):
    for seed in range(3):
        domain, costs = noisy(policy, 150, 6, seed=seed, max_leaves=leaves)
        assert make_oracle(domain, "dp").solve(costs).value == by_recursion(domain, costs)


@pytest.mark.parametrize("policy", ["tree:5", "list:6"])
def test_a_full_cache_loses_none_either(monkeypatch, policy):
    monkeypatch.setattr("oracles.search.dp.cache.MAX_BYTES", 500)
    domain, costs = noisy(policy, 40, 6, max_leaves=12)
    assert make_oracle(domain, "dp").solve(costs).value == by_recursion(domain, costs)


@pytest.mark.parametrize(("policy", "leaves"), [("tree:5", None), ("tree:6", 7), ("list:7", None)])
def test_the_policy_does_not_depend_on_the_threads(monkeypatch, policy, leaves):
    domain, costs = noisy(policy, 80, 14, max_leaves=leaves)
    policies = set()
    for threads in (1, 2, 5):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        policies.add(make_oracle(domain, "dp").solve(costs // 3).policy)
    assert len(policies) == 1


def test_the_default_oracle_meets_the_known_deep_values(shared):
    for table, options, optimum in known_problems(shared / "data/optima-deep.csv"):
        if "x" not in options["policy"] and not table.name.startswith("german"):
            found = certcb.solve(table, **options)
            assert (found.status, found.value, found.engine) == ("optimal", optimum, "dp")


@pytest.mark.parametrize(
    ("policy", "limits", "features"),
    [
        ("tree:8", {}, 100),
        ("tree:9", {"max_leaves": 30}, 60),
        ("list:12x2", {}, 40),
        ("list:3x9", {}, 60),
        ("tree:9", {"capacity": "a0=0.2"}, 30),
        ("list:9x5", {"min_leaf": 0.05}, 30),
    ],
)
def test_with_a_time_limit_no_class_is_too_large(policy, limits, features):
    domain, costs = noisy(policy, 3000, features, **limits)
    small = replace(domain.policy_class, depth=1, width=1)
    stump = make_oracle(replace(domain, policy_class=small), "dp").solve(costs)
    answer = make_oracle(domain).solve(costs, time_limit=1)
    assert answer.status == "time_limit"
    assert domain.admits(answer.policy)
    assert costs.min(axis=1).sum() <= answer.bound < answer.value < stump.value


def test_such_a_class_with_no_time_limit_gets_the_default_one(monkeypatch):
    monkeypatch.setattr("oracles.search.dp.oracle.PATIENCE_SECONDS", 0.2)
    domain, costs = noisy("tree:8", 3000, 100)
    answer = make_oracle(domain, "dp").solve(costs)
    assert answer.status == "time_limit"
    assert domain.admits(answer.policy)
    assert answer.bound < answer.value


def test_a_bound_that_a_smaller_class_beats_is_not_passed_on():
    class Misled(BaseOracle):
        needs_head_start = True

        def _search(self, force, time_limit):
            return self._answer(Leaf(0), self.total(Leaf(0)), "solver")

    def build(domain, seconds):
        return Misled(domain) if domain.policy_class.depth == 2 else PlainOracle(domain)

    domain = domain_of("tree:2", [[0], [1]], 2)
    costs = ExactCosts.of([[0, 1], [1, 0]])
    answer = solve_in_time(build, domain, costs, None, 10, None)
    assert (answer.status, answer.value, answer.bound) == ("approximate", 0, None)


def test_a_hot_loop_is_refused_such_a_class():
    domain, _ = noisy("tree:12", 100, 60)
    with pytest.raises(TooLargeError, match="Lower the depth"):
        make_oracle(domain).best()


@pytest.mark.parametrize(("policy", "smaller"), [("tree:4", "tree:3"), ("list:4x2", "list:3x2"), ("list:5", "list:4")])
def test_however_soon_time_runs_out_the_bound_is_true(policy, smaller):
    domain, costs = noisy(policy, 300, 5 if "x" in policy else 12)
    optimum = PlainOracle(replace(domain, policy_class=PolicyClass.parse(smaller))).solve(costs).value
    oracle = make_oracle(domain, "dp")
    best = oracle.solve(costs).value
    for limit in (1e-9, 1e-4, 1e-3, 3e-3, 1e-2):
        answer = oracle.solve(costs, time_limit=limit)
        assert answer.bound <= best <= answer.value
        assert best <= optimum
        assert answer.status == "time_limit" or answer.value == best


def table_of(contexts, costs, **options):
    columns = {f"x{at}": column for at, column in enumerate(contexts.T)}
    columns |= {f"a{at}": column for at, column in enumerate(costs.T)}
    return certcb.read_table(pd.DataFrame(columns), costs="a0,a1,a2", bounded=False, **options)


@pytest.mark.parametrize("limits", [{}, {"max_leaves": 12}, {"capacity": "a0=0.2"}])
def test_a_search_that_cannot_finish_is_no_worse_than_a_smaller_one_that_can(limits):
    domain, costs = noisy("tree:3", 1000, 30)
    table = table_of(domain.contexts.astype(int), costs)
    deep = certcb.solve(table, policy="tree:7", time_limit=3, **limits)
    assert deep.status == "time_limit"
    assert deep.value <= certcb.solve(table, policy="tree:3", **limits).value


def test_over_every_threshold_the_lookahead_uses_the_whole_depth():
    random = np.random.RandomState(0)
    table = table_of(random.randn(300, 4), random.randint(-5, 6, (300, 3)), thresholds="all")
    deep = certcb.solve(table, policy="tree:6", time_limit=1)
    shallow = certcb.solve(table, policy="tree:3")
    assert deep.status == "time_limit"
    assert deep.bound < deep.value < shallow.value


def test_every_threshold_is_as_exact_as_a_feature_for_each():
    for seed in range(15):
        costs = np.random.RandomState(seed).choice([0.1 + 0.2, 0.3, 0.7, 1 / 3], (10, 3))
        few, every = (
            certcb.solve(table_of(np.arange(10.0)[:, None] / 3, costs, thresholds=count), policy="tree:1", oracle="dp")
            for count in (16, "all")
        )
        assert (every.status, every.value, every.evidence) == ("optimal", few.value, "exact")
