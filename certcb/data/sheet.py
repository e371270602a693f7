"""A table as text, whatever it was read from. Each column keeps its distinct cells once."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count, islice
from typing import Any

import numpy as np

from certcb.support.options import Names
from oracles.support.arrays import Bits, Floats, Ints
from oracles.support.errors import InputError, Option, TooLargeError, Words, short_repr, spelled, unknown_name_error

MAX_ROWS = 20_000_000
MAX_COLUMNS = 10_000
MAX_SHEET_CELLS = 500_000_000
MANY_CELLS = 1000
"""A column with more different numbers than this is kept as floats, where that is safe."""

# Full-width letters and digits become plain ones, and invisible marks go.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0xFEFF: None, 0x200B: None}
_HEADLESS = "If that is a row of data, give ", Option("no_header", True), ", and name the columns 1, 2 and so on."
HEADLESS_NOTE = spelled(_HEADLESS, Option.as_flag)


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
        widened = np.float32(value) if type(value) is np.float16 else value  # As pandas does.
        return "" if math.isnan(value) else str(widened).removesuffix(".0")
    if isinstance(value, np.datetime64 | np.timedelta64) and np.isnat(value):
        return ""
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[us]").item())
    return "" if value is None or type(value).__name__ in ("NAType", "NaTType") else str(value)


def key_of(name: str) -> str:
    """What is left of a column's name when case and spacing are ignored."""
    return "_".join(cell_text(name).casefold().split())


def listed_names(names: Names) -> tuple[str, ...]:
    """Texts that were given as a sequence, or with commas between them."""
    if names is None:
        return ()
    return tuple(map(cell_text, names.split(",") if isinstance(names, str) else names))


def action_index(name: Any, actions: Sequence[str], blame: Words) -> int:
    """The action with this name, or else the only one that differs from it in case or spacing alone."""
    for text in (str(name), cell_text(name)):
        if text in actions:
            return actions.index(text)
    alike = [at for at, action in enumerate(actions) if key_of(action) == key_of(name)]
    if len(alike) != 1:
        raise InputError(blame, ": ", unknown_name_error("action", cell_text(name), actions))
    return alike[0]


