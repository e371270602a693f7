"""Parts of the audit of exponential weights that a whole run's verdict does not show."""

import math
from itertools import permutations

import numpy as np
import pytest

from proofs.auditing.softmin.ledger import Ledger
from proofs.auditing.softmin.regions import Regions
from proofs.theory.softmin import SoftMin
from tests.oracles.cases import behaviours, domain_of
from tests.proofs.auditing.short_runs import on


@pytest.mark.parametrize("amounts", [(0.5, 1.0, 2.0), *permutations((1000, 1001, 3000))])
def test_sums_that_are_far_apart_or_changed_twice_are_those_of_the_listed_class(amounts):
    domain = domain_of("tree:1", [[0, 1], [1, 0]], 3)
    regions = Regions(domain, 1.0)
    listed = behaviours(domain)
    regions.summary()
    regions.add(on(0), list(map(float, amounts)))
    regions.add(on(1), list(map(float, amounts[::-1])))
    logs = -np.take(amounts, listed[:, 0]) - np.take(amounts[::-1], listed[:, 1]) - math.log(len(listed))
    due = [np.logaddexp.reduce(logs[listed[:, 1] == action]) for action in range(3)]
    assert regions.by_action(on(1)) == pytest.approx(due, abs=1e-9)
    assert regions.summary().log_mean == pytest.approx(np.logaddexp.reduce(logs), abs=1e-9)


def test_weights_that_are_all_tiny_still_have_their_shares():
    ledger = Ledger(domain_of("tree:0", [[0]], 3), SoftMin(rate=1.0))
    for action, chance in enumerate((1 / 1000, 1 / 1001, 1 / 3000)):
        ledger.arrive(on(0), 1.0, (np.eye(3)[action] / chance).tolist())
    assert ledger.shares(on(0)).policies == pytest.approx([math.e / (1 + math.e), 1 / (1 + math.e), 0])


def test_a_first_gap_that_is_negative_leaves_the_spread_at_1():
    ledger = Ledger(domain_of("tree:0", [[0]], 2), SoftMin())
    ledger.arrive(on(0), 0.1, [0.4, 0.0])
    assert ledger.gaps < 0
    assert (ledger.spread, ledger.rate) == (1, pytest.approx(math.log(2)))
