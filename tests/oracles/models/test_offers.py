"""`segments` with few actions on offer, against every assignment of actions to segments."""

from itertools import product

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

import certcb
from oracles import Domain, PolicyClass, make_oracle
from oracles.reference.selection import make_referee


@given(st.integers(1, 3), st.integers(0, 10**6), st.sampled_from([1, 10**25]))
def test_it_finds_the_optimum_with_any_action_forced(most, seed, size):
    random = np.random.RandomState(seed)
    contexts = np.array(list(product((False, True), repeat=3)))
    policy_class = PolicyClass.parse("segments:a,b").with_max_actions(most)
    domain, _ = Domain.from_rows(policy_class, contexts, "abc", "wxyz")
    costs = random.randint(-9, 10, domain.shape).astype(object) * size + random.randint(3, size=domain.shape)
    members = [np.repeat(each, 2) for each in product(range(4), repeat=4) if len(set(each)) <= most]
    oracle = make_oracle(domain)
    for force in (None, (random.randint(8), random.randint(4))):
        totals = [costs[range(8), each].sum() for each in members if force is None or each[force[0]] == force[1]]
        answer = oracle.solve(costs, force=force)
        assert (answer.status, answer.value, answer.engine) == ("optimal", min(totals), "offers")
        assert force is None or answer.actions[force[0]] == force[1]
    if size == 1:
        referee = make_referee(domain, 0)
        referee.load(costs.astype(int))
        best = [min(costs[range(8), each].sum() for each in members if each[3] == action) for action in range(4)]
        assert referee.optimum() == (min(best), "exact")
        assert referee.gaps(3, 1000) == (tuple(each - min(best) for each in best), "exact")


def test_a_named_solver_a_capacity_and_a_certificate_still_get_the_model(tmp_path):
    random = np.random.RandomState(0)
    table = pd.DataFrame(random.randint(9, size=(12, 4)), columns=list("wxyz")).assign(shop=list("abcdef") * 2)
    chosen = {"costs": "w,x,y,z", "policy": "segments:shop", "max_actions": 2}
    quick = certcb.solve(table, **chosen)
    for more in ({"solver": "highs"}, {"capacity": "w=1"}, {"certificate": tmp_path / "proof.json"}):
        found = certcb.solve(table, **chosen, **more)
        assert (quick.engine, found.engine, found.value) == ("offers", "highs", quick.value)
