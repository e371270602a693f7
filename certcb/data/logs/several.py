"""Several logs of one experiment: which of them count, and all of them as one."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from certcb.data.drawn import ROW
from certcb.data.logs.actions import Played
from certcb.data.logs.batches import Batches
from certcb.data.logs.repeats import repeated_rows
from certcb.data.logs.rows import LoggedRows, PendingError, read_rows
from certcb.data.numerals import Numerals
from certcb.data.sheet import Column, Sheet, key_of
from certcb.data.table import check_actions
from certcb.support.options import LogOptions
from oracles.classes.policy_class import PolicyClass
from oracles.support.arrays import Ints
from oracles.support.errors import InputError
from proofs.transcript import Transcript

_Table = TypeVar("_Table", bound=np.ndarray)


def listed(log: Any) -> list[Any]:
    """A list of dicts is one log, and any other list has several."""
    if log is None:
        return []
    several = isinstance(log, list | tuple) and all(
        isinstance(each, str | os.PathLike | list) or hasattr(each, "iloc") for each in log
    )
    return list(log) if several else [log]


def read_each(
    sources: Sequence[Any],
    options: LogOptions,
    needed: Sequence[str],
    policy_class: PolicyClass | None,
    among_others: bool = False,
) -> tuple[list[LoggedRows | Transcript], list[str]]:
    """The logs, and notes on what is left out: a log whose outcomes are pending, and rows that were given twice.

    A log need not have all the actions if there are several, or if its own are `among_others` that a plan names.
    """
    reading = cast(LogOptions, {**options, "among_others": among_others or len(sources) > 1})
    logs: list[LoggedRows | Transcript] = []
    notes = []
    pending = []
    for at, source in enumerate(sources, 1):
        try:
            log = read_rows(source, reading, needed, policy_class)
        except PendingError as error:
            pending.append(error)
            name = Path(source).name if isinstance(source, str | os.PathLike) else f"log {at}"
            notes.append(f"{name} has no outcomes, so they are taken to be pending, and it is left out.")
            continue
        if isinstance(log, Transcript):
            if any(isinstance(each, Transcript) and each.path.samefile(log.path) for each in logs):
                notes.append(f"{log.path} is given twice, and counts once.")
                continue
        elif len(sources) > 1 and not isinstance(source, str | os.PathLike):
            log.numerals.sheet.name = f"log {at}"
        logs.append(log)
    if pending and not logs:
        raise pending[0]
    return _counted_once(logs, notes), notes


def _counted_once(logs: list[LoggedRows | Transcript], notes: list[str]) -> list[LoggedRows | Transcript]:
    tables = [each for each in logs if isinstance(each, LoggedRows)]
    is_numbered = any(key_of(column.name) == ROW for each in tables for column in each.taken)
    if len(tables) < 2 and not is_numbered:
        return logs
    repeats = dict(zip(tables, repeated_rows(tables), strict=True))
    kept: list[LoggedRows | Transcript] = []
    for log in logs:
        if isinstance(log, Transcript) or not repeats[log].any():
            kept.append(log)
            continue
        notes.append(f"{log.numerals.sheet.name}: {repeats[log].sum():,} rows are given twice, and count once.")
        if not repeats[log].all():
            kept.append(log.of_rows((~repeats[log]).nonzero()[0]))
    return kept


def joined(logs: Sequence[LoggedRows | Transcript]) -> LoggedRows | Transcript:
    """One log, in which each is a batch, or each of its own batches is."""
    if len(logs) == 1:
        return logs[0]
    tables = [each for each in logs if isinstance(each, LoggedRows) and not each.sparse]
    if len(tables) < len(logs):
        raise InputError("only tables can be given as several batches: give a transcript or a Vowpal Wabbit log alone")
    if len({each.reward for each in tables}) > 1:
        raise InputError("some logs have costs and others rewards: give them all one way")
    actions = tuple({key_of(name): name for each in reversed(tables) for name in each.moves.actions}.values())
    check_actions(tables[0].numerals.sheet.name, actions, 1)
    keys = list(map(key_of, actions))
    places = [np.array([keys.index(key_of(name)) for name in each.moves.actions]) for each in tables]
    played = np.concatenate([place[each.moves.played] for place, each in zip(places, tables, strict=True)])
    chances = [found for each in tables if (found := each.chances()) is not None]
    sheet = _joined_sheet(tables)
    taken = dict.fromkeys(key_of(column.name) for each in tables for column in each.taken)
    by_key = {key_of(column.name): column for column in sheet.columns}
    return LoggedRows(
        format=tables[0].format,
        numerals=Numerals(sheet, tables[0].numerals.decimal),
        taken=[by_key[key] for key in taken],
        reward=tables[0].reward,
        moves=Played(actions, played, {}),
        propensities=np.concatenate([each.propensities for each in tables]),
        stated=by_action(chances, places, len(actions)) if len(chances) == len(tables) else None,
        possible=by_action([each.had_a_chance() for each in tables], places, len(actions)),
        batches=_batches(tables),
    )


def by_action(tables: Sequence[_Table], places: Sequence[Ints], actions: int) -> _Table:
    """Each log's rows × actions, one under another. An action that a log does not know gets 0 there."""
    wide: Any = [np.zeros((len(table), actions), dtype=table.dtype) for table in tables]
    for whole, table, place in zip(wide, tables, places, strict=True):
        whole[:, place] = table
    return np.vstack(wide)  # type: ignore[return-value]


