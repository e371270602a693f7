"""The parts of `prove` that compare or sample: each comparison in them can fail."""

from fractions import Fraction as F

import pytest

from proofs.estimates import logged_regret as logged
from proofs.lemmas import examples, figures, logged_regret, reference
from proofs.theory import bounds, small_game


@pytest.mark.parametrize(
    ("figure", "true", "right"),
    [(2, 2, 1), (2.0000019, 2, 1), (2.0000021, 2, 0), (2 - 1e-15, 2, 0), (None, None, 1), (None, 2, 0), (2, None, 0)],
)
def test_a_figure_is_never_below_its_value_nor_a_millionth_above(figure, true, right):
    assert (figures.mismatch("it", figure, true) is None) == right


def test_a_comparison_needs_a_case_and_no_mismatch():
    checks = [figures.compared("name", "claim", cases) for cases in ([], [None, None], [None, "off", "later"])]
    assert [check.status for check in checks] == ["undecided", "certified", "refuted"]
    assert [check.detail for check in checks[1:]] == ["claim (2 cases)", "off"]


@pytest.mark.parametrize(("gamma", "best"), [("1/2", 1), ("0.5004", 1), ("0.501", 0), ("0.499", 0), ("0", 0)])
def test_a_gamma_is_best_only_if_no_neighbour_is_better(gamma, best):
    assert reference.is_best(F(gamma), lambda rate: abs(rate - F(1, 2))) == best
    assert reference.is_best(F(1), lambda rate: -rate)
    assert not reference.is_best(F(3, 2), lambda rate: -rate)
    assert not reference.is_best(F(0), lambda rate: rate)


@pytest.mark.parametrize(
    ("below", "above", "status"),
    [(0, 0, "certified"), *((*miss, "refuted") for miss in ((9e-4, 0), (0, -9e-4), (-2e-3, 0), (0, 2e-3)))],
)
def test_the_interval_from_a_log_may_only_be_rounded_outward(monkeypatch, below, above, status):
    def shifted(*given, real=logged.best_cost):
        found = real(*given)
        return found._replace(least=found.least + below, most=found.most + above)

    monkeypatch.setattr(logged, "best_cost", shifted)
    assert logged_regret.logged_regret_checks()[1].status == status


def test_a_tested_check_is_refuted_by_one_case():
    cases = examples.draw.tuples(examples.draw.integers(0, 3))
    checks = [examples.tested("name", "claim", cases, lambda n, bad=bad: n != bad, 20) for bad in (4, 3)]
    assert [(check.status, check.counterexample) for check in checks] == [
        ("certified", None),
        ("refuted", {"case": "(3,)"}),
    ]


@pytest.mark.parametrize(("regret", "bound", "status"), [(1, 6, "certified"), (1.3, 6, "refuted"), (1, 5.7, "refuted")])
def test_the_whole_game_needs_both_of_its_inequalities(monkeypatch, regret, bound, status):
    monkeypatch.setattr(small_game, "worst_regret", lambda _: regret)
    monkeypatch.setattr(bounds, "regret_bound", lambda _, *size: size[:2] == (2, bounds.log_size(3)) and bound)
    check, rows = examples.solved_game()
    assert check.status == status
    assert [str(row.relaxation) for row in rows] == ["5/2", "17/4", "183/32", "5/4", "17/8", "183/64"]
