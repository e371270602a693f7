"""A statement that is slightly wrong is not proved, and SymPy's helpers show only what is true."""

import pytest
import sympy
from sympy import Max, Min, Rational

from proofs.auditing import rounding
from proofs.lemmas.baselines import baseline_lemmas
from proofs.lemmas.softmin import softmin_lemmas
from proofs.lemmas.symbolic import bound_lemmas, round_lemmas
from proofs.theory import algebra, softmin
from proofs.theory import statements as st

ALMOST = Rational(99, 100)
WRONG = {
    round_lemmas: [
        (st, "KEEP", st.KEEP / ALMOST, "final_step_probability final_step_unbiased admissibility_adversary"),
        (st, "KEEP", st.KEEP - Rational(1, 100), "final_step_probability"),
        (st, "EXCESS", st.q - st.eta, "admissibility_adversary admissibility_water_filling"),
        (st, "EXCESS", st.EXCESS / 2, "admissibility_adversary admissibility_water_filling"),
        (st, "EXCESS", Max(0, st.q - st.eta / 2), "admissibility_water_filling admissibility_one_call"),
        (st, "LEVEL", st.rival, "admissibility_one_call"),
        (st, "NOISE_GAIN", st.NOISE_GAIN / 2, "admissibility_inequality admissibility_least"),
        (st, "LEAST_CHARGE", st.LEAST_CHARGE.subs(1 - st.s, (1 - st.s) / 2), "admissibility_least"),
    ],
    bound_lemmas: [
        (st, "MOMENT", sympy.cosh(st.a), "rademacher_moment"),
        (st, "SHARP", st.s * st.RADEMACHER, "sharp_bound"),
        (st, "SHARP", st.charge * st.n + st.RADEMACHER, "sharp_bound"),
        (st, "THEOREM_6", st.THEOREM_6 / 2, "rademacher_theorem_6 theorem_7"),
        (st, "DEVIATION", st.DEVIATION - st.log_odds / 100, "monte_carlo"),
        (st, "MONTE_CARLO", st.MONTE_CARLO - st.charge * st.n, "monte_carlo"),
        (rounding, "COST_SHIFT", rounding.COST_SHIFT * ALMOST, "rounding"),
        (rounding, "COST_SHIFT", rounding.COST_SHIFT - rounding.distance**2, "rounding"),
    ],
    softmin_lemmas: [
        (softmin, "ONE_ROUND", softmin.ONE_ROUND - softmin.rate / 100, "softmin_one_round"),
        (softmin, "ONE_ROUND", softmin.ONE_ROUND - softmin.mix / 100, "softmin_one_round"),
        (softmin, "GAP", softmin.GAP + (1 - softmin.retained) ** 2, "softmin_one_round"),
        (softmin, "SECOND_ORDER", softmin.SECOND_ORDER / 2, "softmin_one_round"),
        (softmin, "CEILING", softmin.CEILING / 2, "softmin_final_step"),
        (softmin, "RATE", softmin.RATE / 2, "softmin_rate"),
        (softmin, "SPREAD_LEFT", softmin.SPREAD_LEFT + 1, "softmin_rate"),
        (softmin, "ADAPTIVE_BOUND", softmin.ADAPTIVE_BOUND / 2, "softmin_bound"),
        (softmin, "FIXED_BOUND", softmin.FIXED_BOUND / 2, "softmin_bound"),
        (softmin.SoftMin, "log_experts", lambda self, log_policies: log_policies, "figures_softmin"),
    ],
    baseline_lemmas: [
        (st, name, getattr(st, name) * ALMOST, f"baseline_{name.lower()}")
        for name in ("EXP4", "BISTRO", "BISTRO_PLUS", "EPOCH_GREEDY")
    ],
}


@pytest.mark.parametrize(
    ("stage", "owner", "name", "wrong", "failing"),
    [pytest.param(stage, *case, id=case[1]) for stage, cases in WRONG.items() for case in cases],
)
def test_a_wrong_statement_fails_the_checks_that_rest_on_it(monkeypatch, stage, owner, name, wrong, failing):
    monkeypatch.setattr(owner, name, wrong)
    assert set(failing.split()) <= {check.name for check in stage() if check.status != "certified"}


def test_values_are_put_in_all_at_once():
    assert algebra.at(st.q - st.eta, q=st.eta, eta=st.q) == st.eta - st.q


def test_only_what_reduces_to_zero_is_equal_and_only_a_decomposition_has_a_sign():
    x, y = algebra.free("x y")
    assert algebra.equal(sympy.sin(x) ** 2, 1 - sympy.cos(x) ** 2)
    assert algebra.equal(Min(x, x + y), x)
    assert not any(algebra.equal(x + miss, x) for miss in (1, -1, y, Rational(1, 10**30)))
    assert algebra.at_least(1, algebra.share("p"))
    assert algebra.at_least(Max(x, x + y), x)
    assert algebra.at_least(0)
    assert algebra.at_least(x / 2)
    assert algebra.at_least(Rational(1, 2))
    assert algebra.at_least((x + 1) / (y + 2))
    wrong = x - y, -x, st.q, x + st.q, Min(x, y) - x, x - Max(x, y), 1 / (x - 1), sympy.log(x), -1 / (x + 1)
    assert not any(algebra.at_least(claim) for claim in (*wrong, x - Rational(1, 2), Rational(-1, 2)))


def test_a_proof_names_the_first_step_that_was_not_shown():
    check = algebra.proof("name", "claim", [("one", True), ("two", False), ("three", False)])
    assert (check.status, check.detail) == ("undecided", "no proof: could not show that two")
    assert algebra.proof("name", "claim", [("one", True)]).status == "certified"
