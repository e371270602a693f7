"""Weka's ARFF files, dense or sparse."""

import re
from collections.abc import Iterator
from dataclasses import replace

from certcb.data.formats.files import Text
from certcb.data.sheet import Sheet, gather
from oracles.support.errors import InputError

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.+)")
_VALUE = re.compile(rf"\s*((?:\d+\s+)?(?:{_QUOTED})|[^,\t]*?)\s*(?:[,\t]|$)")


def _lines(text: Text) -> Iterator[tuple[int, str]]:
    stripped = enumerate(map(str.strip, text.lines()), 1)
    return ((number, line) for number, line in stripped if line and not line.startswith("%"))


def is_arff(text: Text) -> bool:
    """Whether the first line that is not a comment names a relation."""
    return next(_lines(text), (0, ""))[1].lower().startswith("@relation")


def _values(line: str) -> list[str]:
    return [found[1] for found in _VALUE.finditer(line) if found.start() < len(line)]


def _unquoted(value: str) -> str:
    if re.fullmatch(_QUOTED, value):
        return re.sub(r"\\(.)", r"\1", value[1:-1])
    return "" if value == "?" else value


def read_arff(text: Text) -> Sheet:
    """A nominal attribute is read as categories, even where they are numbers, unless they are 0 and 1."""
    lines = _lines(text)
    names = list[str]()
    levels = list[list[str]]()
    for number, line in lines:
        if line.lower().startswith("@data"):
            break
        if (found := _ATTRIBUTE.fullmatch(line)) and not found[2].lower().startswith("relational"):
            names.append(_unquoted(found[1]))
            levels.append(list(map(_unquoted, _values(found[2].strip("{} ")))) if found[2].startswith("{") else [])
        elif not line.lower().startswith("@relation"):
            raise InputError(f"{text.name}, line {number}: this is not a plain @attribute, or @data")

    def cells(number: int, line: str) -> list[str]:
        if not line.startswith("{"):
            if len(row := list(map(_unquoted, _values(line)))) != len(names):
                raise InputError(f"{text.name}, line {number}: this row has {len(row)} values, not {len(names)}")
            return row
        row = [each[0] if each else "0" for each in levels]
        for pair in _values(line.strip("{} ")):
            if not (found := re.fullmatch(r"(\d{1,9})\s+(.+)", pair)) or int(found[1]) >= len(row):
                raise InputError(f"{text.name}, line {number}: {pair!r} is not an attribute's number and a value")
            row[int(found[1])] = _unquoted(found[2])
        return row

    sheet = gather(text.name, names, ((number, cells(number, line)) for number, line in lines))
    nominal = [bool(set(each) - {"0", "1"}) for each in levels]
    sheet.columns = [replace(column, categorical=each) for column, each in zip(sheet.columns, nominal, strict=False)]
    return sheet
