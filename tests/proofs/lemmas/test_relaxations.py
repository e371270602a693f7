import json
import math
import time
from fractions import Fraction as F
from itertools import count

import pytest

from oracles import InputError
from proofs import check_relaxation
from proofs.theory import one_round
from proofs.theory import statements as st
from proofs.theory.relaxation import Relaxation
from tests.proofs.lemmas.cases import sides_by_definition


def leader(gaps):
    first = gaps.index(0)
    return [int(at == first) for at in range(len(gaps))]


def wrong_only(where):
    return lambda gaps: [F(1, len(gaps))] * len(gaps) if where(gaps) else leader(gaps)


@pytest.mark.parametrize(
    ("scale", "charge", "strategy", "actions"),
    [
        (1, lambda gamma, _: 0.9 * gamma, None, 11),
        (1, lambda gamma, _: gamma - F(1, 1000), None, 2),
        (1, 0.9, None, 11),
        (2, "0.995", None, 201),
        (1, lambda gamma, _: gamma / 2, None, 3),
        (1, lambda gamma, _: gamma - F(1, 10**40), None, 2),
        (1, lambda gamma, _: 0.95 * math.sqrt(gamma), None, 21),
        (1, lambda gamma, actions: 0 if actions == 57 else gamma, None, 57),
        (1, lambda gamma, actions: 0 if actions in {57} else gamma, None, 57),
        (1, lambda gamma, actions: gamma if type(actions) is not int or actions != 57 else 0, None, 57),
        (1, lambda gamma, _: gamma if gamma > 1e-9 else 0, None, 2),
        ("0.999", None, None, 2),
        ("1/2", "0.99", None, 101),
        (0, "0.999", None, 2),
        (1, lambda gamma, _: 0.9 * gamma, leader, 11),
        (2, None, lambda gaps: [1 / len(gaps)] * len(gaps), 2),
        (2, None, lambda gaps: leader(gaps) if len(gaps) < 30 else [1] + [0] * (len(gaps) - 1), 30),
        *(
            (2, None, wrong_only(lambda gaps, low=low, high=high: low <= sorted(gaps)[1] <= high), 2)
            for low, high in ((4, 19), (777, 777), (54_321, 54_322))
        ),
        *(
            (2, None, wrong_only(lambda gaps, low=low, high=high: low <= len(gaps) <= high), low)
            for low, high in ((13, 15), (97, 97))
        ),
        (2, None, lambda gaps: [1 / 333] * 333 if len(gaps) == 333 else leader(gaps), 333),
        (2, None, wrong_only(lambda gaps: len(gaps) ** 2 == 289 and sorted(gaps)[1] ** 2 == 121), 17),
        (2, None, lambda gaps: leader(gaps) if max(gaps) < 100 else [F(1, len(gaps))] * len(gaps), 2),
    ],
)
def test_a_wrong_relaxation_has_a_counterexample_that_breaks_the_definition(scale, charge, strategy, actions):
    check = check_relaxation(scale, charge, strategy)
    assert (check.status, check.evidence, check.counterexample["actions"]) == ("refuted", "exact", str(actions))
    left, right = sides_by_definition(check.counterexample)
    assert F(check.left) == left > right == F(check.right)


@pytest.mark.parametrize("strategy", [None, leader])
def test_a_counterexample_with_a_billion_actions_is_short(strategy):
    found = check_relaxation(1, "0.999999999", strategy).counterexample
    assert int(found["actions"]) == sum(map(int, found["counts"])) == 10**9 + 1
    assert len(json.dumps(found)) < 500


@pytest.mark.parametrize(
    ("scale", "charge"),
    [
        ("3/2", lambda gamma, actions: gamma * (actions - 1) / actions),
        (1, lambda gamma, actions: gamma * (1 - 1 / actions)),
        ("1/2", lambda gamma, actions: (1 + gamma) / 2),
        (0, 1),
    ],
)
def test_a_right_formula_is_proved(scale, charge):
    check = check_relaxation(scale, charge)
    assert (check.status, check.evidence, check.counterexample) == ("certified", "proved", None)


@pytest.mark.parametrize(
    ("charge", "strategy", "reason"),
    [
        (lambda gamma, _: math.sqrt(gamma), None, "no proof"),
        (lambda gamma, actions: float(gamma) * (actions - 1) / actions, None, "no proof"),
        (lambda gamma, actions: 0 if actions == 123_456 else gamma, None, "no proof"),
        (lambda gamma, _: gamma - F(1, 10**200), None, "no proof"),
        (lambda gamma, _: gamma / (1 - gamma), None, "ZeroDivisionError at γ = 1"),
        (lambda gamma, _: math.sqrt(gamma), leader, "no proof"),
        (None, lambda gaps: [[1, 0], [0, 1]][gaps.index(0)] + [0] * (len(gaps) - 2), "IndexError"),
    ],
)
def test_what_is_neither_proved_nor_refuted_is_undecided(charge, strategy, reason):
    check = check_relaxation(1, charge, strategy)
    assert check.status == "undecided"
    assert reason in check.detail


def test_a_search_that_runs_out_of_time_is_undecided(monkeypatch):
    monkeypatch.setattr(time, "monotonic", count(step=60).__next__)
    assert "out of time" in check_relaxation().detail


def by_whole_leads(gaps):
    """Right in every state that can occur, since a gap below 1 is then a tie."""
    near = [int(gap < 1) for gap in gaps]
    total = sum(near)
    return [F(each, total) for each in near]


@pytest.mark.parametrize(("scale", "strategy"), [("3/2", leader), (1, by_whole_leads)])
def test_a_right_strategy_has_no_proof_and_is_undecided(scale, strategy):
    check = check_relaxation(scale, lambda gamma, actions: gamma - gamma / actions, strategy)
    assert (check.status, check.evidence) == ("undecided", "tested")


@pytest.mark.parametrize(
    ("idea", "words"),
    [
        ({"strategy": lambda gaps: [1] * len(gaps)}, "no distribution"),
        ({"charge": "much"}, "the charge must be a number"),
        ({"charge": lambda *_: math.nan}, "the charge must be a number"),
        ({"noise_scale": -1}, "from 0 to a million"),
    ],
)
def test_bad_input_is_named(idea, words):
    with pytest.raises(InputError, match=words):
        check_relaxation(**idea)


@pytest.mark.parametrize("scale", [F(0), F(1, 3), F(2, 3), F(1), F(4, 3)])
@pytest.mark.parametrize("gamma", [F(1, 10), F(3, 4), F(1)])
def test_the_least_charge_is_what_algorithm_2_needs_in_its_worst_state(scale, gamma):
    states = [[F(0), F(second, 6), F(third, 6)] for second in range(10) for third in range(10)]
    free = Relaxation(gamma, scale, F(0))
    sides = [one_round.sides(gaps, one_round.mixed(one_round.algorithm_2(gaps), gamma), free) for gaps in states]
    assert max(left - right for left, right in sides) == st.LEAST_CHARGE.subs({st.gamma: gamma, st.K: 3, st.s: scale})
