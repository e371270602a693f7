"""A study's folder: a file per finished cell, so that a stopped sweep goes on, and then its tables and report."""

import csv
import hashlib
import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from certcb._support.text import for_spreadsheet
from certcb.storage import folder as folders
from certcb.storage import stored
from certcb.studies.workers import run_jobs
from certcb.workflows.reporting import report
from oracles._support.errors import InputError, TooLargeError, short_repr
from oracles._support.files import atomic
from oracles._support.progress import Progress, silent
from oracles._support.validation import require_int

Cell = dict[str, Any]
Value = TypeVar("Value")
MAX_STUDY_CELLS = 100_000


@dataclass(frozen=True)
class Study:
    """A row per cell, and the folder with `results.csv` and `report.html`."""

    folder: Path
    rows: tuple[Cell, ...]


@dataclass(frozen=True)
class ExecutionOptions:
    """Where a study is run and kept."""

    out: str | os.PathLike[str] | None = None
    workers: int | None = None
    scheduler: str | None = None
    command: str | None = None
    progress: Progress = silent


def several(values: object, what: str, read: Callable[[Any], Value]) -> list[Value]:
    """An axis's distinct values, from a sequence, one value, or text with commas."""
    given = [part.strip() for part in values.split(",")] if isinstance(values, str) else values
    try:
        listed = [read(value) for value in (given if isinstance(given, Iterable) else [given])]
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{what} must be numbers separated by commas, not {short_repr(values)}") from error
    if not listed:
        raise InputError(f"{what} needs at least one value")
    return list(dict.fromkeys(listed))


def counts(values: object, what: str, low: int, high: int) -> list[int]:
    """An axis of whole numbers."""
    return several(
        values, what, lambda value: require_int(int(value) if isinstance(value, str) else value, what, low, high)
    )


def key_for(value: object) -> str:
    """A short name for anything that JSON can spell."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def run_study(
    kind: str, settings: Cell, cells: Sequence[Cell], work: Callable[[Cell], Cell], execution: ExecutionOptions
) -> Study:
    """Run the cells that the folder lacks. `settings` is all else that their results depend on."""
    if len(cells) > MAX_STUDY_CELLS:
        raise TooLargeError(f"the study has {len(cells):,} cells, and the limit is {MAX_STUDY_CELLS:,}")
    workers = require_int(os.cpu_count() or 1 if execution.workers is None else execution.workers, "--workers", 1, 1024)
    identity = key_for([kind, settings, cells])
    folder = Path("studies", f"{kind}-{identity[:6]}") if execution.out is None else Path(execution.out)
    kept = folder / f"cells-{identity}"
    if not kept.is_dir():
        stored.check_new(folder, "is already in use, and not by a study with these settings")
    kept.mkdir(parents=True, exist_ok=True)
    with folders.locked(folder):
        keys = [key_for(cell) for cell in cells]
        results = {key: saved["result"] for key in keys if (saved := stored.load(kept, "cell", key))}
        jobs = {key: partial(work, cell) for key, cell in zip(keys, cells, strict=True) if key not in results}
        with closing(run_jobs(jobs, workers, execution.scheduler)) as finished:
            for key, result in finished:
                results[key] = result
                if result["status"] != "failed":
                    stored.save(kept, "cell", {"result": result}, key)
                execution.progress("cells", len(results), len(keys))
        columns = dict.fromkeys(name for key in keys for name in results[key] if name != "error") | {"error": None}
        rows = tuple(cell | columns | results[key] for key, cell in zip(keys, cells, strict=True))
        if all(row["status"] == "failed" for row in rows):
            raise InputError(f"every cell failed. The first: {rows[0]['error']}")
        write_csv(folder / "results.csv", [{name: row[name] for name in row if name != "curve"} for row in rows])
        stored.save(
            folder, "study", {"kind": kind, "settings": settings, "rows": rows} | stored.provenance(execution.command)
        )
        report(folder)
    return Study(folder, rows)


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write rows that have the same keys."""
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([list(rows[0]), *(map(for_spreadsheet, row.values()) for row in rows)])
