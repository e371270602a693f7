"""The raw values of the rows that each context of a pool stands for."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from oracles.support.arrays import Ints
from oracles.support.errors import InputError
from oracles.support.meaning import meant

RowValues = Callable[[str], np.ndarray]
"""Gives a column's value in each row, as floats with NaN or else as text. The rows that it lacks come last."""
MAX_GROUPS = 12


class RawValues:
    """`index` has each row's context, and `weights` each row's weight. `reads` counts the columns asked for."""

    def __init__(self, columns: RowValues, index: Ints, weights: Ints | None, contexts: int) -> None:
        self._columns = columns
        self._index = index
        self._weights = np.ones(len(index), dtype=np.int64) if weights is None else weights
        self._contexts = contexts
        self.reads = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()  # A copy for another process does not need the whole table.

    def _rows(self, name: str) -> tuple[np.ndarray, Ints, Ints]:
        """The value, the context and the weight of each row that has a weight."""
        self.reads += 1
        values = self._columns(name)
        counted = self._weights[: len(values)].nonzero()[0]
        return values[counted], self._index[counted], self._weights[counted]

    def by_context(self, name: str) -> list[list[Any]]:
        """The values of each context's rows."""
        values, index, _ = self._rows(name)
        found: list[list[Any]] = [[] for _ in range(self._contexts)]
        for context, value in zip(index.tolist(), values.tolist(), strict=True):
            found[context].append(value)
        return found

    def means(self, name: str) -> list[Fraction]:
        """The exact mean of each context's rows, or 0 if it has none."""
        values, index, weights = self._rows(name)
        if values.dtype != float or not np.isfinite(values).all():
            raise InputError(f"{name!r} has no mean, since it has text or an empty cell: use pool.values, or fill it")
        totals = [Fraction(0)] * self._contexts
        for context, value, weight in zip(index.tolist(), values.tolist(), weights.tolist(), strict=True):
            totals[context] += meant(value, name) * weight
        counts = np.bincount(index, weights, self._contexts).astype(np.int64).tolist()
        return [total / (count or 1) for total, count in zip(totals, counts, strict=True)]

    def groups(self, name: str) -> tuple[list[Any], Ints]:
        """A column's distinct values, and the weight of each one's rows in each context."""
        values, index, weights = self._rows(name)
        levels, codes = np.unique(values, return_inverse=True)
        if len(levels) > MAX_GROUPS:
            raise InputError(
                f"{name!r} has {len(levels):,} values, and the most groups are {MAX_GROUPS}: band it first"
            )
        table = np.zeros((len(levels), self._contexts), dtype=np.int64)
        np.add.at(table, (codes, index), weights)
        return levels.tolist(), table
