"""Rows that were given twice, as when a batch's file is also part of a joined one."""

from collections.abc import Sequence

import numpy as np

from certcb.data.drawn import ROW
from certcb.data.logs.rows import LoggedRows
from certcb.data.sheet import Column, key_of
from oracles.support.arrays import Bits, Ints

_START = 16
"""How many rows are looked for at first."""
_LEAST_SURPRISE = 64
"""The bits that a repeated stretch must hold, so that chance cannot explain it."""


def repeated_rows(logs: Sequence[LoggedRows]) -> list[Bits]:
    """For each log, its rows that an earlier log or an earlier batch in the same file has too."""
    keys = _row_keys(logs)
    surprise = -np.log2(np.bincount(every := np.concatenate(keys)).clip(1) / len(every))
    repeated = [np.zeros(len(each), dtype=bool) for each in keys]
    pieces = [(at, piece) for at, log in enumerate(logs) for piece in _pieces(log)]
    for count, (at, piece) in enumerate(pieces):
        later = keys[at][piece]
        for other, earlier in pieces[:count]:
            shared = _shared(keys[other][earlier], later)
            if surprise[later[shared]].sum() >= _LEAST_SURPRISE:
                repeated[at][piece][shared] = True
    return repeated


def _pieces(log: LoggedRows) -> list[slice]:
    """The files that one was joined from, where `predict` numbered their rows."""
    count = len(log.propensities)
    column = next((each for each in log.taken if key_of(each.name) == ROW), None)
    numbers = log.numerals.read(column) if column else None
    starts = [] if column is None or numbers is None else (np.diff(numbers[column.codes]) < 0).nonzero()[0] + 1
    if len(starts) * _START > count:  # It has been sorted by something else.
        starts = []
    return [slice(start, end) for start, end in zip([0, *starts], [*starts, count], strict=True)]


def _shared(earlier: Ints, later: Ints) -> slice:
    """The later rows that are the earlier ones in another order, or that run along with them to the end of either."""
    if len(earlier) == len(later) and np.array_equal(np.sort(earlier), np.sort(later)):
        return slice(None)
    for first, second in ((earlier, later), (later, earlier)):
        for start in (first == second[0]).nonzero()[0].tolist():
            length = min(len(first) - start, len(second))
            opens_alike = length >= _START and (first[start : start + _START] == second[:_START]).all()
            if opens_alike and (first[start : start + length] == second[:length]).all():
                return slice(length) if second is later else slice(start, start + length)
    return slice(0)


def _row_keys(logs: Sequence[LoggedRows]) -> list[Ints]:
    """A number for each row, which is the same for rows that agree in all the columns that every log has."""
    named = [{key_of(column.name): column for column in log.numerals.sheet.columns} for log in logs]
    keys = np.zeros(sum(len(log.propensities) for log in logs), dtype=np.int64)
    for name in set(named[0]).intersection(*named):
        cells = _cell_keys([each[name] for each in named], logs)
        keys = np.unique(keys * (cells.max() + 1) + cells, return_inverse=True)[1]
    return np.split(keys, np.cumsum([len(log.propensities) for log in logs])[:-1])


def _cell_keys(columns: Sequence[Column], logs: Sequence[LoggedRows]) -> Ints:
    """Numbers are compared to a few digits, since a spreadsheet may have rounded them."""
    parts = []
    for column, log in zip(columns, logs, strict=True):
        numbers = log.numerals.plain(column)
        parts.append(np.array(column.cells) if numbers is None else numbers.astype(np.float32))
    if len({part.dtype.kind for part in parts}) > 1:
        parts = [np.array(column.cells) for column in columns]
    places = np.unique(np.concatenate(parts), return_inverse=True)[1]
    starts = np.cumsum([0, *map(len, parts)])
    return np.concatenate([places[start + each.codes] for start, each in zip(starts, columns, strict=False)])
