"""The search for a counterexample, part by part: where it looks, and what it makes of each state."""

import math
from fractions import Fraction as F
from importlib import import_module
from itertools import product

import pytest

from oracles import InputError
from proofs import check_relaxation
from proofs.lemmas import custom, refutation
from proofs.lemmas.charges import Charge
from proofs.lemmas.refutation import Search
from proofs.theory import one_round
from proofs.theory import statements as st
from proofs.theory.relaxation import Relaxation
from proofs.theory.verdict import Check
from tests.proofs.lemmas.cases import sides_by_definition


@pytest.mark.parametrize("any_strategy", [False, True])
@pytest.mark.parametrize("scale", [F(0), F(1, 3), F(2, 3), F(1), F(3, 2)])
def test_a_state_is_found_just_when_the_charge_is_too_small(scale, any_strategy):
    for gamma, actions in product((F(1, 10), F(3, 4)), (2, 4)):
        shortfalls = []
        for gap in (F(sixths, 6) for sixths in range(10)):
            gaps = [F(0), gap, *[F(2)] * (actions - 2)]
            shares = [1, *[0] * (actions - 1)] if any_strategy else one_round.algorithm_2(gaps)
            left, right = one_round.sides(gaps, one_round.mixed(shares, gamma), Relaxation(gamma, scale, F(0)))
            shortfalls.append(left - right)
        assert Search(scale, Charge(max(shortfalls)))._worst_state(gamma, actions, any_strategy) is None
        found = Search(scale, Charge(max(shortfalls) - F(1, 10**6)))._worst_state(gamma, actions, any_strategy)
        assert sides_by_definition(found) == (F(found["left"]), F(found["right"]))
        assert F(found["left"]) - F(found["right"]) == F(1, 10**6) and len(found["gaps"]) == actions


@pytest.mark.parametrize("scale", [F(1, 2), F(1), F(5, 2)])
@pytest.mark.parametrize("gaps", [(0, 0), (1, 0), (3, "1/4", 0), ("1/4", 0, "1/4", "3/4"), (2, 2, 0, 2)], ids=str)
def test_a_strategy_fails_just_when_the_charge_is_too_small(scale, gaps):
    gaps, gamma = list(map(F, gaps)), F(1, 4)
    for shares in ([F(1, len(gaps))] * len(gaps), [F(at == gaps.index(0)) for at in range(len(gaps))]):
        left, right = one_round.sides(gaps, one_round.mixed(shares, gamma), Relaxation(gamma, scale, F(0)))
        enough, short = (
            Search(scale, Charge(left - right - less))._strategy_fails(lambda _, own=shares: own, gaps, [F(1, 4)])
            for less in (0, F(1, 10**6))
        )
        assert enough is None and sides_by_definition(short) == (F(short["left"]), F(short["right"]))


@pytest.mark.parametrize("gaps", [(0, 1), (0, "1/4", 2), (0, "3/4", 2)], ids=str)
@pytest.mark.parametrize("lead", [F(1), F(1, 2)])
def test_a_strategy_that_just_passes_at_one_gamma_is_tried_at_the_next(gaps, lead):
    gaps, shares = list(map(F, gaps)), [lead, 1 - lead, 0][: len(gaps)]
    left, right = one_round.sides(gaps, one_round.mixed(shares, F(1, 4)), Relaxation(F(1, 4), F(1), F(0)))
    search = Search(F(1), Charge(lambda gamma, _: left - right if gamma == F(1, 4) else -1))
    assert search._strategy_fails(lambda _: shares, gaps, [F(1, 4), F(1, 2)])["gamma"] == "1/2"


def test_what_cuts_the_search_short_is_remembered(monkeypatch):
    search = Search(F(1), Charge(lambda gamma, _: gamma / (1 - gamma)))
    assert search._worst_state(F(1), 2, False) is None and "ZeroDivisionError at γ = 1" in search.missed
    search.missed = None
    assert search._strategy_fails(lambda _: [1, 0], [F(0), F(1)], [F(1)]) is None and search.missed
    search.missed = None
    assert search._strategy_fails(lambda _: [][0], [F(0), F(1)], [F(1, 2)]) is None and "IndexError" in search.missed
    monkeypatch.setattr(refutation, "_SECONDS", -1)
    assert search.against_charge(any_strategy=False) is None and "out of time" in search.missed


@pytest.mark.parametrize(
    ("scale", "proof"), [(0, "low_noise"), ("0.99", "low_noise"), (1, "one_round"), (10**6, "one_round")]
)
def test_each_scale_goes_to_the_proof_that_covers_it(monkeypatch, scale, proof):
    monkeypatch.setattr(Search, "against_charge", lambda *_, **__: None)
    monkeypatch.setattr(custom, f"{proof}_inequality", lambda *_: [("it was asked", False)])
    assert "it was asked" in check_relaxation(scale).detail
    assert "only +" in check_relaxation(scale, lambda gamma, _: math.sqrt(gamma)).detail
    for wrong in ("-1/2", 10**6 + 1):
        with pytest.raises(InputError, match="from 0 to a million"):
            check_relaxation(wrong)


def test_by_default_it_is_the_papers_relaxation_and_prove_runs_every_stage(monkeypatch):
    chain, passed = import_module("proofs.lemmas.prove"), Check("stage", "certified", "proved", "")
    monkeypatch.setattr(Search, "against_charge", lambda *_, **__: None)
    monkeypatch.setattr(custom, "one_round_inequality", lambda *_: [])
    monkeypatch.setattr(chain, "STAGES", [lambda: [passed]] * 2)
    monkeypatch.setattr(chain, "solved_game", lambda: (passed, ()))
    *stages, last = chain.prove().checks
    assert stages == [passed] * 3 and last == check_relaxation() and "scale 2 with charge gamma" in last.detail


