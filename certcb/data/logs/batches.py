"""Which batch each row of a log is from, and the order in which the batches ran."""

import re
from typing import NamedTuple

import numpy as np

from certcb.data import dates
from certcb.data.numerals import Numerals
from certcb.data.sheet import Column
from oracles.support.arrays import Ints


class Batches(NamedTuple):
    """Their `names`, the earliest first, and the `places` there of the rows."""

    names: tuple[str, ...]
    places: Ints


def batches_in(column: Column, numerals: Numerals) -> Batches:
    """Numbers and dates have their own order, and so do names that differ in a number. Others go by the file's."""
    sheet = numerals.sheet
    if (empty := sheet.require_single(column).among([""])).any():
        raise sheet.error(column, empty, "names no batch: fill it, or delete the row")
    _, first, rank = np.unique(_keys(column, numerals)[column.codes], return_index=True, return_inverse=True)
    return Batches(tuple(column.cells[code] for code in column.codes[first].tolist()), rank)


def _keys(column: Column, numerals: Numerals) -> np.ndarray:
    """For each cell, a number that sorts as its batch does."""
    cells = column.cells
    if (numbers := numerals.read(column)) is not None:
        return numbers
    if len(readings := dates.readings_of(cells)) == 1:
        return next(iter(readings.values()))
    if not readings and len({re.sub(r"\d+", "0", cell.casefold()) for cell in cells}) == 1:
        digits = [tuple(map(int, re.findall(r"\d+", cell))) for cell in cells]
        ordered = sorted(set(digits))
        return np.array([ordered.index(each) for each in digits])
    used, first = np.unique(column.codes, return_index=True)
    if np.count_nonzero(np.diff(column.codes.astype(np.int64))) >= len(used):
        problem = "does not say when its batch ran, and the batches' rows are mixed: number them 1, 2 and so on"
        raise numerals.sheet.error(column, np.ones(len(cells), dtype=bool), problem)
    keys = np.zeros(len(cells))
    keys[used] = first
    return keys
