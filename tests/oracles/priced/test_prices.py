"""The search by prices, the reduced MILP and the checker of prices, each against listing the class."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oracles import Constraints, InputError, PolicyClass, check_certificate, make_oracle
from oracles.certificates.document import digest
from oracles.certificates.priced import PriceChecker, PriceProof
from oracles.certify import write_certificate
from oracles.costs import ExactCosts
from oracles.milp import MilpOracle
from oracles.milp.reduced import ReducedOracle
from oracles.reference.listing import ListingOracle
from oracles.reference.selection import SearchingReferee
from oracles.search.priced import sums
from oracles.search.priced.oracle import PricedOracle
from oracles.search.priced.search import PriceSearch
from tests.oracles.cases import agrees_with_listing, behaviours, constrained_queries, domain_of, listed_optimum, queries

SEVERAL = {"capacity": ["a0=0.2", "a1=0.4"], "parity": "f0:a1=0.1"}
LIMITS = [
    {"capacity": "a0=0.25"},
    {"parity": "f1:a0=0.05"},
    {"max_leaves": 3},
    {"max_leaves": 5, "capacity": "a1=0.3"},
    {"min_leaf": "0.15", "max_leaves": 4},
    {"max_features": 2, "capacity": "a0=0.3"},
    SEVERAL,
]


class Crowded(ReducedOracle):
    """Leaves to HiGHS whatever the prices do not close."""

    def _finish(self, search, pricing, cell):
        return self._by_highs(search, pricing, cell)


def noisy(policy, rows, features, actions=3, seed=0, **limits):
    random = np.random.RandomState(seed)
    names = [f"f{at}" for at in range(features)], [f"a{at}" for at in range(actions)]
    policy_class = replace(PolicyClass.parse(policy), constraints=Constraints.parse(*names, **limits))
    domain = domain_of(policy_class, random.rand(rows, features) < 0.5, actions, random.randint(1, 4, rows))
    return domain, random.randint(-5, 6, domain.shape)


@pytest.mark.parametrize("kind", [ReducedOracle, Crowded])
@given(constrained_queries() | queries(), st.lists(st.integers(-3, 3), max_size=2))
def test_the_reduced_model_agrees_with_listing_as_the_query_changes(kind, query, amounts):
    domain, costs = query
    if sums.fits(domain):
        oracle = kind(domain)
        played = behaviours(domain)
        oracle.load(costs)
        agrees_with_listing(oracle, played)
        for step, amount in enumerate(amounts):
            oracle.add(step % len(costs), step % 2, amount)
            assert oracle.best().value == listed_optimum(played, oracle.costs)


@given(constrained_queries(["max_leaves", "min_leaf", "capacity"]) | constrained_queries(["parity", "min_leaf"]))
def test_dp_agrees_with_listing_on_one_share_and_refuses_more(query):
    domain, costs = query
    if len(domain.policy_class.constraints.capacity) > 1:
        with pytest.raises(InputError, match='use oracle="milp"'):
            make_oracle(domain, "dp")
    elif sums.fits(domain):
        (oracle := make_oracle(domain, "dp")).load(costs)
        agrees_with_listing(oracle, behaviours(domain))


@given(constrained_queries(["max_leaves", "min_leaf", "capacity", "parity"]) | queries(), st.data())
def test_any_prices_rule_out_just_the_values_up_to_the_optimum(query, data):
    domain, costs = query
    scale = data.draw(st.sampled_from([1, 2**70]))
    played = behaviours(domain)
    checker = PriceChecker(domain, costs.astype(object) * scale)
    prices = PriceProof(tuple(data.draw(st.integers(0, 9)) for _ in domain.shares[1]), data.draw(st.integers(1, 4)))
    for force in (None, (0, 0), (len(costs) - 1, 1)):
        if (optimum := listed_optimum(played, costs, force)) is None:
            assert checker.rules_out(100 * scale, prices, force)
        else:
            assert [checker.rules_out(optimum * scale + more, prices, force) for more in (0, 1)] == [True, False]


@pytest.mark.parametrize("limits", LIMITS, ids=str)
@pytest.mark.parametrize(("policy", "features"), [("tree:3", 3), ("list:4", 3), ("list:3x2", 2), ("tree:4", 4)])
def test_deeper_classes_agree_with_the_whole_model(policy, features, limits):
    domain, costs = noisy(policy, 12, features, **limits)
    checker = PriceChecker(domain, costs)
    oracles = [MilpOracle(domain), Crowded(domain), ReducedOracle(domain)]
    for force in (None, (3, 1)):
        ((status, value),) = {(each.status, each.value) for each in (one.solve(costs, force=force) for one in oracles)}
        prices = checker.rounded(oracles[-1].prices)
        if status == "optimal" and "max_features" not in limits:
            assert checker.rules_out(int(value), prices, force)
            assert not checker.rules_out(int(value) + 1, prices, force)


def test_a_referee_proves_each_gap_as_the_query_changes():
    domain, costs = noisy("tree:2", 30, 5, capacity="a0=0.2")
    referees = [SearchingReferee(domain, 60), ListingOracle(domain)]
    random = np.random.RandomState(1)
    for referee in referees:
        referee.load(costs)
    for context, action, amount in random.randint([0, 0, -4], [30, 3, 5], (40, 3)).tolist():
        for referee in referees:
            referee.add(context, action, amount)
        assert referees[0].gaps(context, 4) == referees[1].gaps(context, 4)


def test_a_referee_does_not_take_the_searchs_word(monkeypatch):
    domain, costs = noisy("tree:2", 30, 5, capacity="a0=0.1")
    costs[:, 0] -= 3
    monkeypatch.setattr(PriceSearch, "finished", property(lambda self: self.tree is not None))
    (referee := SearchingReferee(domain, 60)).load(costs)
    value, evidence = referee.optimum()
    assert value > ListingOracle(domain).solve(costs).value
    assert evidence == "solver"


@pytest.mark.parametrize("limits", [{"capacity": "a0=0.1"}, SEVERAL | {"max_features": 2}], ids=str)
def test_a_time_out_gives_a_policy_of_the_class_and_a_true_bound(limits):
    domain, costs = noisy("tree:2", 60, 8, **limits)
    seen = []
    oracle = ReducedOracle(domain)
    early = oracle.solve(costs, time_limit=1e-9)
    optimum = MilpOracle(domain).solve(costs).value
    assert early.status == "time_limit"
    assert costs.min(axis=1).sum() <= early.bound <= optimum <= early.value
    oracle.watcher = lambda value, bound: seen.append(bound)
    assert oracle.solve(costs).value == optimum
    assert seen == sorted(seen)
    assert seen[0] < seen[-1] <= optimum


def test_real_costs_and_a_forbidding_one_are_solved_exactly():
    domain, costs = noisy("tree:2", 20, 4, capacity="a0=0.3")
    for table in (np.random.RandomState(0).randn(*costs.shape), np.where(costs > 3, 10**15, costs)):
        exact = ExactCosts.of(table)
        answer = PricedOracle(domain).solve(table)
        assert (answer.status, answer.value) == ("optimal", min(map(exact.total, behaviours(domain))))


def test_a_large_class_gets_a_certificate_of_prices_that_edits_break(tmp_path):
    domain, costs = noisy("tree:2", 80, 30, capacity="a0=0.2")
    answer = write_certificate(path := tmp_path / "proof.json", domain, ExactCosts(costs))
    data = json.loads(path.read_text())
    assert (data["version"], check_certificate(data).valid, answer.evidence) == (3, True, "exact")
    worse = {"policy": {"action": 1}, "value": int(costs[:, 1].sum())}
    looser = {"policy_class": data["policy_class"] | {"capacity": [{"action": 0, "share": "1"}]}}
    for change in (worse, looser, {"proof": [{"prices": [], "denominator": 1}]}):
        assert "prices do not" in check_certificate(data | change | {"sha256": digest(data | change)}).reason
    with pytest.raises(InputError, match="a price"):
        check_certificate(data | {"proof": [{"prices": [-1], "denominator": 1}]})


def test_a_stored_certificate_of_prices_still_checks(samples):
    data = json.loads((samples / "certificate-v3.json").read_text())
    assert data["version"] == 3
    assert check_certificate(data).valid
