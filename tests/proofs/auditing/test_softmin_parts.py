"""Parts of the audit of exponential weights that a whole run's verdict does not show."""

import math
from fractions import Fraction
from itertools import permutations
from types import SimpleNamespace

import numpy as np
import pytest

from proofs.auditing.softmin import admissibility, arrivals
from proofs.auditing.softmin.admissibility import Admissibility, Weighed
from proofs.auditing.softmin.ledger import Ledger, OpenChoice, Shares
from proofs.auditing.softmin.regions import Regions, _log_sum
from proofs.theory.search import counterexample
from proofs.theory.softmin import SoftMin
from proofs.transcript import Vector
from proofs.transcript.rounds import Weighing
from tests.oracles.cases import behaviours, domain_of


def played(q, action=0, costs=None, t=1):
    return SimpleNamespace(t=t, q=Vector(q), action=action, costs=costs and Vector(costs), weighing=Weighing())


@pytest.mark.parametrize("q", [(0.5, 0.3, 0.2), (0.5, 0.5, 0.0)])
def test_the_attack_gives_the_expected_gap_of_the_costs_that_it_found(monkeypatch, q):
    shares, costs, check = np.array([0.6, 0.3, 0.1]), [0.5, 0.0, 0.25], Admissibility(SoftMin())
    monkeypatch.setattr(admissibility, "counterexample", lambda _, breaks, __: costs if breaks(costs) else None)
    check._attack(Weighed(played(q), Shares(shares.tolist(), 0.0), [], 2.0), 0.0)
    due = sum(
        chance * (cost + math.log(1 - share + share * math.exp(-2 * cost / chance)) / 2)
        for chance, cost, share in zip(q, costs, shares, strict=True)
        if chance
    )
    assert float(Fraction(check.attack.check("").left)) == pytest.approx(due)


def test_the_attack_draws_costs_from_0_to_1():
    drawn = []
    counterexample(admissibility._COSTS, drawn.append, 20)
    assert (min(drawn), max(drawn)) == (0, 1)


def test_the_attack_comes_each_time_that_the_rounds_have_grown_fourfold(monkeypatch):
    check, attacked = Admissibility(SoftMin()), []
    monkeypatch.setattr(check, "_attack", lambda weighed, _: attacked.append(weighed.record.t))
    for block in (range(1, 11), range(11, 65), range(65, 70), range(300, 310)):
        check.observe([Weighed(played([0.5, 0.5], t=t), Shares([0.5, 0.5], 0.0), [0.5, 0.5], 1.0) for t in block])
    assert attacked == [1, 4, 16, 64, 300]


def test_an_arrival_is_early_or_late_against_the_mean_wait_so_far(monkeypatch):
    law, counted = arrivals.ArrivalLaw(domain_of("tree:0", [[0]], 3)), []
    monkeypatch.setattr(law._tally, "add", lambda *counts: counted.append(np.reshape(counts, (3, 4, 5))))
    for waited in (2, 3, 0, 2, 1, 2, 1):
        law.observe(played([0.5, 0.25, 0.25], 1, [0.9, 0.5, 0.7]), waited)
        law.test()
    assert ["".join(np.array(list("-0<>"))[each[0, :, 0] > 0]) for each in counted] == [
        "-",
        "->",
        "-0<",
        "->",
        "-<",
        "->",
        "-<",
    ]
    assert counted[0][:, 0, 4].tolist() == [1, 1, 0.5]


def test_what_was_certain_is_not_counted_among_the_arrivals(monkeypatch):
    law, counted = arrivals.ArrivalLaw(domain_of("tree:0", [[0]], 3)), []
    monkeypatch.setattr(law._tally, "add", lambda *counts: counted.extend(counts))
    for q in ([1, 0, 0], [0.5, 0.5, 0]):
        law.observe(played(q, 0, [0.5] * 3), 0)
    law.test()
    assert counted[0][:5].tolist() == [1, 1, 0, 0, 0]


@pytest.mark.parametrize("amounts", [(0.5, 1.0, 2.0), (1000, 1001, 3000), (3000, 1001, 1000), (1001, 3000, 1000)])
def test_sums_that_are_far_apart_or_changed_twice_are_those_of_the_listed_class(amounts):
    domain = domain_of("tree:1", [[0, 1], [1, 0]], 3)
    regions, listed = Regions(domain, 1.0), behaviours(domain)
    regions.summary()
    regions.add(0, list(map(float, amounts)))
    regions.add(1, list(map(float, amounts[::-1])))
    logs = -np.take(amounts, listed[:, 0]) - np.take(amounts[::-1], listed[:, 1]) - math.log(len(listed))
    due = [np.logaddexp.reduce(logs[listed[:, 1] == action]) for action in range(3)]
    assert regions.by_action(1) == pytest.approx(due, abs=1e-9)
    assert regions.summary().log_mean == pytest.approx(np.logaddexp.reduce(logs), abs=1e-9)


def test_weights_that_are_all_tiny_still_have_their_shares():
    ledger = Ledger(domain_of("tree:0", [[0]], 3), SoftMin(rate=1.0))
    for action, chance in enumerate((1 / 1000, 1 / 1001, 1 / 3000)):
        ledger.arrive(OpenChoice(0, action, chance, None, 0, chance, 0, 0.0), 1.0)
    assert ledger.shares(0).policies == pytest.approx([math.e / (1 + math.e), 1 / (1 + math.e), 0])


@pytest.mark.parametrize("logs", list(permutations((0.0, -1000.0, -2000.0))), ids=str)
def test_a_sum_of_weights_is_taken_from_its_largest_wherever_that_is(logs):
    assert _log_sum(np.array(logs), 3) == 0


def test_a_first_gap_that_is_negative_leaves_the_spread_at_1():
    ledger = Ledger(domain_of("tree:0", [[0]], 2), SoftMin())
    ledger.arrive(OpenChoice(0, 0, 0.25, None, 0, 0.5, 0, 0.0), 0.1)
    assert ledger.gaps < 0 and (ledger.spread, ledger.rate) == (1, pytest.approx(math.log(2)))
