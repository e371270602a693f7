"""One run's own regret, against listing the class."""

from types import SimpleNamespace

import numpy as np
import pytest

from oracles.reference.plain import PlainOracle
from proofs.estimates.run_regret import RunRegret
from proofs.transcript import Vector
from proofs.transcript.rounds import Weighing
from tests.oracles.cases import behaviours, domain_of

DOMAIN = domain_of("tree:1", [[0, 0], [0, 1], [1, 0], [1, 1], [1, 1]], 3)


def played(row=0, q=(0.5, 0.25, 0.25), costs=(0, 1, 1), offered=None):
    costs = None if costs is None else Vector(costs)
    return SimpleNamespace(context=row, q=Vector(q), cost=0, costs=costs, weighing=Weighing(offered))


@pytest.mark.parametrize("step", [1, 0.25, 1e-9])
@pytest.mark.parametrize("seed", range(3))
def test_the_regret_is_that_of_the_listed_class(step, seed):
    random = np.random.RandomState(seed)
    regret = RunRegret(3)
    paid = 0
    totals = 0
    for row in [0, 0, 0, 1, 1, 1, *random.randint(4 + seed // 2, size=30)]:
        q = random.dirichlet([1, 1, 1])
        costs = step * random.randint(2, size=3)
        for record in [played(row, q, costs)] * random.randint(1, 4 + 200 * seed):
            regret.add(record)
            paid = paid + q @ costs
            totals = totals + costs[behaviours(DOMAIN)[:, row]]
    assert regret.best_total(PlainOracle(DOMAIN)) == pytest.approx(totals.min(), rel=1e-9, abs=0)
    assert regret.paid == pytest.approx(paid, rel=1e-9, abs=0)


def test_a_policy_whose_action_is_not_on_offer_pays_the_mean():
    regret = RunRegret(3)
    regret.add(played(q=(0, 0.25, 0.75), costs=(0, 0.5, 1), offered=(1, 2)))
    assert (regret.best_total(PlainOracle(DOMAIN)), regret.paid, regret.cheapest) == (0.5, 0.875, 0.5)


@pytest.mark.parametrize(
    ("change", "known"),
    [({"costs": None}, False)]
    + [({key: (value, 0, 0)}, False) for key in ("q", "costs") for value in (-0.0011, 1.0011)]
    + [({key: (value, 0, 0)}, True) for key in ("q", "costs") for value in (-0.0009, 1.0009)],
)
def test_it_is_known_only_if_every_round_has_its_costs_and_is_in_range(change, known):
    regret = RunRegret(3)
    assert regret.best_total(PlainOracle(DOMAIN)) is None
    for record in (played(), played(**change), played()):
        regret.add(record)
    assert (regret.best_total(PlainOracle(DOMAIN)) is not None) == known