def by_name(given: Any, actions: Sequence[str], option: Option) -> dict[int, Any]:
    """A value for each of some actions, by index. They come as a dict, or as `A=1,B=2` in one text or several."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        text = ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
        if not re.fullmatch(r".+=[^=,]+", text):
            raise InputError(option, f" must be ACTION=NUMBER, such as {actions[-1]}=0.3, not {short_repr(given)}")
        pairs = [(name, value.strip()) for name, value in re.findall(r"(.+?)=([^=,]+)(?:,|$)", text)]
    found = {}
    for name, value in pairs:
        index = action_index(name, actions, option)
        if index in found:
            raise InputError(option, f" names {actions[index]!r} twice")
        found[index] = value
    return found


@dataclass(frozen=True, eq=False)
class Column:
    """`cells[codes[i]]` is row i's text. They are `stored` as a list, as Arrow's raw text, or as many floats.

    A `typed` column came as numbers. Floats that came as text have the decimal `mark` that they had. A file may say
    that a column is `categorical`, or was its index. One with a `flaw` cannot be used. It is `narrow` if it has
    floats of less than double precision. An ordered Categorical has the `order` of its cells.
    """

    name: str
    stored: Any
    codes: np.ndarray
    typed: bool = False
    mark: str = "."
    categorical: bool = False
    from_index: bool = False
    flaw: str | None = None
    narrow: bool = False
    order: tuple[str, ...] = ()

    @classmethod
    def of_cells(cls, name: str, cells: Sequence[str], codes: np.ndarray, typed: bool = False) -> "Column":
        """A column from cells that may repeat."""
        places = dict[str, int]()
        merged = np.array([places.setdefault(cell, len(places)) for cell in cells], dtype=np.int64)
        return cls(name, list(places), merged[codes], typed)

    @cached_property
    def cells(self) -> list[str]:
        """Each cell's text."""
        return self.stored if isinstance(self.stored, list) else list(map(cell_text, self.stored.tolist()))

    @property
    def numbers(self) -> Floats | None:
        """The cells, if they are stored as numbers."""
        return self.stored if isinstance(self.stored, np.ndarray) else None

    def counts(self) -> Ints:
        """How many rows have each cell."""
        return np.bincount(self.codes, minlength=len(self.stored))

    def among(self, texts: Collection[str]) -> Bits:
        """Which cells are one of these."""
        if self.numbers is not None:
            values = [float(text) for text in texts if re.fullmatch(r"-?\d+(\.\d+)?", text)]
            return np.isin(self.numbers, values) | (np.isnan(self.numbers) & ("" in texts))
        if not isinstance(self.stored, list):
            from pyarrow import array, compute

            return compute.is_in(compute.utf8_trim_whitespace(self.stored), array(texts)).to_numpy(zero_copy_only=False)
        return np.array([cell in texts for cell in self.cells], dtype=bool)

    @cached_property
    def filled(self) -> tuple[int, int]:
        """How many rows are not empty, and how many different cells they have."""
        filled = ~self.among([""])
        if self.numbers is not None:
            distinct = len(np.unique(self.numbers[filled]))
        else:
            distinct = len(set(self.cells) - {""}) if len(filled) <= 4 * MANY_CELLS else int(filled.sum())
        return int(self.counts()[filled].sum()), distinct

    def sample(self) -> "Column":
        """The column, or its first rows if it has too many cells to look at each."""
        return self if len(self.stored) <= 4 * MANY_CELLS else self.of_rows(np.arange(4 * MANY_CELLS))

    def of_rows(self, rows: np.ndarray) -> "Column":
        """The column for some of the rows."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        stored = [self.stored[at] for at in used.tolist()] if isinstance(self.stored, list) else self.stored.take(used)
        return replace(self, stored=stored, codes=codes)

    def without(self, missing: Collection[str]) -> "Column":
        """The column with these cells emptied."""
        if not (marked := self.among(missing)).any():
            return self
        if self.numbers is not None:
            return replace(self, stored=np.where(marked, np.nan, self.numbers))
        return replace(self, stored=["" if empty else cell for cell, empty in zip(self.cells, marked, strict=True)])


@dataclass(eq=False)
class Sheet:
    """`lines` is each row's place in its source, which calls that a `unit`. `notes` say what reading it assumed.

    `twins` are the names that several columns had. If some rows were left out, `places` has those that the others had.
    If several files were joined, `files` has each row's.
    """

    name: str
    columns: list[Column]
    lines: np.ndarray
    unit: str = "line"
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    twins: frozenset[str] = frozenset()
    places: np.ndarray | None = None
    files: np.ndarray | None = None

    def __post_init__(self) -> None:
        if not len(self.lines):
            raise InputError(f"{self.name}: there are no rows of data")

    def without(self, missing: Names) -> "Sheet":
        """The sheet with the user's own marks for a missing value emptied."""
        marks = listed_names(missing)
        return replace(self, columns=[column.without(marks) for column in self.columns]) if marks else self

    def of_rows(self, rows: np.ndarray) -> "Sheet":
        """The sheet for some of the rows."""
        columns = [each.of_rows(rows) for each in self.columns]
        files = None if self.files is None else self.files[rows]
        places = rows if self.places is None else self.places[rows]
        return replace(self, columns=columns, lines=self.lines[rows], places=places, files=files)

    def column(self, name: str, besides: Collection[str] = ()) -> Column:
        """The column of this name. If need be, case and spacing are ignored, but not for the names `besides` it."""
        exact = [column for column in self.columns if column.name == name]
        alike = exact or [
            each for each in self.columns if key_of(each.name) == key_of(str(name)) and each.name not in besides
        ]
        if len(alike) != 1:
            error = unknown_name_error("column", name, (column.name for column in self.columns))
            doubts = [
                note.partition(": ")[2].removesuffix(HEADLESS_NOTE) for note in self.notes if HEADLESS_NOTE in note
            ]
            raise InputError(f"{self.name}: ", error, *((". Also, ", doubt, _HEADLESS) for doubt in doubts))
        return alike[0]

    def require_sound(self, column: Column) -> Column:
        """A column that is needed, unless it has a flaw."""
        if column.flaw:
            raise InputError(f"{self.name}: {column.name!r} cannot be used, since {column.flaw}")
        return column

    def require_single(self, column: Column) -> Column:
        """The same for an outcome, which must also have no twin."""
        if column.name in self.twins:
            raise InputError(f"{self.name}: two columns are named {column.name!r}; rename one")
        return self.require_sound(column)

    def select(self, names: Names) -> list[Column]:
        """The columns of these names. A name with commas of its own is recognised whole."""
        if isinstance(names, str):
            known = {key_of(column.name) for column in self.columns}
            parts = names.split(",")
            names = []
            while parts:
                size = next((n for n in range(len(parts), 1, -1) if key_of(",".join(parts[:n])) in known), 1)
                names = [*names, ",".join(parts[:size])]
                parts = parts[size:]
        chosen = [self.column(name) for name in names or ()]
        if len(set(chosen)) < len(chosen):
            raise InputError(f"a column is named twice in {short_repr(names)}")
        return chosen

    def error(self, column: Column, bad: np.ndarray, problem: Words) -> InputError:
        """An error at the first row whose cell is among the `bad` ones. `problem` follows the cell's text."""
        row = int(bad[column.codes].argmax())
        cell = column.of_rows(np.array([row])).cells[0]
        place = f"the {column.name[1:]}" if column.name.startswith("|") else f"column {column.name!r}"
        where = f"{self.name if self.files is None else self.files[row]}, {self.unit} {self.lines[row]}, {place}"
        shown = short_repr(cell) if cell else "an empty cell"
        return InputError(f"{where}: {shown} ", problem)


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
    lines = [np.zeros(0, np.int64)]
    stream = iter(rows)
    total = 0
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
        codes = np.concatenate(parts.pop(0))
        columns.append(Column(title, list(map(cell_text, raw)), codes, typed, narrow=any_narrow(raw)))
    return tidied(name, columns, np.concatenate(lines), unit)


def any_narrow(cells: Iterable[Any]) -> bool:
    """Whether some cells are floats of less than double precision."""
    return not {np.float16, np.float32}.isdisjoint(map(type, cells))


def tidied(name: str, columns: list[Column], lines: np.ndarray, unit: str) -> Sheet:
    """The sheet without its unnamed empty columns, and with a name of its own for each of the others."""
    kept = [(at, column) for at, column in enumerate(columns) if column.name or not column.among([""]).all()]
    given = {column.name for column in columns}
    named = dict[str, Column]()
    renamed = dict[str, str]()
    for at, column in kept:
        title = column.name or f"Unnamed: {at}"
        if title in named:
            free = (f"{title}_{copy}" for copy in count(2))
            renamed[title := next(each for each in free if each not in given and each not in named)] = column.name
        named[title] = column if title == column.name else replace(column, name=title)
    notes = [f"Two columns are named {old!r}, so the later one is called {new!r}." for new, old in renamed.items()]
    return Sheet(name, list(named.values()), lines, unit, notes=notes[:5], twins=frozenset(renamed.values()))
