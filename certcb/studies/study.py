"""A study's folder: a file per finished cell, so that a stopped sweep goes on, and then its tables and report."""

import csv
import hashlib
import inspect
import json
import os
import pickle
import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from certcb.reports.render import REPORT
from certcb.storage import folder as folders
from certcb.storage import stored
from certcb.studies.pages import main_chart, write_study_page
from certcb.studies.profiles import findings
from certcb.studies.summaries import claim_sentences, premise_sentences
from certcb.studies.workers import run_jobs
from certcb.support.options import ExecutionOptions
from certcb.support.text import for_spreadsheet
from oracles.support.display import Displayed
from oracles.support.errors import InputError, Option, TooLargeError, Words, short_repr
from oracles.support.files import atomic
from oracles.support.progress import Progress
from oracles.support.validation import require_int
from proofs.estimates.claims import CLAIMS

Cell = dict[str, Any]
MAX_STUDY_CELLS = 100_000


@dataclass(frozen=True, repr=False)
class Study(Displayed):
    """A row per cell, and the folder with `results.csv` and `report.html`. `to_frame` has the same rows."""

    folder: Path
    rows: tuple[Cell, ...]

    @property
    def broken(self) -> tuple[str, ...]:
        """The learners whose bounds the runs of `compare` break."""
        return tuple(dict.fromkeys(row["learner"] for row in self.rows if row.get("claim") == "broken"))

    @property
    def claim(self) -> str | None:
        """The worst of the rows' results for their bounds: `broken`, `doubtful` or `not broken`."""
        return min(filter(None, (row.get("claim") for row in self.rows)), key=CLAIMS.index, default=None)

    @property
    def findings(self) -> tuple[str, ...]:
        """What `hardness` found, in a sentence or two."""
        return tuple(findings(self.rows)) if "method" in self.rows[0] else ()

    def _rows(self) -> list[Cell]:
        return list(map(_flat, self.rows))

    def plot(self, ax: Any = None) -> Any:
        """Draw the report's first plot: regret over time for `compare`, or performance profiles for `hardness`.

        Args:
            ax: Matplotlib axes to draw on. By default it makes a figure of its own.

        Returns:
            The Matplotlib figure.
        """
        return main_chart(self.rows).figure(ax)

    def _details(self) -> list[str]:
        if "learner" not in self.rows[0]:
            return list(self.findings)
        return [*claim_sentences(self.rows), *premise_sentences(self.rows)]

    def _main_fields(self) -> dict[str, object]:
        return {"folder": self.folder, "rows": len(self.rows)}


def several(values: object, what: Words, read: Callable[[Any], Any] = lambda value: value) -> list[Any]:
    """An axis's distinct values, from a sequence, one value, or text with commas."""
    given = [part.strip() for part in values.split(",")] if isinstance(values, str) else values
    try:
        listed = [read(value) for value in (given if isinstance(given, Iterable) else [given])]
    except InputError:
        raise
    except ValueError as error:
        raise InputError(what, f" must be numbers separated by commas, not {short_repr(values)}") from error
    if not listed:
        raise InputError(what, " needs at least one value")
    return list(dict.fromkeys(listed))


def check_portable(things: object, execution: ExecutionOptions) -> None:
    """Refuse a user's code that worker processes could not import."""
    try:
        if execution.get("workers") != 1 and execution.get("scheduler") is None:
            pickle.dumps(things)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            "worker processes need your own functions and classes at a module's top level; or use workers=1"
        ) from error


def source_digest(plugins: Iterable[object]) -> str | None:
    """A checksum of the files that hold a user's classes, so that a study does not reuse the cells of older code."""
    texts = []
    for plugin in plugins:
        with suppress(OSError, TypeError):
            if inspect.isclass(plugin) or inspect.isfunction(plugin):
                texts.append(inspect.getsource(inspect.getmodule(plugin) or plugin))
                continue
        texts.append(secrets.token_hex())  # An object, or code with no file, may have changed at any time.
    return key_for(texts) if texts else None


