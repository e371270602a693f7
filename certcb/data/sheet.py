"""A table as text, whatever it was read from. Each column keeps its distinct cells once."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count, islice
from typing import Any

import numpy as np

from certcb._support.options import Names
from oracles._support.arrays import Ints
from oracles._support.errors import InputError, TooLargeError, short_repr, unknown_name_error

MAX_ROWS = 20_000_000
MAX_COLUMNS = 10_000
MAX_SHEET_CELLS = 500_000_000

# Full-width letters and digits become plain ones, and invisible marks go.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0xFEFF: None, 0x200B: None}


def cell_text(value: Any) -> str:
    """Any cell as tidy text. A missing one is empty.

    >>> [cell_text(cell) for cell in ("  a  b ", 2.0, True, None, float("nan"))]
    ['a b', '2', '1', '', '']
    """
    if isinstance(value, str):
        return " ".join((value if value.isascii() else unicodedata.normalize("NFC", value).translate(_PLAIN)).split())
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else str(value).removesuffix(".0")
    return "" if value is None or type(value).__name__ in ("NAType", "NaTType") else str(value)


def key_of(name: str) -> str:
    """What is left of a column's name when case and spacing are ignored."""
    return "_".join(cell_text(name).casefold().split())


@dataclass(frozen=True, eq=False)
class Column:
    """`cells[codes[i]]` is row i's text. A `typed` column came as numbers, so its decimal mark is a point."""

    name: str
    cells: list[str]
    codes: np.ndarray
    typed: bool = False

    def counts(self) -> Ints:
        """How many rows have each cell."""
        return np.bincount(self.codes, minlength=len(self.cells))


@dataclass(eq=False)
class Sheet:
    """`lines` is each row's place in its source, which calls that a `unit`. `notes` say what reading it assumed."""

    name: str
    columns: list[Column]
    lines: Ints
    unit: str = "line"
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not len(self.lines):
            raise InputError(f"{self.name}: there are no rows of data")
        seen: set[str] = set()
        for column in self.columns:
            if column.name in seen:
                raise InputError(f"{self.name}: two columns are named {column.name!r}; rename one")
            seen.add(column.name)

    def column(self, name: str) -> Column:
        """The column of this name, ignoring case and spacing if need be."""
        exact = [column for column in self.columns if column.name == name]
        alike = exact or [column for column in self.columns if key_of(column.name) == key_of(str(name))]
        if len(alike) != 1:
            raise InputError(
                f"{self.name}: {unknown_name_error('column', name, (column.name for column in self.columns))}"
            )
        return alike[0]

    def select(self, names: Names) -> list[Column]:
        """The columns of these names. A name with commas of its own is recognised whole."""
        if isinstance(names, str):
            known, parts, names = {key_of(column.name) for column in self.columns}, names.split(","), []
            while parts:
                size = next((n for n in range(len(parts), 1, -1) if key_of(",".join(parts[:n])) in known), 1)
                names, parts = [*names, ",".join(parts[:size])], parts[size:]
        chosen = [self.column(name) for name in names or ()]
        if len(set(chosen)) < len(chosen):
            raise InputError(f"a column is named twice in {short_repr(names)}")
        return chosen

    def error(self, column: Column, bad: np.ndarray, problem: str) -> InputError:
        """An error at the first row whose cell is among the `bad` ones. `problem` follows the cell's text."""
        row = int(bad[column.codes].argmax())
        cell = column.cells[column.codes[row]]
        place = f"the {column.name[1:]}" if column.name.startswith("|") else f"column {column.name!r}"
        where = f"{self.name}, {self.unit} {self.lines[row]}, {place}"
        return InputError(f"{where}: {short_repr(cell) if cell else 'an empty cell'} {problem}")


def check_size(name: str, rows: int, columns: int) -> None:
    """Refuse a table that is past the limits."""
    for size, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_SHEET_CELLS, "cells"),
    ):
        if size > limit:
            raise TooLargeError(f"{name} has more than {limit:,} {what}, which is the limit")


def gather(name: str, header: Sequence[str], rows: Iterable[tuple[int, Sequence[Any]]], unit: str = "line") -> Sheet:
    """The sheet of numbered rows, each with a hashable cell per name in `header`."""
    check_size(name, 0, len(header))
    indices: list[dict[Any, int]] = [defaultdict(count().__next__) for _ in header]
    parts: list[list[np.ndarray]] = [[np.zeros(0, np.uint8)] for _ in header]
    lines, stream, total = [np.zeros(0, np.int64)], iter(rows), 0
    while batch := list(islice(stream, 1 + 200_000 // max(1, len(header)))):
        check_size(name, total := total + len(batch), len(header))
        lines.append(np.array([line for line, _ in batch]))
        for index, part, cells in zip(indices, parts, zip(*(cells for _, cells in batch), strict=True), strict=True):
            codes = np.fromiter(map(index.__getitem__, cells), np.int32, len(batch))
            part.append(codes.astype(np.min_scalar_type(len(index))))
    columns = []
    for title in header:
        raw = indices.pop(0)
        typed = not any(isinstance(cell, str) and cell for cell in raw)
        columns.append(Column(title, list(map(cell_text, raw)), np.concatenate(parts.pop(0)), typed))
    return tidied(name, columns, np.concatenate(lines), unit)


def tidied(name: str, columns: list[Column], lines: Ints, unit: str) -> Sheet:
    """The sheet without its unnamed empty columns, and with a name for the other unnamed ones."""
    named = [
        column if column.name else Column(f"Unnamed: {at}", column.cells, column.codes, column.typed)
        for at, column in enumerate(columns)
        if column.name or any(column.cells)
    ]
    return Sheet(name, named, lines, unit)
