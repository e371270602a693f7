"""xlsx workbooks."""

import re
import warnings
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice, repeat
from typing import IO, Any

from certcb.data.formats.files import MAX_BYTES
from certcb.data.formats.grid import NumberedRow, named, read_grid
from certcb.data.sheet import Sheet
from oracles.support.errors import InputError, Option, TooLargeError, malformed, unknown_name_error

_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, SyntaxError)
_UNSAVED = "#formula with no saved value"
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell [^>]*?ref=\"([A-Z]+\d+:[A-Z]+\d+)\"")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")


def read_workbook(name: str, file: IO[bytes], wanted: Sequence[str], options: Mapping[str, Any]) -> Sheet:
    """The sheet that was chosen, or the only one that has data, or the only one with the `wanted` columns."""
    with malformed(f"{name} is a zip file, but not a readable xlsx workbook", *_DAMAGE):
        if sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()) > MAX_BYTES:
            raise TooLargeError(f"{name} unpacks to more than {MAX_BYTES >> 30} GiB, which is the limit")
        with warnings.catch_warnings(action="ignore"):
            page, notes = _chosen(name, file, options.get("sheet"), wanted)
            sheet = read_grid(name, _rows(file, page) if page else (), wanted, "row", options)
            sheet.notes += notes
    flaw = "it has formulas with no saved value. Open the workbook in a spreadsheet, and save it again"
    sheet.columns = [replace(each, flaw=flaw) if _UNSAVED in each.cells else each for each in sheet.columns]
    return sheet


def _pages(file: IO[bytes], values: bool) -> dict[str, Any]:
    import openpyxl

    pages = openpyxl.load_workbook(file, read_only=True, data_only=values).worksheets
    for page in pages:
        page.reset_dimensions()  # Some writers state a wrong size, which would cut rows off.
    return {page.title: page for page in pages}


def _chosen(name: str, file: IO[bytes], chosen: str | None, wanted: Sequence[str]) -> tuple[Any, list[str]]:
    pages = {
        title: page
        for title, page in _pages(file, values=True).items()
        if (chosen or page.sheet_state == "visible") and any(c is not None for c in chain.from_iterable(page.values))
    }
    if chosen is not None and chosen not in pages:
        raise InputError(f"{name}: {unknown_name_error('sheet', chosen, pages)}")
    if chosen is not None or len(pages) < 2:
        return pages[chosen] if chosen is not None else next(iter(pages.values()), None), []
    fitting = [title for title, page in pages.items() if _has_header(page, wanted)]
    if len(fitting) != 1:
        raise InputError(f"{name} has several sheets with data ({', '.join(pages)}): choose one with ", Option("sheet"))
    return pages[fitting[0]], [f"{name}: only the sheet {fitting[0]!r} is read, since no other has the named columns."]


def _has_header(page: Any, wanted: Sequence[str]) -> bool:
    return any(named(row, wanted) == named(wanted, wanted) for row in islice(page.values, 30))


def _markup(page: Any) -> tuple[set[str], bool]:
    """A page's merged ranges, and whether it has formulas. A read-only workbook tells neither."""
    merged = set[str]()
    formulas = False
    tail = b""
    with page._get_source() as source:
        while block := source.read(2**20):
            merged.update(map(bytes.decode, _MERGED.findall(text := tail + block)))
            formulas = formulas or bool(_FORMULA.search(text))
            tail = text[-200:]
    return merged, formulas


def _rows(file: IO[bytes], page: Any) -> Iterator[NumberedRow]:
    from openpyxl.utils import range_boundaries

    merged, formulas = _markup(page)
    starting = defaultdict(list)
    spreading = list[tuple[int, int, int, Any]]()
    for left, top, right, bottom in map(range_boundaries, merged):
        starting[top].append((left - 1, right, bottom))
    written = _pages(file, values=False)[page.title].values if formulas else repeat(())
    for number, (row, sources) in enumerate(zip(page.rows, written, strict=False), 1):
        cells = [cell.value for cell in row]
        for at, source in enumerate(sources):
            # A formula that gave the empty text is saved with the type of text.
            if source is not None and cells[at] is None and row[at].data_type == "n":
                cells[at] = _UNSAVED
        alone = sum(cell is not None for cell in cells) < 2
        for left, right, bottom in starting[number]:
            if left < len(cells) and not (alone and right > left + 1):  # That would be a title.
                spreading.append((left, right, bottom, cells[left]))
        spreading = [(left, right, bottom, value) for left, right, bottom, value in spreading if bottom >= number]
        if any(cell is not None for cell in cells):
            for left, right, _, value in spreading:
                cells += [None] * (right - len(cells))
                cells[left:right] = [value] * (right - left)
        while cells and cells[-1] is None:
            cells.pop()
        yield number, cells
