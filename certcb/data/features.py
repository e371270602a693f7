"""Chooses boolean features for a sheet's columns. It never looks at costs or labels."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from certcb._support.options import FeatureOptions
from certcb.data.encoder import Encoder, Feature, category
from certcb.data.formats.sources import read_sheet
from certcb.data.numerals import Numerals
from certcb.data.sheet import Column, Sheet, cell_text
from oracles._support.arrays import Bits, Floats
from oracles._support.errors import InputError, TooLargeError
from oracles._support.validation import require_int

MAX_FEATURES = 10_000
MAX_BITS = 2_000_000_000
"""The most rows × features."""
MAX_CATEGORIES = 32
_THRESHOLD_BUDGET, _FEWEST_THRESHOLDS, _MOST_THRESHOLDS = 64, 3, 32
_ID_NAME = re.compile(r"(?i:(.*[ _.-])?(id|index|uuid|key|row|timestamp)|no\.?|#|unnamed: \d+)|.*[a-z](Id|ID)")


@dataclass(frozen=True, eq=False)
class Features:
    """The features of some rows. Under `--thresholds all`, the numeric columns stay `uncut`, with a number per row."""

    encoder: Encoder
    contexts: Bits
    uncut: Mapping[str, Floats] = field(default_factory=dict)
    thinned: bool = False

    def of_rows(self, rows: np.ndarray) -> "Features":
        """The same for some of the rows."""
        return replace(self, contexts=self.contexts[rows], uncut={name: x[rows] for name, x in self.uncut.items()})


def threshold(encoder: Encoder, column: str, most: float) -> Feature:
    """The feature that cuts a column at a number."""
    return Feature(f"{column} <= {cell_text(most)}", column, "at_most", most)


def refuse_every_threshold(options: Mapping[str, Any], who: str) -> None:
    """A bandit's bound is for a class that was fixed before any cost was seen."""
    if options.get("thresholds") == "all":
        raise InputError(
            f"--thresholds all is for solve and learn. {who} needs a class that is fixed in advance: give a number"
        )


def fit_encoder(sample: Any, options: FeatureOptions) -> tuple[Encoder, Bits, tuple[str, ...]]:
    """The encoder for a sample of contexts, the sample's features, and notes on what was done to it."""
    refuse_every_threshold(options, "A live learner")
    found = choose_features(Numerals(sheet := read_sheet(sample)), (), options)
    return found.encoder, found.contexts, tuple(sheet.notes)


def choose_features(numerals: Numerals, taken: Collection[Column], options: FeatureOptions) -> Features:
    """The features of the columns that are not `taken`, and their values. It adds to the sheet's notes."""
    sheet, features, thresholds = numerals.sheet, options.get("features"), options.get("thresholds")
    asked, ignored = sheet.select(features), sheet.select(options.get("ignore"))
    if leaked := [column.name for column in asked if column in taken]:
        raise InputError(f"{leaked[0]!r} holds the outcome, so it cannot be one of --features too")
    numbers: dict[Column, Floats | None] = {}
    for column in asked if features is not None else sheet.columns:
        if column not in taken and column not in ignored:
            if features is None and (reason := _why_set_aside(column, numerals)):
                sheet.notes.append(f"{column.name!r} is set aside, since {reason}. Name it in --features to use it.")
            else:
                numbers[column] = _numbers(column, numerals)
    to_cut = sum(values is not None and not _is_flag(values) for values in numbers.values())
    most = min(max(_THRESHOLD_BUDGET // max(to_cut, 1), _FEWEST_THRESHOLDS), _MOST_THRESHOLDS)
    most = most if thresholds is None else 0 if thresholds == "all" else _count(thresholds)

    chosen: list[tuple[Feature, Column, np.ndarray]] = []
    thinned: list[str] = []
    for column, values in numbers.items():
        readings = np.array([category(cell) for cell in column.cells], dtype=object) if values is None else values
        asks = _indicators(column, sheet) if values is None else _comparisons(column, values, most, thinned)
        chosen += [(feature, column, readings) for feature in asks]
    if len(chosen) > MAX_FEATURES or len(chosen) * len(sheet.lines) > MAX_BITS:
        raise TooLargeError(
            f"{sheet.name} gives {len(chosen):,} features, and the limits are {MAX_FEATURES:,} and {MAX_BITS:.0e} "
            "rows × features: use fewer --features or --thresholds"
        )
    contexts = np.empty((len(sheet.lines), len(chosen)), dtype=bool)
    for at, (feature, column, readings) in enumerate(chosen):
        contexts[:, at] = feature.holds(readings)[column.codes]
    _add_notes(sheet, [feature for feature, _, _ in chosen], thinned, most)
    columns = tuple(column.name for column in sheet.columns if column not in taken)
    uncut = {c.name: x[c.codes] for c, x in numbers.items() if not most and x is not None and not _is_flag(x)}
    return Features(Encoder(columns, tuple(feature for feature, _, _ in chosen)), contexts, uncut, bool(thinned))


def _count(thresholds: object) -> int:
    number = int(thresholds) if isinstance(thresholds, str) and thresholds.isdecimal() else thresholds
    return require_int(number, "--thresholds, unless it is all,", 1)


def _add_notes(sheet: Sheet, features: Sequence[Feature], thinned: list[str], most: int) -> None:
    gappy = [feature.column for feature in features if feature.kind == "no_number" or feature.value == ""]
    if gappy:
        sheet.notes.append(f"Empty cells in {_listed(gappy)} are kept, and each column has a feature 'is empty'.")
    if thinned:
        sheet.notes.append(
            f"The features are thinned: {_listed(thinned)} keep at most {most} thresholds each, at quantiles. "
            "Choose otherwise with --thresholds N or --features."
        )
    if not features:
        sheet.notes.append("No column gives a feature, so every policy plays one action.")


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:3])) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


