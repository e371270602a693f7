"""The interval from a log, against trying every policy at every stake."""

import math
from contextlib import nullcontext
from dataclasses import replace
from itertools import product
from time import perf_counter
from types import SimpleNamespace

import numpy as np
import pytest

from oracles import InputError, make_oracle
from oracles.reference.plain import PlainOracle
from proofs.estimates.logged_regret import STAKES, LoggedRounds, LogRecorder, best_cost
from tests.oracles.cases import behaviours, domain_of

DOMAIN = domain_of("tree:1", [[0], [1]], 3)
ROUNDS = 900
MENUS = [(0, 1, 2), (0, 1), (1, 2)]


def drawn(narrow):
    random = np.random.RandomState(0)
    rows = random.randint(2, size=ROUNDS)
    menus = [MENUS[at] for at in random.randint(3, size=ROUNDS) * narrow]
    played = np.array([random.choice(menu) for menu in menus])
    costs = np.where(random.rand(ROUNDS) < 0.05, np.nan, 0.2 + 0.5 * (played != 2 * rows) + 0.2 * random.rand(ROUNDS))
    members = {menu: [t for t in range(ROUNDS) if menus[t] == menu] for menu in MENUS[1:] if narrow}
    return LoggedRounds(rows, played, 1 / np.array(list(map(len, menus))), costs, members), menus


@pytest.mark.parametrize("narrow", [False, True])
def test_the_bounds_are_those_of_listing_the_class(narrow):
    log, menus = drawn(narrow)
    ends = {}
    for policy, stake, gain in product(behaviours(DOMAIN), STAKES, (False, True)):
        own = policy[log.rows]
        values = np.nan_to_num(1 - log.costs if gain else log.costs)
        chance = [(a == y) if a in menu else 1 / len(menu) for a, y, menu in zip(own, log.played, menus, strict=True)]
        total = np.log1p(stake * values * chance / log.propensities).sum()
        penalty = math.log(len(behaviours(DOMAIN)) * 2 * len(STAKES) / 0.05)
        ends.setdefault((gain, stake), []).append((total - penalty) / stake)
    least = max(min(ends[False, stake]) for stake in STAKES)
    most = ROUNDS - max(max(ends[True, stake]) for stake in STAKES)
    for climb in (False, True):
        found = best_cost(make_oracle(DOMAIN, "dp"), log, 0.05, climb=climb)
        assert 0 < least - 0.01 < found.least <= least
        assert most <= found.most < most + 0.01 < ROUNDS
        assert not found.timed_out
    assert log.paid == pytest.approx((np.nansum(log.costs), np.nansum(log.costs) + np.isnan(log.costs).sum()))


def test_an_unfinished_solve_gives_its_bound_below_and_its_policy_above(monkeypatch):
    log = drawn(False)[0]
    oracle = make_oracle(DOMAIN, "dp")
    exact = best_cost(oracle, log, 0.05)
    best = oracle.best
    monkeypatch.setattr(oracle, "best", lambda: replace(best(), status="time_limit", bound=best().value - 4096))
    found = best_cost(oracle, log, 0.05)
    assert (found.least, found.most, found.timed_out) == (pytest.approx(exact.least - 1), exact.most, True)


@pytest.mark.parametrize(
    ("answer", "words"),
    [({"status": "infeasible"}, "no policy"), ({"value": None, "policy": None}, "in time"), ({"bound": None}, None)],
)
def test_a_solve_that_gives_nothing_bounds_nothing(monkeypatch, answer, words):
    log = drawn(False)[0]
    oracle = PlainOracle(DOMAIN)
    limits = []
    monkeypatch.setattr(
        oracle, "best", lambda time_limit, best=oracle.best: limits.append(time_limit) or replace(best(), **answer)
    )
    with pytest.raises(InputError, match=words) if words else nullcontext():
        assert best_cost(oracle, log, 0.05, deadline=perf_counter() + 100).least == 0
    assert 0 < min(limits) <= max(limits) < 100


def test_an_action_that_is_never_on_offer_is_played_as_the_menus_mean():
    log = LoggedRounds(*np.zeros((2, 400), dtype=int), np.ones(400), np.full(400, 0.5), {(0,): range(400)})
    least = max((400 * math.log1p(stake / 2) - math.log(12 * 2 * len(STAKES) / 0.05)) / stake for stake in STAKES)
    assert best_cost(PlainOracle(DOMAIN), log, 0.05)[:2] == pytest.approx((least, 400 - least), abs=1e-3)


@pytest.mark.parametrize(
    ("chance", "cost", "flawed"),
    [(0.5, None, 0), (1 + 1e-7, 1 + 1e-7, 0), (0.5, -1e-7, 0), (0, 0.5, 1), (1.01, 0, 1), (1, 1.01, 1), (1, -0.01, 1)],
)
def test_a_round_is_recorded_with_its_menu_and_within_range(chance, cost, flawed):
    seen = None if cost is None else SimpleNamespace(approximately=cost)
    recorder = LogRecorder()
    for context, offered in ((0, (0, 1)), (2, None)):
        weighing = SimpleNamespace(offered=offered, forced=None)
        known = {"q": SimpleNamespace(floats=(1 - chance, chance)), "t": None, "weighing": weighing}
        recorder.add(SimpleNamespace(context=context, action=1, propensity=chance, cost=seen, **known))
    log = recorder.rounds()
    assert (log.rows.tolist(), log.played.tolist(), len(log.menus)) == ([0, 2], [1, 1], 1)
    assert (recorder.flawed is not None, list(log.menus[0, 1]), log.propensities[0]) == (flawed, [0], min(chance, 1))
    assert np.isnan(log.costs[0]) if cost is None else log.costs[0] == min(max(cost, 0), 1)
