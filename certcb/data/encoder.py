"""Boolean features with readable names, and how to work them out for one context."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import groupby
from typing import Any, Literal, NamedTuple

import numpy as np

from certcb.data.formats.sources import flattened
from certcb.data.numerals import MISSING, number
from certcb.data.sheet import cell_text, key_of
from oracles._support.arrays import Bits, to_strings
from oracles._support.errors import InputError, short_repr


class Feature(NamedTuple):
    """A question about one column. `flag` and `at_most` read it as a number, and `equals` as a category."""

    name: str
    column: str
    kind: Literal["flag", "at_most", "no_number", "equals"]
    value: Any = None

    def holds(self, reading: Any) -> Any:
        """The answer for a reading, or for an array of them. NaN is neither a 1 nor at most anything."""
        if self.kind == "no_number":
            return np.isnan(reading)
        return reading <= self.value if self.kind == "at_most" else reading == self.value


def category(cell: str) -> str:
    """A cell with its case ignored. Every way of writing "missing" is the empty one."""
    folded = cell.casefold()
    return "" if folded in MISSING else folded


@dataclass(frozen=True)
class Encoder:
    """`columns` are all those of the sample, in order, and `questions` are the features."""

    columns: tuple[str, ...]
    questions: tuple[Feature, ...]

    @property
    def features(self) -> tuple[str, ...]:
        """The features' names."""
        return tuple(feature.name for feature in self.questions)

    def encode(self, context: Any) -> Bits:
        """The features of a dict, a DataFrame row, or a sequence in the order of `columns`.

        An unseen category matches no indicator, None and NaN count as empty, and extra keys are ignored.
        """
        cells, readings = self._cells(context), {}
        for feature in self.questions:
            if feature.column not in readings:
                if key_of(feature.column) not in cells:
                    raise InputError(f"the context has no {feature.column!r}; give None if its value is unknown")
                cell = cell_text(cells[key_of(feature.column)])
                readings[feature.column] = _reading(cell, feature)
        return np.array([feature.holds(readings[feature.column]) for feature in self.questions], dtype=bool)

    def bit_string(self, context: Any) -> str:
        """The same as `encode`, as text. It remembers what each column's values give, since a service asks often."""
        if (
            type(context) in (list, tuple, np.ndarray)
            and np.shape(context[:0]) == (0,)
            and len(context) == len(self.columns)
        ):
            named = dict(zip(self.columns, context if type(context) is not np.ndarray else context.flat, strict=True))
        else:
            named = (
                dict(context.items()) if getattr(context, "ndim", None) == 1 and hasattr(context, "iloc") else context
            )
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
        return [(column, lru_cache(maxsize=1024, typed=True)(partial(_bits, run))) for column, run in runs]

    def _cells(self, context: Any) -> dict[str, Any]:
        if hasattr(context, "iloc") and context.ndim == 2 and len(context) == 1:
            context = {name: series.iloc[0] for name, series in context.items()}
        elif hasattr(context, "_asdict"):
            context = context._asdict()
        elif hasattr(context, "iloc") and context.ndim == 1:
            context = dict(context.items())
        if isinstance(context, Mapping):
            return {key_of(name): value for name, value in flattened(context)}
        cells = np.array(list(context) if isinstance(context, np.ndarray) and context.ndim else context, dtype=object)
        if cells.shape not in ((len(self.columns),), (1, len(self.columns))):
            raise InputError(
                f"a context must be a dict, a row, or {len(self.columns)} values in order, not {short_repr(context)}"
            )
        return dict(zip(map(key_of, self.columns), cells.ravel(), strict=True))

    def to_json(self) -> dict[str, Any]:
        """The encoder as a saved learner holds it."""
        return {"columns": list(self.columns), "features": [feature._asdict() for feature in self.questions]}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Encoder":
        """The encoder that `to_json` wrote."""
        return cls(tuple(data["columns"]), tuple(Feature(**feature) for feature in data["features"]))


def _bits(features: tuple[Feature, ...], value: Any) -> str:
    reading = _reading(cell_text(value), features[0])
    return "".join(["1" if feature.holds(reading) else "0" for feature in features])


def _reading(cell: str, feature: Feature) -> str | float:
    return category(cell) if feature.kind == "equals" else _number(cell, feature)


def _number(cell: str, feature: Feature) -> float:
    value = {"inf": math.inf, "-inf": -math.inf}.get(cell, number(cell))
    if value is None or (feature.kind == "flag" and value not in (0, 1) and not math.isnan(value)):
        raise InputError(
            f"{feature.column!r} must be {'0 or 1' if feature.kind == 'flag' else 'a number'}, not {short_repr(cell)}"
        )
    return value
