"""What a column holds: an identifier, numbers, dates or categories."""

import re
from typing import NamedTuple

import numpy as np

from certcb.data import dates
from certcb.data.encoder import category
from certcb.data.numerals import Numerals, number
from certcb.data.sheet import Column
from oracles.support.arrays import Floats
from oracles.support.errors import Option

MAX_CATEGORIES = 32
_UNIQUE_NAME = re.compile(r"(?i:(.*[ _.-])?(id|index|uuid|key|row|timestamp)|no\.?|#|unnamed: \d+)|.*[a-z](Id|ID)")
_ID_NAME = re.compile(
    r"(?i:(.*[ _.-])?(id|uuid|guid)|id[ _.-].*|(row|case|obs|record|serial|seq)[ _.-]?(names?|num|number|no|nr|id)|"
    r"(user|person|patient|subject|subj|customer|respondent|household|hh|p)_?(id|no|nr)|"
    r"subject|subj|patient|participant|respondent|obs|idx|seqn|\.\.\.1)|.*[a-z](Id|ID)"
)
_CODE_NAME = re.compile(r"(?i)(.*[ _.-])?(zip|postal|post(?=[ _.-]?code)|plz|fips)[ _.-]?(code|5)?")
_FEW_LEVELS = 10


class Kind(NamedTuple):
    """`values` has a number for each of the column's cells, or is None for categories.

    `reading` is how a cell becomes its number, as in `Feature`. `texts` marks the cells that are words among numbers.
    """

    values: Floats | None = None
    reading: str = "."
    texts: np.ndarray | None = None


def why_set_aside(column: Column, numerals: Numerals, first_release: bool) -> str | None:
    """Why a column should give no feature unless it is asked for."""
    if column.flaw and not first_release:
        return column.flaw
    named = _UNIQUE_NAME.fullmatch(column.name) or _ID_NAME.fullmatch(column.name)
    if column.numbers is not None and not named and column is not numerals.sheet.columns[0]:
        return None
    rows, distinct = column.filled
    unique = distinct > 2 and (distinct == rows if rows <= 20 else 2 * distinct > rows and distinct > 20)
    if unique and _UNIQUE_NAME.fullmatch(column.name):
        return "it looks like an ID"
    if not first_release and (reason := _identifier(column, numerals, unique, distinct)):
        return reason
    sample = column.sample()
    if not unique or rows < 8 or column.numbers is not None or numerals.fits(sample):
        return None
    if not first_release and any(map(dates.forms_of, sample.cells[:3])):
        return None
    unreadable = sample.counts()[numerals.unreadable(sample)].sum()
    return "it looks like an ID or free text" if 2 * unreadable > sample.filled[0] else None


def _identifier(column: Column, numerals: Numerals, unique: bool, distinct: int) -> str | None:
    named = _ID_NAME.fullmatch(column.name)
    sheet = numerals.sheet
    if named and (unique or distinct > _FEW_LEVELS):
        return "it looks like an ID"
    if named and distinct > 2 and np.count_nonzero(np.diff(column.codes.astype(int))) == distinct - 1:
        return "it looks like an ID, with each one's rows together"
    # A lone column that counts the rows may be what the table is about.
    if unique and column is sheet.columns[0] and len(sheet.lines) > 20 and len(sheet.columns) > 2:
        values = numerals.read(column) if numerals.fits(column.sample()) else None
        rising = None if values is None else values[column.codes]
        if rising is not None and rising[0] in (0, 1) and (np.diff(rising) == 1).all():
            return "it numbers the rows"
    return None


def kind_of(column: Column, numerals: Numerals, first_release: bool) -> Kind:
    """How to read a column. Stray text among numbers is an error. It adds to the sheet's notes."""
    if first_release:
        return Kind(numerals.read(column))
    if column.categorical or _is_code(column, numerals):
        return Kind()
    values = numerals.read(column)
    if values is None:
        return _dates(column, numerals) or _mixed(column, numerals)
    if numerals.mark(column) == "," and numerals.commas_are_lists(column):
        numerals.sheet.notes.append(
            f"{column.name!r} has commas where other columns have points, so it is read as categories."
        )
        return Kind()
    if column.numbers is None and any(cell.casefold() == "none" for cell in column.cells):
        return _mixed(column, numerals)
    return Kind(values, numerals.mark(column))


def _is_code(column: Column, numerals: Numerals) -> bool:
    """Digits that name things, whose order means nothing."""
    if column.numbers is not None and not _CODE_NAME.fullmatch(column.name):
        return False
    if not all(cell.isdigit() or not category(cell) for cell in column.sample().cells):
        return False
    zeros = column.numbers is None and any(len(cell) > 1 and cell[0] == "0" and cell.isdigit() for cell in column.cells)
    named = (_CODE_NAME.fullmatch(column.name) or _ID_NAME.fullmatch(column.name)) and column.filled[1] > 2
    if zeros or (named and column.filled[1] <= (np.inf if _CODE_NAME.fullmatch(column.name) else _FEW_LEVELS)):
        why = "some have leading zeros" if zeros else "of its name. If they are amounts or ranks, rename it"
        numerals.sheet.notes.append(f"The digits in {column.name!r} are read as categories, because {why}.")
        return True
    return False


def _dates(column: Column, numerals: Numerals) -> Kind | None:
    if not dates.forms_of(next((cell for cell in column.cells if category(cell)), "")):
        return None
    cells = [cell if category(cell) else "" for cell in column.cells]
    readings = [Kind(values, form) for form, values in dates.readings_of(cells).items()]
    if len(readings) < 2:
        return readings[0] if readings else None
    every = np.array([bool(cell) for cell in cells])
    problem = "could have its day or its month first, so the column is read as categories. Write dates as 2024-01-31"
    numerals.sheet.notes.append(f"{numerals.sheet.error(column, every, problem)}.")
    return Kind()


def _mixed(column: Column, numerals: Numerals) -> Kind:
    sheet = numerals.sheet
    mark = numerals.likeliest_mark(column)
    values = np.array([number(cell, mark) for cell in column.cells], dtype=float)
    texts = np.isnan(values) & [bool(category(cell)) for cell in column.cells]
    numeric = ~np.isnan(values) & [any(map(str.isdigit, cell)) for cell in column.cells]
    counts = column.counts()
    if numeric.sum() <= 5:
        return Kind()
    stray = texts & [any(map(str.isdigit, cell)) for cell in column.cells]
    if stray.any() and 5 * counts[texts].sum() <= counts[texts | numeric].sum():
        options = Option("missing"), ", or give the column to ", Option("categorical"), " or ", Option("ignore")
        raise sheet.error(column, stray, ("is not a number, as most of its column is: mend it, name it in ", options))
    if texts.sum() > min(MAX_CATEGORIES, numeric.sum()):
        return Kind()
    problem = "is text among numbers, so the column has thresholds, and a feature for each such text"
    sheet.notes.append(f"{sheet.error(column, texts, problem)}.")
    return Kind(values, f"{mark} or text", texts)
