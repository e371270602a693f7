"""The tests of a log's propensities ring just where their definitions say."""

import math
from bisect import bisect_left
from itertools import product

import numpy as np
import pytest

from oracles import Domain, PolicyClass
from proofs.auditing.laws import propensities
from proofs.auditing.laws.propensities import Screening, screen
from proofs.estimates.logged_regret import LoggedRounds
from tests.oracles.cases import behaviours, domain_of

STAKES, ALPHA = np.array([0.9, 0.4, 0.1, 0.025, 0.006]), 1e-6 / 3
CONTEXTS = np.array(list(product((0, 1), repeat=3)))
DOMAIN = domain_of("tree:2", CONTEXTS, 2)


def log_of(rows, played, chances):
    return LoggedRounds(np.array(rows), np.array(played), np.broadcast_to(chances, len(rows)), np.zeros(len(rows)))


@pytest.mark.parametrize(("chance", "others"), [(0.25, 0), (0.25, 7), (0.45, 30)])
def test_an_action_that_is_played_too_often_for_its_propensities(chance, others):
    outcomes = set()
    for hits in range(1, 160):
        wealth = hits * np.log(1 - STAKES + STAKES / chance) + others * np.log(1 - STAKES)
        outcomes.add(rings := wealth.max() >= math.log(2 * 5 / ALPHA))
        log = log_of(np.arange(hits + others) % 8, [1] * hits + [0] * others, [chance] * hits + [1] * others)
        flaw = propensities._too_low(DOMAIN, log)
        assert bool(flaw) == rings and (not rings or f"'a1' was played in {hits} of {hits + others} rounds" in flaw)
    assert outcomes == {True, False}


@pytest.mark.parametrize(("chance", "rare"), [(0.6, 0), (0.6, 5), (0.36, 0), (0.1052, 0)])
def test_propensities_that_leave_a_chance_which_never_shows(chance, rare):
    def rings(size):
        return any(
            chance > 1.05 / (k + 1)
            and (size * np.log1p(STAKES * (1 / (1.05 * k * chance) - 1)) + rare * np.log(1 - STAKES)).max()
            >= math.log(9 * 5 / ALPHA)
            for k in range(1, 10)
        )

    first = bisect_left(range(10**4), True, key=rings)
    assert not propensities._too_high(np.array([chance] * (first - 1) + [0.01] * rare))
    assert f"{first:,} of the {first + rare:,}" in propensities._too_high(np.array([chance] * first + [0.01] * rare))


@pytest.mark.parametrize("features", [[0, 1, 2], [0, 2], [1], []], ids=str)
def test_the_best_wealth_is_that_of_the_listed_class(features):
    random, everything = np.random.RandomState(0), behaviours(domain_of("tree:2", CONTEXTS, 3))
    rows = random.randint(8, size=300)
    played = np.where(random.rand(300) < 0.7, CONTEXTS[rows, 0] & CONTEXTS[rows, 2], random.randint(2, size=300))
    bets = behaviours(domain_of("tree:2", CONTEXTS[:, features], 3))[:, rows]
    best = max(
        np.log(1 - stake * (bets > 0) + stake * (bets == played + 1) / 0.5).sum(axis=1).max() for stake in STAKES
    )
    margin, used = propensities._Wealth(DOMAIN, log_of(rows, played, 0.5)).best(features)
    due = best - math.log(len(everything) * 5 / ALPHA)
    assert max(margin, 0) == pytest.approx(max(due, 0), abs=1e-9) and (due > 20) == (0 in features)
    assert set(features) >= set(used) >= {0, 2} & set(features)


@pytest.mark.parametrize(
    ("action", "sources", "leaks"),
    [
        (lambda x, coin: coin, "fgh", ""),
        (lambda x, coin: x[1], "fgh", "g"),
        (lambda x, coin: x[0] ^ x[2], "fgh", "fh"),
        (lambda x, coin: x[0] ^ x[2], "fgf", "f"),
        (lambda x, coin: x[1] if x[0] else coin, "fgh", "g"),
    ],
)
def test_the_columns_that_give_the_action_away_are_named(action, sources, leaks):
    rows = np.arange(1600) % 8
    played = [action(CONTEXTS[row], t // 8 % 2) for t, row in enumerate(rows)]
    found = screen(DOMAIN, log_of(rows, played, 0.5), sources)
    assert (sorted(found.leaks), found.flaw) == (list(leaks), None)


def test_columns_that_each_give_it_away_all_go_and_a_bystander_does_not(monkeypatch):
    domain = domain_of("tree:1", [[0, 0, 0], [1, 1, 0], [0, 0, 1], [1, 1, 1]], 2)
    assert sorted(screen(domain, log_of(np.arange(200) % 4, np.arange(200) % 2, 0.5), "fgh").leaks) == ["f", "g"]
    wealth = type("Wealth", (), {"best": lambda _, features: (int({0, 2} <= set(features)), [])})()
    assert propensities._needed(wealth, list("fgh"), "fgh") == ["f", "h"]


@pytest.mark.parametrize(("played", "chance", "words"), [([0], 0.5, "too often"), ([0, 1], 0.6, "are above 1/2")])
def test_false_propensities_blame_no_column(played, chance, words):
    found = screen(DOMAIN, log_of(np.arange(200) // 25, played * (200 // len(played)), chance), "fgh")
    assert not found.leaks and words in found.flaw


def test_a_table_that_matches_the_actions_too_well_shows_the_propensities_to_be_false():
    domain, _ = Domain.from_rows(PolicyClass.parse([[0, 1], [0, 0]]), np.array([[False], [True]]), "f", "ab")
    assert "class's policies" in screen(domain, log_of(np.arange(60) % 2, np.arange(60) % 2, 0.5), "f").flaw


def test_a_policy_that_rings_with_no_feature_blames_the_propensities(monkeypatch):
    monkeypatch.setattr(propensities._Wealth, "best", lambda *_: (0.5, []))
    assert "one of the class's policies" in screen(DOMAIN, log_of([0], [0], 0.5), "fgh").flaw
    monkeypatch.setattr(propensities._Wealth, "best", lambda *_: (-0.5, []))
    assert screen(DOMAIN, log_of([0], [0], 0.5), "fgh") == Screening()
