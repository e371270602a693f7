"""Outcomes that are words, or that are missing."""

from collections import Counter
from dataclasses import replace

import numpy as np
from scipy.stats import chi2_contingency

from certcb.data.encoder import category
from certcb.data.numerals import MISSING, Numerals, number
from certcb.data.sheet import Column, Sheet, cell_text
from oracles.support.arrays import Bits, Floats
from oracles.support.errors import InputError, Option, unknown_name_error

_MOST_WORDS = 6


def _empty(column: Column) -> Bits:
    return np.array([cell.casefold() in MISSING for cell in column.cells])


def as_successes(column: Column, success: object, reward: bool, sheet: Sheet) -> Column:
    """The column as 1 for the good outcome and 0 for any other, or the other way round if it holds costs."""
    wanted = cell_text(success)
    good = [cell.casefold() == wanted.casefold() or _same_number(cell, wanted) for cell in column.cells]
    if not any(good):
        error = unknown_name_error("value", wanted, column.cells[:20])
        raise InputError(f"{sheet.name}, column {column.name!r}, for ", Option("success"), f": {error}")
    cells = [
        "" if empty and not won else str(int(won == reward)) for won, empty in zip(good, _empty(column), strict=True)
    ]
    return replace(column, stored=cells, typed=True)


def _same_number(cell: str, wanted: str) -> bool:
    return number(wanted) is not None and number(cell) == number(wanted)


def with_outcomes(sheet: Sheet, outcome: Column, action: Column) -> tuple[Sheet, Floats]:
    """The rows that have an outcome. Each also gets its arm's share of such rows, over that of all the arms."""
    kept = ~_empty(outcome)[outcome.codes]
    if kept.all() or not kept.any():
        return sheet, np.ones(len(kept))
    arms = np.array([cell.casefold() for cell in action.cells], dtype=object)[action.codes]
    total = Counter(arms.tolist())
    lost = Counter(arms[~kept].tolist())
    names = sorted(filter(None, total))
    counts = ", ".join(f"{name} {lost[name]:,} of {total[name]:,}" for name in names[:12])
    notes = [*sheet.notes, f"{(~kept).sum():,} rows have no outcome, and are left out: {counts}."]
    table = np.array([[lost[name], total[name] - lost[name]] for name in names])
    if len(names) > 1 and table.sum(axis=0).all() and chi2_contingency(table).pvalue < 0.05:
        notes.append(
            "Warning: the arms lose different shares of their rows. If those who were lost differ from those who "
            "stayed, every figure is biased, and no interval allows for that."
        )
    stayed = np.array([1 - lost[name] / total[name] for name in arms[kept]])
    return replace(sheet.of_rows(kept.nonzero()[0]), notes=notes), stayed / kept[arms != ""].mean()


def require_numbers(column: Column, numerals: Numerals) -> None:
    """Refuse outcomes that are words or missing, and name the option that mends them."""
    sheet = numerals.sheet
    if column.numbers is None and numerals.read(sheet.require_single(column)) is None:
        words = sorted({category(cell): cell for cell in column.cells if category(cell)}.values())
        if len(words) <= _MOST_WORDS and all(number(word) is None for word in words):
            choices = tuple((" or " if place else "", Option("success", word)) for place, word in enumerate(words))
            raise sheet.error(
                column, ~_empty(column), ("is not a number. Say which outcome is the good one: ", choices)
            )
    elif (values := numerals.read(column)) is not None and np.isnan(values).any():
        problem = "is not a number, and each row needs its outcome. To leave such rows out, give "
        raise sheet.error(column, np.isnan(values), (problem, Option("drop_missing", True)))