def _why_set_aside(column: Column, numerals: Numerals) -> str | None:
    rows, distinct = int(column.counts()[[bool(cell) for cell in column.cells]].sum()), len(set(column.cells) - {""})
    if distinct <= 2 or (distinct < rows if rows <= 20 else 2 * distinct <= rows or distinct <= 20):
        return None
    if _ID_NAME.fullmatch(column.name):
        return "it looks like an ID"
    if rows >= 8 and numerals.read(column) is None and 2 * column.counts()[numerals.unreadable(column)].sum() > rows:
        return "it looks like an ID or free text"
    return None


def _numbers(column: Column, numerals: Numerals) -> Floats | None:
    """The column's cells as numbers, or None if they are categories. Stray text among numbers is an error."""
    values = numerals.read(column)
    if values is None:
        bad, sheet = numerals.unreadable(column), numerals.sheet
        text, filled = (
            column.counts()[bad].sum(),
            column.counts()[[bool(category(cell)) for cell in column.cells]].sum(),
        )
        problem = "is not a number, as most of its column is"
        if 5 * text <= filled and (~bad).sum() > 5:
            raise sheet.error(column, bad, f"{problem}: mend it, empty it, or --ignore the column")
        if 2 * text < filled:
            sheet.notes.append(f"{sheet.error(column, bad, problem)}, so the column is read as categories.")
    return values


def _is_flag(values: Floats) -> bool:
    return bool(np.isin(values[~np.isnan(values)], (0, 1)).all()) and not np.isnan(values).all()


def _comparisons(column: Column, values: Floats, most: int, thinned: list[str]) -> list[Feature]:
    name, known = column.name, ~np.isnan(values)
    empty = [Feature(f"{name} is empty", name, "no_number")] if known.any() and not known.all() else []
    if _is_flag(values):
        return [Feature(name, name, "flag", 1), *empty]
    levels, position = np.unique(values[known], return_inverse=True)
    cuts = levels[: -1 if most else 0]
    if len(cuts) > most:
        thinned.append(name)
        below = np.cumsum(np.bincount(position, column.counts()[known]))
        cuts = np.unique(
            cuts[np.searchsorted(below, below[-1] * np.arange(1, most + 1) / (most + 1)).clip(0, len(cuts) - 1)]
        )
    return [*(Feature(f"{name} <= {cell_text(cut)}", name, "at_most", cut) for cut in cuts.tolist()), *empty]


def spellings(column: Column, keys: Sequence[Any], notes: list[str]) -> tuple[dict[Any, str], Counter[Any]]:
    """For each key that the column's cells have, in order: its commonest spelling, and its number of rows."""
    ways: Counter[tuple[Any, str]] = Counter()
    rows: Counter[Any] = Counter()
    for key, cell, count in zip(keys, column.cells, column.counts().tolist(), strict=True):
        ways[key, cell] += count
        rows[key] += count
    usual = dict(way for way, _ in sorted(ways.items(), key=lambda item: (item[0][0], item[1], item[0][1])))
    if other := next(((cell, usual[key]) for key, cell in ways if key != "" and cell != usual[key]), None):
        notes.append(f"In {column.name!r}, spellings such as {other[0]!r} and {other[1]!r} are taken to be the same.")
    return usual, rows


def _indicators(column: Column, sheet: Sheet) -> list[Feature]:
    name, (usual, rows) = column.name, spellings(column, [category(cell) for cell in column.cells], sheet.notes)
    # Of two categories, or one, the last is just "not the others".
    kept = list(usual)[:-1] if len(usual) <= 2 else list(usual)
    if len(kept) > MAX_CATEGORIES:
        kept = sorted(sorted(kept, key=lambda key: -rows[key])[:MAX_CATEGORIES])
        sheet.notes.append(
            f"The features are thinned: {name!r} has {len(usual):,} categories, and the {MAX_CATEGORIES} commonest "
            "get one. To choose otherwise, give the table 0/1 columns of your own."
        )
    return [Feature(f"{name} = {usual[key]}" if key else f"{name} is empty", name, "equals", key) for key in kept]
