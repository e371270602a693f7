"""Exact branch and bound against enumeration, and its proofs in our checker and in VIPR's format."""

import math
import re
import shutil
import subprocess
import sys
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import certcb
from oracles.programs.branching import BranchAndBound
from oracles.programs.duality import Multipliers, dual_bound, flaw_in
from oracles.programs.program import Box, Program, Row, integers
from oracles.programs.vipr import to_vipr
from tests.oracles.programs.vipr_reader import Rejected, verify

NUMBERS = st.integers(-4, 4) | st.sampled_from([10**15 + 1, -(10**25)])


@st.composite
def programs(draw):
    """A program, costs, and its solutions."""
    width = draw(st.integers(1, 3))
    ends = [sorted(draw(st.tuples(st.integers(-2, 2), st.integers(-2, 2)))) for _ in range(width)]
    terms = st.dictionaries(st.integers(0, width - 1), NUMBERS.filter(bool))
    rows = draw(
        st.lists(st.builds(Row, st.just("row"), terms, NUMBERS, st.sampled_from([False, False, True])), max_size=3)
    )

    def holds(point, row):
        total = sum(term * point[column] for column, term in row.terms.items())
        return total == row.limit if row.equal else total <= row.limit

    points = product(*(range(lower, upper + 1) for lower, upper in ends))
    solutions = [point for point in points if all(holds(point, row) for row in rows)]
    costs = integers(draw(st.lists(NUMBERS, min_size=width, max_size=width)))
    return Program(rows, Box(*np.array(ends, dtype=float).T.copy())), costs, solutions


def least(costs, solutions):
    return min((sum(map(math.prod, zip(costs.tolist(), point, strict=True))) for point in solutions), default=math.inf)


@settings(max_examples=300)
@given(programs())
def test_branch_and_bound_proves_the_optimum_and_nothing_more(case):
    program, costs, solutions = case
    outcome = BranchAndBound(program).solve(costs, program.box, math.inf)
    assert outcome.bound == least(costs, solutions)
    if solutions:
        assert tuple(outcome.values) in solutions
        assert flaw_in(program, costs, outcome.proof, outcome.bound) is None
        assert flaw_in(program, costs, outcome.proof, outcome.bound + 1)
        assert flaw_in(program, costs, outcome.proof[:-1], outcome.bound)


@given(programs(), st.lists(NUMBERS, min_size=3, max_size=3), st.sampled_from([1, 3, 2**61]))
def test_the_dual_bound_is_that_of_plain_arithmetic(case, duals, denominator):
    program, costs, _ = case
    duals = [dual if row.equal else -abs(dual) for dual, row in zip(duals, program.rows, strict=False)]
    pairs = [(Fraction(dual, denominator), row) for dual, row in zip(duals, program.rows, strict=True)]
    reduced = [cost - sum(y * row.terms.get(at, 0) for y, row in pairs) for at, cost in enumerate(costs.tolist())]
    ends = zip(reduced, *program.box, strict=True)
    plain = sum(y * row.limit for y, row in pairs) + sum(min(r * int(low), r * int(high)) for r, low, high in ends)
    assert dual_bound(program, costs, program.box, Multipliers.of(integers(duals), denominator)) == plain


@settings(max_examples=150)
@given(programs())
def test_the_vipr_file_of_any_program_proves_its_optimum(case):
    program, costs, solutions = case
    if solutions:
        outcome = BranchAndBound(program).solve(costs, program.box, math.inf)
        optimum = Fraction(least(costs, solutions), 10)
        proved = verify(to_vipr(program, costs, 10, outcome.values, outcome.proof))
        assert proved == (optimum if costs.any() else -math.inf, optimum)


@pytest.fixture(
    scope="module",
    params=[
        ({"policy": "tree:2"}, False),
        ({"policy": "list:2"}, False),
        ({"policy": "monotone:bill_length_mm,-bill_depth_mm"}, False),
        ({"policy": "segments:island,sex", "max_actions": 2}, False),
        ({"policy": "tree:1", "capacity": ["Gentoo=0.2"], "max_features": 1}, True),
        ({"policy": "monotone:bill_length_mm,-bill_depth_mm", "capacity": ["Gentoo=0.2"]}, True),
    ],
)
def proof(request, tmp_path_factory):
    """A class's VIPR file, its optimum, and whether the proof must branch."""
    options, branches = request.param
    table = certcb.penguins(2)
    path = tmp_path_factory.mktemp("vipr") / "proof.vipr"
    found = certcb.solve(table, certificate=path, **options)
    assert found.value == certcb.solve(table, **options).value
    return path.read_text(), found.value, branches


def stating(text, value):
    return re.sub("RTP .*", f"RTP range {value} {value}", text)


def test_the_vipr_file_of_each_class_proves_its_optimum_and_no_other(proof):
    text, value, branches = proof
    assert "{ uns " in text or not branches
    assert verify(text) == (value, value)
    for other in (value - 1, value + 1):
        with pytest.raises(Rejected):
            verify(stating(text, other))


@pytest.mark.skipif(not shutil.which("viprchk"), reason="viprchk is not on the PATH")
def test_viprchk_accepts_each_class_and_rejects_another_value(proof, tmp_path):
    def accepts(text):
        (tmp_path / "proof.vipr").write_text(text)
        said = subprocess.run(["viprchk", tmp_path / "proof.vipr"], capture_output=True, text=True, check=False)
        # It reports a failure in its text, and may still exit with 0.
        return "Successfully verified" in said.stdout and "fail" not in (said.stdout + said.stderr).lower()

    text, value, _ = proof
    assert accepts(text)
    for other in (value - 1, value + 1):
        assert not accepts(stating(text, other))


def test_solves_in_threads_agree_and_leave_the_output_alone():
    script = """
import certcb, concurrent.futures
table = certcb.penguins(1)
asks = [{}, {"solver": "highs", "capacity": ["Gentoo=0.2"], "policy": "tree:1"}, {"policy": "segments:island"}] * 4
def solve(options):
    print("alive", flush=True)
    return certcb.solve(table, **options).value
print(list(concurrent.futures.ThreadPoolExecutor(4).map(solve, asks)) == [solve(each) for each in asks[:3]] * 4)
"""
    said = subprocess.check_output([sys.executable, "-c", script], timeout=120, text=True)
    assert (said.count("alive"), said.split()[-1]) == (15, "True")


@pytest.mark.parametrize(
    ("options", "engine"),
    [
        ({}, "highs"),
        ({"oracle": "dp"}, "dp"),
        ({"oracle": "greedy"}, "greedy"),
        ({"capacity": ["Gentoo=0.5"]}, "prices"),
        ({"capacity": ["Gentoo=0.5"], "solver": "highs"}, "highs"),
        ({"policy": [lambda context: 0]}, "scan"),
    ],
)
def test_a_result_names_what_found_it(options, engine):
    assert certcb.solve(certcb.penguins(), **options).engine == engine
