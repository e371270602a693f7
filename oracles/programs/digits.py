"""Long rows, a few digits at a time, so that a floating-point solver sees a row that is missed by a hair.

With a_j = Σ_k B^k·a_jk, and b likewise, Σ a_j·x_j ≤ b holds just when there are whole carries c with

    Σ_j a_jk·x_j + c_k − B·c_(k+1) ≤ b_k   for each digit k, where the first and the last carry are 0.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from oracles.programs.big_m import extremes
from oracles.programs.program import Box, Program, Row
from oracles.programs.solver import Solver, SolverResult
from oracles.support.arrays import Ints

_BASE = 2**12


def in_digits(program: Program) -> Program:
    """A program with the same solutions in its first columns, in which no row of integers has a long coefficient."""
    rows = list[Row]()
    lower, upper = program.box.lower.tolist(), program.box.upper.tolist()
    bounded_integers = program.whole & program.bounded
    for row in program.rows:
        if not bounded_integers[list(row.terms)].all():
            rows.append(row)
            continue
        row = _without_common_factor(row)
        while max(map(abs, row.terms.values()), default=0) > _BASE:
            carry = len(lower)
            low = {column: term % _BASE for column, term in row.terms.items() if term % _BASE}
            least, most = extremes(low, lower, upper)
            lower.append((least - row.limit % _BASE) // _BASE)
            upper.append((most - row.limit % _BASE) // _BASE + 1)
            rows.append(row._replace(terms=low | {carry: -_BASE}, limit=row.limit % _BASE))
            high = {column: term // _BASE for column, term in row.terms.items() if term // _BASE}
            row = row._replace(terms=high | {carry: 1}, limit=row.limit // _BASE)
        rows.append(row)
    continuous = np.pad(~program.whole, (0, len(lower) - program.width))
    return Program(rows, Box(np.array(lower, dtype=float), np.array(upper, dtype=float)), continuous, program.leading)


def _without_common_factor(row: Row) -> Row:
    """Whole values cannot use what the limit has beyond a multiple of that factor."""
    factor = math.gcd(*row.terms.values(), row.limit if row.equal else 0) or 1
    return row._replace(terms={column: term // factor for column, term in row.terms.items()}, limit=row.limit // factor)


class InDigits:
    """Another solver, on a program whose long rows are in digits. It is slower, and lets in no near miss."""

    def __init__(self, program: Program, build: Callable[[Program], Solver]) -> None:
        self._width = program.width
        self._program = in_digits(program)
        self._solver = build(self._program)
        self.name = self._solver.name

    def solve(
        self, costs: Ints, box: Box, deadline: float, excluded: Sequence[list[int]] = (), start: Ints | None = None
    ) -> SolverResult:
        """Minimise within a box, with no set of 0/1 columns in `excluded` all at 1."""
        width = self._width
        wider = Box(*(np.append(given, own[width:]) for given, own in zip(box, self._program.box, strict=True)))
        outcome = self._solver.solve(np.pad(costs, (0, self._program.width - width)), wider, deadline, excluded)
        return replace(outcome, values=None if outcome.values is None else outcome.values[:width], proof=None)
