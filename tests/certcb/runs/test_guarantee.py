"""The figures that `bound` reports for each learner."""

import math
from fractions import Fraction

import pandas as pd
import pytest

import certcb
from certcb.proving.guarantee_check import guarantee_check
from proofs.theory.softmin import SoftMin


def test_each_learner_reports_the_figure_of_the_reference():
    assert guarantee_check().status == "certified"


@pytest.mark.parametrize(("advisor", "delay"), [(None, 0), (False, 1), (True, 0), (None, 30)])
def test_an_advisor_and_a_delay_raise_the_bound_of_softmin(advisor, delay):
    found = certcb.bound(10_000, 3, 12, learner="softmin", advisor=advisor, **({"delay": delay} if delay else {}))
    waiting = sum(min(t, delay) for t in range(10_000))
    due = 1 + 2 * math.sqrt((12 + math.log(2) * bool(advisor)) * (3 * 10_000 + 4 * waiting))
    assert due <= found.bound < 1.001 * due
    assert not found.claimed


def test_a_bound_of_the_horizon_or_more_is_vacuous_and_bad_sizes_are_refused():
    assert [certcb.bound(rounds, 3, 12).vacuous for rounds in (2000, 10_000)] == [True, False]
    for size in (0, -1, 1e10):
        with pytest.raises(certcb.InputError):
            certcb.bound(100, 3, size)


def test_uniform_mixing_raises_the_bound_at_an_adaptive_rate():
    due = 1 + 2 * math.sqrt(12 * (3 * 1000 / 0.75 + 4 * 50)) + 2 * 0.25 * 1000
    assert due <= SoftMin(mix=Fraction(1, 4)).bound(1000, 3, Fraction(12), 50).value < due + 1e-3


@pytest.fixture(scope="module")
def table():
    return certcb.read_table(pd.DataFrame({"f": [0, 1, 1], "y": list("abb")}), label="y")


@pytest.mark.parametrize("options", [{}, {"advisor": False}, {"advisor": True}, {"delay": 3}], ids=str)
def test_the_bound_for_a_table_is_the_bound_for_its_size(table, options):
    found = certcb.bound_for(table, rounds=500, learner="softmin", policy="tree:1", **options)
    assert found.bound == pytest.approx(certcb.bound(500, 2, math.log(6), learner="softmin", **options).bound)
    assert found.theorem7 == pytest.approx((108 * 2 * math.log(6) * 500**2) ** (1 / 3))
    assert found.monte_carlo is None


def test_a_monte_carlo_bound_is_given_when_it_is_asked_for_and_only_for_a_playout(table):
    found = certcb.bound_for(table, rounds=500, learner="tight", policy="tree:1", oracle="dp", monte_carlo=100)
    assert found.bound / 2 < found.monte_carlo < found.bound
    assert found.confidence == 0.99
    assert found.theorem7 == pytest.approx((108 * 2 * math.log(6) * 500**2) ** (1 / 3))
    with pytest.raises(certcb.InputError, match="needs the learner paper"):
        certcb.bound_for(table, learner="softmin", monte_carlo=100)


def test_a_monte_carlo_bound_does_not_trust_a_users_oracle(table):
    class Lazy(certcb.Oracle):
        def minimise(self, costs):
            return {"action": 0}

    bounds = [certcb.bound_for(table, rounds=50, policy="tree:1", oracle=each, monte_carlo=9) for each in (Lazy, "dp")]
    assert bounds[0].monte_carlo == bounds[1].monte_carlo


def test_softmin_gets_no_bound_for_a_class_that_it_cannot_play(table):
    with pytest.raises(certcb.InputError, match="leaves"):
        certcb.bound_for(table, learner="softmin", max_leaves=2)


def test_the_default_horizon_is_past_where_the_bound_says_something():
    assert certcb.bound(None, 3, 12).rounds == 5000
    assert certcb.bound(1, 2, 12).vacuous
    for size in ((0, 2, 1), (1, 1, 1)):
        with pytest.raises(certcb.InputError):
            certcb.bound(*size)
