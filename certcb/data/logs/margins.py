"""The rows that a spreadsheet's user adds around a log: units under the header, and totals at the foot."""

import re
from dataclasses import replace

import numpy as np

from certcb.data.numerals import number
from certcb.data.sheet import Column, Sheet

_TOTAL = re.compile(r"(?i)(grand |sub)?totals?:?|sums?|means?|averages?|avg|count|all")
_MOST_TOTALS = 3
_SAMPLE = 200


def without_margins(sheet: Sheet, action: Column, outcome: Column) -> Sheet:
    """The sheet without such rows, and with a note for each. None of them has an action that another row has."""
    count = len(sheet.lines)
    if count <= 2 * _MOST_TOTALS:
        return sheet
    found = dict[int, str]()
    if _names_no_action(action, 0) and _has_units(sheet, outcome):
        found[0] = "units"
    for row in range(count - 1, count - 1 - _MOST_TOTALS, -1):
        if not (_names_no_action(action, row) and _has_totals(sheet, outcome, row)):
            break
        found[row] = "totals"
    if not found:
        return sheet
    notes = [
        f"{sheet.name}, {sheet.unit} {sheet.lines[row]}: this looks like a row of {what}, and is left out."
        for row, what in found.items()
    ]
    return replace(sheet.of_rows(np.delete(np.arange(count), list(found))), notes=[*sheet.notes, *notes])


def _cell(column: Column, row: int) -> str:
    return column.of_rows(np.array([row])).cells[0]


def _names_no_action(action: Column, row: int) -> bool:
    return not _cell(action, row) or action.counts()[action.codes[row]] == 1


def _is_number(cell: str) -> bool:
    return number(cell) is not None or number(cell, ",") is not None


def _has_units(sheet: Sheet, outcome: Column) -> bool:
    """The first row has no number where the next ones have, and has words or a dash in some such column."""
    below = np.arange(1, min(len(sheet.lines) - _MOST_TOTALS, _SAMPLE))
    numeric = [column for column in sheet.columns if all(map(_is_number, column.of_rows(below).cells))]
    first = {column: _cell(column, 0) for column in numeric}
    has_words = any(first.values())
    has_numbers = any(_is_number(cell) and any(map(str.isdigit, cell)) for cell in first.values())
    return has_words and not has_numbers and (outcome in numeric or len(numeric) > 1)


def _has_totals(sheet: Sheet, outcome: Column, row: int) -> bool:
    """A cell says so, and is the only one of its kind, or else the outcome is the sum of those above it."""
    for column in sheet.columns:
        if _TOTAL.fullmatch(_cell(column, row)) and column.counts()[column.codes[row]] == 1:
            return True
    values = np.array([number(cell) for cell in outcome.cells], dtype=float)[outcome.codes]
    return bool(np.count_nonzero(values[:row] > 0) > 1 and np.isclose(np.nansum(values[:row]), values[row]))
