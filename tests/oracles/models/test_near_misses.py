"""Rows that a policy misses by less than a solver's tolerance, and rows with long numbers."""

import json
from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import certcb
from oracles.programs.digits import in_digits
from oracles.programs.program import Box, Program, Row

LONG = st.integers(-(10**12), 10**12) | st.sampled_from([0, 4096, -4097, 2**24])


def has_carries(program, given):
    """Whether some values of the later columns meet every row. Each carry is first met in a row of its own."""
    values = list(given)
    for row in program.rows:
        if len(values) in row.terms:
            rest = sum(term * values[column] for column, term in row.terms.items() if column < len(values))
            values.append(-((rest - row.limit) // row.terms[len(values)]))
    return program.holds(np.array(values))


@given(st.lists(LONG, min_size=3, max_size=3), st.lists(st.integers(-1, 2), min_size=3, max_size=3), st.booleans())
def test_a_row_in_digits_has_the_same_solutions_and_short_coefficients(terms, point, equal):
    for miss in (-1, 0, 1):
        row = Row("row", {at: term for at, term in enumerate(terms) if term}, int(np.dot(terms, point)) + miss, equal)
        program = Program([row], Box(np.full(3, -1.0), np.full(3, 2.0)))
        short = in_digits(program)
        assert all(abs(term) <= 4096 for each in short.rows for term in each.terms.values())
        for values in product(range(-1, 3), repeat=3):
            assert has_carries(short, values) == program.holds(np.array(values))


def cheapest_within(costs, prices, cap):
    best = {Fraction(0): 0}
    for row in costs.tolist():
        before, best = best, {}
        for (total, paid), (price, cost) in product(before.items(), zip(prices, row, strict=True)):
            spent = total + Fraction(price)
            best[spent] = min(best.get(spent, np.inf), paid + cost)
    return min(paid for total, paid in best.items() if total <= Fraction(cap))


@pytest.mark.parametrize("solver", [None, "cbc"])
@pytest.mark.parametrize(
    ("prices", "cap"),
    [(["9.99", "14.99", "19.99"], "239.8199999"), (["1", "2.000000001", "3.000000003"], "30.000000002")],
)
def test_a_cap_that_many_policies_miss_by_a_hair_is_solved(prices, cap, solver):
    if solver and not pyo.SolverFactory(solver).available(exception_flag=False):
        pytest.skip(f"{solver} is not installed")

    class Ladder(certcb.ModelClass):
        def formulate(self, model, pool):
            spent = sum(float(price) * model.plays[i, a] for i in range(18) for a, price in enumerate(prices))
            model.cap = pyo.Constraint(expr=spent <= float(cap))

    costs = np.array([100, 50, 0]) + np.random.RandomState(0).randint(10, size=(18, 3))
    flags = {f"flag{bit}": np.arange(18) >> (4 - bit) & 1 for bit in range(5)}
    table = pd.DataFrame(costs, columns=["a", "b", "c"]).assign(**flags)
    found = certcb.solve(table, costs="a,b,c", policy=Ladder(), solver=solver, time_limit=60)
    assert (found.status, found.value) == ("optimal", cheapest_within(costs, prices, cap))


def test_a_run_over_a_model_with_long_coefficients_is_stored_whole_certified_and_resumed(tmp_path):
    class Spend(certcb.ModelClass):
        def formulate(self, model, pool):
            spent = 0.0012345678901234567 * model.plays[0, 1] + 1414.213562373095 * model.plays[1, 1]
            model.cap = pyo.Constraint(expr=spent <= 1414.214)

    table = pd.DataFrame({"a": [0, 1] * 5, "best": ["x", "y"] * 5})
    chosen = {"label": "best", "policy": Spend(), "learner": "tight", "rounds": 20, "out": tmp_path / "run"}
    assert certcb.run(table, **chosen).verdict == "certified"
    (row,) = json.loads((tmp_path / "run" / "transcript.jsonl").read_text().splitlines()[0])["policy"]["rows"]
    assert row["at_most"] == 1414214 * 10**16
    assert certcb.run(table, **chosen, resume=True).resumed_rounds == 20


@pytest.mark.parametrize("limit", [None, 60])
@pytest.mark.parametrize("solver", ["highs", "cbc", "glpk"])
@pytest.mark.parametrize("shares", [(0.3, 0.3), (0.51, 0.49)], ids=["nor has its LP", "though its LP has"])
def test_each_solver_says_that_a_class_has_no_policy(solver, limit, shares):
    if solver != "highs" and not pyo.SolverFactory(solver).available(exception_flag=False):
        pytest.skip(f"{solver} is not installed")
    table = pd.DataFrame({"x": [0, 1, 2, 3] * 5, "a": [0, 1, 0, 1] * 5, "b": [1, 0, 1, 0] * 5})
    capacity = dict(zip("ab", shares, strict=True))
    with pytest.raises(certcb.InputError, match="no policy meets"):
        certcb.solve(table, costs="a,b", policy="tree:1", capacity=capacity, solver=solver, time_limit=limit)


def test_a_users_exact_oracle_takes_every_query_of_a_run_that_is_not_audited(tmp_path):
    """It claims that the first action is always best, so any other solver would show in the result."""

    class Free(certcb.ModelClass):
        def formulate(self, model, pool):
            pass

    class Stubborn(certcb.Oracle):
        def minimise(self, costs):
            return np.zeros(len(costs), dtype=int)

    table = pd.DataFrame({"a": [0, 1] * 5, "best": ["x", "y"] * 5})
    chosen = {"label": "best", "policy": Free(), "oracle": Stubborn, "learner": "cover", "rounds": 300}
    result = certcb.run(table, **chosen, audit=False, out=tmp_path / "run")
    assert "highs" not in result.engine
    assert result.best_total > 100
    assert "your own oracle's word" in " ".join(result.notes)
    assert certcb.audit(result.folder).verdict == "refuted"
