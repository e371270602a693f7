"""A row with a smaller big-M has the same solutions, and HiGHS loses none where the big-M must stay."""

import math
from itertools import product

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from oracles.programs.big_m import without_big_m
from oracles.programs.highs import Highs
from oracles.programs.program import Box, Program, Row

NUMBERS = st.builds(
    lambda count, big, rest: count * big + rest,
    st.integers(-3, 3),
    st.sampled_from([0, 10**12, 10**25]),
    st.integers(-4, 4),
)
ENDS = st.lists(st.integers(-1, 2), min_size=2, max_size=2).map(sorted)


@settings(max_examples=200)
@given(st.lists(st.tuples(NUMBERS.filter(bool), ENDS), min_size=2, max_size=3), st.integers(-2, 2), st.data())
def test_the_solutions_stay_the_same(columns, miss, data):
    terms, ends = zip(*columns, strict=True)
    points = list(product(*(range(lower, upper + 1) for lower, upper in ends)))
    limit = sum(map(math.prod, zip(terms, data.draw(st.sampled_from(points)), strict=True))) + miss
    row = Row("row", dict(enumerate(terms)), limit, equal=data.draw(st.booleans()))
    written = Program([row], Box(*np.array(ends, dtype=float).T))
    narrowed = without_big_m(written)
    for point in map(np.array, points):
        assert narrowed.holds(point) == written.holds(point)


def test_highs_keeps_a_solution_that_needs_a_tiny_coefficient():
    row = Row("row", {0: 10**13, 1: -1}, 10**13 - 10**9)
    program = Program([row], Box(np.zeros(2), np.array([1, 2e9])))
    assert Highs(program).solve(np.array([-1, 0]), program.box, math.inf).bound <= -1
