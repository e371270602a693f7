"""Whether some rows have a solution in rationals, by the simplex method in exact arithmetic.

It is the form of Dutertre and de Moura ("A Fast Linear-Arithmetic Solver for DPLL(T)", 2006), which starts from any
point, and so has little to do near a solver's answer. Row r has the variable ~r, which stands for its sum.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from flint import fmpq

from oracles.support.meaning import Exact


class Range(NamedTuple):
    """The least and the most that a column or a row's sum may be. An end that is a float is whole or infinite."""

    lower: Exact | float = -math.inf
    upper: Exact | float = math.inf


def _rational(number: Exact | float) -> Any:
    """FLINT's rationals are ten times as quick as Python's. An infinite end becomes None."""
    if isinstance(number, float):
        return fmpq(int(number)) if math.isfinite(number) else None
    return fmpq(number.numerator, number.denominator)


def _fraction(number: Any) -> Fraction:
    return Fraction(int(number.p), int(number.q))


class Simplex:
    """Add the columns, and then the rows. Each basic variable is held as a sum of the others."""

    def __init__(self) -> None:
        self._lower: dict[int, Any] = {}
        self._upper: dict[int, Any] = {}
        self._value: dict[int, Any] = {}
        self._sums: dict[int, dict[int, Any]] = {}
        self._users: defaultdict[int, set[int]] = defaultdict(set)
        self._unchecked = set[int]()

    def add_column(self, column: int, ends: Range, start: Exact) -> None:
        """A variable, which begins as near to `start` as it may."""
        self._lower[column], self._upper[column] = map(_rational, ends)
        self._value[column] = _rational(min(max(start, ends.lower), ends.upper))

    def add_row(self, row: int, terms: Mapping[int, int], ends: Range) -> None:
        """A sum that must be within its ends."""
        self._lower[~row], self._upper[~row] = map(_rational, ends)
        self._sums[~row] = {column: fmpq(term) for column, term in terms.items()}
        self._value[~row] = sum((term * self._value[column] for column, term in terms.items()), fmpq(0))
        for column in terms:
            self._users[column].add(~row)
        self._unchecked.add(~row)

    def point(self) -> dict[int, Fraction]:
        """Each column's value."""
        return {column: _fraction(value) for column, value in self._value.items() if column >= 0}

    def conflict(self) -> dict[int, Fraction] | None:
        """Move to a solution. If there is none, give multipliers of rows that show it: negative at an upper end."""
        while (basic := self._first_outside()) is not None:
            rises = self._is_below(basic)
            terms = self._sums[basic]
            movable = [each for each, term in terms.items() if self._can_move(each, up=(term > 0) == rises)]
            if not movable:
                sign = 1 if rises else -1
                weights = {each: -sign * term for each, term in terms.items()} | {basic: fmpq(sign)}
                return {~each: _fraction(weight) for each, weight in weights.items() if each < 0}
            entering = max(movable)  # With `_first_outside` this is Bland's rule, which never cycles.
            target = self._lower[basic] if rises else self._upper[basic]
            self._move(entering, (target - self._value[basic]) / terms[entering])
            self._pivot(basic, entering)
        return None

    def leave_room(self, row: int, room: Exact) -> None:
        """From a solution, go to one in which this row stays so far under its upper end, if there is such a one."""
        upper = self._upper[~row]
        self._upper[~row] = upper - _rational(room)
        if ~row in self._sums:
            self._unchecked.add(~row)
        elif self._is_above(~row):
            self._move(~row, self._upper[~row] - self._value[~row])
        if self.conflict():
            self._upper[~row] = upper
            self.conflict()

    def _first_outside(self) -> int | None:
        self._unchecked = {each for each in self._unchecked if self._is_below(each) or self._is_above(each)}
        return max(self._unchecked, default=None)

    def _is_below(self, variable: int) -> bool:
        return self._lower[variable] is not None and self._value[variable] < self._lower[variable]

    def _is_above(self, variable: int) -> bool:
        return self._upper[variable] is not None and self._value[variable] > self._upper[variable]

    def _can_move(self, variable: int, up: bool) -> bool:
        end = self._upper[variable] if up else self._lower[variable]
        return end is None or self._value[variable] != end

    def _move(self, variable: int, step: Any) -> None:
        self._value[variable] += step
        for basic in self._users[variable]:
            self._value[basic] += self._sums[basic][variable] * step
        self._unchecked |= self._users[variable]

    def _pivot(self, leaving: int, entering: int) -> None:
        terms = self._sums.pop(leaving)
        for each in terms:
            self._users[each].discard(leaving)
        factor = terms.pop(entering)
        solved = {each: -term / factor for each, term in terms.items()} | {leaving: 1 / factor}
        for basic in self._users.pop(entering, ()):
            self._add_to(basic, solved, self._sums[basic].pop(entering))
        self._sums[entering] = {}
        self._add_to(entering, solved, 1)
        self._unchecked.add(entering)

    def _add_to(self, basic: int, terms: Mapping[int, Any], factor: Any) -> None:
        own = self._sums[basic]
        for each, term in terms.items():
            own[each] = own.get(each, 0) + factor * term
            if own[each]:
                self._users[each].add(basic)
            else:
                del own[each]
                self._users[each].discard(basic)
