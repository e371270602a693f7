"""Reads a large delimited file a column at a time, with Arrow. Anything unusual is left to the reader of rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from certcb.data.formats.files import Text
from certcb.data.formats.grid import Head, NumberedRow
from certcb.data.numerals import Numerals, number
from certcb.data.sheet import MANY_CELLS, Column, Sheet, cell_text, tidied
from oracles.support.meaning import WHOLE_FLOATS

BLOCK_BYTES = 2**21
_EMPTY = ("", "NA", "N/A", "NaN", "nan", "null", "NULL", "?")
_LONG = r"^\D*\d{16}"
"""The start of a number whose whole part a float may round."""


def read_large(
    text: Text, delimiter: str, head: Head, first: Sequence[NumberedRow], options: Mapping[str, Any]
) -> Sheet | None:
    """The sheet whose `first` rows are known, or None unless each later line is one plain row."""
    import pyarrow

    if len(first) <= head.skipped or len(delimiter.encode()) > 1 or text.file.has_null:
        return None
    start = first[head.skipped][0]
    names = [cell_text(name) for name in head.names]
    if options.get("keep_empty") and head.skipped and start != first[head.skipped - 1][0] + 1:
        return None
    rows = text.file.lines - start + 1 - text.file.blank_at_end
    try:
        parts = _read(text, delimiter, start, [_Part(rows, delimiter, options) for _ in names])
        if any(part.mark == _FAILED for part in parts):
            again = [_Part(rows, delimiter, options, as_text=part.mark == _FAILED) for part in parts]
            del parts
            parts = _read(text, delimiter, start, again)
    except (pyarrow.ArrowException, UnicodeError):
        return None
    if parts[0].taken != rows:
        return None
    every = np.arange(rows, dtype=np.int32)
    columns = [part.column(name, every) for name, part in zip(names, parts, strict=True)]
    empty = not options.get("keep_empty") and _some_row_is(columns, [""] * len(names))
    if empty or (head.skipped and _some_row_is(columns, names)):
        return None
    sheet = tidied(text.name, columns, every + start, "line")
    sheet.notes += head.notes
    return sheet


def _read(text: Text, delimiter: str, start: int, parts: list["_Part"]) -> list["_Part"]:
    import pyarrow
    from pyarrow import csv

    names = [str(at) for at in range(len(parts))]
    encoding = "utf8" if text.encoding == "utf-8" else text.encoding
    reading = csv.ReadOptions(
        use_threads=False, block_size=BLOCK_BYTES, skip_rows=start - 1, column_names=names, encoding=encoding
    )
    converting = csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.string()))
    with text.file.stream() as stream:
        parsing = csv.ParseOptions(delimiter=delimiter)
        for batch in csv.open_csv(stream, reading, parsing, converting, pyarrow.system_memory_pool()):
            for part, cells in zip(parts, batch.columns, strict=True):
                part.add(cells)
    return parts


_FAILED = "failed"


class _Part:
    """One column as it comes. If it has many different numbers, then it has their decimal `mark`, and no text."""

    def __init__(self, rows: int, delimiter: str, options: Mapping[str, Any], as_text: bool = False) -> None:
        self._delimiter = delimiter
        self._decimal = options.get("decimal")
        self._may_be_numbers = not as_text
        self._chunks: list[Any] = []
        self._values = np.empty(max(rows, 0))
        self.taken = 0
        self.mark: str | None = None

    def add(self, cells: Any) -> None:
        import pyarrow
        from pyarrow import compute

        start = self.taken
        self.taken = self.taken + len(cells)
        if self.taken > len(self._values):
            raise pyarrow.ArrowInvalid("more rows than lines")
        if not start and self._may_be_numbers:
            self.mark = self._mark_of(cells.unique().slice(0, MANY_CELLS + 1).to_pylist())
        if self.mark is None:
            # Arrow takes a quote after a space to be text.
            if compute.any(compute.starts_with(cells, ' "')).as_py():
                raise pyarrow.ArrowInvalid("a quote after a space")
            self._chunks.append(cells.dictionary_encode())
        elif self.mark != _FAILED and (numbers := self._numbers(cells)) is not None:
            self._values[start : self.taken] = numbers
        else:
            self.mark = _FAILED

    def _mark_of(self, cells: list[str]) -> str | None:
        if len(cells) <= MANY_CELLS:
            return None
        column = Column("", list(map(cell_text, cells)), np.arange(len(cells)))
        numerals = Numerals(Sheet("", [column], np.arange(len(cells))), self._decimal)
        marks = numerals.fits(column)
        if len(marks) == 1 or not any(mark in cell for cell in cells for mark in ".,"):
            return "," if marks == "," or (marks == ".," and self._delimiter == ";") else marks[:1] or None
        return "." if marks and self._delimiter != ";" and not any("," in cell for cell in cells) else None

    def _numbers(self, cells: Any) -> np.ndarray | None:
        import pyarrow
        from pyarrow import compute

        if self.mark == ",":
            if compute.any(compute.match_substring(cells, ".")).as_py():
                return None
            cells = compute.replace_substring(cells, ",", ".")
        try:
            values = cells.cast("float64").to_numpy()
        except pyarrow.ArrowInvalid:
            cells = compute.utf8_trim_whitespace(cells)
            try:
                known = compute.if_else(compute.is_in(cells, pyarrow.array(_EMPTY)), None, cells)
                values = known.cast("float64").to_numpy(zero_copy_only=False)
            except pyarrow.ArrowInvalid:
                return None
        # Arrow reads 1e999 as infinite and -nan as missing, and the reader of rows takes neither for a number.
        odd = cells.filter(pyarrow.array(~np.isfinite(values))).unique().to_pylist()
        if any(number(cell_text(cell)) is None for cell in odd):
            return None
        if (np.abs(values) >= WHOLE_FLOATS).any() and compute.any(compute.match_substring_regex(cells, _LONG)).as_py():
            return None
        if (values != values.round())[~np.isnan(values)].any():
            return values
        # Whole numbers may be codes, whose text matters.
        coded = compute.any(compute.match_substring_regex(cells, r"^\s*0\d")).as_py()
        return None if coded or (np.abs(values) >= WHOLE_FLOATS).any() else values

    def column(self, name: str, every: np.ndarray) -> Column:
        import pyarrow

        chunks = self._chunks
        self._chunks = []
        if self.mark is not None:
            return Column(name, self._values, every, mark=self.mark)
        whole = pyarrow.chunked_array(chunks).unify_dictionaries().combine_chunks()
        codes = whole.indices.to_numpy().astype(np.min_scalar_type(len(whole.dictionary)))
        return Column(name, whole.dictionary, codes)


def _some_row_is(columns: Sequence[Column], cells: Sequence[str]) -> bool:
    rows = np.ones(len(columns[0].codes), dtype=bool)
    for column, cell in sorted(zip(columns, cells, strict=True), key=lambda pair: len(pair[0].stored)):
        rows &= column.among([cell])[column.codes]
        if not rows.any():
            return False
    return True
