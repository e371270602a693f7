"""The model classes against brute force."""

import json
import math
import shutil
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oracles import InputError, PolicyClass, check_certificate, make_oracle
from oracles.certify import write_certificate
from oracles.costs import ExactCosts
from oracles.formulation.selection import formulate
from oracles.reference.selection import make_referee
from tests.oracles.cases import agrees_with_listing, listed_optimum
from tests.oracles.models.cases import bits, domain_on, model_queries, monotone_members

GRID = list(product(range(3), range(3), [0]))


@settings(max_examples=100)
@given(model_queries())
def test_the_oracle_finds_the_optimum_and_the_size_is_never_too_small(query):
    domain, costs, members, unconstrained = query
    oracle = make_oracle(domain)
    oracle.load(costs)
    agrees_with_listing(oracle, members)
    oracle.add(0, 1, -5)
    agrees_with_listing(oracle, members)
    assert domain.size >= unconstrained
    assert domain.log_size >= math.log(unconstrained)
    if answer := oracle.best().policy:
        assert (answer.plain().predict(domain.contexts) == members).all(axis=1).any()


@given(model_queries(), st.sampled_from([0, 60]))
def test_the_referee_has_the_gaps_and_with_time_it_trusts_no_solver(query, seconds):
    domain, costs, members, _ = query
    if not len(members):
        with pytest.raises(InputError, match="no policy meets"):
            make_referee(domain, seconds)
        return
    referee = make_referee(domain, seconds)
    best = listed_optimum(members, costs)
    referee.load(costs)
    forced = [listed_optimum(members, costs, (0, action)) for action in range(costs.shape[1])]
    gaps, evidence = referee.gaps(0, 4)
    assert (referee.optimum()[0], gaps) == (best, tuple(4 if each is None else min(each - best, 4) for each in forced))
    assert evidence == "exact" or not seconds


@given(model_queries())
def test_a_certificate_proves_the_optimum_and_no_other_value(tmp_path_factory, query):
    domain, costs, members, _ = query
    path = tmp_path_factory.mktemp("proof") / "proof.json"
    answer = write_certificate(path, domain, ExactCosts(costs))
    assert answer.value == listed_optimum(members, costs)
    if len(members):
        proof = json.loads(path.read_text()) | {"sha256": None}
        assert check_certificate(proof).valid
        assert not check_certificate(proof | {"value": proof["value"] - 1}).valid
        assert not check_certificate(proof | {"solution": [0] * len(proof["solution"])}).valid


@pytest.mark.parametrize("solver", ["cbc", "glpk"])
@settings(max_examples=8)
@given(model_queries())
def test_other_solvers_agree(solver, query):
    if not shutil.which({"glpk": "glpsol"}.get(solver, solver)):
        pytest.skip(f"{solver} is not installed")
    domain, costs, members, _ = query
    answer = make_oracle(domain, solver=solver).solve(costs)
    assert (answer.value, answer.engine) == (listed_optimum(members, costs), solver)


@pytest.mark.parametrize("scale", [1, 10**12, 10**40])
def test_real_costs_of_any_size_get_an_exact_optimum(scale):
    domain, order = domain_on(PolicyClass.parse("monotone:a,b"), GRID, 3)
    costs = np.random.RandomState(0).randn(9, 3) * [1, 1, scale]
    totals = [
        sum(Fraction(repr(cost)) for cost in costs[range(9), row[order]].tolist())
        for row in monotone_members(GRID, 3, 1)
    ]
    answer = make_oracle(domain).solve(costs)
    assert (answer.status, answer.value, answer.evidence) == ("optimal", min(totals), "exact")


def test_a_new_row_gets_the_highest_action_of_the_points_below_it():
    points = [(0, 1, 0), (1, 0, 0), (2, 1, 0), (1, 2, 0)]
    domain, order = domain_on(PolicyClass.parse("monotone:a,b"), points, 3)
    wanted = np.array([1, 0, 2, 1])
    policy = make_oracle(domain).solve((wanted[order, None] != np.arange(3)).astype(int)).policy
    highest = [max(wanted[(np.array(points) <= new).all(axis=1)], default=0) for new in GRID]
    assert policy.predict(bits(GRID)).tolist() == highest


def test_the_policies_that_stand_in_after_a_time_out_are_the_constants():
    domain, _ = domain_on(PolicyClass.parse("monotone:a,b"), GRID, 3)
    found = formulate(domain).simple_policies(np.zeros(domain.shape, dtype=int))
    assert [set(policy.predict(domain.contexts)) for policy in found] == [{0}, {1}, {2}]
