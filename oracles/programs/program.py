"""A mixed-integer program with no objective: columns within bounds, and rows whose numbers are all integers."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from oracles.support.arrays import Bits, Floats, Ints

MAX_BOUND = 2**31
"""The greatest size of an integer variable in a model class, and of any finite end of its box."""
_SAFE = 2.0**62
"""A sum whose terms' sizes add up to less than this is exact in int64."""


class Row(NamedTuple):
    """Σ coefficient·column is `limit` if `equal`, and otherwise at most that. Its name holds no user's text."""

    name: str
    terms: dict[int, int]
    limit: int
    equal: bool = False

    @property
    def scale(self) -> int:
        """A power of two to divide by for a floating-point solver."""
        return 1 << max(0, max(map(abs, self.terms.values()), default=0).bit_length() - 10)


class Box(NamedTuple):
    """Each column's least and greatest value. They are whole, unless they are infinite."""

    lower: Floats
    upper: Floats

    @classmethod
    def binary(cls, columns: int) -> "Box":
        """Columns that are 0 or 1."""
        return cls(np.zeros(columns), np.ones(columns))

    def within(self, columns: int | Ints | Bits, lower: float = -np.inf, upper: float = np.inf) -> "Box":
        """This box, with some columns held to a narrower range. It may be left empty."""
        box = Box(self.lower.copy(), self.upper.copy())
        box.lower[columns] = np.maximum(box.lower[columns], lower)
        box.upper[columns] = np.minimum(box.upper[columns], upper)
        return box

    @property
    def empty(self) -> bool:
        """Whether some column has no value left."""
        return bool((self.lower > self.upper).any())


class Entries(NamedTuple):
    """The rows as arrays. `coefficients` and `limits` hold Python's integers where int64 is too small."""

    rows: Ints
    columns: Ints
    coefficients: np.ndarray
    limits: np.ndarray
    equal: Bits


@dataclass(frozen=True, eq=False)
class Program:
    """A proof branches first on the columns from `leading` on, and needs the `continuous` ones to cost nothing."""

    rows: Sequence[Row]
    box: Box
    continuous: Bits | None = None
    leading: int = 0

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.box.lower)

    @cached_property
    def whole(self) -> Bits:
        """Which columns must be integers."""
        return np.ones(self.width, dtype=bool) if self.continuous is None else ~self.continuous

    @cached_property
    def continuous_rows(self) -> dict[int, dict[int, int]]:
        """Each row that has a continuous column, with its terms in those."""
        entries = self.entries
        whole = self.whole.tolist()
        return {
            at: {column: term for column, term in self.rows[at].terms.items() if not whole[column]}
            for at in np.unique(entries.rows[~self.whole[entries.columns]]).tolist()
        }

    @cached_property
    def bounded(self) -> Bits:
        """Which columns have both bounds."""
        return np.isfinite(self.box.lower) & np.isfinite(self.box.upper)

    @cached_property
    def scales(self) -> np.ndarray:
        """Each row's `scale`."""
        return integers([row.scale for row in self.rows])

    @cached_property
    def entries(self) -> Entries:
        """The rows, for arithmetic on all of them at once."""
        return Entries(
            np.repeat(np.arange(len(self.rows)), [len(row.terms) for row in self.rows]).astype(np.int64),
            np.fromiter(chain.from_iterable(row.terms for row in self.rows), np.int64),
            integers(list(chain.from_iterable(row.terms.values() for row in self.rows))),
            integers([row.limit for row in self.rows]),
            np.array([row.equal for row in self.rows], dtype=bool),
        )

    @cached_property
    def size(self) -> dict[str, float]:
        """Its statistics."""
        return {"rows": len(self.rows), "columns": self.width, "nonzeros": len(self.entries.rows)}

    @cached_property
    def _mass(self) -> int:
        return sum(map(abs, self.entries.coefficients.tolist()))

    def row_sums(self, values: np.ndarray) -> np.ndarray:
        """A·values, exactly."""
        return self._product(self.entries.rows, len(self.rows), values[self.entries.columns])

    def column_sums(self, duals: np.ndarray) -> np.ndarray:
        """Aᵀ·duals, exactly."""
        return self._product(self.entries.columns, self.width, duals[self.entries.rows])

    def _product(self, places: Ints, length: int, factors: np.ndarray) -> np.ndarray:
        terms = self.entries.coefficients * widened(factors, self._mass)
        sums = np.zeros(length, dtype=terms.dtype)
        np.add.at(sums, places, terms)
        return sums

    def holds(self, values: np.ndarray, box: Box | None = None) -> bool:
        """Whether values meet every bound and row, exactly. They are integers, or objects that may be fractions."""
        lower, upper = box or self.box
        if values.shape != lower.shape or (values < lower).any() or (values > upper).any():
            return False
        if values.dtype == object and any(value.denominator != 1 for value in values[self.whole]):
            return False
        sums = self.row_sums(values)
        entries = self.entries
        return bool((sums <= entries.limits).all() and (sums == entries.limits)[entries.equal].all())


def integers(numbers: Sequence[int]) -> np.ndarray:
    """An array of int64 where they fit well within that, and otherwise of Python's integers."""
    small = max(map(abs, numbers), default=0) < _SAFE
    return np.array(numbers, dtype=np.int64 if small else object)


def largest(numbers: np.ndarray) -> int:
    """The greatest size among some integers."""
    return int(np.abs(numbers).max(initial=0))


def widened(numbers: np.ndarray, factor: int) -> np.ndarray:
    """The same integers, in a type in which each can be multiplied by `factor`."""
    return numbers if max(largest(numbers), 1) * factor < _SAFE else numbers.astype(object)


def dot(left: np.ndarray, right: np.ndarray) -> int:
    """The exact inner product of two arrays of integers."""
    return int(widened(left, largest(right) * len(right)) @ right)


def renumbered_rows(rows: Sequence[Row], columns: Sequence[int]) -> Iterator[Row]:
    """The rows once each column has moved to its place in `columns`, without those that repeat or say nothing."""
    seen = set()
    for row in rows:
        summed: Counter[int] = Counter()
        for column, term in row.terms.items():
            summed[columns[column]] += term
        terms = {column: term for column, term in sorted(summed.items()) if term}
        key = tuple(terms.items()), row.limit, row.equal
        trivial = not terms and (row.limit == 0 if row.equal else row.limit >= 0)
        if not trivial and key not in seen:
            seen.add(key)
            yield row._replace(terms=terms)
