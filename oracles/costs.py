"""Real costs as the integers that every oracle works in."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oracles.support.arrays import Ints
from oracles.support.errors import InputError
from oracles.support.meaning import unrounded
from oracles.support.validation import rational

MAX_TOTAL = 2**52
"""No policy's total may pass this in size, so that sums are exact in int64 and in float64 alike."""


@dataclass(frozen=True, eq=False)
class ExactCosts:
    """A table of rationals over one denominator. Numerators too large for int64 are Python integers."""

    numerators: NDArray[Any]
    denominator: int = 1

    @classmethod
    def of(cls, costs: "ArrayLike | ExactCosts") -> "ExactCosts":
        """Any table of finite numbers. A float means its shortest decimal."""
        if isinstance(costs, ExactCosts):
            return costs
        table = unrounded(costs)
        if table.ndim != 2:
            raise InputError(f"costs must be a table of contexts × actions, not of shape {table.shape}")
        if table.dtype.kind in "biuf":
            small = np.abs(table.astype(float)).sum() < MAX_TOTAL
            if small and (table == table.astype(np.int64)).all():
                return cls(table.astype(np.int64))
        if table.dtype == np.float32:
            table = table.astype(str).astype(float)  # Widening would give 0.1 eight more digits.
        values = {value: rational(value, "a cost") for value in set(table.ravel().tolist())}
        denominator = math.lcm(*(value.denominator for value in values.values()))
        scaled = {key: int(value * denominator) for key, value in values.items()}
        numerators = np.array([scaled[value] for value in table.ravel().tolist()], dtype=object)
        if np.abs(numerators).sum() < MAX_TOTAL:
            numerators = numerators.astype(np.int64)
        return cls(numerators.reshape(table.shape), denominator)

    def times(self, sign: int) -> "ExactCosts":
        """These costs if `sign` is 1, and their negatives if it is −1."""
        return ExactCosts(sign * self.numerators, self.denominator)

    def weighted(self, weights: np.ndarray) -> "ExactCosts":
        """These costs, with each row times its weight."""
        factors = ExactCosts.of(weights[:, None])
        numerators = self.numerators.astype(object) * factors.numerators.astype(object)
        if np.abs(numerators).sum() < MAX_TOTAL:
            numerators = numerators.astype(np.int64)
        return ExactCosts(numerators, self.denominator * factors.denominator)

    def merged(self, index: Ints, contexts: int) -> "ExactCosts":
        """The table in which row i has been added into row `index[i]`."""
        totals = np.zeros((contexts, self.numerators.shape[1]), dtype=self.numerators.dtype)
        for total, column in zip(totals.T, self.numerators.T, strict=True):
            np.add.at(total, index, column)
        return ExactCosts(totals, self.denominator)

    def total(self, actions: Ints) -> Fraction:
        """The cost of playing `actions[i]` in row i."""
        row_starts = np.arange(0, self.numerators.size, self.numerators.shape[1])
        return Fraction(int(self.numerators.take(row_starts + actions).sum()), self.denominator)

    def rounded_down(self) -> tuple[Ints, Fraction, Fraction]:
        """(table, step, offset) such that each policy costs at least offset + step × its total in the table.

        The two are equal unless the costs have more digits than `MAX_TOTAL` leaves room for.
        """
        if self.numerators.dtype != object:
            return self.numerators, Fraction(1, self.denominator), Fraction(0)
        lowest = self.numerators.min(axis=1, keepdims=True)
        excess = self.numerators - lowest
        step = math.gcd(*excess.ravel().tolist()) or 1
        step *= int(excess.max(axis=1).sum()) // step // MAX_TOTAL + 1
        offset = Fraction(int(lowest.sum()), self.denominator)
        return (excess // step).astype(np.int64), Fraction(step, self.denominator), offset
