"""A user's estimate and charge are proved for the whole run, whatever constant they are written with."""

import json
import math
import re
from itertools import product

import numpy as np
import pytest

import certcb
from proofs import check_estimate
from tests.proofs.auditing.exp3 import Exp3, coins

WORLD = coins([0.4, 0.6])
FALLING = Exp3(rounds=100, rate=lambda t: 0.5 / math.sqrt(t), mix=lambda t: 0.4 / math.sqrt(t))
LOGGED = {"rate": "logged", "mix": "logged", "estimate": "drawn*cost/q"}


def free(t, q, last, random):
    """No round of this world shows a charge to be too small, since the weights soon settle."""
    return np.array([[1.0, 0.0]])


def header_check(result):
    return next(check for check in result.checks if check.name == "admissibility_header")


@pytest.mark.parametrize("odd_round", [3, 37, 99])
def test_a_charge_that_is_wrong_in_one_round_only_is_not_certified(tmp_path, odd_round):
    learner = Exp3(rounds=100, rate=lambda t: 0.2, mix=lambda t: 0.0 if t == odd_round else 0.5)
    result = certcb.audit(learner.write(tmp_path / "t", free, charge="2*mix + 1/100", **LOGGED))
    assert (header_check(result).status, header_check(result).first_failure) == ("refuted", odd_round)


@pytest.mark.parametrize(
    "charge",
    ["mix + K*rate/(2*(1 - mix))", "mix + K*rate", "3*mix", "2*sqrt(rate)", "max(mix + K*rate, 0.1)"],
)
def test_a_charge_that_holds_at_the_runs_own_settings_is_proved(tmp_path, charge):
    result = certcb.audit(FALLING.write(tmp_path / "t", WORLD, charge=charge, **LOGGED))
    assert (result.verdict, header_check(result).evidence) == ("certified", "proved")


def test_a_charge_that_no_proof_reaches_is_undecided_and_says_what_was_searched(tmp_path):
    path = Exp3(rounds=20).write(tmp_path / "t", WORLD, estimate="drawn*cost/q", charge="0.6*rate")
    result = certcb.audit(path)
    assert result.verdict == "undecided"
    assert re.search(r"no counterexample in [\d,]+ states, at K = 2 and 1 of the run's 1 pairs", result.cause.detail)


@pytest.mark.parametrize(
    ("charge", "more"), [("4*K^(3/4)*rate", {}), ("900*rate", {}), ("K*rate/3", {"max_rate": "1e-10"})]
)
def test_a_search_alone_certifies_no_estimate(charge, more):
    check = check_estimate("drawn*cost/q", charge, mix=0, **more)
    assert (check.status, check.bound) == ("undecided", None)
    assert "values of K up to 1,000" in check.detail


ON_REWARD = "mix + K*(e - 2)*rate/(1 - mix)"
ON_COST = "mix + K*rate/(2*(1 - mix))"


@pytest.mark.parametrize(
    ("written", "standard", "charge", "estimate"),
    [
        ("-drawn*(1 - cost)/q", "1 - drawn*(1 - cost)/q", ON_REWARD, lambda d, c, q, _: d * (c - 1) / q),
        ("7 + drawn*(cost - 1)/q", "1 - drawn*(1 - cost)/q", ON_REWARD, lambda d, c, q, _: d * (c - 1) / q),
        ("drawn*cost/q + 1/K", "drawn*cost/q", ON_COST, lambda d, c, q, _: d * c / q),
        ("drawn*cost/q - cost", "drawn*cost/q", ON_COST, lambda d, c, q, _: d * c / q),
        ("drawn*cost/(q + rate) - 1", "drawn*cost/(q + rate)", f"3*({ON_COST})", lambda d, c, q, r: d * c / (q + r)),
        ("drawn*(cost - 0.3)/q", "0.3 + drawn*(cost - 0.3)/q", ON_REWARD, lambda d, c, q, _: d * (c - 0.3) / q),
    ],
)
def test_an_estimate_that_differs_by_a_constant_has_the_same_verdict(tmp_path, written, standard, charge, estimate):
    learner = Exp3(rounds=40, mix=lambda t: 0.1, estimate=estimate)
    mine, theirs = (
        certcb.audit(learner.write(tmp_path / name, WORLD, estimate=formula, charge=charge))
        for name, formula in (("mine", written), ("theirs", standard))
    )
    assert (mine.verdict, mine.bound) == ("certified", pytest.approx(theirs.bound))


