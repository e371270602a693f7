"""The tests of a log's propensities name the column or the fault."""

from itertools import product

import numpy as np
import pytest

from oracles import Domain, PolicyClass
from proofs.auditing.laws.propensities import screen
from proofs.estimates.logged_regret import LoggedRounds
from tests.oracles.cases import domain_of

CONTEXTS = np.array(list(product((0, 1), repeat=3)))
DOMAIN = domain_of("tree:2", CONTEXTS, 2)


def log_of(rows, played, chances):
    return LoggedRounds(np.array(rows), np.array(played), np.broadcast_to(chances, len(rows)), np.zeros(len(rows)))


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


def test_columns_that_each_give_it_away_all_go_and_a_bystander_does_not():
    domain = domain_of("tree:1", [[0, 0, 0], [1, 1, 0], [0, 0, 1], [1, 1, 1]], 2)
    assert sorted(screen(domain, log_of(np.arange(200) % 4, np.arange(200) % 2, 0.5), "fgh").leaks) == ["f", "g"]


@pytest.mark.parametrize(("played", "chance", "words"), [([0], 0.5, "too often"), ([0, 1], 0.6, "are above 1/2")])
def test_false_propensities_blame_no_column(played, chance, words):
    found = screen(DOMAIN, log_of(np.arange(200) // 25, played * (200 // len(played)), chance), "fgh")
    assert not found.leaks
    assert words in found.flaw


def test_a_table_that_matches_the_actions_too_well_shows_the_propensities_to_be_false():
    domain, _ = Domain.from_rows(PolicyClass.parse([[0, 1], [0, 0]]), np.array([[False], [True]]), "f", "ab")
    assert "class's policies" in screen(domain, log_of(np.arange(60) % 2, np.arange(60) % 2, 0.5), "f").flaw
