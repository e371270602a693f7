"""The figures that `bound` reports for each learner."""

import math
from fractions import Fraction

import pytest

import certcb
from certcb.evaluation.guarantee_check import guarantee_check
from proofs.theory.softmin import SoftMin


def test_each_learner_reports_the_figure_of_the_reference():
    assert guarantee_check().status == "certified"


@pytest.mark.parametrize(("advisor", "delay"), [(None, 0), (False, 1), (True, 0), (None, 30)])
def test_an_advisor_and_a_delay_raise_the_bound_of_softmin(advisor, delay):
    found = certcb.bound(10_000, 3, 12, learner="softmin", advisor=advisor, **({"delay": delay} if delay else {}))
    waiting = sum(min(t, delay) for t in range(10_000))
    due = 1 + 2 * math.sqrt((12 + math.log(2) * bool(advisor)) * (3 * 10_000 + 4 * waiting))
    assert due <= found.bound < 1.001 * due and not found.claimed


def test_a_bound_of_the_horizon_or_more_is_vacuous_and_bad_sizes_are_refused():
    assert [certcb.bound(rounds, 3, 12).vacuous for rounds in (2000, 10_000)] == [True, False]
    for size in (0, -1, 1e10):
        with pytest.raises(certcb.InputError):
            certcb.bound(100, 3, size)


def test_uniform_mixing_raises_the_bound_at_an_adaptive_rate():
    due = 1 + 2 * math.sqrt(12 * (3 * 1000 / 0.75 + 4 * 50)) + 2 * 0.25 * 1000
    assert due <= SoftMin(mix=Fraction(1, 4)).bound(1000, 3, Fraction(12), 50) < due + 1e-3
