"""The parts of `prove` that compare or sample: each tries all its cases, and each comparison in it can fail."""

import math
from dataclasses import replace
from fractions import Fraction as F
from types import SimpleNamespace

import pytest

from proofs.estimates import logged_regret as logged
from proofs.lemmas import audits, examples, figures, logged_regret, reference, softmin
from proofs.theory import baseline_bounds, bounds, one_round, small_game
from proofs.theory import statements as st
from proofs.theory.relaxation import Relaxation
from proofs.theory.search import counterexample
from proofs.theory.softmin import SoftMin
from proofs.theory.verdict import Check
from tests.proofs.lemmas.cases import name_of

TIGHT = Relaxation.tight(F(1, 4), 3)
STATE = [F(1), F(0), F(1, 2)], [F(1, 2), F(1, 4), F(1, 4)], TIGHT
GAME = small_game.SmallGame(((0, 0), (1, 2), (2, 1)), 3, TIGHT, 2)


@pytest.mark.parametrize(
    ("cases", "count"),
    [
        (figures._rounding, 10),
        (figures._rademacher, 7 * 3 * 5),
        (figures._regret, 7 * 3 * 11),
        (figures._baselines, 7 * 2 + 7 * 3 + 6 * 3),
        (figures._monte_carlo, 2),
        (figures._gammas, 7 * 4),
        (softmin._figures, 7 * 8),
        (audits._honest, 3),
    ],
    ids=name_of,
)
def test_every_case_is_tried_and_matches(cases, count):
    assert list(cases()) == [None] * count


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
    assert reference.is_best(F(1), lambda rate: -rate) and not reference.is_best(F(3, 2), lambda rate: -rate)
    assert not reference.is_best(F(0), lambda rate: rate)


@pytest.mark.parametrize(
    ("cases", "module", "name", "wrong"),
    [
        (figures._rounding, bounds, "above", lambda ball: float(ball.mid()) * (1 + 1e-9)),
        (figures._rademacher, bounds, "_least_rounds", lambda actions, size, gamma: actions * size / 2 / gamma - 1),
        (figures._rademacher, bounds, "_least_rounds", lambda actions, size, gamma: actions * size / 2 / gamma + 1),
        (figures._regret, bounds.math, "isclose", lambda one, other, **_: abs(one / other - 1) < 1e-5),
        (figures._regret, bounds.math, "isclose", lambda one, other, **_: one <= other),
        (softmin._figures, SoftMin, "log_experts", lambda _, size: size + F(math.log(2)) + F(1, 10**9)),
        (softmin._figures, SoftMin, "bound", lambda self, *size, real=SoftMin.bound: real(replace(self, mix=0), *size)),
        (figures._gammas, baseline_bounds, "bistro_gamma", lambda *_: F(1)),
        (
            figures._monte_carlo,
            small_game,
            "relaxation_value",
            lambda game, t, _: 1000 * ((len(game.contexts), t) == (2, 0)),
        ),
    ],
    ids=name_of,
)
def test_a_fault_that_few_cases_show_is_found(monkeypatch, cases, module, name, wrong):
    monkeypatch.setattr(module, name, wrong)
    assert any(cases())


@pytest.mark.parametrize(
    ("below", "above", "status"),
    [(0, 0, "certified"), *((*miss, "refuted") for miss in ((9e-4, 0), (0, -9e-4), (-2e-3, 0), (0, 2e-3)))],
)
def test_the_interval_from_a_log_may_only_be_rounded_outward(monkeypatch, below, above, status):
    def shifted(*given, real=logged.best_cost):
        found = real(*given)
        return found._replace(least=found.least + below, most=found.most + above)

    monkeypatch.setattr(logged, "best_cost", shifted)
    assert logged_regret._figures().status == status


def test_the_logs_that_are_tried_give_both_ends_something_to_say(monkeypatch):
    ends = []
    monkeypatch.setattr(
        logged, "best_cost", lambda *given, real=logged.best_cost: ends.append((given[1], real(*given))) or ends[-1][1]
    )
    logged_regret._figures()
    assert [(found.least > 0, found.most < len(log.rows)) for log, found in ends[:2]] == [(True, True)] * 2


@pytest.mark.parametrize(
    ("holds", "case", "module", "name", "wrong"),
    [
        (examples._estimator, (F(1), F(1, 4), 3, F(0)), st, "KEEP", st.KEEP / 2),
        (examples._closed_form, STATE, one_round, "_excess", lambda q, eta: q - eta),
        (examples._closed_form, STATE, one_round, "_noise_gain", lambda *_: F(1)),
        (examples._water_filling, STATE, one_round, "_noise_gain", lambda *_: F(0)),
        (examples._water_filling, STATE, one_round, "minimiser_sides", lambda *_: (1, 0)),
        (examples._water_filling, STATE, one_round, "minimiser_sides", lambda _, q, __: (q[1], q[1])),
        (examples._water_filling, STATE, one_round, "minimiser_sides", lambda _, q, __: (q != STATE[1], 1)),
        (examples._equation_9, (GAME, 3, [(1, 2)]), small_game, "equation_9", lambda *_: (1, F(99, 100))),
        (examples._rademacher, (GAME,), bounds, "sharp_bound", lambda *_: 1.0),
        (examples._rademacher, (GAME,), bounds, "theorem6", lambda *_: lambda _: 1.0),
        (examples._persistent, (GAME, [F(at, 18) for at in range(18)]), small_game, "persistent_cost", lambda *_: 0),
    ],
    ids=name_of,
)
def test_each_part_of_a_tested_claim_can_fail(monkeypatch, holds, case, module, name, wrong):
    assert holds(*case)
    monkeypatch.setattr(module, name, wrong)
    assert not holds(*case)


