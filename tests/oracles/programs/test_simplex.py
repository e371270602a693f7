"""The exact simplex method gives a point that meets every row, or multipliers that show that there is none."""

import math
from fractions import Fraction

from hypothesis import given, settings
from hypothesis import strategies as st

from oracles.programs.simplex import Range, Simplex

RANGES = st.builds(
    lambda lower, width, open_below, open_above: Range(
        -math.inf if open_below else lower, math.inf if open_above else lower + width
    ),
    st.fractions(-4, 4, max_denominator=3),
    st.integers(0, 3),
    st.booleans(),
    st.booleans(),
)
TERMS = st.dictionaries(st.integers(0, 2), st.sampled_from([1, -1, 2, -3, 10**20 + 1]), min_size=1)


@settings(max_examples=300)
@given(st.tuples(RANGES, RANGES, RANGES), st.lists(st.tuples(TERMS, RANGES), max_size=5), st.integers(-9, 9))
def test_either_answer_carries_its_own_proof(columns, rows, start):
    simplex = Simplex()
    for column, ends in enumerate(columns):
        simplex.add_column(column, ends, start)
    for at, (terms, ends) in enumerate(rows):
        simplex.add_row(at, terms, ends)
    conflict = simplex.conflict()
    if conflict is None:
        point = simplex.point()
        assert all(ends.lower <= point[column] <= ends.upper for column, ends in enumerate(columns))
        for terms, ends in rows:
            assert ends.lower <= sum(term * point[column] for column, term in terms.items()) <= ends.upper
        return
    needed = sum(weight * rows[at][1][0 if weight > 0 else 1] for at, weight in conflict.items())
    combined = [sum(weight * rows[at][0].get(column, 0) for at, weight in conflict.items()) for column in range(3)]
    reached = sum(
        (term * ends[1 if term > 0 else 0] for term, ends in zip(combined, columns, strict=True) if term), Fraction(0)
    )
    assert reached < needed
