"""The bounds that rows imply, for columns that were given none. All of it is exact."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from oracles.programs.program import MAX_BOUND, Box, Program, Row
from oracles.programs.simplex import Range, Simplex
from oracles.support.meaning import Exact

_SWEEPS = 8
"""Bounds can go on shrinking for ever, so this many sweeps end it if they make no more bounds finite."""


@dataclass
class Rows:
    """Some `rows` that all hold, and `choices`, in each of which at least one alternative holds."""

    rows: list[Row] = field(default_factory=list)
    choices: list[list["Rows"]] = field(default_factory=list)


def sides(row: Row) -> Iterator[Row]:
    """The row as one inequality, or as two."""
    yield row._replace(equal=False)
    if row.equal:
        yield Row(row.name, {column: -term for column, term in row.terms.items()}, -row.limit)


def least_terms(terms: Mapping[int, int], ranges: Sequence[Range] | Mapping[int, Range]) -> dict[int, Exact | None]:
    """The least that each term can be, which is None if nothing bounds it."""
    ends = {column: ranges[column].lower if term > 0 else ranges[column].upper for column, term in terms.items()}
    return {column: None if isinstance(end, float) else terms[column] * end for column, end in ends.items()}


def implied_ranges(given: Sequence[Range], whole: Sequence[bool], rows: Rows) -> list[Range]:
    """The ranges, with what the rows say in place of each infinite end, and rounded outwards to whole numbers there."""
    if not any(isinstance(end, float) for ends in given for end in ends):
        return list(given)
    found = _Propagation(given, whole).through(rows, {})
    return [found.get(column, ends) for column, ends in enumerate(given)]


class _Known(dict[int, Range]):
    """The ranges that have changed, in front of those that were given."""

    def __init__(self, changed: Mapping[int, Range], given: Sequence[Range]) -> None:
        super().__init__(changed)
        self._given = given

    def __missing__(self, column: int) -> Range:
        return self._given[column]


class _Propagation:
    def __init__(self, given: Sequence[Range], whole: Sequence[bool]) -> None:
        self._given = given
        self._whole = whole
        self._open = {column for column, ends in enumerate(given) if float in map(type, ends)}

    def through(self, rows: Rows, changed: Mapping[int, Range]) -> dict[int, Range]:
        """The ranges that have changed, once these rows have been taken too."""
        known = _Known(changed, self._given)
        useful = [side for row in rows.rows if not self._open.isdisjoint(row.terms) for side in sides(row)]
        idle = 0
        while idle < _SWEEPS:
            before = dict(known)
            for row in useful:
                self._narrow(known, _from_row(row, known))
            for alternatives in rows.choices:
                self._narrow(known, self._from_choice(alternatives, known))
            if known == before:
                break
            idle = 0 if _finite_ends(known, known) > _finite_ends(known, _Known(before, self._given)) else idle + 1
        return known

    def _from_choice(self, alternatives: Sequence[Rows], known: _Known) -> Iterator[tuple[int, Range]]:
        mentioned = {column for each in alternatives for column in _columns(each)} & self._open
        if not mentioned:
            return
        start = {column: known[column] for column in mentioned}
        found = [self.through(each, start) for each in alternatives]
        for column in mentioned:
            yield column, Range(min(each[column].lower for each in found), max(each[column].upper for each in found))

    def _narrow(self, known: _Known, implied: Iterable[tuple[int, Range]]) -> None:
        for column, (lower, upper) in implied:
            if column not in self._open:
                continue
            up, down = (math.ceil, math.floor) if self._whole[column] else (math.floor, math.ceil)
            given = self._given[column]
            ends = known[column]
            if isinstance(given.lower, float) and not isinstance(lower, float):
                ends = ends._replace(lower=max(ends.lower, up(lower)))
            if isinstance(given.upper, float) and not isinstance(upper, float):
                ends = ends._replace(upper=min(ends.upper, down(upper)))
            known[column] = ends


def _columns(rows: Rows) -> Iterator[int]:
    for row in rows.rows:
        yield from row.terms
    for alternatives in rows.choices:
        for each in alternatives:
            yield from _columns(each)


def _finite_ends(columns: Iterable[int], ranges: _Known) -> int:
    return sum(not isinstance(end, float) for column in columns for end in ranges[column])


def _from_row(row: Row, known: _Known) -> Iterator[tuple[int, Range]]:
    """Each term is at most what the others leave of the limit."""
    least = least_terms(row.terms, known)
    unbounded = [column for column, term in least.items() if term is None]
    if len(unbounded) > 1:
        return
    left = row.limit - sum(term or 0 for term in least.values())
    for column in unbounded or row.terms:
        end = Fraction(left + (least[column] or 0), row.terms[column])
        yield column, Range(upper=end) if row.terms[column] > 0 else Range(lower=end)


def range_in_lp(column: int, ranges: Sequence[Range], whole: bool, rows: Sequence[Row]) -> Range:
    """The same for a column that no one row bounds, but several may. HiGHS suggests each end, which is then proved."""
    from oracles.programs.lp import WarmLp  # Only now, since it loads HiGHS.

    lp = WarmLp(Program(rows, outer_box(ranges)))
    ends = list(ranges[column])
    for place, sign in enumerate((-1, 1)):
        if not isinstance(ends[place], float):
            continue
        lp.set_costs(-sign * (np.arange(len(ranges)) == column))
        values = lp.solve(lp.program.box, math.inf)
        if values is None:
            continue
        most = math.floor(sign * values[column] + 1e-6)
        if _is_out_of_reach({column: sign}, most + 1, ranges, rows):
            ends[place] = sign * (most if whole else most + 1)
    return Range(*ends)


def _is_out_of_reach(terms: Mapping[int, int], total: int, ranges: Sequence[Range], rows: Sequence[Row]) -> bool:
    simplex = Simplex()
    for column, ends in enumerate(ranges):
        simplex.add_column(column, ends, 0)
    for at, row in enumerate(rows):
        simplex.add_row(at, row.terms, Range(row.limit if row.equal else -math.inf, row.limit))
    simplex.add_row(len(rows), terms, Range(lower=total))
    return simplex.conflict() is not None


def is_small(end: Exact | float) -> bool:
    """Whether a box can hold this bound."""
    return -MAX_BOUND <= end <= MAX_BOUND


def outer_box(ranges: Sequence[Range]) -> Box:
    """The least box around the ranges whose ends are whole and within `MAX_BOUND`, or else infinite."""
    lower = [math.floor(ends.lower) if is_small(ends.lower) else -math.inf for ends in ranges]
    upper = [math.ceil(ends.upper) if is_small(ends.upper) else math.inf for ends in ranges]
    return Box(np.array(lower, dtype=float), np.array(upper, dtype=float))
