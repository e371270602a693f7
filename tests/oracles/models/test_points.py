"""Scorecards and checklists against every weight and cut, written out here."""

import json
import math
from dataclasses import replace
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from oracles import Constraints, Domain, InputError, PolicyClass, check_certificate, make_oracle
from oracles.certify import write_certificate
from oracles.classes.constraints.shares import Capacity, Parity
from oracles.costs import ExactCosts
from oracles.reference.selection import make_referee
from tests.oracles.cases import agrees_with_listing, listed_optimum
from tests.oracles.programs.vipr_reader import verify


def every_rule(name, limit, contexts, most_features):
    features = contexts.shape[1]
    played = [np.zeros(len(contexts), bool), np.ones(len(contexts), bool)]
    if name == "scorecard":
        for weights in product(range(-limit, limit + 1), repeat=features):
            if np.count_nonzero(weights) <= most_features:
                totals = contexts @ np.array(weights, dtype=int)
                played += [totals >= cut for cut in set(totals)]
    for count in range(1, limit + 1) if name == "checklist" else ():
        for listed in combinations(product(range(features), (False, True)), count):
            if len({feature for feature, _ in listed}) <= most_features:
                ticks = sum(contexts[:, feature] == value for feature, value in listed)
                played += [ticks >= at_least for at_least in range(1, count + 1)]
    return np.unique(np.array(played, dtype=int), axis=0)


@st.composite
def queries(draw):
    """A domain, signed costs, the members that meet its side constraints, and the number of all members."""
    features = draw(st.integers(0, 4))
    rows = draw(arrays(bool, (draw(st.integers(1, 12)), features), elements=st.booleans(), fill=st.nothing()))
    name = draw(st.sampled_from(["scorecard", "checklist"]))
    limit = draw(st.integers(1, 2 if name == "scorecard" else 3))
    most_features = draw(st.none() | st.integers(0, 2))
    share = st.fractions(0, 1, max_denominator=5)
    capacity = draw(st.lists(st.builds(Capacity, st.integers(0, 1), share), max_size=2))
    has_sides = features and 0 < rows[:, 0].sum() < len(rows)
    parity = draw(st.lists(st.builds(Parity, st.just(0), st.just(1), share), max_size=1 if has_sides else 0))
    constraints = Constraints(capacity=tuple(capacity), parity=tuple(parity), max_features=most_features)
    chosen = replace(PolicyClass.parse(f"{name}:{limit}"), constraints=constraints)
    domain, index = Domain.from_rows(chosen, rows, "fghi"[:features], ["no", "yes"])
    members = every_rule(name, limit, domain.contexts, features if most_features is None else most_features)

    def rate(played, action, among=slice(None)):
        return Fraction(int((played[among] == action).sum()), len(played[among]))

    allowed = [
        all(rate(played, each.action) <= each.share for each in capacity)
        and all(abs(rate(played, 1, rows[:, 0]) - rate(played, 1, ~rows[:, 0])) <= each.gap for each in parity)
        for played in members[:, index]
    ]
    costs = draw(arrays(np.int64, domain.shape, elements=st.integers(-6, 6), fill=st.nothing()))
    return domain, costs, members[allowed], len(members)


@settings(max_examples=150)
@given(queries(), st.sampled_from([1, 10**13]))
def test_the_search_finds_the_optimum_and_the_size_is_never_too_small(query, scale):
    domain, costs, members, count = query
    oracle = make_oracle(domain)
    oracle.load(costs * scale)
    agrees_with_listing(oracle, members)
    oracle.add(0, 1, -5)
    agrees_with_listing(oracle, members)
    assert oracle.engine == "points"
    assert domain.log_size >= math.log(count)


@settings(max_examples=40)
@given(queries())
def test_highs_on_the_model_agrees(query):
    domain, costs, members, _ = query
    answer = make_oracle(domain, solver="highs").solve(costs)
    assert (answer.value, answer.engine) == (listed_optimum(members, costs), "highs")


@settings(max_examples=100)
@given(queries())
def test_the_audits_reference_has_the_exact_gaps(query):
    domain, costs, members, _ = query
    if not len(members):
        with pytest.raises(InputError, match="no policy meets"):
            make_referee(domain, 60)
        return
    referee = make_referee(domain, 60)
    referee.load(costs)
    best = listed_optimum(members, costs)
    forced = [listed_optimum(members, costs, (0, action)) for action in (0, 1)]
    assert referee.gaps(0, 4) == (tuple(4 if each is None else min(each - best, 4) for each in forced), "exact")
    assert referee.optimum() == (best, "exact")


@settings(max_examples=60)
@given(queries(), st.sampled_from([None, "highs"]))
def test_a_certificate_proves_the_optimum_and_no_worse_rule(tmp_path_factory, query, solver):
    domain, costs, members, _ = query
    path = tmp_path_factory.mktemp("proof") / "proof.json"
    assert write_certificate(path, domain, ExactCosts(costs), solver=solver).value == listed_optimum(members, costs)
    if not len(members):
        return
    proof = json.loads(path.read_text()) | {"sha256": None}
    assert check_certificate(proof).valid
    for action in (0, 1):
        constant = domain.points.rule([], 1 - action)
        if (value := int(costs[:, action].sum())) > proof["value"]:
            assert not check_certificate(proof | {"policy": constant.to_json(), "value": value}).valid


@pytest.mark.parametrize("policy", ["scorecard:2", "checklist:2"])
def test_real_costs_of_any_size_get_an_exact_optimum_and_vipr_takes_the_model(policy, tmp_path):
    contexts = np.array(list(product((False, True), repeat=3)))
    domain, _ = Domain.from_rows(PolicyClass.parse(policy), contexts, "fgh", ["no", "yes"])
    members = every_rule(policy[:-2], 2, domain.contexts, 3)
    costs = np.random.RandomState(0).randn(8, 2) * np.array([1, 1e30] * 4)[:, None]
    exact = np.array([[Fraction(repr(cost)) for cost in row] for row in costs.tolist()])
    answer = make_oracle(domain).solve(costs)
    assert (answer.status, answer.value, answer.evidence) == ("optimal", listed_optimum(members, exact), "exact")
    whole = np.random.RandomState(1).randint(-5, 6, (8, 2))
    best = listed_optimum(members, whole)
    assert write_certificate(tmp_path / "a.vipr", domain, ExactCosts(whole)).value == best
    assert verify((tmp_path / "a.vipr").read_text()) == (best, best)


@pytest.mark.parametrize(("policy", "features"), [("scorecard:1", 7), ("checklist:3", 9)])
def test_the_search_agrees_on_noise_at_a_size_where_it_prunes(policy, features):
    random = np.random.RandomState(0)
    names = [f"f{at}" for at in range(features)]
    domain, _ = Domain.from_rows(PolicyClass.parse(policy), random.rand(90, features) < 0.5, names, ["no", "yes"])
    members = every_rule(policy[:-2], int(policy[-1]), domain.contexts, features)
    oracle = make_oracle(domain)
    for _ in range(10):
        oracle.load(random.randint(-50, 51, domain.shape))
        agrees_with_listing(oracle, members)
