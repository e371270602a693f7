"""Any table as a `Sheet`. A file's format is told by its contents, not its name."""

import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from certcb.data.drawn import as_written
from certcb.data.formats import frames
from certcb.data.formats.arff import is_arff, read_arff
from certcb.data.formats.delimited import read_delimited
from certcb.data.formats.files import Opened, Text, opened
from certcb.data.formats.records import json_lines, parsed, record_sheet
from certcb.data.formats.workbooks import read_workbook
from certcb.data.sheet import Sheet, check_size, gather
from oracles.support.errors import InputError, Option, short_repr

Options = Mapping[str, Any]


def read_sheet(source: Any, wanted: Sequence[str] = (), options: Options | None = None) -> Sheet:
    """A file, a DataFrame, a list of dicts, or rows of cells, whose columns are then x0, x1 and so on."""
    options = options or {}
    if not isinstance(source, str | os.PathLike):
        return _finished(_in_memory(source, bool(options.get("keep_empty"))), options)
    with opened(Path(source)) as file:
        return binary_sheet(file, wanted, options) or text_sheet(Text(file, options.get("encoding")), wanted, options)


def _in_memory(source: Any, keep_empty: bool) -> Sheet:
    if hasattr(source, "columns") and hasattr(source, "iloc"):
        return frames.frame_sheet("the DataFrame", source)
    rows: list[Any] = list(source) if isinstance(source, Iterable) and not isinstance(source, Mapping) else [None]
    if all(isinstance(row, Mapping) for row in rows):
        return record_sheet("the list of rows", lambda: enumerate(rows, 1), "row", keep_empty)
    if not all(isinstance(row, Sequence | np.ndarray) and len(row) == len(rows[0]) for row in rows):
        raise InputError(
            f"a table must be a file, a DataFrame, a list of dicts or equal rows, not {short_repr(source)}"
        )
    return gather("the list of rows", [f"x{at}" for at in range(len(rows[0]))], enumerate(rows, 1), "row")


def binary_sheet(file: Opened, wanted: Sequence[str], options: Options) -> Sheet | None:
    """The sheet in a workbook, a Parquet file or a Stata file, or None if the file is none of those."""
    if file.start.startswith(b"PK\x03\x04"):
        return _finished(read_workbook(file.name, file.seekable(), wanted, options), options)
    if file.start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file.name} is an old .xls workbook, or has a password: save it as plain .xlsx or CSV")
    if options.get("sheet") is not None:
        raise InputError(Option("sheet"), f" is for xlsx workbooks, and {file.name} is not one")
    read = frames.read_parquet if file.start.startswith(b"PAR1") else frames.is_stata(file.start) and frames.read_stata
    return _finished(read(file.name, file.seekable()), options) if read else None


def text_sheet(text: Text, wanted: Sequence[str], options: Options) -> Sheet:
    """The sheet in JSON Lines, a JSON list of objects, ARFF or delimited text."""
    # JSON under a comment or a fence is refused as JSON, which names that line.
    lines = (line for line in islice(text.lines(), 20) if not line.lstrip().startswith(("#", "//", "```")))
    start = "".join("".join(line[:1000].split()) for line in lines)
    keep_empty = bool(options.get("keep_empty"))
    if start.startswith("[{"):
        records = parsed(text.name, 1, "".join(text.lines()))
        sheet = record_sheet(text.name, lambda: enumerate(records, 1), "record", keep_empty)
    else:
        check_size(text.name, text.file.rows, 1)
        if start.startswith('{"'):
            sheet = record_sheet(text.name, lambda: json_lines(text), "line", keep_empty)
        else:
            sheet = read_arff(text) if is_arff(text) else read_delimited(text, wanted, options)
    sheet.notes += text.notes
    return _finished(sheet, options)


def _finished(sheet: Sheet, options: Options) -> Sheet:
    return as_written(sheet).without(options.get("missing"))
