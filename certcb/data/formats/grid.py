"""How to find the header in any grid of cells."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

from certcb.data.numerals import number
from certcb.data.sheet import HEADLESS_NOTE, Sheet, cell_text, gather, key_of
from oracles.support.errors import InputError

NumberedRow = tuple[int, Sequence[Any]]
LOOKAHEAD = 60


class Head(NamedTuple):
    """The columns' names, how many of the first rows are not data, and what was assumed."""

    names: list[Any]
    skipped: int
    notes: list[str]


def named(cells: Sequence[Any], wanted: Sequence[str]) -> int:
    """How many of the wanted names a row has."""
    return len({key_of(cell_text(cell)) for cell in cells} & set(map(key_of, wanted)))


def _filled(cells: Sequence[Any]) -> int:
    return sum(bool(cell_text(cell)) for cell in cells)


def is_empty(cells: Sequence[Any]) -> bool:
    """Whether a row has nothing in it."""
    return not any(cell is not None and (type(cell) is not str or cell.strip()) for cell in cells)


def find_head(name: str, start: Sequence[NumberedRow], wanted: Sequence[str], unit: str, no_header: bool) -> Head:
    """The header among the first rows that are not empty. A title may stand above it."""
    if not start:
        raise InputError(f"{name}: the file is empty")
    if no_header:
        width = len(start[0][1]) if unit == "line" else max(len(cells) for _, cells in start)
        return Head([str(at + 1) for at in range(width)], 0, [])
    usual = sorted(_filled(cells) for _, cells in start)[len(start) // 2]
    wide = [at for at, (_, cells) in enumerate(start) if _filled(cells) >= min(usual - 1, max(2, 0.6 * usual))]
    fullest = [at for at in wide if _filled(start[at][1]) >= min(usual, 2)]
    # A header whose names are mostly blank has at least two, where a title has one.
    sparse = [at for at in range(wide[0]) if _filled(start[at][1]) >= 2 and len(start[at][1]) >= usual]
    at = max([*fullest, *wide, *sparse], key=lambda at: named(start[at][1], wanted))
    if at - 1 in sparse and _looks_like_data(start[at][1], [cells for _, cells in start[at + 1 :]]):
        at = max(at - 1, at, key=lambda at: named(start[at][1], wanted))
    below = [cells for _, cells in start[at + 1 :]]
    line, cells = start[at]
    names = list(cells)
    notes = [f"{name}: the header is on {unit} {line}, and what stands above it is left out."] if at else []
    if unit == "line" and len(below) > 1 and _has_row_names(len(names), below):
        names = ["rownames", *names]
    elif unit == "row":
        names += [None] * (max(map(len, below), default=0) - len(names))
    if _looks_like_data(names, below):
        notes.append(f"{name}: the header on {unit} {line} looks like the rows below it. {HEADLESS_NOTE}")
    return Head(names, at + 1, notes)


def _has_row_names(width: int, rows: Sequence[Sequence[Any]]) -> bool:
    """R writes a name before each row, and nothing above those."""
    longer = all(len(cells) == width + 1 for cells in rows) and any(cell_text(cells[-1]) for cells in rows)
    return longer and len({cells[0] for cells in rows}) == len(rows)


def _looks_like_data(names: Sequence[Any], rows: Sequence[Sequence[Any]]) -> bool:
    texts = list(map(cell_text, names))
    alike = 0
    if texts[:3] in (["0", "1", "2"], ["1", "2", "3"]):
        return False
    for at, text in enumerate(texts):
        cells = {cell_text(row[at]) for row in rows if at < len(row) and row != names}
        alike += bool(text) and (text in cells or all(number(cell) is not None for cell in {text, *cells}))
    return bool(rows) and 2 * alike > len(texts)


def read_grid(
    name: str, rows: Iterable[NumberedRow], wanted: Sequence[str], unit: str, options: Mapping[str, Any]
) -> Sheet:
    """The sheet in rows of cells. Empty rows are left out, but for the option `keep_empty`."""
    stream = iter(rows)
    no_header = bool(options.get("no_header"))
    start: list[NumberedRow] = []
    filled: list[NumberedRow] = []
    while len(filled) < LOOKAHEAD and (row := next(stream, None)):
        start.append(row)
        if not is_empty(row[1]):
            filled.append(row)
    header, skipped, notes = find_head(name, filled, wanted, unit, no_header)
    below = start[start.index(filled[skipped - 1]) + 1 if skipped else 0 :]

    def kept() -> Iterator[NumberedRow]:
        waiting: list[NumberedRow] = []
        for line, cells in chain(below, stream):
            if not is_empty(cells):
                yield from waiting
                waiting.clear()
                yield line, cells
            elif options.get("keep_empty") and cells and unit == "line" and len(cells) == len(header):
                yield line, cells
            elif options.get("keep_empty") and (len(header) == 1 or unit == "row"):
                waiting.append((line, [""] * len(header)))  # Blank lines at the end are not rows.

    def checked() -> Iterator[NumberedRow]:
        last_named = max(position for position, cell in enumerate(header) if cell_text(cell)) + 1
        for line, cells in kept():
            if len(cells) != len(header):
                if not is_empty(cells[len(header) :]) or (len(cells) < last_named and unit == "line"):
                    raise InputError(
                        f"{name}, {unit} {line}: this row has {len(cells)} cells, and the header has {len(header)}; "
                        "mend or delete it, and quote any cell that holds the delimiter"
                    )
                cells = [*cells, *[None if unit == "row" else ""] * len(header)][: len(header)]
            if cells == header and not no_header:
                notes.append(f"{name}, {unit} {line}: the header is repeated here, and is left out.")
            else:
                yield line, cells

    sheet = gather(name, [cell_text(cell) for cell in header], checked(), unit)
    sheet.notes += notes[:5]
    return sheet