def state_digest(thing: object) -> str:
    """A checksum of all that an object holds. One that cannot be read may have changed at any time."""
    try:
        return hashlib.sha256(pickle.dumps(vars(thing))).hexdigest()
    except (pickle.PicklingError, AttributeError, TypeError):
        return secrets.token_hex()


def counts(values: object, what: Words, low: int, high: int) -> list[int]:
    """An axis of whole numbers."""
    return several(
        values, what, lambda value: require_int(int(value) if isinstance(value, str) else value, what, low, high)
    )


def key_for(value: object) -> str:
    """A short name for anything that JSON can spell."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def run_study(
    kind: str,
    settings: Cell,
    cells: Sequence[Cell],
    work: Callable[[Cell], Cell],
    execution: ExecutionOptions,
    progress: Progress,
    command: str | None,
    judge: Callable[[Sequence[Cell]], Sequence[Cell]] = tuple,
    more: Callable[[Sequence[Cell]], Sequence[Cell]] = lambda rows: (),
) -> Study:
    """Run the cells that the folder lacks.

    `settings` is all else that their results depend on. `judge` may add columns that depend on several cells.
    `more` gives any further cells that the rows so far call for.
    """
    out = execution.get("out")
    workers = execution.get("workers")
    if len(cells) > MAX_STUDY_CELLS:
        raise TooLargeError(f"the study has {len(cells):,} cells, and the limit is {MAX_STUDY_CELLS:,}")
    workers = require_int(os.cpu_count() or 1 if workers is None else workers, Option("workers"), 1, 1024)
    identity = key_for([kind, settings, cells])
    folder = Path("studies", f"{kind}-{identity[:6]}") if out is None else Path(out)
    kept = folder / f"cells-{identity}"
    if not kept.is_dir():
        stored.check_new(folder, "is already in use, and not by a study with these settings")
    kept.mkdir(parents=True, exist_ok=True)
    with folders.locked(folder):
        results: dict[str, Cell] = {}
        rows: tuple[Cell, ...] = ()
        planned = list[Cell]()
        added = cells
        while added:
            planned += added
            _run_cells(added, work, results, stored.Results(kept), (workers, execution.get("scheduler")), progress)
            done = [results[key_for(cell)] for cell in planned]
            columns = dict.fromkeys(name for result in done for name in result if name != "error") | {"error": None}
            rows = tuple(judge([cell | columns | result for cell, result in zip(planned, done, strict=True)]))
            added = more(rows)
        if all(row["status"] == "failed" for row in rows):
            raise InputError(f"every cell failed. The first: {rows[0]['error']}")
        write_csv(folder / "results.csv", list(map(_flat, rows)))
        study = {"kind": kind, "settings": settings, "rows": rows} | stored.provenance(command)
        stored.Results(folder).save("study", study, version=2 if kind == "compare" else 1)
        write_study_page(folder / REPORT, study)
    return Study(folder, rows)


def _flat(row: Cell) -> Cell:
    """A row with one value in each column."""
    flat = {name: value for name, value in row.items() if name != "curve"}
    if "premises" in flat:
        flat["premises"] = "; ".join(f"{premise['name']}: {premise['status']}" for premise in row["premises"])
    return flat


def _run_cells(
    cells: Sequence[Cell],
    work: Callable[[Cell], Cell],
    results: dict[str, Cell],
    kept: stored.Results,
    pool: tuple[int, Any],
    progress: Progress,
) -> None:
    """Add each cell's result by its key, from those that are kept or else by running it."""
    keyed = {key_for(cell): cell for cell in cells}
    total = len(results) + len(cells)
    results |= {key: saved["result"] for key in keyed if (saved := kept.load("cell", key))}
    jobs = {key: partial(work, cell) for key, cell in keyed.items() if key not in results}
    with closing(run_jobs(jobs, *pool)) as finished:
        for key, result in finished:
            results[key] = result
            if result["status"] != "failed":
                kept.save("cell", {"result": result}, key)
            progress("cells", len(results), total)


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write rows that have the same keys."""
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([list(rows[0]), *(map(for_spreadsheet, row.values()) for row in rows)])
