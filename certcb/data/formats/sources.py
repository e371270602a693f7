"""Any table as a `Sheet`. A file's format is told by its contents, not its name."""

import json
import os
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np
import orjson

from certcb.data.formats.delimited import read_delimited, read_grid
from certcb.data.formats.files import MAX_BYTES, Text, unpacked
from certcb.data.sheet import Column, Sheet, cell_text, check_size, gather, tidied
from oracles._support.errors import InputError, TooLargeError, short_repr, unknown_name_error

Records = Callable[[], Iterable[tuple[int, Any]]]


def read_sheet(source: Any, wanted: Sequence[str] = (), encoding: str | None = None, sheet: str | None = None) -> Sheet:
    """A file, a DataFrame, a list of dicts, or rows of cells, whose columns are then x0, x1 and so on."""
    if isinstance(source, str | os.PathLike):
        with unpacked(Path(source)) as file:
            return binary_sheet(str(source), file, wanted, sheet) or text_sheet(
                Text(str(source), file, encoding), wanted
            )
    if hasattr(source, "columns") and hasattr(source, "iloc"):
        return _frame("the DataFrame", source)
    rows: list[Any] = list(source) if isinstance(source, Iterable) and not isinstance(source, Mapping) else [None]
    if all(isinstance(row, Mapping) for row in rows):
        return _records("the sample", lambda: enumerate(rows, 1), "row")
    if not all(isinstance(row, Sequence | np.ndarray) and len(row) == len(rows[0]) for row in rows):
        raise InputError(
            f"a table must be a file, a DataFrame, a list of dicts or equal rows, not {short_repr(source)}"
        )
    return gather("the sample", [f"x{at}" for at in range(len(rows[0]))], enumerate(rows, 1), "row")


def binary_sheet(name: str, file: IO[bytes], wanted: Sequence[str], sheet: str | None) -> Sheet | None:
    """The sheet in a workbook or a Parquet file, or None if the file is neither."""
    magic = file.read(4)
    file.seek(0)
    if magic == b"PK\x03\x04":
        return _workbook(name, file, wanted, sheet)
    if magic == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{name} is an old .xls workbook, or has a password: save it as plain .xlsx or CSV")
    if sheet is not None:
        raise InputError(f"--sheet is for xlsx workbooks, and {name} is not one")
    return _parquet(name, file) if magic == b"PAR1" else None


def text_sheet(text: Text, wanted: Sequence[str]) -> Sheet:
    """The sheet in JSON Lines, a JSON list of objects, or delimited text."""
    start = "".join("".join(line.split()) for line, _ in zip(text.lines(), range(20), strict=False))
    if start.startswith('{"'):
        sheet = _records(text.name, lambda: json_lines(text), "line")
    elif start.startswith("[{"):
        records = _parsed(text.name, 1, "".join(text.lines()))
        sheet = _records(text.name, lambda: enumerate(records, 1), "record")
    else:
        return read_delimited(text, wanted)
    sheet.notes += text.notes
    return sheet


def json_lines(text: Text) -> Iterator[tuple[int, Any]]:
    """Each line that is not blank, parsed, with its number."""
    return ((number, _parsed(text.name, number, line)) for number, line in enumerate(text.lines(), 1) if line.strip())


def _parsed(name: str, line: int, text: str) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        pass
    try:
        return json.loads(text)  # Python writes NaN for a missing number, which strict JSON does not allow.
    except json.JSONDecodeError as error:
        where = f"line {line + text.rstrip().count(chr(10), 0, error.pos)}, column {error.colno}"
        raise InputError(f"{name}, {where}: not JSON ({error.msg})") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{name}, line {line}: a value is too deep or too long") from error


def _records(name: str, records: Records, unit: str) -> Sheet:
    def flat() -> Iterator[tuple[int, dict[str, Any]]]:
        for number, record in records():
            if not isinstance(record, Mapping):
                raise InputError(f"{name}, {unit} {number}: each record must be an object, not {short_repr(record)}")
            yield number, dict(flattened(record))

    keys: dict[str, str] = {}
    for _, record in flat():
        keys.update((key.casefold(), key) for key in record if key.casefold() not in keys)
        check_size(name, 0, len(keys))
    folded = ((number, {key.casefold(): value for key, value in record.items()}) for number, record in flat() if record)
    return gather(name, list(keys.values()), ((n, [record.get(key) for key in keys]) for n, record in folded), unit)


def flattened(record: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """An object's values by name, with the names of nested objects joined by dots."""
    for key, value in record.items():
        if isinstance(value, Mapping) and prefix.count(".") < 20:
            yield from flattened(value, f"{prefix}{cell_text(key)}.")
        else:
            yield prefix + cell_text(key), str(value) if isinstance(value, list | Mapping) else value


def _frame(name: str, frame: Any) -> Sheet:
    check_size(name, *frame.shape)
    columns = []
    for title, series in frame.items():
        try:
            codes, cells = series.factorize(use_na_sentinel=False)
        except TypeError:
            codes, cells = series.map(str).factorize(use_na_sentinel=False)
        texts = list(map(cell_text, cells.to_numpy()))
        columns.append(
            Column(cell_text(title), texts, codes.astype(np.min_scalar_type(len(cells))), series.dtype.kind in "biuf")
        )
    return tidied(name, columns, np.arange(1, len(frame) + 1), "row")


def _parquet(name: str, file: IO[bytes]) -> Sheet:
    import pyarrow
    from pyarrow.parquet import ParquetFile

    try:
        stored = ParquetFile(file)
        check_size(name, stored.metadata.num_rows, stored.metadata.num_columns)
        return _frame(name, stored.read(use_threads=False).to_pandas())
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{name}: the Parquet file is damaged ({error})") from error


def _workbook(name: str, file: IO[bytes], wanted: Sequence[str], chosen: str | None) -> Sheet:
    import openpyxl

    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()) > MAX_BYTES:
            raise TooLargeError(f"{name} unpacks to more than {MAX_BYTES >> 30} GiB, which is the limit")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # Some writers state a wrong size, which would cut rows off.
            filled = [page for page in book.worksheets if any(c is not None for c in chain.from_iterable(page.values))]
            pages = {page.title: page for page in filled if chosen or page.sheet_state == "visible"}
            if chosen is not None and chosen not in pages:
                raise InputError(f"{name}: {unknown_name_error('sheet', chosen, pages)}")
            grids = {title: enumerate(page.values, 1) for title, page in pages.items() if chosen in (None, title)}
            if len(grids) > 1:
                raise InputError(f"{name} has several sheets with data ({', '.join(grids)}): choose one with --sheet")
            return read_grid(name, next(iter(grids.values()), ()), wanted, "row")
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, OSError, SyntaxError, TypeError) as error:
        raise InputError(f"{name} is a zip file, but not a readable xlsx workbook ({error})") from error
