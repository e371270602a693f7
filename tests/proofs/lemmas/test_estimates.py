"""A researcher's own estimate and charge, and the shipped ones."""

import math
from dataclasses import replace

import numpy as np
import pytest
import sympy

from oracles import InputError
from proofs import check_estimate
from proofs.lemmas.estimators import estimator_lemmas
from proofs.theory import estimator_proof, estimators

ON_REWARD = "1 - drawn*(1 - cost)/q"


@pytest.mark.parametrize(
    ("estimate", "charge", "options", "bound"),
    [
        ("drawn*cost/(q + rate/2)", "K*rate", {"mix": 0}, "L/rate + T*(K*rate)"),
        (ON_REWARD, "mix + (e - 2)*K*rate/(1 - mix)", {"max_rate": "mix/K"}, None),
        ("1/2 + drawn*(cost - 1/2)/q", "mix + K*rate/(4*(1 - mix))", {"max_rate": "2*mix/K"}, None),
        (
            sympy.Mul(*sympy.symbols("drawn cost")) / sympy.Symbol("q"),
            1,
            {"max_rate": "1/K", "mix": "1/4"},
            "L/rate + T*(1)",
        ),
    ],
)
def test_a_right_estimate_is_proved_and_has_a_bound(estimate, charge, options, bound):
    check = check_estimate(estimate, charge, **options)
    assert (check.status, check.evidence) == ("certified", "proved")
    assert check.bound == (bound or check.bound) is not None


def test_a_right_estimate_with_no_proof_is_undecided():
    check = check_estimate("drawn*cost/max(q, rate)", "3*K*rate/2", mix=0)
    assert (check.status, check.evidence, check.bound) == ("undecided", "tested", None)


@pytest.mark.parametrize(
    ("estimate", "function", "charge", "options", "condition"),
    [
        ("drawn*cost/q", lambda c, q, d: d * c / q, "0.99*K*rate/2", {"mix": 0}, "admissibility"),
        ("drawn*cost/q", lambda c, q, d: d * c / q, "K*rate/2", {}, "admissibility"),
        ("drawn*cost/q", lambda c, q, d: d * c / q, "rate*min(K, 50*(K - 14)^2)", {"mix": 0}, "admissibility"),
        ("drawn*cost", lambda c, q, d: d * c, "mix + 10*K*rate", {}, "admissibility"),
        (ON_REWARD, lambda c, q, d: 1 - d * (1 - c) / q, "mix + K*rate/(1 - mix)", {}, "admissibility"),
        ("1.01*drawn*cost/q", lambda c, q, d: 1.01 * d * c / q, "1", {}, "final_step"),
        ("cost", lambda c, q, d: c + 0 * q, "1", {"max_rate": 1}, "final_step"),
    ],
)
def test_a_wrong_one_has_a_counterexample_that_breaks_the_definition(estimate, function, charge, options, condition):
    check = check_estimate(estimate.replace("cost", "1*cost"), charge, **options)
    found = check.counterexample
    assert (check.status, check.evidence, check.bound, found["condition"]) == ("refuted", "exact", None, condition)
    p, q, costs = (np.array(found[key], dtype=float) for key in ("marginal", "q", "costs"))
    rate = float(found["rate"])
    drawable = np.flatnonzero(q)
    estimates = np.array([function(costs[a], q[drawable], 1.0 * (drawable == a)) for a in drawable])
    if condition == "final_step":
        left = (q[drawable] @ estimates)[list(drawable).index(int(found["action"]))]
    else:
        with np.errstate(divide="ignore"):
            left = q[drawable] @ (
                costs[drawable] + np.logaddexp.reduce(np.log(p[drawable]) - rate * estimates, axis=1) / rate
            )
    assert left == pytest.approx(float(check.left), rel=1e-5)
    assert left > float(check.right)


@pytest.mark.parametrize(
    ("estimate", "charge", "words"),
    [
        ("drawn*cost^2/q", 1, "not affine"),
        ("drawn*min(cost/q, 5)", 1, "not affine"),
        ("drawn*cost/q", "K + 1/mix", "no value"),
    ],
)
def test_what_cannot_be_judged_is_undecided(estimate, charge, words):
    check = check_estimate(estimate, charge, **({"mix": 0} if words == "no value" else {}))
    assert (check.status, check.bound) == ("undecided", None)
    assert words in check.detail


@pytest.mark.parametrize(
    ("options", "words"),
    [({"mix": 1}, "below 1"), ({"max_rate": "-mix"}, "no positive rate"), ({"max_rate": "q"}, "'q' is not known")],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(InputError, match=words):
        check_estimate("drawn*cost/q", 1, **options)


def failing():
    return {check.name for check in estimator_lemmas() if check.status != "certified"}


def test_the_shipped_charges_are_proved():
    assert not failing()


@pytest.mark.parametrize("name", ["COST", "REWARD"])
@pytest.mark.parametrize("part", ["charge", "uniform_charge", "estimate"])
def test_a_shipped_estimate_that_is_wrong_is_not_proved(monkeypatch, name, part):
    right = getattr(estimators, name)
    factor = sympy.Rational(101 if part == "estimate" else 90, 100)
    monkeypatch.setattr(estimators, name, replace(right, **{part: getattr(right, part) * factor}))
    assert f"estimate_{name.lower()}" in failing()


def test_a_bound_on_exp_that_is_wrong_or_a_figure_that_is_low_is_noticed(monkeypatch):
    monkeypatch.setattr(estimator_proof, "CURVATURES", ((0, sympy.Rational(1, 2)), (-2, sympy.E - 2)))
    bound = estimators.total_bound
    monkeypatch.setattr(estimators, "total_bound", lambda *sizes: bound(*sizes) * math.nextafter(1 - 1e-12, 0))
    assert failing() == {"estimate_exponential", "figures_estimates"}
