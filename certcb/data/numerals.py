"""Numbers as people write them: with a decimal comma, grouped thousands, a per cent or a currency sign."""

import math
import re
from decimal import Decimal
from functools import cached_property

import numpy as np

from certcb.data.sheet import Column, Sheet
from oracles._support.arrays import Floats
from oracles._support.errors import InputError

MISSING = frozenset({"", "na", "n/a", "nan", "null", "#n/a", "<na>"})
_NO_NUMBER = MISSING | {"?", "-", "–", "—", ".", "none"}
_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:([{other} '’])\d{{3}})(?:\1\d{{3}})*([{mark}]\d*)?", re.ASCII)
    for mark, other in (".,", ",.")
}
_CURRENCY = re.compile(r"^([+-]?) ?[$€£¥] ?| ?[$€£¥]$")


def number(cell: str, mark: str = ".") -> float | None:
    """The number in a cell, NaN if it is missing, or None if it is something else.

    >>> number("1.234,5", ","), number("12.5%"), number("(3)"), number("?"), number("3 kg")
    (1234.5, 0.125, -3.0, nan, None)
    """
    if mark == "." and _PLAIN.fullmatch(cell):
        return value if math.isfinite(value := float(cell)) else None
    folded = cell.casefold()
    if folded in _NO_NUMBER or folded in _TRUTH:
        return _TRUTH.get(folded, math.nan)
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1]
    digits = _CURRENCY.sub(r"\1", cell.replace("−", "-")).removesuffix("%").rstrip()
    if grouped := _GROUPED[mark].fullmatch(digits):
        digits = digits.replace(grouped[1], "")
    if mark == ",":
        digits = digits.translate({ord(","): ".", ord("."): ","})
    if not _PLAIN.fullmatch(digits) or not math.isfinite(value := float(digits)):
        return None
    return float(Decimal(repr(value)) / 100) if cell.endswith("%") else value


class Numerals:
    """Reads a sheet's columns as numbers. The decimal mark is the one given, or the only one that fits."""

    def __init__(self, sheet: Sheet, decimal: str | None = None) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be . or , and not {decimal!r}")
        self.sheet, self._given = sheet, decimal

    def read(self, column: Column) -> Floats | None:
        """A number for each of the column's cells, NaN where one is missing, or None unless all are numbers."""
        readings = _readings(column, "." if column.typed else self._given or ".,")
        if len(readings) < 2:
            return next(iter(readings.values()), None)
        differ = (readings["."] != readings[","]) & ~np.isnan(readings["."])
        if not differ.any():
            return readings["."]
        if len(self._marks_in_use) == 1:
            return readings[next(iter(self._marks_in_use))]
        if self.sheet.delimiter != ";" and not any("," in cell for cell in column.cells):
            return readings["."]
        raise self.sheet.error(
            column, differ, "could have a decimal point or a decimal comma: give --decimal . or --decimal ,"
        )

    @cached_property
    def _marks_in_use(self) -> set[str]:
        fitting = (_readings(column, ".,") for column in self.sheet.columns if not column.typed)
        return {mark for readings in fitting if len(readings) == 1 for mark in readings}

    def unreadable(self, column: Column) -> np.ndarray:
        """Which cells are not numbers, under the decimal mark that suits the most rows."""
        options = (np.array([number(cell, mark) is None for cell in column.cells]) for mark in self._given or ".,")
        return min(options, key=lambda bad: column.counts()[bad].sum())

    def required(self, column: Column, what: str) -> Floats:
        """A number for each of the column's cells, none of which may be missing."""
        values = self.read(column)
        if values is None or np.isnan(values).any():
            bad = self.unreadable(column) if values is None else np.isnan(values)
            raise self.sheet.error(column, bad, f"is not a number, and each row needs its {what}")
        return values


def _readings(column: Column, marks: str) -> dict[str, Floats]:
    readings = {}
    for mark in marks:
        values = []
        for cell in column.cells:
            if (value := number(cell, mark)) is None:
                break
            values.append(value)
        else:
            readings[mark] = np.array(values)
    return readings
