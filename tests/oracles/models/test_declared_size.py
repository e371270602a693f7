"""A size that a model class declares is held against a cheap lower bound, which is never above the truth."""

import math
from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import certcb

TABLE = pd.DataFrame(product((0, 1), repeat=2), columns=["f", "g"]).assign(label=list("abca"))
WIDE = pd.DataFrame(product((0, 1), repeat=6)).add_prefix("f").assign(label=list("ab") * 32)


class Declared(certcb.ModelClass):
    def __init__(self, policies, rows=lambda model: ()):
        self.policies = policies
        self.rows = rows

    def formulate(self, model, pool):
        model.rows = pyo.ConstraintList()
        for row in self.rows(model):
            model.rows.add(row)

    def log_size(self, pool):
        return math.log(self.policies)


def treated(model):
    return sum(model.plays[i, 1] for i in range(64))


def counted(model):
    model.count = pyo.Var(domain=pyo.Integers, bounds=(0, 20))
    yield model.count == treated(model)


def threshold(model):
    return (model.plays[i, 1] <= model.plays[i + 1, 1] for i in range(63))


@pytest.mark.parametrize(
    ("rows", "false"),
    [
        (lambda model: (), 2**63),
        (lambda model: [treated(model) <= 20], 2**19),
        (lambda model: [treated(model) == 20], 100),
        (counted, 2**19),
        (threshold, 30),
    ],
)
def test_a_size_that_is_too_small_is_refused(rows, false):
    with pytest.raises(certcb.InputError, match=r"declares that ln\|Π\| is at most .* correct its log_size"):
        certcb.bound_for(WIDE, label="label", policy=Declared(false, rows))


ROW = st.tuples(st.lists(st.integers(-2, 2), min_size=12, max_size=12), st.integers(0, 3), st.booleans())


@given(st.lists(ROW, max_size=3))
def test_the_true_size_is_never_refused(rows):
    def holds(actions):
        sums = [sum(terms[3 * i + action] for i, action in enumerate(actions)) for terms, _, _ in rows]
        return all(
            total == limit if equal else total <= limit for total, (_, limit, equal) in zip(sums, rows, strict=True)
        )

    def written(model):
        for terms, limit, equal in rows:
            total = sum(term * variable for term, variable in zip(terms, model.plays.values(), strict=True))
            total += sum(model.plays[0, action] for action in range(3)) - 1
            yield total == limit if equal else total <= limit

    if size := sum(map(holds, product(range(3), repeat=4))):
        found = certcb.bound_for(TABLE, label="label", policy=Declared(size, written), rounds=10, learner="lazy")
        assert found.log_policies == pytest.approx(math.log(max(size, 2)))


def test_all_that_gives_a_bound_refuses_it_and_solve_needs_no_size(tmp_path):
    false = Declared(2)
    contexts = TABLE[["f", "g"]]
    log = pd.concat([contexts.assign(action=action, cost=action == "a", propensity=1 / 3) for action in "abc"])
    named = {"action": "action", "cost": "cost", "propensity": "propensity", "policy": false}
    for call in (
        lambda: certcb.run(TABLE, label="label", policy=false, out=tmp_path / "run"),
        lambda: certcb.compare(TABLE, label="label", policy=false, workers=1, out=tmp_path / "study"),
        lambda: certcb.LiveLearner(contexts, list("abc"), 10, learner="lazy", policy=false),
        lambda: certcb.TranscriptWriter(tmp_path / "t", actions=3, pool=np.array(contexts), policy=false),
        lambda: certcb.regret(log, **named),
        lambda: certcb.plan(log, contexts=contexts, **named),
    ):
        with pytest.raises(certcb.InputError, match="log_size"):
            call()
    assert not any(tmp_path.iterdir())
    assert certcb.solve(TABLE, label="label", policy=false).value == 0
