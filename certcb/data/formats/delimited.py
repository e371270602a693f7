"""CSV, TSV and their kin, and how to find the header in any grid of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any

from certcb.data.formats.files import MAX_LINE, Text
from certcb.data.sheet import Sheet, cell_text, gather, key_of
from oracles._support.errors import InputError

Row = tuple[int, Sequence[Any]]
_LOOKAHEAD = 60


def read_delimited(text: Text, wanted: Sequence[str]) -> Sheet:
    """The sheet in a text file. The `wanted` column names help to find its delimiter and header."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    start = list(islice(text.lines(), 4 * _LOOKAHEAD))
    declared = re.fullmatch(r'"?sep=(.)"?\s*', start[0]) if start else None
    delimiter = declared[1] if declared else max("\t;,|", key=lambda mark: _fit(start, mark, wanted))
    rows = islice(_rows(text.name, text.lines(), delimiter), bool(declared), None)
    sheet = read_grid(text.name, rows, wanted, "line")
    sheet.delimiter = delimiter
    sheet.notes += text.notes
    return sheet


def _rows(name: str, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    finished = False

    def ended() -> Iterator[str]:
        nonlocal finished
        yield from lines
        finished = True

    reader, line = csv.reader(ended(), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if finished:
                raise csv.Error("a quote is opened and never closed")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: {error}") from error


def _fit(lines: list[str], delimiter: str, wanted: Sequence[str]) -> tuple[int, int]:
    """How many wanted names one row has with this delimiter, and how many rows agree on a width."""
    rows: list[Row] = []
    with suppress(InputError):
        for row in _rows("", lines, delimiter):
            rows += [row] if len(row[1]) > 1 else []
    widths = Counter(len(cells) for _, cells in rows)
    return max((_named(cells, wanted) for _, cells in rows[:_LOOKAHEAD]), default=0), max(widths.values(), default=0)


def _named(cells: Sequence[Any], wanted: Sequence[str]) -> int:
    return len({key_of(cell_text(cell)) for cell in cells} & set(map(key_of, wanted)))


def _filled(cells: Sequence[Any]) -> int:
    return sum(bool(cell_text(cell)) for cell in cells)


def _is_empty(cells: Sequence[Any]) -> bool:
    return not any(cell is not None and (type(cell) is not str or cell.strip()) for cell in cells)


def read_grid(name: str, rows: Iterable[Row], wanted: Sequence[str], unit: str) -> Sheet:
    """The sheet in rows of cells, which may have a title above the header and empty rows anywhere."""
    stream = (row for row in rows if not _is_empty(row[1]))
    start = list(islice(stream, _LOOKAHEAD))
    if not start:
        raise InputError(f"{name}: the file is empty")
    usual = sorted(_filled(cells) for _, cells in start)[len(start) // 2]
    wide = [at for at, (_, cells) in enumerate(start) if _filled(cells) >= min(usual, max(2, 0.6 * usual))]
    at = max(wide, key=lambda at: _named(start[at][1], wanted))
    header, notes = list(start[at][1]), []
    if at:
        notes.append(f"{name}: the header is on {unit} {start[at][0]}, and what stands above it is left out.")

    def checked() -> Iterator[Row]:
        named = max(position for position, cell in enumerate(header) if cell_text(cell)) + 1
        for line, cells in chain(start[at + 1 :], stream):
            if len(cells) != len(header):
                if not _is_empty(cells[len(header) :]) or (len(cells) < named and unit == "line"):
                    raise InputError(
                        f"{name}, {unit} {line}: this row has {len(cells)} cells, and the header has {len(header)}; "
                        "mend or delete it, and quote any cell that holds the delimiter"
                    )
                cells = [*cells, *[""] * len(header)][: len(header)]
            if cells == header:
                notes.append(f"{name}, {unit} {line}: the header is repeated here, and is left out.")
            else:
                yield line, cells

    sheet = gather(name, [cell_text(cell) for cell in header], checked(), unit)
    sheet.notes += notes[:5]
    return sheet
