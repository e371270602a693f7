"""The search for a counterexample to a relaxation finds one just when there is one."""

import math
from fractions import Fraction as F

import pytest

from oracles import InputError
from proofs import check_relaxation
from tests.proofs.lemmas.cases import sides_by_definition


@pytest.mark.parametrize("scale", [F(1), F(3, 2)])
def test_a_charge_that_is_short_by_a_millionth_is_refuted(scale):
    check = check_relaxation(scale, lambda gamma, actions: gamma - gamma / actions - F(1, 10**6))
    left, right = sides_by_definition(check.counterexample)
    assert check.status == "refuted"
    assert left - right == F(1, 10**6)


@pytest.mark.parametrize("fewest", [3, 128, 129, 1026, 10**6 + 1])
def test_a_counterexample_has_the_fewest_actions_and_lists_equal_ones_once_if_they_are_many(fewest):
    found = check_relaxation(1, lambda gamma, _: gamma * F(fewest - 2, fewest - 1)).counterexample
    assert int(found["actions"]) == fewest
    assert (len(found["counts"]) == fewest) == (fewest <= 128)


@pytest.mark.parametrize(("short", "status"), [(1e-13, "undecided"), (1e-11, "refuted")])
def test_a_float_that_misses_by_its_rounding_refutes_nothing(short, status):
    assert check_relaxation(1, lambda gamma, actions: math.fabs(gamma - gamma / actions) - short).status == status


@pytest.mark.parametrize("scale", ["-1/2", 10**6 + 1])
def test_a_scale_out_of_range_is_refused(scale):
    with pytest.raises(InputError, match="from 0 to a million"):
        check_relaxation(scale)


@pytest.mark.parametrize("given", [[1], [1, 1], [F(3, 2), F(-1, 2)], [0.5, 0.49999]])
def test_a_strategy_must_give_a_distribution(given):
    with pytest.raises(InputError, match="no distribution"):
        check_relaxation(strategy=lambda _: given)
