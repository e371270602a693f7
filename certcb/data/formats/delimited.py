"""CSV, TSV, columns set apart by spaces, and their kin."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from certcb.data.formats.files import MAX_LINE, Text
from certcb.data.formats.grid import LOOKAHEAD, NumberedRow, find_head, is_empty, named, read_grid
from certcb.data.formats.large import read_large
from certcb.data.sheet import Sheet, check_size
from oracles.support.errors import InputError, Option

_MOST_NOTES = 3
LARGE = 2**20
"""From this many bytes on, a plain file is read a column at a time."""
_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


class _StrayQuote(InputError):
    pass


def read_delimited(text: Text, wanted: Sequence[str], options: Mapping[str, Any]) -> Sheet:
    """The sheet in a text file. The `wanted` column names help to find its delimiter and header."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    start = list(islice(text.lines(), 4 * LOOKAHEAD))
    declared = re.fullmatch(r'"?sep=(.)"?\s*', start[0]) if start else None
    delimiter = _given(options.get("delimiter")) or (declared[1] if declared else _likeliest(start, wanted))
    no_header = bool(options.get("no_header"))
    notes = list[str]()

    def rows(quotes: bool) -> Iterator[NumberedRow]:
        return islice(_rows(text.name, text.lines(), delimiter, notes, quotes), bool(declared), None)

    try:
        sheet = None
        if text.file.size >= LARGE:
            first = list(islice((row for row in rows(True) if not is_empty(row[1])), LOOKAHEAD))
            head = find_head(text.name, first, wanted, "line", no_header)
            check_size(text.name, text.file.rows, len(head.names))
            sheet = read_large(text, delimiter, head, first, options)
        sheet = sheet or read_grid(text.name, rows(True), wanted, "line", options)
    except _StrayQuote as error:
        if delimiter != "\t":
            raise
        sheet = read_grid(text.name, rows(False), wanted, "line", options)
        notes[:] = [
            f"{str(error).partition(':')[0]}: a quote here does not enclose a cell, so quotes are read as text."
        ]
    sheet.delimiter = delimiter
    sheet.notes += list(dict.fromkeys(notes))[:3]
    return sheet


def _given(delimiter: str | None) -> str | None:
    mark = None if delimiter is None else _NAMES.get(delimiter.lower(), delimiter)
    if mark is not None and (len(mark) != 1 or mark in '"\r\n'):
        raise InputError(Option("delimiter"), f" must be one character, or tab or space, not {delimiter!r}")
    return mark


def _rows(
    name: str, lines: Iterable[str], delimiter: str, notes: list[str], quotes: bool = True
) -> Iterator[NumberedRow]:
    taken = list[str]()
    width = 0

    def remembered() -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield line.strip(" \t\r\n").replace("\t", " ") + "\n" if delimiter == " " else line
        taken.append("")

    quoting: Any = csv.QUOTE_MINIMAL if quotes else csv.QUOTE_NONE
    reader = csv.reader(remembered(), delimiter=delimiter, skipinitialspace=True, quoting=quoting)
    line = 1
    try:
        for cells in reader:
            if not taken[-1]:
                raise _StrayQuote(f"{name}, line {line}: a quote is opened and never closed")
            if len(taken) > 1:
                found = _check_quotes(f"{name}, line {line}", taken, delimiter, width)
                if len(notes) < _MOST_NOTES:
                    notes += found[:1]
            yield line, cells
            line = reader.line_num + 1
            width = len(cells) or width
            taken.clear()
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: {error}") from error


def _check_quotes(where: str, lines: list[str], delimiter: str, width: int) -> list[str]:
    """A row of several lines is refused if a stray quote has swallowed rows, and gets a note if it may have."""
    alike = width > 1 and all(line.count(delimiter) == width - 1 for line in lines[1:] if line.strip())
    alike = alike and lines[0].count(delimiter) >= width - 1
    try:
        list(csv.reader((line.rstrip(" \r\n") + "\n" for line in lines), delimiter=delimiter, strict=True))
    except csv.Error:
        doubtful = True
    else:
        ditto = '"' in [cell.strip() for cell in lines[0].split(delimiter)]
        doubtful = alike and (ditto or len(lines) > 2 or width > 2)
    if doubtful:
        raise _StrayQuote(
            f"{where}: a quote opens here and takes in the next {len(lines) - 1:,} lines, which look like rows. If it "
            'is a ditto mark or part of the text, take it out, or write it twice inside a quoted cell: "12"" pan"'
        )
    return [f"{where}: this line and the next are read as one row, since a quoted cell joins them."] if alike else []


def _likeliest(lines: list[str], wanted: Sequence[str]) -> str:
    fits = {mark: _fit(lines, mark, wanted) for mark in "\t;,| "}
    best = max("\t;,|", key=fits.__getitem__)
    if not fits[best][1] and _is_one_column(lines, wanted):
        return best
    # Text has spaces in it, so those part the cells only if nothing else does.
    parted = fits[best][0] >= fits[" "][0] and 2 * fits[best][1] >= fits[" "][1]
    return best if parted or fits[best][0] > fits[" "][0] else " "


def _is_one_column(lines: list[str], wanted: Sequence[str]) -> bool:
    """For lines with no delimiter but spaces: whether those are only the spaces of one column's text."""
    filled = [line for line in lines if line.strip()]
    if not filled or named([filled[0].strip().strip('"')], wanted):
        return bool(filled)
    if _fit(lines, " ", wanted)[0] > 1:
        return False
    # Columns that spaces set apart have a cell in every row.
    return 2 * sum(len(line.split()) == 1 for line in filled[1:]) > len(filled) - 1


def _fit(lines: list[str], delimiter: str, wanted: Sequence[str]) -> tuple[int, int]:
    """How many wanted names one row has with this delimiter, and how many rows agree on a width."""
    rows: list[NumberedRow] = []
    with suppress(InputError):
        for row in _rows("", lines, delimiter, []):
            rows += [row] if len(row[1]) > 1 else []
    widths = Counter(len(cells) for _, cells in rows)
    return max((named(cells, wanted) for _, cells in rows[:LOOKAHEAD]), default=0), max(widths.values(), default=0)