def _batches(tables: Sequence[LoggedRows]) -> Batches:
    """Batches of one name in several files are one batch."""
    places = dict[object, int]()
    names = []
    index = []
    for log in tables:
        own = log.batches or Batches((log.numerals.sheet.name,), np.zeros(len(log.propensities), dtype=np.int64))
        keys = own.names if log.batches else [id(log)]
        names += [name for key, name in zip(keys, own.names, strict=True) if key not in places]
        index.append(np.array([places.setdefault(key, len(places)) for key in keys])[own.places])
    return Batches(tuple(names), np.concatenate(index))


def _joined_sheet(tables: Sequence[LoggedRows]) -> Sheet:
    """A column that a log lacks is empty there."""
    sheets = [each.numerals.sheet for each in tables]
    own = [{key_of(column.name): column for column in sheet.columns} for sheet in sheets]
    names = {key: column.name for columns in reversed(own) for key, column in columns.items()}
    columns = [_joined_column(name, [each.get(key) for each in own], tables) for key, name in names.items()]
    files = np.repeat(np.array([sheet.name for sheet in sheets], dtype=object), [len(each.lines) for each in sheets])
    notes = list(dict.fromkeys(note for sheet in sheets for note in sheet.notes))
    name = f"{sheets[0].name} and {len(sheets) - 1:,} more" if len(sheets) > 2 else " and ".join(s.name for s in sheets)
    return Sheet(
        name, columns, np.concatenate([each.lines for each in sheets]), sheets[0].unit, notes=notes, files=files
    )


def _joined_column(name: str, parts: Sequence[Column | None], tables: Sequence[LoggedRows]) -> Column:
    cells: list[str] = []
    codes = []
    respelled = False
    for part, log in zip(parts, tables, strict=True):
        codes.append(len(cells) + (part.codes.astype(np.int64) if part else np.zeros(len(log.propensities), np.int64)))
        own = log.numerals.portable(part) if part else [""]
        respelled |= part is not None and own is not part.cells
        cells += own
    present = [part for part in parts if part]
    column = Column.of_cells(name, cells, np.concatenate(codes), respelled or all(part.typed for part in present))
    flaw = next((part.flaw for part in present if part.flaw), None)
    return replace(column, categorical=present[0].categorical, order=present[0].order, flaw=flaw)
