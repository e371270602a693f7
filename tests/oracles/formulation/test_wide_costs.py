"""Costs that a floating-point solver cannot tell apart, and solvers that are used more than once."""

import shutil
import subprocess
import sys
import time
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import certcb
from oracles import PyomoOracle
from oracles.formulation import exact
from oracles.milp import MilpOracle
from oracles.milp.oracle import flow_oracle
from oracles.search.dp import DynamicOracle
from oracles.support.validation import rational
from tests.oracles.cases import behaviours, constrained_queries, listed_optimum, queries
from tests.oracles.test_methods import noisy

SMALL = st.integers(0, 9)
WIDE = (
    SMALL
    | SMALL
    | st.builds(lambda a, power, b: a * 10**power + b, st.sampled_from([1, 1, -1]), st.integers(6, 15), SMALL)
)
REAL = WIDE | st.floats(1, 1e15) | st.floats(1, 10)
ORACLES = {"milp": MilpOracle, "highs": PyomoOracle, "flow": flow_oracle, "dp": DynamicOracle}
ORACLES |= {name: partial(PyomoOracle, solver=name) for name in ("cbc", "glpk")}


def installed(name):
    if name in ("cbc", "glpk") and not shutil.which({"glpk": "glpsol"}.get(name, name)):
        pytest.skip(f"{name} is not installed")


@pytest.mark.parametrize("small", [exact.SMALL_CLASS, 0])
@pytest.mark.parametrize("name", ORACLES)
@given(st.data())
def test_any_costs_get_the_optimum_of_the_listing(name, small, data):
    installed(name)
    domain, shape = data.draw(queries() if name == "dp" else queries() | constrained_queries())
    numbers = data.draw(st.sampled_from([WIDE, st.just(10**15) | SMALL, REAL if small else WIDE]))
    costs = np.array([[rational(data.draw(numbers), "") for _ in row] for row in shape], dtype=object)
    force = data.draw(st.sampled_from([None, None, (0, 1)]))
    optimum = listed_optimum(behaviours(domain), costs, force)
    assume(optimum is not None or name != "glpk")  # It does not always say why it has no solution.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exact, "SMALL_CLASS", small)
        answer = ORACLES[name](domain).solve(costs, force=force)
    assert (answer.status, answer.value, answer.bound) == (
        "infeasible" if optimum is None else "optimal",
        optimum,
        optimum,
    )


@pytest.mark.parametrize(("name", "solver", "optimum"), [("big_penalty", None, 30), ("big_penalty_glpk", "glpk", 29)])
def test_the_cases_that_went_wrong(shared, name, solver, optimum):
    installed(solver)
    table = certcb.read_table(shared / "cases" / "tables" / f"{name}.csv", costs="A,B,C", bounded=False)
    found = certcb.solve(table, capacity="A=0.25", solver=solver)
    assert (found.status, found.value) == ("optimal", optimum)


def test_a_gap_that_nothing_can_close_is_not_optimal():
    domain, costs = noisy("tree:2", 12, 3)
    costs = costs + 10**15 * (np.arange(12)[:, None] % 3 != np.arange(3)) * (np.arange(12)[:, None] < 9)
    answer = PyomoOracle(domain, extend=lambda path: None).solve(costs)
    assert answer.status == "approximate"
    assert answer.bound <= listed_optimum(behaviours(domain), costs) <= answer.value


@pytest.mark.parametrize("name", ["dp", "milp", "highs"])
@pytest.mark.parametrize("thirds", [False, True])
def test_ordinary_real_costs_in_a_large_class_are_optimal(name, thirds):
    domain, whole = noisy("tree:2", 300, 14, **({} if name == "dp" else {"capacity": "a0=0.4"}))
    costs = whole / 3 if thirds else np.random.RandomState(0).randn(*domain.shape)
    answer = ORACLES[name](domain).solve(costs)
    assert answer.status == "optimal"
    assert 0 <= answer.value - answer.bound < Fraction(1, 10**6)


def test_each_time_limit_is_a_solves_own_and_nothing_is_printed(capfd):
    domain, costs = noisy("tree:2", 40, 6, capacity="a0=0.1", max_leaves=3)
    oracle = PyomoOracle(domain)
    optimum = MilpOracle(domain).solve(costs).value
    assert oracle.solve(costs, time_limit=1e-9).status == "time_limit"
    assert [oracle.solve(sign * costs).status for sign in (-1, 1, -1)] == ["optimal"] * 3
    started = time.perf_counter()
    answer = oracle.solve(costs, time_limit=1)
    assert answer.value == optimum or time.perf_counter() - started > 1
    assert capfd.readouterr().out == ""


def test_solve_works_between_other_uses_of_highs_with_two_threads():
    script = """
import certcb, highspy
def other():
    highs = highspy.Highs()
    highs.silent(), highs.setOptionValue("threads", 2), highs.addVariable(0, 1)
    return highs.run() == highspy.HighsStatus.kOk
print(other(), certcb.solve(certcb.penguins(1), policy="tree:1").status, other())
"""
    assert subprocess.check_output([sys.executable, "-c", script]) == b"True optimal True\n"
