"""Numbers as people write them: with a decimal comma, grouped thousands, a per cent or a currency sign."""

import math
import re
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

import numpy as np

from certcb.data.sheet import Column, Sheet, cell_text
from oracles.support.arrays import Floats
from oracles.support.errors import InputError, Option

MISSING = frozenset({"", "na", "n/a", "nan", "null", "#n/a", "<na>"})
NO_NUMBER = MISSING | {"?", "-", "–", "—", ".", "none"}
WORDS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
WORDS |= {sign + word: float(f"{sign}inf") for sign in ("", "+", "-") for word in ("inf", "infinity")}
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
    if folded in NO_NUMBER or folded in WORDS:
        return WORDS.get(folded, math.nan)
    digits = _bare(cell, mark)
    if not _PLAIN.fullmatch(digits) or not math.isfinite(value := float(digits)):
        return None
    return float(Decimal(repr(value)) / 100) if cell.endswith("%") else value


def exact_number(cell: str, mark: str) -> Fraction:
    """The finite number in a cell, with every digit.

    >>> exact_number("$9,007,199,254,740,993", ".")
    Fraction(9007199254740993, 1)
    """
    value = Fraction(Decimal(_bare(cell, mark)))
    return value / 100 if cell.endswith("%") else value


def _bare(cell: str, mark: str) -> str:
    """A cell with a plain sign and a decimal point, and without its unit or its grouping."""
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1]
    digits = _CURRENCY.sub(r"\1", cell.replace("−", "-")).removesuffix("%").rstrip()
    if grouped := _GROUPED[mark].fullmatch(digits):
        digits = digits.replace(grouped[1], "")
    return digits.translate({ord(","): ".", ord("."): ","}) if mark == "," else digits


class Numerals:
    """Reads a sheet's columns as numbers. A column's decimal mark is the one given, or the only one that fits it."""

    def __init__(self, sheet: Sheet, decimal: str | None = None) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(Option("decimal"), f" must be . or , and not {decimal!r}")
        self.sheet = sheet
        self.decimal = decimal
        self._known: dict[Column, dict[str, Floats]] = {}

    def _readings(self, column: Column) -> dict[str, Floats]:
        if column.numbers is not None:
            return {column.mark: column.numbers}
        if column not in self._known:
            marks = "." if column.typed else self.decimal or ".,"
            sample = column.sample()
            self._known[column] = _readings(column, marks if sample is column else self.fits(sample))
        return self._known[column]

    def fits(self, column: Column) -> str:
        """The decimal marks with which all of a column's cells are numbers."""
        return "".join(self._readings(column))

    def mark(self, column: Column, usual: str | None = None) -> str:
        """The decimal mark of a column of numbers. `usual` is what it was when a rule was made."""
        readings = self._readings(column)
        differ = len(readings) == 2 and (readings["."] != readings[","]) & ~np.isnan(readings["."])
        if not np.any(differ):
            return next(iter(readings))
        commas = any("," in cell for cell in column.cells)
        semicolons = self.sheet.delimiter == ";"
        if not commas and not semicolons:
            return "."
        # Commas may only part a list, so they never settle what another column's points mean.
        others = self._marks_in_use
        if others == {"."} or (others == {","} and commas and self.sheet.delimiter != ","):
            return next(iter(others))
        if usual:
            return usual
        marks = Option("decimal", "."), " or ", Option("decimal", ",")
        problem = "could have a decimal point or a decimal comma: give ", marks
        raise self.sheet.error(column, np.asarray(differ), problem)

    def read(self, column: Column, usual: str | None = None) -> Floats | None:
        """A number for each of the column's cells, NaN where one is missing, or None unless all are numbers."""
        if not (readings := self._readings(column)):
            return None
        values = readings[self.mark(column, usual)]
        if column.numbers is None and not column.typed:
            self._check_units(column, values)
        return values

    def plain(self, column: Column) -> Floats | None:
        """The same for a column that nothing may need, with None in place of an error."""
        try:
            return self.read(column) if self.fits(column.sample()) else None
        except InputError:
            return None

    def portable(self, column: Column) -> list[str]:
        """The cells, written so that they mean the same in a file with another decimal mark."""
        values = None if column.typed else self.plain(column)
        if values is None or self.mark(column) != "," or self.commas_are_lists(column):
            return column.cells
        return [cell_text(value) for value in values.tolist()]

    def _check_units(self, column: Column, values: Floats) -> None:
        text = "".join(column.cells)
        if "%" in text and (bare := np.array(["%" not in cell for cell in column.cells]) & (np.abs(values) > 0)).any():
            raise self.sheet.error(column, bare, "has no % sign, and others in its column have: write them all one way")
        if len(signs := [sign for sign in "$€£¥" if sign in text]) > 1:
            other = np.array([signs[1] in cell for cell in column.cells])
            raise self.sheet.error(column, other, f"is in another currency than the {signs[0]} in its column")

    @cached_property
    def _marks_in_use(self) -> set[str]:
        fitting = [self.fits(column.sample()) for column in self.sheet.columns if not column.typed]
        return {marks for marks in fitting if len(marks) == 1}

    def commas_are_lists(self, column: Column) -> bool:
        """Whether a column that would need a decimal comma stands among decimal points, in a file parted by commas."""
        samples = (other.sample() for other in self.sheet.columns if other is not column)
        points = ("." in self.fits(each) and any(re.search(r"\d\.\d", cell) for cell in each.cells) for each in samples)
        return self.decimal is None and self.sheet.delimiter in (",", "") and any(points)

    def likeliest_mark(self, column: Column) -> str:
        """The decimal mark with which the most rows are numbers."""
        return min(self.decimal or ".,", key=lambda mark: column.counts()[_unreadable(column, mark)].sum())

    def unreadable(self, column: Column) -> np.ndarray:
        """Which cells are not numbers, with that mark."""
        return _unreadable(column, self.likeliest_mark(column))

    def required(self, column: Column, what: str) -> Floats:
        """A finite number for each of the column's cells, none of which may be missing."""
        values = self.read(self.sheet.require_single(column))
        if values is None or not np.isfinite(values).all():
            bad = self.unreadable(column) if values is None else ~np.isfinite(values)
            raise self.sheet.error(column, bad, f"is not a number, and each row needs its {what}")
        return values


def _unreadable(column: Column, mark: str) -> np.ndarray:
    return np.array([number(cell, mark) is None for cell in column.cells])


def _readings(column: Column, marks: str) -> dict[str, Floats]:
    readings: dict[str, Floats] = {}
    for mark in marks:
        if readings and not re.search(r"[.,]", "".join(column.cells)):
            return readings | {mark: readings["."]}
        values = []
        for cell in column.cells:
            if (value := number(cell, mark)) is None:
                break
            values.append(value)
        else:
            readings[mark] = np.array(values)
    return readings
