"""Boolean features with readable names, and how to work them out for one context or a whole sheet."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import groupby
from typing import Any, Literal, NamedTuple

import numpy as np

from certcb.data import dates
from certcb.data.formats.records import flattened
from certcb.data.numerals import MISSING, Numerals, number
from certcb.data.sheet import Column, cell_text, key_of
from oracles.support.arrays import Bits, to_strings
from oracles.support.coded import WIDE_FEATURES, Block, bits_of
from oracles.support.errors import InputError, short_repr

EXACT = "exact"
"""The reading of a category whose case matters."""


class Feature(NamedTuple):
    """A question about one column. `flag` and `at_most` read it as a number, and `equals` as a category.

    A number's `reading` is its decimal mark, with ` or text` if words may stand in its place, or a date's form.
    """

    name: str
    column: str
    kind: Literal["flag", "at_most", "no_number", "equals"]
    value: Any = None
    reading: str = "."

    @property
    def is_date(self) -> bool:
        """Whether it reads its column as dates."""
        return self.reading == dates.ISO or "%" in self.reading

    def holds(self, reading: Any) -> Any:
        """The answer for a reading, or for an array of them. NaN is neither above 0 nor at most anything."""
        if self.kind == "no_number":
            return np.isnan(reading)
        if self.kind == "flag":
            return reading > 0  # A count that was only ever 0 or 1 may later be 2.
        return reading <= self.value if self.kind == "at_most" else reading == self.value

    def read(self, cell: str, typed: bool) -> str | float | None:
        """A cell as a category or a number, or None if it cannot be one. A `typed` cell came as a number."""
        if self.kind == "equals":
            return category(cell, self.reading == EXACT)
        if self.is_date:
            return self._read_date(cell) if category(cell) else math.nan
        value = number(cell, "." if typed else self.reading[0])
        if value is None:
            return math.nan if self.reading.endswith("text") else number(cell)
        return value

    def _read_date(self, cell: str) -> float | None:
        if (seconds := dates.moment(cell, self.reading)) is not None:
            return seconds
        readings = list(dates.readings_of([cell]).values())
        return float(readings[0][0]) if len(readings) == 1 else None

    @property
    def wanted(self) -> str:
        """What its cells must be."""
        return "a date" if self.is_date else "a number"


def category(cell: str, keep_case: bool = False) -> str:
    """A cell with its case ignored, unless that is to be kept. Every way of writing "missing" is the empty one."""
    folded = cell.casefold()
    if folded in MISSING:
        return ""
    return cell if keep_case else folded


@dataclass(frozen=True)
class Encoder:
    """`columns` are all those of the sample, in order, and `questions` are the features.

    `missing` are the user's own ways of writing an empty cell.
    """

    columns: tuple[str, ...]
    questions: tuple[Feature, ...]
    missing: tuple[str, ...] = ()

    @property
    def features(self) -> tuple[str, ...]:
        """The features' names."""
        return tuple(feature.name for feature in self.questions)

    @property
    def asked_columns(self) -> tuple[str, ...]:
        """The columns that some feature asks about."""
        return tuple(dict.fromkeys(feature.column for feature in self.questions))

    def narrowed(self) -> "Encoder":
        """The same for a statistical test or an outcome model, which cannot take thousands of segments' features."""
        counts = Counter(feature.column for feature in self.questions if feature.kind == "equals")
        many = {column for column, count in counts.items() if count > WIDE_FEATURES}
        return replace(self, questions=tuple(each for each in self.questions if each.column not in many))

    def encode(self, context: Any) -> Bits:
        """The features of a dict, a DataFrame row, or a sequence in the order of `columns`.

        An unseen category matches no indicator, None and NaN count as empty, and extra keys are ignored.
        """
        cells = self._cells(context)
        return np.array([self._answer(each, self._cell(cells, each.column)) for each in self.questions], dtype=bool)

    def _cell(self, cells: dict[str, Any], column: str) -> Any:
        if column in cells:
            return cells[column]
        alike = [name for name in cells if key_of(name) == key_of(column) and name not in self.columns]
        if len(alike) != 1:
            raise InputError(f"the context has no {column!r}; give None if its value is unknown")
        return cells[alike[0]]

    def _reading(self, feature: Feature, value: Any) -> Any:
        cell = cell_text(value.to_timedelta64() if hasattr(value, "to_timedelta64") else value)
        if feature.kind == "equals" and cell != feature.value and feature.value in _narrower(value):
            cell = feature.value
        if cell in self.missing or (self.missing and not set(self.missing).isdisjoint(_narrower(value))):
            cell = ""
        if (reading := feature.read(cell, not isinstance(value, str))) is None:
            raise InputError(f"{feature.column!r} must be {feature.wanted}, not {short_repr(cell)}")
        return reading

    def _answer(self, feature: Feature, value: Any) -> bool:
        return feature.holds(self._reading(feature, value))

    def readings(self, context: Any) -> dict[str, float | str]:
        """Each column that has a feature, as the number or the category that is read in it. Empty ones are left out."""
        cells = self._cells(context)
        found = dict[str, float | str]()
        for feature in self._one_of_each_kind:
            reading = self._reading(feature, self._cell(cells, feature.column))
            if reading == reading and reading != "":
                found.setdefault(feature.column, reading)
        return found

    def dense(self, context: Any) -> list[float]:
        """The same as numbers of a fixed length: 0 for an empty cell, and an indicator for each known category."""
        found = self.readings(context)
        numbers = [found.get(each.column, 0.0) for each in self._one_of_each_kind if each.kind != "equals"]
        indicators = [found.get(each.column, "") == each.value for each in self.questions if each.kind == "equals"]
        values = numbers + indicators
        return [float(each) if not isinstance(each, str) and math.isfinite(each) else 0.0 for each in values]

    @cached_property
    def _one_of_each_kind(self) -> list[Feature]:
        """For each column, a feature that reads it as a number and one that reads it as a category, if it has them."""
        return list({(each.column, each.kind == "equals"): each for each in self.questions}.values())

    def encode_sheet(self, numerals: Numerals) -> Bits:
        """The features of every row of a sheet, in which the cells that are `missing` have been emptied."""
        readings: dict[Feature, np.ndarray] = {}
        asked = []
        for feature in self.questions:
            column = numerals.sheet.column(feature.column, besides=self.columns)
            if (way := feature._replace(name="", value=None)) not in readings:
                readings[way] = _read_column(feature, column, numerals)
            asked.append((feature, column, readings[way]))
        return answers_to(asked, len(numerals.sheet.lines))

    def bit_string(self, context: Any) -> str:
        """The same as `encode`, as text. It remembers what each column's values give, since a service asks often."""
        is_row = type(context) in (list, tuple, np.ndarray) and np.shape(context[:0]) == (0,)
        named = context
        if is_row and len(context) == len(self.columns):
            named = dict(zip(self.columns, context if type(context) is not np.ndarray else context.flat, strict=True))
        elif getattr(context, "ndim", None) == 1 and hasattr(context, "iloc"):
            named = dict(context.items())
        if type(named) is not dict:
            return to_strings(self.encode(context)[None])[0]
        try:
            return "".join([answers(named[column]) for column, answers in self._answers])
        except (KeyError, TypeError):
            return to_strings(self.encode(context)[None])[0]

    @cached_property
    def _answers(self) -> list[tuple[str, Callable[[Any], str]]]:
        """For each run of features from one column: the column, and a function from its value to their bits."""
        runs = [(column, tuple(run)) for column, run in groupby(self.questions, key=lambda feature: feature.column)]
        return [(column, lru_cache(maxsize=1024, typed=True)(partial(self._bits, run))) for column, run in runs]

    def _bits(self, features: tuple[Feature, ...], value: Any) -> str:
        if type(value) is float and not self.missing and all(map(_compares_numbers, features)):
            return "".join(["1" if value <= feature.value else "0" for feature in features])
        return "".join(["1" if self._answer(feature, value) else "0" for feature in features])

    def _cells(self, context: Any) -> dict[str, Any]:
        if hasattr(context, "iloc") and context.ndim == 2 and len(context) == 1:
            context = {name: series.iloc[0] for name, series in context.items()}
        elif hasattr(context, "_asdict"):
            context = self._fields(context._asdict())
        elif isinstance(context, np.void) and context.dtype.names:
            context = {name: context[name] for name in context.dtype.names}
        elif hasattr(context, "iloc") and context.ndim == 1:
            context = dict(context.items())
        if isinstance(context, Mapping):
            # A DataFrame's cell may hold an object, which the sample read as one category.
            whole = {key: str(value) for key, value in context.items() if isinstance(value, Mapping)}
            return whole | dict(flattened(context))
        cells = np.array(list(context) if isinstance(context, np.ndarray) and context.ndim else context, dtype=object)
        if cells.shape not in ((len(self.columns),), (1, len(self.columns))):
            raise InputError(
                f"a context must be a dict, a row, or {len(self.columns)} values in order, not {short_repr(context)}"
            )
        return dict(zip(self.columns, cells.ravel(), strict=True))

    def _fields(self, fields: dict[str, Any]) -> dict[str, Any]:
        """`itertuples` puts the index first, and calls a column by its place if its name is not an identifier."""
        first = 1 if next(iter(fields), None) == "Index" and len(fields) > len(self.columns) else 0
        placed = enumerate(self.columns, first)
        renamed = {column: fields[f"_{at}"] for at, column in placed if f"_{at}" in fields}
        return renamed | fields

    def to_json(self) -> dict[str, Any]:
        """The encoder as a saved learner or policy holds it. What is as usual is left out."""
        features = [{k: v for k, v in each._asdict().items() if (k, v) != ("reading", ".")} for each in self.questions]
        for feature in features:
            feature["value"] = str(value) if (value := feature["value"]) in (math.inf, -math.inf) else value
        missing = {"missing": self.missing} if self.missing else {}
        return {"columns": list(self.columns), "features": features, **missing}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Encoder":
        """The encoder that `to_json` wrote."""
        given = (Feature(**feature) for feature in data["features"])
        questions = tuple(each._replace(value=float(each.value)) if each.kind == "at_most" else each for each in given)
        return cls(tuple(data["columns"]), questions, tuple(data.get("missing", ())))


