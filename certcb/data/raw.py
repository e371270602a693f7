"""A sheet's columns as they are, for a class or a constraint that needs more than their features."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from certcb.data.encoder import category
from certcb.data.numerals import Numerals, number
from certcb.data.sheet import Column, key_of
from oracles.support.errors import InputError

_QUESTION = re.compile(r"(?P<column>.+?) (?P<sign><=|=) (?P<value>.+)", re.DOTALL)


class RawColumns:
    """Gives any column that is not `taken`, on some `rows` or on all. A copy has only those that were asked for."""

    def __init__(self, numerals: Numerals, taken: Collection[Column], rows: np.ndarray | None, keep_case: bool) -> None:
        self._numerals: Numerals | None = numerals
        self._taken = {column.name for column in taken}
        self._rows = slice(None) if rows is None else rows
        self._keep_case = keep_case
        self._read: dict[str, np.ndarray] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_numerals": None}

    def __call__(self, name: str) -> np.ndarray:
        """Each row's number, or else its text. For a question such as `age <= 40`, it is 1 where that holds, or 0."""
        if name not in self._read:
            if self._numerals is None:
                raise InputError(f"this copy of the table does not have the column {name!r}: read the table again")
            known = {key_of(column.name) for column in self._numerals.sheet.columns}
            question = None if key_of(name) in known else _QUESTION.fullmatch(name)
            values = self._column(self._numerals, question["column"] if question else name)
            self._read[name] = self._answers(values, question) if question else values
        return self._read[name]

    def _column(self, numerals: Numerals, name: str) -> np.ndarray:
        column = numerals.sheet.require_sound(numerals.sheet.column(name))
        if column.name in self._taken:
            raise InputError(f"{column.name!r} is not known when the action is chosen, so a class cannot read it")
        values = numerals.read(column)
        if values is None:
            usual: dict[str, str] = {"": ""}
            spelled = [usual.setdefault(category(cell, self._keep_case), cell) for cell in column.cells]
            values = np.array(spelled, dtype=object)
        return values[column.codes[self._rows]]

    def _answers(self, values: np.ndarray, question: re.Match[str]) -> np.ndarray:
        limit = number(question["value"])
        if values.dtype == float and limit is not None:
            return (values <= limit if question["sign"] == "<=" else values == limit).astype(float)
        if values.dtype == float or question["sign"] == "<=":
            raise InputError(f"{question[0]!r} compares text with a number")
        wanted = category(question["value"], self._keep_case)
        return np.array([category(value, self._keep_case) == wanted for value in values], dtype=float)
