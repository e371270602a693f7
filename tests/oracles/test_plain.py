import numpy as np
import pytest
from hypothesis import given

from oracles.errors import TooLargeError
from oracles.plain import PlainOracle
from tests.oracles.cases import behaviours, domain_of, listed_optimum, queries


def agrees_with_listing(oracle, played):
    optimum = listed_optimum(played, oracle.costs)
    assert (oracle.best().status, oracle.best().value) == ("optimal", optimum)
    contexts, actions = oracle.domain.shape
    for context in range(contexts):
        values = [listed_optimum(played, oracle.costs, (context, action)) for action in range(actions)]
        assert [oracle.best((context, action)).value for action in range(actions)] == values
        for cap in (1, 3, 100):
            assert oracle.gaps(context, cap)[0] == tuple(min(value - optimum, cap) for value in values)


@given(queries())
def test_it_agrees_with_listing_before_and_after_a_change(query):
    domain, costs = query
    oracle, played = PlainOracle(domain), behaviours(domain)
    oracle.load(costs)
    agrees_with_listing(oracle, played)
    oracle.add(0, 1, -3)
    agrees_with_listing(oracle, played)


@pytest.mark.parametrize(("policy", "features"), [("tree:3", 2), ("list:3", 3), ("list:2x2", 3)])
def test_deeper_classes_agree_with_listing(policy, features):
    random = np.random.RandomState(0)
    domain = domain_of(policy, random.rand(8, features) < 0.5, 2)
    oracle, played = PlainOracle(domain), behaviours(domain)
    for _ in range(3):
        oracle.load(random.randint(-4, 5, domain.shape))
        agrees_with_listing(oracle, played)


def test_a_class_too_large_is_refused():
    with pytest.raises(TooLargeError, match="lower its depth"):
        PlainOracle(domain_of("tree:5", np.eye(30), 2))
