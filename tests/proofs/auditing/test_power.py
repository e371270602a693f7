"""The statistical tests keep their power at the edges: rare events, small stakes, tables and large classes."""

import math
from itertools import product

import numpy as np
import pytest

from oracles import Domain, PolicyClass
from proofs.auditing.laws.best_bet import BestBet
from proofs.auditing.laws.class_wide import ClassWideTest, log_growth
from tests.oracles.cases import behaviours, domain_of
from tests.proofs.auditing.short_runs import FRESH, ROUND

CONTEXTS = np.array(list(product((0, 1), repeat=2)), dtype=bool)
TABLE, _ = Domain.from_rows(PolicyClass.parse([[0, 0, 0, 0]]), CONTEXTS, "fg", "abc")


def test_a_cells_growth_is_exact_for_one_draw_and_bennetts_bound_for_mixed_chances():
    counts = np.array([[0, 1, 2], [0, 1, 1], [0, 0.25, 1], [0, 0.1875, 0.0198]])
    due = [0, 1 - math.log(0.75 + 0.25 * math.e), -0.0198 * (math.e - 2)]
    assert log_growth(counts, 1) == pytest.approx(due)


@pytest.mark.parametrize(("size", "stake"), [(1e-3, 1e-3), (1, 3), (1e14, 1e-3)])
def test_the_best_bet_is_found_however_small_or_large_the_gains(size, stake):
    growth = size * np.random.RandomState(0).randn(4, 2)
    bets = BestBet(domain_of("tree:2", CONTEXTS, 2), "ab", (0,))
    best = np.maximum(growth.max(axis=1), 0).sum()
    assert bets.find(np.arange(4), growth, stake)[1].sum() == pytest.approx(best)
    assert best > 0


@pytest.mark.parametrize(("trials", "chance"), [(12, 0.5), (300, 0.02), (20_000, 0.5)])
def test_the_class_rings_just_when_some_policy_does_at_some_stake(trials, chance):
    domain = domain_of("tree:2", CONTEXTS, 2)
    outcomes = set()
    test = ClassWideTest(domain, ["heads"], 0.01)
    played = np.unique(behaviours(domain), axis=0)
    stakes = np.array([sign * 3 / 2.2**step for sign in (1, -1) for step in range(14)])[:, None]
    for shift in np.linspace(-5, 7, 25):
        spread = math.sqrt(trials * chance * (1 - chance))
        hits = (trials * chance + spread * shift * np.array([1, 0.9, 0, -0.3])).round().clip(0, trials)
        wealth = ((stakes * hits - trials * np.log1p(chance * np.expm1(stakes))) @ played.T).max() - test.threshold
        counts = np.stack(np.broadcast_arrays(trials, hits, trials * chance, spread**2))[:, :, None]
        assert bool(test.alarm(counts)) == (wealth >= 0)
        outcomes.add(wealth >= 0)
    assert outcomes == {True, False}


def test_the_class_does_not_ring_for_a_pattern_that_none_of_its_policies_can_follow():
    contexts = np.array(list(product((0, 1), repeat=4)))
    counts = np.stack(np.broadcast_arrays(40, 12 + 16 * (contexts.sum(axis=1) % 2), 20, 10))[:, :, None]
    rings = [
        ClassWideTest(domain_of("tree:2", each, 2), ["heads"], 0.01).alarm(counts)
        for each in (contexts, counts[1] > 20)
    ]
    assert list(map(bool, rings)) == [False, True]


def test_a_table_bets_on_the_draws_of_its_own_actions():
    counts = np.broadcast_to(np.array([40, 20, 20, 10.0])[:, None, None], (4, 4, 3)).copy()
    counts[1, :, 0] = 0
    assert ClassWideTest(TABLE, "abc", 0.01).alarm(counts)


def test_a_run_with_no_features_is_audited(check):
    header = FRESH[0] | {"features": [], "pool": [{"x": "", "weight": 1}]}
    assert check(header, ROUND | {"x": "", "playout": []}).verdict == "certified"


def test_the_draws_are_tested_against_part_of_a_class_too_large_to_search():
    contexts = np.random.RandomState(0).rand(20, 60) < 0.5
    test = ClassWideTest(domain_of("tree:12", contexts, 2), ["heads"], 0.01)
    trials, hits, mean, variance = (np.full((20, 1), each, float) for each in (40_000, 40_000, 20_000, 10_000))
    assert test.alarm(np.array([trials, hits, mean, variance]))
