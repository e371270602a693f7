import math
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import certcb
from oracles import make_oracle
from oracles.support.progress import silent
from proofs.estimates.monte_carlo import monte_carlo_bound
from proofs.lemmas import examples
from proofs.theory import bounds, one_round, small_game
from proofs.theory import statements as st
from proofs.theory.relaxation import Relaxation
from tests.oracles.cases import domain_of

F = Fraction


def test_prove_is_certified_and_solves_the_small_game_exactly(cli):
    done = cli("prove", "--noise-scale", "1", "--json")
    assert (done.status, done.json["verdict"], done.json["checks"][-1]["evidence"]) == (0, "certified", "proved")
    assert [row["relaxation"] for row in done.json["game"]] == ["5/2", "17/4", "183/32", "5/4", "17/8", "183/64"]
    assert [row["worst_regret"] for row in done.json["game"]] == ["1/2", "61/64", "711/512", "1/2", "61/64", "353/256"]


def test_half_the_least_noise_is_refuted_on_a_tie(cli):
    done = cli("prove", "--noise-scale", "1/2")
    assert done.status == 1
    assert "V = (0, 0)" in done.out
    assert "= 3/4" in done.out


def test_wrong_numbers_are_refuted_by_examples(monkeypatch):
    monkeypatch.setattr(st, "KEEP", 2 * st.KEEP)
    monkeypatch.setattr(one_round, "sides", lambda *_: (F(1), F(0)))
    monkeypatch.setattr(small_game, "equation_9", lambda *_: (1, 0))
    monkeypatch.setattr(small_game, "persistent_cost", lambda *_: -1)
    monkeypatch.setattr(small_game, "worst_regret", lambda _: F(2))
    monkeypatch.setattr(bounds, "sharp_bound", lambda *_: 0.0)
    assert {check.status for check in (*examples.tested_checks(), examples.solved_game()[0])} == {"refuted"}


def test_equation_9_fails_with_no_noise():
    played = small_game.SmallGame(((0, 0), (1, 1)), 2, Relaxation(F(1, 4), F(0), F(1, 4)), 1)
    assert small_game.equation_9(played, 1, played.start) == (1, F(1, 4))


@pytest.mark.parametrize(
    ("scale", "gamma"), list(product((F(0), F(1, 3), F(2, 3), F(1), F(4, 3)), (F(1, 4), F(9, 10), F(1))))
)
def test_three_gaps_decide_every_state(scale, gamma):
    thirds = [F(step, 3) for step in range(6)]
    states = [[F(0), *gaps] for gaps in product(thirds if scale.denominator > 1 else thirds[::3], repeat=2)]
    plays = [one_round.mixed([a, b, 1 - a - b], gamma) for a, b in product(thirds[:4], repeat=2) if a + b <= 1]
    free = Relaxation(gamma, scale, F(0))
    needed = max(
        left - right
        for gaps, q in product(states, plays)
        for left, right in [one_round.sides(gaps, q, free)]
        if len(set(one_round.minimiser_sides(gaps, q, gamma))) == 1
    )
    assert one_round.inadmissible_state(replace(free, charge=needed), 3, any_strategy=False) is None
    assert one_round.inadmissible_state(replace(free, charge=needed - F(1, 1000)), 3, any_strategy=False)


@pytest.mark.parametrize(
    ("rounds", "printed", "sharp"), [(2000, 2496, 1093), (10_000, 7299, 3191), (10**6, 157_244, 68_687)]
)
def test_the_bounds_at_their_best_gamma(rounds, printed, sharp):
    assert certcb.bound(rounds, 3, 12).bound == pytest.approx(printed, abs=1)
    assert certcb.bound(rounds, 3, 12, learner="tight").bound == pytest.approx(sharp, abs=1)
    assert certcb.bound(rounds, 3, 12).horizon_needed == 108 * 3 * 12 + 1


def test_theorem_6_is_withheld_where_it_is_false():
    size = bounds.log_size(100)
    assert 2 * math.sqrt(100 * size) < 50
    assert bounds.theorem6(100, size, F(1))(1) is None
    line = bounds.rademacher_line(1, 100, size, F(1))
    assert line.intercept + line.slope >= 50


def test_the_monte_carlo_bound_is_above_the_exact_value_and_near_it():
    played = small_game.SmallGame(tuple(product((0, 1), repeat=2)), 2, Relaxation.tight(F(1, 2), 2), 3)
    oracle = make_oracle(domain_of("tree:1", [[0], [1]], 2), "dp")
    exact = small_game.relaxation_value(played, 0, played.start)
    found = monte_carlo_bound(oracle, 3, played.relaxation, np.random.RandomState(0), 3000, 0.99, silent)
    assert exact < found < exact + 0.5