def test_check_estimate_says_which_constant_it_took():
    check = check_estimate("-drawn*(1 - cost)/q", ON_REWARD, max_rate="mix/K")
    assert check.status == "certified"
    assert "A constant changes no weight" in check.detail


TOWERS = [
    "K^K^K^K^K^K",
    "(drawn + 8)^(drawn + 8)^(drawn + 8)^(drawn + 8)",
    "((((K + 1)^16)^16)^16)^16",
    "exp(exp(exp(9*K)))",
]


@pytest.mark.parametrize("tower", TOWERS)
@pytest.mark.parametrize("place", ["estimate", "charge"])
def test_a_formula_that_is_too_large_is_refused_at_once(tmp_path, tower, place):
    formulas = {"estimate": "drawn*cost/q", "charge": "K*rate"}
    formulas[place] += f"*{tower}" if place == "estimate" else f"*{tower.replace('drawn', 'K')}"
    with pytest.raises(certcb.InputError, match=f"the {place} .*too large"):
        certcb.TranscriptWriter(tmp_path / "t", actions=10, rate=0.1, **formulas)
    with pytest.raises(certcb.InputError, match="too large"):
        check_estimate(**formulas)


@pytest.mark.parametrize("place", ["charge", "max_rate"])
def test_a_tower_in_the_mix_is_refused_when_the_mix_is_given(place):
    formulas = {"estimate": "drawn*cost/q", "charge": "K*rate", place: "(mix + 9)^(mix + 9)^(mix + 9)^(mix + 9)"}
    with pytest.raises(certcb.InputError, match="too large"):
        check_estimate(**formulas, mix=0)


def on_reward(bonus):
    return lambda drawn, cost, q, rate: -(drawn * (1 - cost) + bonus) / q


def advice_in(result):
    """The keywords that a refutation spells."""
    return {key: json.loads(value) for key, value in re.findall(r'"(\w+)": ("\w+"|[\d.e-]*\d)', result.cause.detail)}


@pytest.mark.parametrize(
    "learner",
    [
        Exp3(rate=lambda t: 0.0371234567, mix=lambda t: 0.1),
        Exp3(rate=lambda t: 0.02, mix=lambda t: 1 / 7),
        Exp3(rate=lambda t: 0.00658, mix=lambda t: 0.0263, estimate=on_reward(0)),
        Exp3(rate=lambda t: 0.02, mix=lambda t: 0.1, estimate=on_reward(0.0123456789)),
    ],
)
def test_advice_that_is_followed_gets_the_run_certified(tmp_path, learner):
    declared = {"rate": 0.02, "mix": 0.1}
    first = certcb.audit(learner.write(tmp_path / "first", WORLD, **declared))
    assert "declare it" in first.cause.detail
    assert certcb.audit(learner.write(tmp_path / "second", WORLD, **declared | advice_in(first))).verdict == "certified"


def test_a_variant_that_fits_only_at_first_is_not_offered(tmp_path):
    sharing = Exp3(4, 1000, rate=lambda t: 0.025, mix=lambda t: 0.1, estimate=on_reward(0), share=0.002)
    result = certcb.audit(sharing.write(tmp_path / "t", coins([0.3, 0.6, 0.6, 0.6]), estimate="reward"))
    assert (result.verdict, advice_in(result)) == ("refuted", {})


def test_a_variant_that_has_no_bound_is_named_but_not_offered(tmp_path):
    result = certcb.audit(Exp3(rounds=60, estimate=on_reward(0)).write(tmp_path / "t", WORLD))
    assert "would not be enough" in result.cause.detail
    assert advice_in(result) == {}


@pytest.mark.parametrize(("policy", "verdict"), [("tree:1", "undecided"), ("table", "certified")])
def test_weights_over_the_policies_that_differ_are_no_fault(tmp_path, policy, verdict):
    policies = np.array(list(product((0, 1), repeat=2)))
    totals = np.zeros(4)
    random = np.random.default_rng(0)
    chosen = policies.tolist() if policy == "table" else policy
    with certcb.TranscriptWriter(tmp_path / "t", actions=2, pool=[[0], [1]], policy=chosen, rate=0.1) as writer:
        for x in random.integers(2, size=100).tolist():
            weights = np.exp(-0.1 * totals)
            q = np.bincount(policies[:, x], weights / weights.sum())
            action = int(random.random() < q[1])
            writer.write([x], q, action, int(action != x))
            totals += (policies[:, x] == action) * (action != x) / q[action]
    result = certcb.audit(tmp_path / "t")
    assert result.verdict == verdict
    assert ("your own list of policies" in result.conclusion()) == (verdict == "undecided")
