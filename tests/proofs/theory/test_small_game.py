"""The solver of small games, against following every playout by hand and against values that are known."""

from fractions import Fraction as F
from itertools import product

import pytest

from proofs.theory import one_round, small_game
from proofs.theory.relaxation import Relaxation
from proofs.theory.small_game import SmallGame

POLICIES = ((0, 0), (0, 1), (1, 0))
PAPER = Relaxation.paper(F(1, 2))
TIGHT = Relaxation.tight(F(1, 2), 2)


def with_noise(game, totals, rounds):
    """Each playout of so many rounds: its chance, and what it makes of the totals."""
    gamma = game.relaxation.gamma
    scale = game.relaxation.noise_scale
    cells = list(product((0, 1), range(game.actions), (scale, -scale)))
    for entries in product([None, *cells], repeat=rounds):
        chance = (1 - gamma) ** entries.count(None) * (gamma / len(cells)) ** (rounds - entries.count(None))
        noise = [sum(size * (policy[x] == a) for x, a, size in filter(None, entries)) for policy in game.policies]
        yield chance, [total + more for total, more in zip(totals, noise, strict=True)]


def value(game, t, totals):
    least = sum(chance * min(query) for chance, query in with_noise(game, totals, game.rounds - t))
    return game.relaxation.charge * (game.rounds - t) - least * game.actions / game.relaxation.gamma


@pytest.mark.parametrize(("t", "totals"), [(1, (0, 0, 0)), (2, (1, 0, 3)), (3, (2, 1, 2))], ids=str)
@pytest.mark.parametrize("actions", [2, 3])
def test_equation_9_is_its_definition(t, totals, actions):
    game = SmallGame(POLICIES, actions, Relaxation(F(1, 4), F(1, 2), F(1, 5)), 3 if t > 1 else 2)
    left = 0
    for x in (0, 1):
        q = [0] * actions
        gains = []
        for chance, query in with_noise(game, totals, game.rounds - t):
            best = [
                min((v for v, p in zip(query, POLICIES, strict=True) if p[x] == a), default=99) for a in range(actions)
            ]
            played = one_round.mixed(one_round.algorithm_2([F(each - min(best)) for each in best]), F(1, 4))
            q = [total + chance * share for total, share in zip(q, played, strict=True)]
        for a in range(actions):
            after = [v + (p[x] == a) for v, p in zip(totals, POLICIES, strict=True)]
            keep = 1 / (q[a] * 4 * actions)
            free = value(game, t, totals)
            gains.append(q[a] * max(free, 1 + keep * value(game, t, after) + (1 - keep) * free))
        left += sum(gains) / 2
    assert small_game.equation_9(game, t, tuple(map(F, totals))) == (left, value(game, t - 1, totals))


@pytest.mark.parametrize(("rounds", "regret"), [(1, F(1, 2)), (2, F(61, 64))])
def test_the_worst_regret_is_the_known_one(rounds, regret):
    assert small_game.worst_regret(SmallGame(POLICIES, 2, PAPER, rounds)) == regret


def test_one_playout_costs_what_fresh_ones_do():
    game = SmallGame(POLICIES, 2, TIGHT, 3)
    costs = [[[F(1), F(1, 5)], [F(1, 2), F(0)]], [[F(1, 3), F(1)], [F(1), F(1, 7)]], [[F(0), F(1)], [F(1), F(1, 3)]]]
    assert small_game.fresh_cost(game, costs) == small_game.persistent_cost(game, costs)
