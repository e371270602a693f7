"""Every step that SymPy takes is shown, is about all the numbers that it names, and can fail."""

from fractions import Fraction as F
from itertools import product

import pytest
import sympy
from sympy import Max, Min, Rational

from proofs.auditing import rounding
from proofs.lemmas import baselines, logged_regret, softmin, symbolic
from proofs.lemmas.symbolic import ACTIONS, GAMMA
from proofs.theory import algebra, one_round
from proofs.theory import softmin as sm
from proofs.theory import statements as st
from proofs.theory.relaxation import Relaxation
from tests.proofs.lemmas.cases import name_of

PROOFS = {
    symbolic._keep_is_a_probability: 2,
    symbolic._unbiased: 1,
    symbolic._worst_adversary: 7,
    symbolic._water_filling: 4,
    symbolic._one_call: 3,
    symbolic._least_charge: 3,
    symbolic._moment: 2,
    symbolic._theorem_6: 5,
    symbolic._theorem_7: 5,
    symbolic._rounding: 3,
    symbolic._sharp: 5,
    symbolic._monte_carlo: 3,
    softmin._potential: 2,
    softmin._one_round: 4,
    softmin._rate: 2,
    softmin._bounds: 2,
    baselines._exp4: 1,
    baselines._bistro: 3,
    baselines._bistro_plus: 2,
    baselines._epoch_greedy: 6,
    logged_regret._steps: 3,
}
LEAST = GAMMA * (ACTIONS - 1) / ACTIONS


def failed(steps):
    return [at for at, (_, shown) in enumerate(steps) if not shown]


@pytest.mark.parametrize("steps", PROOFS, ids=name_of)
def test_each_step_is_shown(steps):
    assert [bool(shown) for _, shown in steps()] == [True] * PROOFS[steps]


@pytest.mark.parametrize(
    ("steps", "module", "name", "wrong", "failing"),
    [
        (symbolic._keep_is_a_probability, st, "KEEP", st.KEEP * Rational(101, 100), [1]),
        (symbolic._keep_is_a_probability, st, "KEEP", st.KEEP - Rational(1, 100), [0]),
        (symbolic._worst_adversary, st, "EXCESS", st.q - st.eta, [4, 5]),
        (symbolic._worst_adversary, st, "EXCESS", Max(0, st.q - st.eta) / 2, [2, 3]),
        (symbolic._water_filling, st, "EXCESS", st.q - st.eta, [1, 2]),
        (symbolic._water_filling, st, "EXCESS", Max(0, st.q - st.eta) / 2, [0, 3]),
        (symbolic._one_call, st, "LEVEL", st.gap + st.LEVEL, [0]),
        (symbolic._one_call, st, "LEVEL", st.rival, [2]),
        (symbolic._least_charge, st, "LEAST_CHARGE", Max(st.LEAST_CHARGE.subs(st.K, 2), 1 - st.s), [0, 1]),
        (symbolic._least_charge, st, "LEAST_CHARGE", st.LEAST_CHARGE.subs(1 - st.s, (1 - st.s) / 2), [1]),
        (symbolic._rounding, rounding, "COST_SHIFT", rounding.COST_SHIFT * Rational(99, 100), [0, 1, 2]),
        (symbolic._rounding, rounding, "COST_SHIFT", rounding.COST_SHIFT - rounding.distance**2, [0, 2]),
        (symbolic._monte_carlo, st, "DEVIATION", -3 * st.DEVIATION, [0, 2]),
        (symbolic._monte_carlo, st, "DEVIATION", st.DEVIATION - st.log_odds / 100, [1, 2]),
        (symbolic._monte_carlo, st, "DEVIATION", st.DEVIATION.subs(st.n, st.n * Rational(81, 100)), [1, 2]),
        (softmin._one_round, sm, "ONE_ROUND", sm.ONE_ROUND - sm.rate / 100, [3]),
        (softmin._one_round, sm, "ONE_ROUND", sm.ONE_ROUND - sm.mix / 100, [3]),
        (softmin._one_round, sm, "ONE_ROUND", sm.rate * st.K / 2 + sm.mix, [3]),
        (softmin._one_round, sm, "GAP", sm.GAP + (1 - sm.retained) ** 2, [1]),
        (softmin._rate, sm, "SPREAD_LEFT", sm.SPREAD_LEFT + 1, [0]),
        (baselines._epoch_greedy, st, "EPOCH_GREEDY", st.EPOCH_GREEDY + st.epochs**2 / 100, [0, 1]),
    ],
    ids=name_of,
)
def test_a_slightly_wrong_statement_fails_the_steps_that_rest_on_it(monkeypatch, steps, module, name, wrong, failing):
    monkeypatch.setattr(module, name, wrong)
    assert failed(steps()) == failing


