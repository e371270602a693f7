"""An oracle that is given more contexts between its calls, against a listing of the class."""

from itertools import product

import numpy as np
import pytest

from oracles import Domain, PolicyClass
from oracles.classes.constraints.collection import Constraints
from oracles.classes.constraints.shares import Capacity
from oracles.classes.constraints.structure import MaxLeaves
from oracles.registry import choose_oracle

CLASSES = {
    "tree:1": PolicyClass("tree", 1),
    "tree:2": PolicyClass("tree", 2),
    "list:2": PolicyClass("list", 2),
    "list:1x2": PolicyClass("list", 1, 2),
    "three leaves": PolicyClass("tree", 2, constraints=Constraints.of([MaxLeaves(3)])),
    "a capacity": PolicyClass("tree", 2, constraints=Constraints.of([Capacity(1, 0)])),
}


@pytest.mark.parametrize("name", ["milp", "dp"])
@pytest.mark.parametrize("kind", CLASSES)
def test_it_finds_the_optimum_after_each_new_context(name, kind):
    random = np.random.RandomState(0)
    contexts = random.permutation(list(product((False, True), repeat=4)))
    domain, _ = Domain.from_rows(CLASSES[kind], contexts[:1], "abcd", "xy")
    members = np.array([policy.predict(contexts) for policy in domain.members()])
    choice = choose_oracle(name, domain)
    oracle = choice.build(domain)
    costs = np.zeros((len(contexts), 2), dtype=int)
    oracles = set()
    for count in range(2, len(contexts) + 1):
        oracle = choice.extended(oracle, contexts[count - 1 : count])
        oracles.add(oracle)
        for row in (count - 1, random.randint(count)):
            action, amount = random.randint(2), random.randint(-9, 10)
            costs[row, action] += amount
            oracle.add(row, action, amount)
            assert oracle.best().value == costs[range(len(costs)), members].sum(axis=1).min()
    if name == "milp" or kind in ("tree:2", "list:2"):
        assert len(oracles) == 1
