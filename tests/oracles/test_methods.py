"""What sets each method apart: other solvers, time limits, the flow baseline, inexact oracles and weights."""

import gc
import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Timer

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oracles import Constraints, InputError, PolicyClass, PyomoOracle, make_oracle
from oracles.base import BaseOracle
from oracles.classes.trees import Leaf, Split
from oracles.milp.oracle import flow_oracle
from oracles.reference.listing import ListingOracle
from oracles.reference.selection import SearchingReferee
from oracles.search.dp.weights import SumProduct
from tests.oracles.cases import agrees_with_listing, behaviours, constrained_queries, domain_of, listed_optimum, queries


def noisy(policy, rows, features, **limits):
    random = np.random.RandomState(0)
    constraints = Constraints.parse([], ["a0"], **limits)
    domain = domain_of(
        replace(PolicyClass.parse(policy), constraints=constraints), random.rand(rows, features) < 0.5, 3
    )
    return domain, random.randint(-5, 6, domain.shape)


@given(queries() | constrained_queries(["max_leaves", "max_features", "capacity", "parity", "min_leaf"]))
def test_the_flow_model_agrees_with_listing(query):
    domain, costs = query
    oracle = flow_oracle(domain)
    oracle.load(costs)
    agrees_with_listing(oracle, behaviours(domain))


@pytest.mark.parametrize(("solver", "program"), [("cbc", "cbc"), ("glpk", "glpsol")])
@pytest.mark.parametrize("limits", [{}, {"capacity": "a0=0.2", "max_leaves": 3}])
def test_another_solver_gives_the_same_optimum(solver, program, limits):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    domain, costs = noisy("tree:2", 12, 3, **limits)
    answer = make_oracle(domain, solver=solver).solve(costs, time_limit=60)
    assert (answer.status, answer.value) == ("optimal", listed_optimum(behaviours(domain), costs))


def test_an_unknown_solver_is_named():
    with pytest.raises(InputError, match="no working solver named 'ls'"):
        make_oracle(noisy("tree:1", 2, 1)[0], solver="ls")


@pytest.mark.parametrize(("name", "solver"), [("dp", None), ("milp", None), ("milp", "highs")])
def test_a_time_out_gives_a_policy_and_a_true_bound(name, solver):
    domain, costs = noisy("tree:3", 100, 14) if solver else noisy("tree:4", 100, 30)
    answer = make_oracle(domain, name, solver=solver).solve(costs, time_limit=1e-9)
    assert answer.status == "time_limit"
    assert answer.bound <= make_oracle(domain, "dp").solve(costs).value <= answer.value


@pytest.mark.parametrize(("name", "problem"), [("dp", ("tree:6", 3000, 60)), ("milp", ("tree:4", 1000, 40))])
def test_ctrl_c_stops_a_long_solve(name, problem):
    domain, costs = noisy(*problem, **({"capacity": "a0=0.1", "max_leaves": 12} if name == "milp" else {}))
    oracle = make_oracle(domain, name)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = Timer(0.5, os.kill, (os.getpid(), signal.SIGINT))
    gc.disable()  # Python drops an interrupt that lands in Hypothesis's callback for the collector.
    try:
        timer.start()
        with pytest.raises(KeyboardInterrupt):
            oracle.solve(costs, time_limit=60)
    finally:
        gc.enable()
        timer.cancel()
        signal.signal(signal.SIGINT, before)


def test_oracles_in_different_threads_can_branch_at_once():
    domain, costs = noisy("tree:2", 40, 6, capacity="a0=0.1", max_leaves=3)
    with ThreadPoolExecutor(3) as pool:
        answers = list(pool.map(lambda _: make_oracle(domain).solve(costs), range(6)))
    assert {answer.value for answer in answers} == {ListingOracle(domain).solve(costs).value}
    assert answers[0].statistics["nodes"]


def test_a_constraint_of_ones_own_is_obeyed():
    domain, costs = noisy("tree:2", 12, 3)
    oracle = PyomoOracle(domain, extend=lambda path: path.model.excluded.add(path.share(1) >= 0.75))
    played = behaviours(domain)
    assert oracle.solve(costs).value == listed_optimum(played[(played == 1).mean(axis=1) >= 0.75], costs)


def test_a_referee_with_no_time_for_proofs_says_solver():
    domain, costs = noisy("tree:2", 12, 3, capacity="a0=0.2")
    referee = SearchingReferee(domain, 0)
    referee.load(costs)
    assert referee.optimum() == (listed_optimum(behaviours(domain), costs), "solver")


@pytest.mark.parametrize("found", [(Leaf(0), 10**6), (Split(0, Leaf(0), Leaf(1)), -(10**6))])
def test_a_backend_that_lies_is_caught_by_rescoring(found):
    domain, costs = noisy("tree:0", 3, 1)
    with pytest.raises(RuntimeError):
        type("Liar", (BaseOracle,), {"_search": lambda self, *_: self._answer(*found)})(domain).solve(costs)


def test_a_backend_that_ignores_a_forced_action_is_caught():
    deaf = type("Deaf", (BaseOracle,), {"_search": lambda self, *_: self._optimal(Leaf(0))})
    with pytest.raises(RuntimeError, match="forced"):
        deaf(domain_of("tree:0", [[0]], 2)).solve([[0, 1]], force=(0, 1))


@given(queries(), st.integers(0, 6))
def test_inexact_oracles_keep_their_promises(query, delta):
    domain, costs = query
    optimum = listed_optimum(behaviours(domain), costs)
    greedy, slack = (make_oracle(domain, name).solve(costs) for name in ("greedy", f"slack:{delta}"))
    assert greedy.bound <= optimum <= greedy.value
    assert slack.bound == optimum <= slack.value <= optimum + delta
    assert (slack.status == "optimal") == (slack.value == optimum)


def test_the_slack_oracle_uses_its_slack():
    assert make_oracle(domain_of("tree:0", [[0]], 2), "slack:3").solve([[0, 2]]).value == 2


@given(queries(), st.sampled_from([0.3, 500.0]))
def test_the_sum_product_marginals_are_those_of_the_listing(query, size):
    domain, costs = query
    weights = SumProduct(domain, 1)
    outcomes = [domain.outcomes_of(context) for context in domain.contexts]
    played = behaviours(domain)
    for (context, action), cost in np.ndenumerate(costs):
        weights.add(outcomes[context], size * cost * np.eye(costs.shape[1])[action])
    totals = size * costs[np.arange(len(costs)), played].sum(axis=1)
    listed = np.exp(totals.min() - totals)
    for context, column in enumerate(played.T):
        assert weights.marginals(outcomes[context])[0] == pytest.approx(
            np.bincount(column, listed) / listed.sum(), abs=1e-9
        )
