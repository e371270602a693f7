"""One set of problems against every oracle, with the listing of the class as the truth."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oracles.milp import MilpOracle, PyomoOracle
from oracles.reference.listing import ListingOracle
from oracles.reference.plain import PlainOracle
from oracles.reference.selection import SearchingReferee
from oracles.registry import OracleChoice
from oracles.search.dp import DynamicOracle
from oracles.support.errors import InputError, TooLargeError
from tests.oracles.cases import agrees_with_listing, behaviours, constrained_queries, domain_of, listed_optimum, queries

EXACT = [PlainOracle, DynamicOracle, MilpOracle, PyomoOracle]


@pytest.mark.parametrize("kind", [*EXACT, ListingOracle])
@given(queries(), st.lists(st.integers(-3, 3), max_size=3))
def test_each_oracle_agrees_with_listing_as_the_query_changes(kind, query, amounts):
    domain, costs = query
    oracle = kind(domain)
    played = behaviours(domain)
    oracle.load(costs)
    agrees_with_listing(oracle, played)
    oracle.best()
    for step, amount in enumerate(amounts):
        oracle.add(step % len(costs), step % 2, amount)
        assert oracle.best().value == listed_optimum(played, oracle.costs)


@pytest.mark.parametrize("constraint", ["max_leaves", "max_features", "min_leaf", "capacity", "parity", "together"])
@given(st.data())
def test_each_constraint_agrees_with_listing(constraint, data):
    domain, costs = data.draw(constrained_queries() if constraint == "together" else constrained_queries([constraint]))
    played = behaviours(domain)
    for oracle in (MilpOracle(domain), ListingOracle(domain)):
        oracle.load(costs)
        agrees_with_listing(oracle, played)
    assert PyomoOracle(domain).solve(costs).value == listed_optimum(played, costs)


@given(queries() | constrained_queries(), st.sampled_from([1, 3, 100]))
def test_referees_give_each_actions_gap_exactly(query, cap):
    domain, costs = query
    played = behaviours(domain)
    if (optimum := listed_optimum(played, costs)) is None:
        with pytest.raises(InputError, match="no policy meets all of"):
            SearchingReferee(domain, 60).optimum()
        return
    referees = [ListingOracle(domain), SearchingReferee(domain, 60)]
    for referee in referees if domain.policy_class.constraints else [*referees, PlainOracle(domain)]:
        referee.load(costs)
        assert referee.optimum() == (optimum, "exact")
        for context in range(len(costs)):
            values = [listed_optimum(played, costs, (context, action)) for action in range(costs.shape[1])]
            gaps = tuple(cap if value is None else min(value - optimum, cap) for value in values)
            assert referee.gaps(context, cap) == (gaps, "exact")


@pytest.mark.parametrize(("policy", "features"), [("tree:3", 2), ("list:3", 3), ("list:2x2", 3)])
def test_the_plain_program_agrees_with_listing_on_deeper_classes(policy, features):
    random = np.random.RandomState(0)
    domain = domain_of(policy, random.rand(8, features) < 0.5, 2)
    oracle = PlainOracle(domain)
    played = behaviours(domain)
    for _ in range(3):
        oracle.load(random.randint(-4, 5, domain.shape))
        agrees_with_listing(oracle, played)


@pytest.mark.parametrize("policy", ["tree:2", "tree:3", "tree:4", "tree:5", "list:3", "list:4", "list:5", "list:3x2"])
@pytest.mark.parametrize(("rows", "size"), [(5, 3), (30, 1), (200, 5), (200, 2**42)])
def test_the_fast_oracles_agree_with_the_plain_one(policy, rows, size):
    random = np.random.RandomState(rows)
    for actions in (2, 5):
        domain = domain_of(policy, random.rand(rows, 4 if "x" in policy else 6) < 0.4, actions)
        oracles = [kind(domain) for kind in (PlainOracle, DynamicOracle, MilpOracle)]
        for density in (1, 0.2, 0):
            costs = random.randint(-size, size + 1, domain.shape) * (random.rand(*domain.shape) < density)
            for force in (None, (1, 1)):
                answers = [oracle.solve(costs, force=force) for oracle in oracles]
                assert len({(answer.status, answer.value) for answer in answers}) == 1


@pytest.mark.parametrize("kind", [DynamicOracle, MilpOracle, PyomoOracle])
def test_real_costs_are_rescored_exactly(kind):
    domain = domain_of("tree:1", [[0], [1], [1]], 2)
    answer = kind(domain).solve([[0.1, 0.2], [0.3, -0.1], [Fraction(1, 3), 0.7]])
    assert (answer.status, answer.value) == ("optimal", Fraction(7, 10))
    many_digits = np.random.RandomState(0).randn(3, 2) * 1e6
    best = many_digits[0].min() + many_digits[1:].sum(axis=0).min()
    answer = kind(domain).solve(many_digits)
    assert answer.status == "optimal"
    assert answer.bound <= answer.value == pytest.approx(best, rel=1e-12)


@pytest.mark.parametrize("kind", EXACT)
def test_huge_integers_never_overflow(kind):
    oracle = kind(domain_of("tree:1", [[0], [1], [1]], 2))
    assert oracle.solve([[2**70, 2**70 + 1], [3 * 2**70, 3 * 2**70 - 5], [0, 1]]).value == 2**72 - 4
    lossy = oracle.solve([[2**70 + 1, 0], [3, 1], [1, 2]])
    assert lossy.bound <= 3 <= lossy.value
    assert (lossy.status == "optimal") == (lossy.bound == lossy.value)
    with pytest.raises(InputError, match="2\\^52"):
        oracle.load(np.full((3, 2), 2**62))


@pytest.mark.parametrize("kind", [PlainOracle, OracleChoice("dp").build, MilpOracle, PyomoOracle])
@pytest.mark.parametrize("policy", ["tree:12", "list:9x9"])
def test_a_class_too_large_is_refused_at_once(kind, policy):
    with pytest.raises(TooLargeError, match=r"[Ll]ower (its|the) depth"):
        kind(domain_of(policy, np.eye(60), 2))