@pytest.mark.parametrize(
    ("inequality", "scale", "charge", "failing"),
    [
        (symbolic.one_round_inequality, 2, LEAST, 0),
        (symbolic.one_round_inequality, 1, LEAST * Rational(99, 100), 3),
        (symbolic.one_round_inequality, 2, LEAST * Rational(99, 100), 2),
        (symbolic.low_noise_inequality, Rational(1, 2), (1 + GAMMA) / 2, 0),
        (symbolic.low_noise_inequality, Rational(1, 2), Rational(1, 2), 3),
    ],
    ids=name_of,
)
def test_each_case_of_the_inequality_needs_its_charge(inequality, scale, charge, failing):
    steps = list(inequality(sympy.S(scale), charge))
    assert len(steps) == 10 and len({steps[at][0] for at in failed(steps)}) == failing


@pytest.mark.parametrize(
    ("inequality", "scale"),
    [(symbolic.one_round_inequality, "1/2"), *((symbolic.low_noise_inequality, scale) for scale in ("-1/2", "3/2"))],
)
def test_a_scale_out_of_range_fails_at_once(inequality, scale):
    assert not next(inequality(Rational(scale), 1))[1]


def reach(expression):
    """The least and the most that an expression is, as its symbols go from 0 to a great deal."""
    symbols = sorted(sympy.S(expression).free_symbols, key=str)
    function, ends = st.exactly(expression, *symbols), (F(1, 10**9), F(10**9))
    values = [round(float(function(*point)), 3) for point in product(ends, repeat=len(symbols))]
    return tuple(value if abs(value) < 1e6 else value * float("inf") for value in (min(values), max(values)))


def test_the_symbols_reach_every_k_gamma_and_share():
    assert [reach(each) for each in (ACTIONS, GAMMA, algebra.share("p"))] == [(2, float("inf")), (0, 1), (0, 1)]


@pytest.mark.parametrize(
    ("steps", "statement", "symbol", "ranges"),
    [
        (lambda: symbolic.one_round_inequality(sympy.S(3), 1), "LEVEL", "rival", [(0, 0), (0, 1), (1, 3), (3, None)]),
        (
            lambda: symbolic.one_round_inequality(sympy.S(3), 1),
            "NOISE_GAIN",
            "gap",
            [(0, 3), (3, None), (0, 0), (0, 1), (1, 3)],
        ),
        (lambda: symbolic.low_noise_inequality(Rational(1, 4), 1), "LEVEL", "rival", [(0, 0.25), (0.25, 1), (1, None)]),
        (symbolic._one_call, "LEVEL", "rival", [(0, 0), (0, 1), (1, None)]),
        (symbolic._one_call, "LEVEL", "gap", [(0, 0), (0, None)]),
        (symbolic._keep_is_a_probability, "KEEP", "q", [(0, None)]),
        (symbolic._least_from_scale_1, "LEAST_CHARGE", "s", [(1, None)]),
    ],
)
def test_the_cases_of_a_proof_leave_no_gap(monkeypatch, steps, statement, symbol, ranges):
    seen = []

    def at(given, **values):
        seen.extend([reach(values[symbol])] if given is getattr(st, statement) else [])
        return algebra.at(given, **values)

    monkeypatch.setattr(symbolic, "at", at)
    monkeypatch.setattr(symbolic, "at_least", lambda *_: True)
    list(found if not isinstance(found := steps(), sympy.Expr) else ())
    assert set(seen) == {(low, float("inf") if high is None else high) for low, high in ranges}


def test_the_inequality_is_proved_for_every_scale_and_charge_that_it_names(monkeypatch):
    asked = []
    monkeypatch.setattr(symbolic, "one_round_inequality", lambda *given: asked.extend(given) or ())
    next(symbolic.round_lemmas())
    assert (reach(asked[0]), reach(sympy.cancel(asked[1] - LEAST))) == ((1, float("inf")), (0, float("inf")))


@pytest.mark.parametrize("steps", [each for each in PROOFS if each is not symbolic._least_charge], ids=name_of)
def test_a_step_needs_each_of_its_parts(monkeypatch, steps):
    def answer(*_):
        return next(answers)

    for module, name in product((symbolic, softmin, baselines, logged_regret), ("at_least", "equal")):
        monkeypatch.setattr(module, name, answer, raising=False)
    answers = iter([True] * 20)
    assert not failed(steps())
    for wrong in range(20 - len(list(answers))):
        answers = iter([at != wrong for at in range(20)])
        assert len(failed(steps())) == 1


@pytest.fixture
def claims(monkeypatch):
    """The two sides of each inequality that some steps ask to have shown."""
    asked = []
    for module in (symbolic, softmin, baselines):
        monkeypatch.setattr(module, "at_least", lambda left, right=0: asked.append((left, right)) or True)
    return lambda steps: list(steps) and [sympy.Tuple(*sides) for sides in asked]


def value(expression, **numbers):
    return expression.subs({symbol: Rational(numbers[symbol.name]) for symbol in expression.free_symbols})


