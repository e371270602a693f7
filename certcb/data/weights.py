"""A column of sampling weights, which says how much each row counts."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from certcb.data.numerals import Numerals
from certcb.data.sheet import Sheet
from oracles.costs import ExactCosts
from oracles.support.arrays import Floats, Ints
from oracles.support.errors import InputError

_MOST_TOTAL = 2**40


class WholeWeights(NamedTuple):
    """Whole numbers in proportion to some weights. They are not `exact` if those have too many digits."""

    counts: Ints
    exact: bool


def weights_in(numerals: Numerals, name: object) -> Floats:
    """Each row's weight."""
    column = numerals.sheet.column(str(name))
    weights = numerals.required(column, "weight")
    if (weights < 0).any():
        raise numerals.sheet.error(column, weights < 0, "is not a sampling weight, which must be 0 or more")
    return weights[column.codes]


def counted_rows(sheet: Sheet, name: object, decimal: str | None) -> Sheet:
    """The rows whose weight in a column is not 0. With no column, that is all of them."""
    if name is None:
        return sheet
    counts = weights_in(Numerals(sheet, decimal), name) != 0
    if counts.all():
        return sheet
    if not counts.any():
        raise InputError(f"{sheet.name}: every sampling weight in {sheet.column(str(name)).name!r} is 0")
    note = f"{(~counts).sum():,} rows have a sampling weight of 0, and do not count."
    return replace(sheet.of_rows(counts.nonzero()[0]), notes=[*sheet.notes, note])


def as_whole(weights: Floats) -> WholeWeights:
    """The weights as a pool needs them."""
    numerators = ExactCosts.of(weights[:, None]).numerators[:, 0].astype(object)
    numerators //= math.gcd(*numerators)
    if numerators.sum() <= _MOST_TOTAL:
        return WholeWeights(numerators.astype(np.int64), exact=True)
    shares = weights / weights.max()
    return WholeWeights(np.maximum(np.rint(shares / shares.sum() * _MOST_TOTAL), 1).astype(np.int64), exact=False)
