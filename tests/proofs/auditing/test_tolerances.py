"""How far rounding may excuse each identity, and what an excused miss adds to the bound."""

from fractions import Fraction as F

import pytest

from proofs.auditing import rounding
from tests.proofs.auditing.short_runs import FRESH, LEADER, ROUND, T, failures

LED = {"playout": [[x, LEADER, -1] for x in range(8)]}


def q_with(leader, first, second):
    rest = iter((first, second))
    return [leader if action == LEADER else next(rest) for action in range(3)]


@pytest.mark.parametrize(
    ("estimate", "gamma", "status"),
    [
        ("12000001/1000000", "1/4", "refuted"),
        ("12000001/1000000", 0.25, "certified"),
        ("1/10000000", 0.25, "refuted"),
        (1.5e-6, "1/4", "undecided"),
    ],
)
def test_a_rounded_gamma_excuses_only_an_estimate_that_was_kept(check, estimate, gamma, status):
    assert check(FRESH[0], ROUND | {"estimate": estimate}, gamma=gamma).by_name["final_step"].status == status


def test_a_q_that_is_admissible_but_no_minimiser_loses_no_slack(check):
    result = check(FRESH[0], ROUND | LED | {"q": ["1/3"] * 3, "keep": "1/8"}, charge="1")
    assert (failures(result), result.slack_lost) == ({"admissibility_strategy": "refuted"}, 0)


@pytest.mark.parametrize("q", [(0.33334, 0.33334, 0.33334), (5 / 6 - 2e-3, 1 / 12 + 1e-5, 1 / 12), (0.5, 0.25, 0.25)])
def test_a_doubt_about_q_does_not_hide_a_refutation(check, q):
    assert check(FRESH[0], ROUND | LED | {"q": q_with(*q)}).by_name["admissibility_strategy"].status == "refuted"


def test_a_charge_that_rounding_excuses_in_one_state_is_still_judged_in_the_others(check):
    found = check(FRESH[0], ROUND, gamma="1", noise_scale="1/2", charge=0.4999995).by_name["admissibility_header"]
    assert (found.status, found.left) == ("refuted", "2/3")


def test_a_charge_that_is_short_by_rounding_is_made_up_in_every_round(check):
    result = check(FRESH[0], ROUND, charge=0.1666663)
    assert result.verdict == "certified"
    assert result.rounding == pytest.approx(T * (1 / 6 - 0.1666663))


def test_a_cost_that_is_out_of_range_and_not_the_listed_one_pays_for_both(check):
    result = check(FRESH[0], ROUND | {"cost": 1.0000002, "costs": [0.9999998] * 3, "keep": 0.10000002})
    assert result.verdict == "certified"
    assert result.rounding == pytest.approx(T * 3 * 6e-7)


@pytest.mark.parametrize(("miss", "verdict"), [(F(1, 10**6), "certified"), (F(1, 10**3), "undecided")])
def test_a_miss_that_is_just_at_a_limit_is_within_it(miss, verdict):
    assert rounding.judge_rounded(miss) == verdict


def test_a_rounded_cost_far_out_of_range_leaves_the_final_step_undecided(check):
    assert failures(check(FRESH[0], ROUND | {"cost": 1.5, "costs": None, "keep": 0.15}))["final_step"] == "undecided"


@pytest.mark.parametrize("weight", [{"estimate": "3/5"}, {"estimate": 1.2e-4, "cost": 1e-4, "costs": None}])
def test_one_plain_importance_weight_among_coins_is_not_covered_and_loses_the_query(check, weight):
    result = check(FRESH[0], ROUND, ROUND | {"t": 2} | weight)
    assert "not covered" in result.by_name["final_step"].detail
    assert "after round 2" in result.by_name["admissibility_strategy"].detail


def test_a_cost_that_is_out_of_range_by_less_than_a_float_shows_is_paid_for(check):
    result = check(FRESH[0], ROUND | {"cost": "1.00000000000000001", "costs": None, "keep": "0.100000000000000001"})
    assert result.rounding == pytest.approx(T * 3e-17, abs=0)
