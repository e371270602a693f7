"""What continuous columns need before a solver's floats can count: exact values, or exact multipliers."""

import math
from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from oracles.programs.duality import Multipliers
from oracles.programs.program import Program, Row, integers
from oracles.programs.simplex import Range, Simplex
from oracles.support.meaning import Exact

_ROOM = Fraction(1, 10**9)


def completed(program: Program, values: np.ndarray, inside: bool = False) -> np.ndarray | Multipliers:
    """The same whole values, beside continuous ones that meet their rows exactly, or else a ray that shows none do.

    With `inside`, each of those rows that need not be met with equality is met with a little room.
    """
    if not program.continuous_rows:
        return values
    simplex = Simplex()
    for column in (~program.whole).nonzero()[0].tolist():
        ends = Range(float(program.box.lower[column]), float(program.box.upper[column]))
        simplex.add_column(column, ends, values.item(column))
    used = program.row_sums(np.where(program.whole, values, 0).astype(np.int64)).tolist()
    for at, terms in program.continuous_rows.items():
        left = program.rows[at].limit - used[at]
        simplex.add_row(at, terms, Range(left if program.rows[at].equal else -math.inf, left))
    if conflict := simplex.conflict():
        return _leaf(conflict, ray=True)
    for at, terms in program.continuous_rows.items() if inside else ():
        if not program.rows[at].equal:
            simplex.leave_room(at, _ROOM * max(map(abs, terms.values())))
    exact = values.astype(object)
    for column, value in simplex.point().items():
        exact[column] = value
    return exact


def solution_near(program: Program, values: np.ndarray) -> np.ndarray | None:
    """An exact solution with the same whole values, if there is one."""
    exact = completed(program, values)
    return None if isinstance(exact, Multipliers) or not program.holds(exact) else exact


def cut_from(program: Program, ray: Multipliers) -> Row:
    """The row in whole columns alone that a ray from `completed` adds up to. Every solution meets it."""
    sums = (-program.column_sums(ray.spread(program))).tolist()
    limit = -sum(dual * program.rows[at].limit for at, dual in zip(ray.rows.tolist(), ray.duals.tolist(), strict=True))
    terms = {}
    for column, term in enumerate(sums):
        if term and program.whole[column]:
            terms[column] = term
        elif term:
            limit -= term * int(program.box.lower[column] if term > 0 else program.box.upper[column])
    return Row("cut", terms, limit)


def repaired(program: Program, leaf: Multipliers) -> Multipliers | None:
    """Multipliers near these that gain nothing from a column with no bound, which rounded ones nearly always do."""
    simplex = Simplex()
    duals: dict[int, Exact] = dict(zip(leaf.rows.tolist(), leaf.duals.tolist(), strict=True))
    sums: defaultdict[int, dict[int, int]] = defaultdict(dict)
    for at in duals.keys() & program.continuous_rows.keys():
        simplex.add_column(at, Range() if program.rows[at].equal else Range(upper=0), duals[at])
        for column, term in program.continuous_rows[at].items():
            sums[column][at] = term
    # A continuous column costs nothing, so its reduced cost is the negative of its sum.
    for column, terms in sums.items():
        least = 0 if program.box.lower[column] == -math.inf else -math.inf
        most = 0 if program.box.upper[column] == math.inf else math.inf
        simplex.add_row(column, terms, Range(least, most))
    if simplex.conflict():
        return None
    duals |= simplex.point()
    return _leaf({at: Fraction(dual, leaf.denominator) for at, dual in duals.items()}, leaf.ray)


def _leaf(duals: Mapping[int, Fraction], ray: bool) -> Multipliers:
    rows = sorted(at for at, dual in duals.items() if dual)
    denominator = math.lcm(*(duals[at].denominator for at in rows))
    whole = integers([int(duals[at] * denominator) for at in rows])
    return Multipliers(np.array(rows, dtype=np.int64), whole, denominator, ray)
