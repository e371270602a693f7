"""The columns that certcb adds to a batch, and how a file that `predict` wrote is read back."""

import re
from dataclasses import replace

from certcb.data.sheet import Column, Sheet, key_of

ROW = "row"
CHANCE_OF = "propensity of "
"""Before an action's name, this names the column of its chance in every row."""
SQL_PREFIX = "certcb_"
"""The start of the columns that a plan's query adds on its way."""
UNIFORM_NAME = re.compile(r"(?i)u|uniform|rand|random|draw")
_LIKE_A_FORMULA = re.compile(r"'*\s*[=+@-]")


def escaped(cell: str) -> str:
    """A cell that a spreadsheet will not run as a formula, and that `as_written` gives back.

    >>> escaped("-10%"), escaped("'-10%"), escaped("-1.5")
    ("'-10%", "''-10%", '-1.5')
    """
    is_number = cell.removeprefix("-").replace(".", "", 1).isdecimal()
    return f"'{cell}" if _LIKE_A_FORMULA.match(cell) and not is_number else cell


def _unescaped(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _LIKE_A_FORMULA.match(cell) else cell


def was_drawn(sheet: Sheet) -> bool:
    """Whether it has the columns of a file from `predict`."""
    names = [column.name for column in sheet.columns]
    return {ROW, "action"} <= set(names) or any(name.startswith(CHANCE_OF) for name in names)


def as_written(sheet: Sheet) -> Sheet:
    """The values that went into a file from `predict`. Any other sheet is left as it is."""
    return replace(sheet, columns=list(map(_restored, sheet.columns))) if was_drawn(sheet) else sheet


def _restored(column: Column) -> Column:
    name = _unescaped(column.name)
    if column.numbers is not None or not any(cell.startswith("'") for cell in column.cells):
        return column if name == column.name else replace(column, name=name)
    return Column.of_cells(name, list(map(_unescaped, column.cells)), column.codes)


def is_added(column: Column) -> bool:
    """Whether a log's column is one that `predict` or a plan's query wrote, beside the action and its propensity."""
    return key_of(column.name) == ROW or column.name.startswith((CHANCE_OF, SQL_PREFIX))
