"""Dates and times as seconds since 1970, in UTC if they have a zone."""

import math
import re
import warnings
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from oracles.support.arrays import Floats

ISO = "ISO8601"
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?( ?(Z|[+-]\d\d:?\d\d))?)?", re.ASCII)
_DATE_LIKE = re.compile(r"\w{1,9}[-/. ]\w{1,9}(, |[-/. ])\d")
_DAYS = (
    *(f"%Y{mark}%m{mark}%d" for mark in "/.-"),
    *(order.replace("/", mark) for mark in "/-" for order in ("%d/%m/%Y", "%m/%d/%Y")),
    *("%d.%m.%Y", "%d/%m/%y", "%m/%d/%y", "%d %b %Y", "%d-%b-%Y", "%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y"),
)
_TIMES = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_FORMATS = tuple(day + time for day in _DAYS for time in _TIMES)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def moment(cell: str, form: str) -> float | None:
    """The date in a cell whose day has this form, or the ISO form, with or without a time. None if it has neither.

    >>> moment("1970-01-02", ISO), moment("02/01/1970 0:01", "%d/%m/%Y"), moment("soon", ISO)
    (86400.0, 86460.0, None)
    """
    if _ISO.fullmatch(cell) or form == ISO:
        return _parsed(cell, ISO)
    day = re.sub(r" %[HI].*", "", form)
    tried = (_parsed(cell, each) for each in (form, *(day + time for time in _TIMES)))
    return next((each for each in tried if each is not None), None)


def _parsed(cell: str, form: str) -> float | None:
    if form == ISO and not _ISO.fullmatch(cell):
        return None
    try:
        found = datetime.fromisoformat(cell) if form == ISO else datetime.strptime(cell, form)
    except ValueError:
        return None
    return ((found if found.tzinfo else found.replace(tzinfo=UTC)) - _EPOCH).total_seconds()


def moments(cells: Sequence[str], form: str) -> Floats | None:
    """The same for many cells, with NaN for an empty one. None unless all are dates."""
    if form != ISO and len(cells) > 10_000:
        import pandas

        with warnings.catch_warnings(action="ignore"):
            found = pandas.to_datetime(pandas.Series(cells), format=form, errors="coerce")
        seconds = ((found - pandas.Timestamp(0)).dt.total_seconds()).to_numpy(dtype=float, na_value=math.nan)
        if np.isnan(seconds).sum() == cells.count(""):
            return seconds
    values = []
    for cell in cells:
        if (value := moment(cell, form) if cell else math.nan) is None:
            return None
        values.append(value)
    return np.array(values)


def forms_of(cell: str) -> list[str]:
    """The forms of date that a cell could have."""
    if _ISO.fullmatch(cell):
        return [ISO]
    return [form for form in _FORMATS if _parsed(cell, form) is not None] if _DATE_LIKE.match(cell) else []


def readings_of(cells: Sequence[str]) -> dict[str, Floats]:
    """Each different way to read all of some cells as dates, by its form. Any of them may be in the ISO form instead.

    >>> list(readings_of(["2024-01-31", "13/02/2024"])), list(readings_of(["01/02/2024"]))
    (['%d/%m/%Y'], ['%d/%m/%Y', '%m/%d/%Y'])
    """
    other = next((cell for cell in cells if cell and not _ISO.fullmatch(cell)), None)
    if other is None and not any(cells):
        return {}
    found = dict[str, Floats]()
    for form in [ISO] if other is None else forms_of(other):
        values = moments(cells, form)
        if values is not None and not any(np.array_equal(values, each, equal_nan=True) for each in found.values()):
            found[form] = values
    return found


def same_order(form: str, other: str) -> bool:
    """Whether two forms both have the day first, or both the month."""
    return form[:2] == other[:2]


def spelled(seconds: float) -> str:
    """A date in the ISO form, with its time if that is not midnight.

    >>> spelled(86400), spelled(90)
    ('1970-01-02', '1970-01-01 00:01:30')
    """
    return (_EPOCH + timedelta(seconds=seconds)).replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00")