@pytest.mark.parametrize(("keep", "holds"), [("0", True), ("1", True), ("-1/100", False), ("101/100", False)])
def test_an_unbiased_keep_must_be_a_probability_too(monkeypatch, keep, holds):
    monkeypatch.setattr(st, "exactly", lambda *_: lambda *_: F(keep))
    monkeypatch.setattr(st, "estimate_mean", lambda *_: F(1))
    assert examples._estimator(F(1), F(1, 4), 3, F(0)) == holds


def test_the_claims_are_tried_in_the_states_that_they_name(monkeypatch):
    asked = []
    monkeypatch.setattr(st, "estimate_mean", lambda *given: asked.append(given))
    monkeypatch.setattr(small_game, "equation_9", lambda *given: asked.append(given[1:]) or (0, 0))
    monkeypatch.setattr(small_game, "relaxation_value", lambda game, *rest: asked.append((game.relaxation, *rest)) or 0)
    examples._estimator(F(1), F(1, 4), 3, F(1, 3))
    examples._equation_9(GAME, 3, [(1, 2), (0, 0)])
    examples._rademacher(GAME)
    examples._equation_9(replace(GAME, rounds=3), 3, [(1, 2), (0, 0)])
    assert asked.pop() == (3, (1, 1, 0))
    assert asked == [(F(1, 3), F(1, 4), 12), (2, (0, 1, 0)), (Relaxation(F(1, 4), 1, 0), 0, (0, 0, 0))]


@pytest.fixture
def drawn(monkeypatch):
    """Some of the cases on which each claim is tried."""
    cases = {}

    def note(name, claim, strategy, holds, _):
        counterexample(strategy, cases.setdefault(name, []).append, 60 if name == wanted else 1)

    def draw(name):
        nonlocal wanted
        wanted = name
        list(examples.tested_checks())
        return cases[name]

    wanted = None
    monkeypatch.setattr(examples, "tested", note)
    return draw


def test_the_coins_that_are_drawn_cover_their_ranges(drawn):
    costs, gammas, actions, leads = map(set, zip(*drawn("final_step_examples"), strict=True))
    assert [(min(each), max(each)) for each in (costs, leads)] == [(0, 1)] * 2 and min(actions) == 2 < max(actions)
    assert 0 < min(gammas) < F(1, 20) and max(gammas) == 1


def test_the_states_that_are_drawn_are_real_and_of_every_kind(drawn):
    gaps, strategies, relaxations = zip(*drawn("admissibility_examples"), strict=True)
    assert {min(each) for each in gaps} == {0} == {min(map(min, strategies))} and min(map(len, gaps)) == 2
    assert {0, F(1, 2), 1, F(3, 2), 2} <= {gap for each in gaps for gap in each}
    assert {sum(each) for each in strategies} == {1} and {each.noise_scale for each in relaxations} == {1, 2}


def test_the_games_that_are_drawn_have_every_size_and_a_past(drawn):
    games, rounds, pasts = zip(*drawn("admissibility_equation_9"), strict=True)
    assert {game.actions for game in games} == {2, 3} and {game.rounds for game in games} == set(rounds) == {1, 2, 3}
    assert {len(game.contexts) for game in games} == {2} and min(len(set(game.policies)) for game in games) == 2
    assert {cell for past in pasts for cell in past} == {(0, 0), (0, 1), (1, 0), (1, 1)}


def test_each_round_context_and_action_has_a_cost_of_its_own(monkeypatch):
    asked = []
    for name in ("fresh_cost", "persistent_cost"):
        monkeypatch.setattr(small_game, name, lambda _, costs: asked.append(costs))
    examples._persistent(GAME, list(range(18)))
    assert asked == [[[[0, 1, 2], [3, 4, 5]], [[6, 7, 8], [9, 10, 11]]]] * 2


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


@pytest.mark.parametrize(
    ("faults", "count"),
    [(audits._admissibility, 6), (audits._final_step, 9), (audits._playouts, 5), (audits._laws, 4)],
    ids=name_of,
)
def test_each_wrong_transcript_is_audited_and_caught(monkeypatch, faults, count):
    if faults is not audits._admissibility:
        monkeypatch.setattr(one_round, "attack", lambda *_: None)
    assert list(audits._missed(faults())) == [None] * count


@pytest.mark.parametrize(
    ("change", "verdict", "missed"),
    [
        ({}, "refuted", False),
        ({"name": "other"}, "refuted", True),
        ({"status": "undecided"}, "refuted", True),
        ({"first_failure": 1}, "refuted", True),
        ({}, "undecided", True),
    ],
)
def test_a_fault_must_be_caught_by_its_own_check_at_its_own_round(monkeypatch, change, verdict, missed):
    check = replace(Check("own", "refuted", "exact", "", first_failure=2), **change)
    monkeypatch.setattr(audits, "_audit", lambda _: SimpleNamespace(checks=[check], verdict=verdict))
    assert any(audits._missed([audits._Wrong("a fault", "", ("own",), 2)])) == missed


def test_an_honest_transcript_that_is_not_certified_is_found_whatever_its_bound(monkeypatch):
    result = SimpleNamespace(verdict="undecided", bound=None, conclusion=str)
    monkeypatch.setattr(audits, "_audit", lambda _: result)
    monkeypatch.setattr(audits, "mismatch", lambda *_: None)
    assert any(audits._honest())