@pytest.mark.parametrize(("charge", "digits"), [(None, 60), (lambda gamma, _: math.sqrt(gamma), 12)])
def test_the_search_goes_as_far_as_the_docs_say(monkeypatch, charge, digits):
    tried = set()
    monkeypatch.setattr(Search, "_worst_state", lambda _, gamma, actions, __: tried.add((actions, gamma)))
    search = Search(F(999, 1000), Charge(charge))
    assert search.against_charge(any_strategy=False) is None and (search.digits, search.missed) == (digits, None)
    assert {actions for actions, _ in tried} == {*range(2, 1025), *(10**power for power in range(4, digits + 1))}
    ends = F(1), F(1, 10**digits), F(1, 2000), 1 - F(1, 10**6), *(F(part, 20) for part in range(1, 20))
    assert tried >= set(product((2, 32, 100, 1024, 10**digits), ends))
    assert all(0 < gamma <= 1 for _, gamma in tried)


@pytest.mark.parametrize("fewest", [2, 3, 1025, 1026, 9999, 10**9 + 1])
def test_a_counterexample_has_the_fewest_actions(monkeypatch, fewest):
    monkeypatch.setattr(Search, "_worst_state", lambda _, gamma, actions, __: actions if actions >= fewest else None)
    assert Search(F(1), Charge(None)).against_charge(any_strategy=False) == fewest


@pytest.mark.parametrize("size", [128, 129])
def test_only_a_large_counterexample_lists_equal_actions_once(size):
    found = Search(F(1), Charge(0))._broken([(F(0), F(1), 1), (F(1), F(0), 1), (F(1), F(0), size - 2)], F(1), 0, 0)
    assert found["counts"] == (["1"] * size if size == 128 else ["1", "128"])


@pytest.mark.parametrize("given", [[1], [1, 1], [F(3, 2), F(-1, 2)], [0.5, 0.49999], [0.5, 0.50001], [1, 0, 0]])
def test_a_strategy_must_give_a_distribution(given):
    with pytest.raises(InputError, match="no distribution"):
        refutation._distribution(lambda _: given, [F(0), F(1)])
    assert refutation._distribution(lambda _: [1 / 3] * 3, [F(0)] * 3) == [F(1, 3)] * 3


@pytest.mark.parametrize(
    ("function", "formula"),
    [
        (None, st.gamma),
        (lambda gamma, actions: -(gamma**2) + 1 - 3 / actions, 1 - st.gamma**2 - 3 / st.K),
        (lambda gamma, actions: gamma**actions, None),
        (lambda gamma, actions: gamma**2 * gamma**0.5, None),
        (lambda gamma, actions: gamma / (actions - actions), None),
    ],
)
def test_only_plain_arithmetic_is_a_formula(function, formula):
    assert Charge(function).formula == formula


def test_a_float_is_doubted_unless_a_formula_says_what_it_means():
    assert Charge(lambda gamma, _: 0.1 * gamma).at(F(1, 3), 2) == (F(1, 30), 0)
    assert Charge(lambda gamma, _: math.sqrt(gamma)).at(F(1, 4), 2) == (F(1, 2), F(3, 2 * 10**12))
    assert Charge(lambda gamma, _: max(gamma, 0)).at(F(1, 4), 2) == (F(1, 4), 0)
    liar = Charge(lambda gamma, actions: gamma - F(1, 10**30) * (type(actions) is int))
    assert (liar.at(F(1, 2), 2), liar.formula) == ((F(1, 2) - F(1, 10**30), 0), None)


@pytest.mark.parametrize(("short", "refuted"), [(1e-13, False), (1e-11, True)])
def test_a_float_that_misses_by_its_rounding_refutes_nothing(short, refuted):
    search = Search(F(1), Charge(lambda gamma, _: float(gamma) / 2 - short))
    assert bool(search._worst_state(F(1, 2), 2, False)) == refuted
    assert bool(search._strategy_fails(lambda _: [1, 0], [F(0), F(1)], [F(1, 2)])) == refuted
    assert bool(search._broken([(F(0), F(1), 1), (F(1), F(0), 1)], F(1, 2), *search._paid(F(1, 2), 2))) == refuted


@pytest.mark.parametrize(
    ("found", "missed", "proof", "strategy", "result"),
    [
        (None, None, "certified", None, ("certified", "proved")),
        (None, None, "certified", list, ("certified", "tested")),
        (None, None, "undecided", None, ("undecided", "tested")),
        (None, "it gave up", "certified", None, ("undecided", "tested")),
        ("against_charge", None, "certified", None, ("refuted", "exact")),
        ("against_strategy", None, "certified", list, ("refuted", "exact")),
    ],
)
def test_certified_takes_a_whole_search_and_a_proof(monkeypatch, found, missed, proof, strategy, result):
    state, asked = {"noise_scale": 1, "gamma": 1, "actions": 2, "left": "1", "right": "0"}, []

    def against_charge(search, any_strategy):
        search.missed = asked.append(any_strategy) or missed
        return state if found == "against_charge" else None

    monkeypatch.setattr(Search, "against_charge", against_charge)
    monkeypatch.setattr(Search, "against_strategy", lambda *_: state if found == "against_strategy" else None)
    monkeypatch.setattr(custom, "one_round_inequality", lambda *_: [("it holds", proof == "certified")])
    check = check_relaxation(1, strategy=strategy)
    assert (check.status, check.evidence) == result and set(asked) <= {strategy is not None}