@pytest.mark.parametrize("scale", [F(1, 2), F(5, 2)])
def test_the_inequality_that_is_proved_is_the_one_that_is_audited(claims, scale):
    point = {"more_actions": 1, "less_gamma": 3, "gap_part": 1, "gap_rest": 2, "x": "1/2", "y": "1/7"}
    inequality = symbolic.one_round_inequality if scale > 1 else symbolic.low_noise_inequality
    found = [tuple(value(sides, **point)) for sides in claims(inequality(Rational(scale), Rational(1, 9)))]
    low, high = sorted((scale, F(1)))
    for gap in (low / 3, low + (high - low) / 3, high + F(1, 2)):
        gaps, lead = [F(0), gap, F(9)], min(gap, 1) + F(1, 7)
        q = one_round.mixed([lead, 0, 0] if scale > 1 else one_round.algorithm_2(gaps), F(1, 4))
        right = one_round.sides(gaps, q, Relaxation(F(1, 4), scale, F(1, 9)))[1]
        assert (right, 1 - q[0]) in found and (right, 1 - min(gap, 1)) in found
    gap = scale / 3
    assert (-(min(gap + scale, 0) + min(gap - scale, 0)) / 2, 0) in found


def test_the_facts_about_series_and_logarithms_are_the_ones_that_the_bounds_need(claims):
    x = algebra.free("x")
    tangent, (most, ratio), (square, series), exponential, (zero, curvature), _ = claims(
        [*symbolic._theorem_6(), *softmin._one_round()]
    )
    assert algebra.equal(tangent[0], x / (1 + x)) and reach(square) == (0, 2) and most == Rational(1, 6)
    assert algebra.equal(ratio, square * sympy.factorial(2 * x + 2) / sympy.factorial(2 * x + 4))
    assert algebra.equal(series, square / 2 * sympy.Sum(most ** sympy.Symbol("k"), ("k", 0, sympy.oo)).doit())
    assert algebra.equal(exponential[0], 1 - 1 / (1 + algebra.free("more")))
    assert (zero, curvature) == (0, -1 / (sm.rate * sm.retained**2))


def test_the_shift_is_held_against_the_furthest_that_a_mean_estimate_can_be(claims):
    point = {"distance_part": 1, "distance_rest": 4, "cost_part": 1, "cost_rest": 2, "bias": "1/7", "cost_error": "1/9"}
    misses = [(F(1, 3) + sign * (F(1, 7) + F(1, 9))) / (1 - sign * F(1, 5)) - F(1, 3) for sign in (1, -1)]
    assert [value(sides[1], **point) for sides in claims(symbolic._rounding())] == [misses[0], -misses[1]]


@pytest.mark.parametrize(
    ("steps", "names"),
    [
        (symbolic._monte_carlo, {"root_samples", "root_n", "root_gamma", "root_log_odds"}),
        (baselines._epoch_greedy, {"root", "other_root"}),
    ],
    ids=name_of,
)
def test_writing_numbers_as_squares_fixes_none_of_them(claims, steps, names):
    assert all(set(map(str, sides.free_symbols)) >= names for sides in claims(steps()))


@pytest.mark.parametrize(
    ("name", "more"),
    [*(("NOISE_GAIN", st.s * gap) for gap in (st.gap, st.rival, st.gap + st.rival)), ("EXCESS", 1)],
    ids=str,
)
def test_the_least_charge_rests_on_both_sides_of_the_inequality(monkeypatch, name, more):
    monkeypatch.setattr(symbolic, "_least_from_scale_1", lambda: LEAST)
    monkeypatch.setattr(st, name, getattr(st, name) + more)
    assert not next(symbolic._least_charge())[1]


def test_values_are_put_in_all_at_once():
    assert algebra.at(st.q - st.eta, q=st.eta, eta=st.q) == st.eta - st.q


def test_only_what_reduces_to_zero_is_equal_and_only_a_decomposition_has_a_sign():
    x, y = algebra.free("x y")
    assert algebra.equal(sympy.sin(x) ** 2, 1 - sympy.cos(x) ** 2) and algebra.equal(Min(x, x + y), x)
    assert not any(algebra.equal(x + miss, x) for miss in (1, -1, y, Rational(1, 10**30)))
    assert algebra.at_least(1, algebra.share("p")) and algebra.at_least(Max(x, x + y), x) and algebra.at_least(0)
    assert algebra.at_least(x / 2) and algebra.at_least(Rational(1, 2)) and algebra.at_least((x + 1) / (y + 2))
    wrong = x - y, -x, st.q, x + st.q, Min(x, y) - x, x - Max(x, y), 1 / (x - 1), sympy.log(x), -1 / (x + 1)
    assert not any(algebra.at_least(claim) for claim in (*wrong, x - Rational(1, 2), Rational(-1, 2)))


def test_a_proof_names_the_first_step_that_was_not_shown():
    check = algebra.proof("name", "claim", [("one", True), ("two", False), ("three", False)])
    assert (check.status, check.detail) == ("undecided", "no proof: could not show that two")
    assert algebra.proof("name", "claim", [("one", True)]).status == "certified"
