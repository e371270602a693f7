"""A CSV file of a million rows and 20 columns: `solve` with `dp` from start to exit, against pandas' `read_csv`."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import pandas as pd
import pyarrow
from pyarrow import csv

from benchmarks.harness import Rows, command

ROWS = 1_000_000
_RANDOM = np.random.default_rng(0)
COLUMNS = {
    "real numbers": lambda: _RANDOM.normal(size=ROWS),
    "whole numbers": lambda: _RANDOM.integers(100_000, size=ROWS),
    "categories": lambda: np.array([f"kind {at}" for at in range(8)])[_RANDOM.integers(8, size=ROWS)],
    "0 and 1": lambda: _RANDOM.integers(2, size=ROWS),
    "dates": lambda: np.datetime64("2015-01-01") + _RANDOM.integers(3000, size=ROWS),
    "numbers with gaps": lambda: pyarrow.array(_RANDOM.normal(size=ROWS).round(3), mask=_RANDOM.random(ROWS) < 0.1),
    "free text": lambda: pyarrow.array(_RANDOM.integers(10**12, size=ROWS).astype(str).astype(object) + "x"),
}


def _write(name: str, path: Path) -> None:
    makers = [COLUMNS[name]] if name in COLUMNS else list(COLUMNS.values())
    columns = {f"c{at}": makers[at % len(makers)]() for at in range(19)}
    csv.write_csv(pyarrow.table(columns | {"label": COLUMNS["0 and 1"]()}), path)


def _read_csv(path: Path) -> float:
    started = perf_counter()
    pd.read_csv(path)
    return perf_counter() - started


def measure() -> Rows:
    """One kind of column at a time, and then all in turn. Another process holds the table, so that this stays small."""
    with ProcessPoolExecutor(1, get_context("spawn")) as helper, TemporaryDirectory() as folder:
        for name in ("real numbers", "whole numbers", "categories", "all kinds"):
            helper.submit(_write, name, path := Path(folder, "table.csv")).result()
            done = command("solve", path, "--label", "label", "--oracle", "dp")
            peer = helper.submit(_read_csv, path).result()
            yield {
                "columns": name,
                "s": done.seconds,
                "read_csv, s": peer,
                "ratio": done.seconds / peer,
                "MB": done.megabytes,
            }
