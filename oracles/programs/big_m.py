"""Shrinks a big-M beside which a floating-point solver would not see the rest of its row."""

from collections.abc import Sequence
from dataclasses import replace

from oracles.programs.program import Box, Program, Row
from oracles.support.arrays import Floats

_WIDEST = 10**9
"""A row is left as it was written unless one coefficient is more than this many times another."""


def without_big_m(program: Program) -> Program:
    """A program with the same solutions, and smaller numbers in its widest rows."""
    if program.box.empty:
        return program
    return replace(program, rows=[_narrowed(row, program) if _is_wide(row) else row for row in program.rows])


def _is_wide(row: Row) -> bool:
    sizes = [abs(term) for term in row.terms.values()]
    return bool(sizes) and max(sizes) > _WIDEST * min(sizes)


def _narrowed(row: Row, program: Program) -> Row:
    if not program.bounded[list(row.terms)].all():
        return row
    row = _clipped(row, program)
    while program.whole[list(row.terms)].all() and (smaller := _with_smaller_step(row, program.box)):
        row = smaller
    return row


def extremes(
    terms: dict[int, int], lower: Sequence[float] | Floats, upper: Sequence[float] | Floats
) -> tuple[int, int]:
    """The least and the most that a sum can be."""
    ends = [(term * int(lower[column]), term * int(upper[column])) for column, term in terms.items()]
    return sum(map(min, ends)), sum(map(max, ends))


def _clipped(row: Row, program: Program) -> Row:
    """No coefficient of an integer need be more than the most by which the row can be missed."""
    box = program.box
    if row.equal:
        return row
    excess = extremes(row.terms, *box)[1] - row.limit
    if excess <= 0:
        return row._replace(terms={}, limit=0)
    clipped = {column: max(-excess, min(term, excess)) for column, term in row.terms.items() if program.whole[column]}
    terms = row.terms | clipped
    return row._replace(terms=terms, limit=extremes(terms, *box)[1] - excess)


def _with_smaller_step(row: Row, box: Box) -> Row | None:
    """The row is step·count + rest. A step that is more than the rest can vary by says the same as any other such."""
    step = max(map(abs, row.terms.values()), default=0)
    counts = {column: (2 * term + step) // (2 * step) for column, term in row.terms.items()}
    rest = {column: term - step * counts[column] for column, term in row.terms.items()}
    least, most = extremes(rest, *box)
    smaller = most - least + 2
    if 2 * smaller > step:
        return None
    steps, left = divmod(row.limit - least, step)
    terms = {column: smaller * counts[column] + rest[column] for column in row.terms}
    # The new step has a spare value that the rest never takes, so an equation with no solution still has none.
    limit = smaller * steps + min(left, smaller - 1) + least
    if max(map(abs, terms.values())) >= step:
        return None
    return row._replace(terms={column: term for column, term in terms.items() if term}, limit=limit)