def answers_to(asked: Sequence[tuple[Feature, Column, np.ndarray]], rows: int) -> Bits:
    """Rows × features, from each feature, its column, and the reading of each of that column's cells."""
    blocks = []
    for (column, _), group in groupby(asked, key=lambda each: (each[1], id(each[2]))):
        features, _, (readings, *_) = zip(*group, strict=True)
        if readings.dtype == object:
            # Comparing texts is slow, and a column may have thousands of categories.
            places = {text: at for at, text in enumerate(readings.tolist())}
            codes = np.array([places[text] for text in readings.tolist()])
            table = np.array([places.get(feature.value, -1) for feature in features])[:, None] == codes
        else:
            table = np.array([feature.holds(readings) for feature in features], dtype=bool)
        blocks.append(Block(table, column.codes))
    return bits_of(blocks, rows)


def _narrower(value: Any) -> list[str]:
    """How a float was written before it was widened, as `iterrows` does to one of single precision."""
    if not isinstance(value, float) or value.is_integer() or not math.isfinite(value):
        return []
    return [cell_text(np.float32(value))] if float(np.float32(value)) == value else []


def _compares_numbers(feature: Feature) -> bool:
    return feature.kind == "at_most" and not feature.is_date


def _read_column(feature: Feature, column: Column, numerals: Numerals) -> np.ndarray:
    numerals.sheet.require_sound(column)
    if feature.kind != "equals" and not feature.is_date:
        values = numerals.read(column, usual=feature.reading[0])
        if values is not None:
            return values
    if feature.is_date and (values := _read_dates(feature, column, numerals)) is not None:
        return values
    readings = [feature.read(cell, column.typed) for cell in column.cells]
    if None in readings:
        raise numerals.sheet.error(column, np.array([each is None for each in readings]), f"is not {feature.wanted}")
    return np.array(readings, dtype=object if feature.kind == "equals" else float)


def _read_dates(feature: Feature, column: Column, numerals: Numerals) -> np.ndarray | None:
    """A spreadsheet may have respelled them. The days settle their order, or else the rule's own table does."""
    cells = [cell if category(cell) else "" for cell in column.cells]
    readings = dates.readings_of(cells)
    if len(readings) < 2:
        return next(iter(readings.values()), None)
    for form, values in readings.items():
        if dates.same_order(form, feature.reading):
            return values
    first, second = list(readings.values())[:2]
    problem = "could have its day or its month first. Write dates as 2024-01-31"
    raise numerals.sheet.error(column, (first != second) & ~np.isnan(first), problem)


def flag_encoder(features: Sequence[str]) -> Encoder:
    """The encoder for columns that already hold 0 and 1."""
    return Encoder(tuple(features), tuple(Feature(name, name, "flag", 1) for name in features))
