"""The interval from a log, against trying every policy at every stake."""

import math
from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from oracles import make_oracle
from proofs.estimates.logged_regret import STAKES, LoggedRounds, LogRecorder, best_cost
from tests.oracles.cases import behaviours, domain_of

DOMAIN, ROUNDS = domain_of("tree:1", [[0], [1]], 3), 900
MENUS = [(0, 1, 2), (0, 1), (1, 2)]


def drawn(narrow):
    random = np.random.RandomState(0)
    rows, menus = random.randint(2, size=ROUNDS), [MENUS[at] for at in random.randint(3, size=ROUNDS) * narrow]
    played = np.array([random.choice(menu) for menu in menus])
    costs = np.where(random.rand(ROUNDS) < 0.05, np.nan, 0.2 + 0.5 * (played != 2 * rows) + 0.2 * random.rand(ROUNDS))
    members = {menu: [t for t in range(ROUNDS) if menus[t] == menu] for menu in MENUS[1:] if narrow}
    return LoggedRounds(rows, played, 1 / np.array(list(map(len, menus))), costs, members), menus


@pytest.mark.parametrize("narrow", [False, True])
def test_the_bounds_are_those_of_listing_the_class(narrow):
    (log, menus), ends = drawn(narrow), {}
    for policy, stake, gain in product(behaviours(DOMAIN), STAKES, (False, True)):
        own, values = policy[log.rows], np.nan_to_num(1 - log.costs if gain else log.costs)
        chance = [(a == y) if a in menu else 1 / len(menu) for a, y, menu in zip(own, log.played, menus, strict=True)]
        total = np.log1p(stake * values * chance / log.propensities).sum()
        penalty = math.log(len(behaviours(DOMAIN)) * 2 * len(STAKES) / 0.05)
        ends.setdefault((gain, stake), []).append((total - penalty) / stake)
    least = max(min(ends[False, stake]) for stake in STAKES)
    most = ROUNDS - max(max(ends[True, stake]) for stake in STAKES)
    for climb in (False, True):
        found = best_cost(make_oracle(DOMAIN, "dp"), log, 0.05, climb=climb)
        assert 0 < least - 0.01 < found.least <= least and most <= found.most < most + 0.01 < ROUNDS
        assert not found.timed_out
    assert log.paid == pytest.approx((np.nansum(log.costs), np.nansum(log.costs) + np.isnan(log.costs).sum()))


def test_an_unfinished_solve_gives_its_bound_below_and_its_policy_above(monkeypatch):
    log, oracle = drawn(False)[0], make_oracle(DOMAIN, "dp")
    exact, best = best_cost(oracle, log, 0.05), oracle.best
    monkeypatch.setattr(oracle, "best", lambda: replace(best(), status="time_limit", bound=best().value - 4096))
    found = best_cost(oracle, log, 0.05)
    assert (found.least, found.most, found.timed_out) == (pytest.approx(exact.least - 1), exact.most, True)


@pytest.mark.parametrize(
    ("chance", "cost", "flawed"),
    [(0.5, None, 0), (1 + 1e-7, 1 + 1e-7, 0), (0.5, -1e-7, 0), (0, 0.5, 1), (1.01, 0, 1), (1, 1.01, 1), (1, -0.01, 1)],
)
def test_a_round_is_recorded_with_its_menu_and_within_range(chance, cost, flawed):
    seen = None if cost is None else SimpleNamespace(approximately=cost)
    weighing, q, recorder = SimpleNamespace(offered=(0, 1)), SimpleNamespace(floats=[0, chance]), LogRecorder()
    recorder.add(SimpleNamespace(context=0, action=1, q=q, cost=seen, weighing=weighing))
    log = recorder.rounds()
    assert (recorder.flawed is not None, list(log.menus[0, 1]), log.propensities[0]) == (flawed, [0], min(chance, 1))
    assert np.isnan(log.costs[0]) if cost is None else log.costs[0] == min(max(cost, 0), 1)
