"""DataFrames, and the files that pandas reads: Parquet and Stata."""

import struct
import warnings
from dataclasses import replace
from typing import IO, Any

import numpy as np

from certcb.data.sheet import MANY_CELLS, Column, Sheet, any_narrow, cell_text, check_size, tidied
from oracles.support.errors import InputError, malformed
from oracles.support.meaning import WHOLE_FLOATS


def frame_sheet(name: str, frame: Any) -> Sheet:
    """A DataFrame's columns. Its index is not one of them."""
    check_size(name, *frame.shape)
    every = np.arange(len(frame))
    columns = [_column(cell_text(title), series, every) for title, series in frame.items()]
    sheet = tidied(name, columns, every + 1, "row")
    if named := [level for level in frame.index.names if level is not None and level not in frame.columns]:
        sheet.notes.append(f"The index {named[0]!r} is not used. To make it a column, call reset_index().")
    return sheet


def _column(title: str, series: Any, every: np.ndarray) -> Column:
    if series.dtype in ("float64", "int64") and series.iloc[: 4 * MANY_CELLS].nunique() > MANY_CELLS:
        values = series.to_numpy(dtype=float)
        if series.dtype == "float64" or np.abs(values).max() < WHOLE_FLOATS:
            return Column(title, values, every, typed=True)
    try:
        codes, cells = series.factorize(use_na_sentinel=False)
    except TypeError:
        codes, cells = series.map(str).factorize(use_na_sentinel=False)
    distinct = list(cells if cells.dtype.kind == "M" else cells.to_numpy())
    codes = codes.astype(np.min_scalar_type(len(cells)))
    typed = series.dtype.kind in "biuf"
    order = tuple(map(cell_text, series.dtype.categories)) if getattr(series.dtype, "ordered", False) else ()
    return Column(title, list(map(cell_text, distinct)), codes, typed, narrow=any_narrow(distinct), order=order)


def read_parquet(name: str, file: IO[bytes]) -> Sheet:
    """A stored index is a column like any other, unless it only numbers the rows."""
    import pyarrow
    from pyarrow.parquet import ParquetFile

    try:
        stored = ParquetFile(file)
        check_size(name, stored.metadata.num_rows, stored.metadata.num_columns)
        frame = stored.read(use_threads=False).to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{name}: the Parquet file is damaged ({error})") from error
    if frame.index.names == [None] and frame.index.dtype.kind in "iu":
        return frame_sheet(name, frame)
    levels = {at: level or "index" for at, level in enumerate(frame.index.names) if level not in frame.columns}
    every = np.arange(len(frame))
    index = frame.index.get_level_values
    added = [_column(cell_text(title), index(at).to_series(), every) for at, title in levels.items()]
    columns = frame_sheet(name, frame.reset_index(drop=True)).columns
    return tidied(name, [*(replace(column, from_index=True) for column in added), *columns], every + 1, "row")


def is_stata(start: bytes) -> bool:
    """Older files begin with their version, their byte order and a 1."""
    is_older = len(start) > 3 and 104 <= start[0] <= 115 and start[1:3] in (b"\1\1", b"\2\1")
    return is_older or start.startswith(b"<stata_dta>")


def read_stata(name: str, file: IO[bytes]) -> Sheet:
    """Values are read as their labels, where they have those."""
    import pandas

    damaged = malformed(f"{name}: the Stata file is damaged", struct.error, OSError, StopIteration)
    with damaged, warnings.catch_warnings(action="ignore"):
        try:
            frame = pandas.read_stata(file)
        except ValueError:
            file.seek(0)
            sheet = frame_sheet(name, pandas.read_stata(file, convert_categoricals=False))
        else:
            return frame_sheet(name, frame)
    sheet.notes.append(f"{name}: two values share a label, so values are read as their numbers.")
    return sheet
