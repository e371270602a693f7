"""Chooses boolean features for a sheet's columns. It never looks at costs or labels."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from certcb.data import dates
from certcb.data.encoder import EXACT, Encoder, Feature, answers_to, category
from certcb.data.formats.sources import read_sheet
from certcb.data.kinds import MAX_CATEGORIES, Kind, kind_of, why_set_aside
from certcb.data.numerals import Numerals
from certcb.data.raw import RawColumns
from certcb.data.sheet import Column, Sheet, cell_text, key_of, listed_names
from certcb.support.options import FeatureOptions
from oracles.support.arrays import Bits, Floats
from oracles.support.errors import FEWER_FEATURES, InputError, Option, TooLargeError
from oracles.support.validation import require_int

MAX_FEATURES = 10_000
MAX_BITS = 2_000_000_000
"""The most rows × features."""
TO_USE_IT = "Name it in --features to use it."
_THRESHOLD_BUDGET = 64
_FEWEST_THRESHOLDS = 3
_MOST_THRESHOLDS = 32


@dataclass(frozen=True, eq=False)
class Features:
    """The features of some rows.

    Under `--thresholds all`, a numeric column stays `uncut`: it has a number per row, and a feature with no value yet.
    """

    encoder: Encoder
    contexts: Bits
    uncut: Mapping[Feature, Floats] = field(default_factory=dict)
    thinned: bool = False
    capped: frozenset[str] = frozenset()
    """The keys of the columns that may have had more categories than got a feature."""
    raw: RawColumns | None = None


def cut_at(uncut: Feature, most: float, values: Floats, narrow: bool = False) -> Feature:
    """The feature that cuts a column of these `values` at one of them, in whatever precision that is later given."""
    name = f"{uncut.column} <= {dates.spelled(most) if uncut.is_date else cell_text(most)}"
    same = most
    if narrow and abs(most) < 1e38:
        same = float(np.float32(most))
    elif 1e-30 < abs(most) < 1e30 and float(f"{most:.6g}") != most:
        widened = float(np.float32(most))
        shortest = float(str(np.float32(most)))
        # Seven or eight digits that a float32 keeps came from one, and so did its exact value in all its digits.
        if most == shortest or (most == widened and not most.is_integer()):
            same = max(widened, shortest)
    if same > most and not ((values > most) & (values <= same)).any():
        most = same
    return uncut._replace(name=name, value=most)


def refuse_every_threshold(options: Mapping[str, Any], who: str) -> None:
    """A bandit's bound is for a class that was fixed before any cost was seen."""
    if options.get("thresholds") == "all":
        raise InputError(
            Option("thresholds", "all"),
            f" is for solve and learn. {who} needs a class that is fixed in advance: give a number",
        )


def fit_encoder(sample: Any, options: FeatureOptions) -> tuple[Encoder, Bits, tuple[str, ...]]:
    """The encoder for a sample of contexts, the sample's features, and notes on what was done to it."""
    found, notes = sample_features(sample, options)
    return found.encoder, found.contexts, notes


def sample_features(
    sample: Any, options: FeatureOptions, whole: Collection[str] = ()
) -> tuple[Features, tuple[str, ...]]:
    """The features of a sample of contexts, and those notes."""
    refuse_every_threshold(options, "A live learner")
    sheet = read_sheet(sample, (), options)
    return choose_features(Numerals(sheet), (), options, whole=whole), tuple(sheet.notes)


def choose_features(
    numerals: Numerals,
    taken: Collection[Column],
    options: FeatureOptions,
    first_release: bool = False,
    rows: np.ndarray | None = None,
    whole: Collection[str] = (),
) -> Features:
    """The features of the columns that are not `taken`. It adds to the sheet's notes.

    A run that the `first_release` began needs the features that it chose, which were fewer and poorer.
    If some `rows` are given, they alone choose the thresholds and categories, and only their features are worked out.
    The `whole` columns get a feature for every category, however many they have.
    """
    sheet = numerals.sheet
    kinds = _kinds(numerals, taken, options, first_release)
    if rows is not None:
        kinds = {replace(column, codes=column.codes[rows]): kind for column, kind in kinds.items()}
    count = len(sheet.lines if rows is None else rows)
    ordered = [column for column, kind in kinds.items() if kind.values is not None and not _is_flag(kind)]
    most = _most_thresholds(options.get("thresholds"), len(ordered))
    chosen: list[tuple[Feature, Column, np.ndarray]] = []
    uncut = dict[Feature, Floats]()
    thinned = list[str]()
    for column, kind in kinds.items():
        if kind.values is not None:
            feature = Feature(column.name, column.name, "at_most", None, kind.reading)
            values = kind.values[column.codes]
            if column not in ordered:
                asks = [feature._replace(kind="flag", value=1)]
            elif not most:
                asks = []
                uncut[feature] = values
            else:
                cuts, possible = _cuts(values, most, top_up=not first_release)
                asks = [cut_at(feature, cut, values, column.narrow) for cut in cuts]
                if possible > len(cuts):
                    thinned.append(column.name)
            if kind.texts is None and 0 < np.isnan(values).sum() < count:
                asks.append(feature._replace(name=f"{column.name} is empty", kind="no_number"))
            chosen += [(ask, column, kind.values) for ask in asks]
        if kind.values is None or kind.texts is not None:
            limit = MAX_FEATURES if key_of(column.name) in map(key_of, whole) else MAX_CATEGORIES
            chosen += _indicators(column, kind, sheet, bool(options.get("keep_case")), limit)
    if len(chosen) > MAX_FEATURES or (len(chosen) * count > MAX_BITS and not whole):
        raise TooLargeError(
            f"{sheet.name} gives {len(chosen):,} features, and the limits are {MAX_FEATURES:,} and {MAX_BITS:.0e} "
            "rows × features: ",
            FEWER_FEATURES,
        )
    questions = tuple(feature for feature, _, _ in chosen)
    _add_notes(sheet, questions, thinned, most, bool(questions or uncut))
    columns = tuple(column.name for column in sheet.columns if column not in taken)
    encoder = Encoder(columns, questions, listed_names(options.get("missing")))
    categories = Counter(key_of(feature.column) for feature in questions if feature.kind == "equals")
    capped = frozenset(key for key, features in categories.items() if features == MAX_CATEGORIES)
    raw = RawColumns(numerals, taken, rows, bool(options.get("keep_case")))
    return Features(encoder, answers_to(chosen, count), uncut, bool(thinned), capped, raw)


def _kinds(
    numerals: Numerals, taken: Collection[Column], options: FeatureOptions, first_release: bool
) -> dict[Column, Kind]:
    sheet = numerals.sheet
    features = options.get("features")
    kinds = {}
    asked = sheet.select(features)
    ignored = sheet.select(options.get("ignore"))
    categorical = sheet.select(options.get("categorical"))
    if leaked := [column.name for column in asked if column in taken]:
        raise InputError(f"{leaked[0]!r} holds the outcome, so it cannot be one of ", Option("features"), " too")
    for column in asked if features is not None else sheet.columns:
        if column in taken or column in ignored or (first_release and column.from_index):
            continue
        if features is not None or column in categorical:
            sheet.require_sound(column)
        elif reason := why_set_aside(column, numerals, first_release):
            note = f"{column.name!r} is set aside, since {reason}."
            sheet.notes.append(note if column.flaw else f"{note} {TO_USE_IT}")
            continue
        kinds[column] = Kind() if column in categorical else kind_of(column, numerals, first_release)
    return kinds


def _most_thresholds(given: object, columns: int) -> int:
    """The most for each column, or 0 for every one."""
    if given is None:
        return min(max(_THRESHOLD_BUDGET // max(columns, 1), _FEWEST_THRESHOLDS), _MOST_THRESHOLDS)
    number = int(given) if isinstance(given, str) and given.isdecimal() else given
    return 0 if given == "all" else require_int(number, (Option("thresholds"), ", unless it is all,"), 1)


def _add_notes(sheet: Sheet, features: Sequence[Feature], thinned: list[str], most: int, any_feature: bool) -> None:
    gappy = [feature.column for feature in features if feature.kind == "no_number" or feature.value == ""]
    if gappy:
        sheet.notes.append(f"Empty cells in {_listed(gappy)} are kept, and each column has a feature 'is empty'.")
    if thinned:
        sheet.notes.append(
            f"The features are thinned: {_listed(thinned)} keep at most {most} thresholds each, at quantiles. "
            "Choose otherwise with --thresholds N or --features."
        )
    if not any_feature:
        sheet.notes.append("No column gives a feature, so every policy plays one action.")


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:3])) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


def _is_flag(kind: Kind) -> bool:
    known = kind.values[~np.isnan(kind.values)] if kind.values is not None and kind.reading in (".", ",") else ()
    return len(known) > 0 and bool(np.isin(known[:100], (0, 1)).all() and np.isin(known, (0, 1)).all())


def _cuts(rows: Floats, most: int, top_up: bool) -> tuple[list[float], int]:
    """Up to `most` thresholds at quantiles, and how many there could be."""
    levels, counts = np.unique(rows[~np.isnan(rows)], return_counts=True)
    if len(levels) - 1 <= most:
        return levels[:-1].tolist(), len(levels) - 1
    places = _quantiles(counts, most)
    # A value that fills several quantiles wastes them. They go to the other values instead.
    while top_up and len(places) < most:
        others = np.setdiff1d(np.arange(len(levels) - 1), places)
        more = _quantiles(np.append(counts[others], 0), most - len(places))
        places = np.union1d(places, others[more])
    return levels[places].tolist(), len(levels) - 1


def _quantiles(counts: np.ndarray, most: int) -> np.ndarray:
    below = np.cumsum(counts)
    return np.unique(np.searchsorted(below, below[-1] * np.arange(1, most + 1) / (most + 1)).clip(0, len(counts) - 2))


def spellings(column: Column, keys: Sequence[Any], notes: list[str]) -> tuple[dict[Any, str], Counter[Any]]:
    """For each key that the column's cells have, in order: its commonest spelling, and its number of rows."""
    ways: Counter[tuple[Any, str]] = Counter()
    rows: Counter[Any] = Counter()
    for key, cell, count in zip(keys, column.cells, column.counts().tolist(), strict=True):
        ways[key, cell] += count
        rows[key] += count
    usual = dict(way for way, _ in sorted(ways.items(), key=lambda item: (item[0][0], item[1], item[0][1])))
    if other := next(((cell, usual[key]) for key, cell in ways if key != "" and cell != usual[key]), None):
        hint = " If case matters, give --keep-case." if other[0].casefold() == other[1].casefold() else ""
        notes.append(
            f"In {column.name!r}, spellings such as {other[0]!r} and {other[1]!r} are taken to be the same.{hint}"
        )
    return usual, rows


def _indicators(
    column: Column, kind: Kind, sheet: Sheet, keep_case: bool, most: int
) -> list[tuple[Feature, Column, np.ndarray]]:
    name = column.name
    keys = [category(cell, keep_case) for cell in column.cells]
    usual, rows = spellings(column, keys, sheet.notes)
    usual = {key: spelling for key, spelling in usual.items() if rows[key]}
    if kind.texts is not None:
        kept = sorted({key for key, text in zip(keys, kind.texts, strict=True) if (text or not key) and rows[key]})
    else:
        kept = list(usual)[:-1] if len(usual) <= 2 else list(usual)  # The last of two is just "not the other".
    if len(kept) > most:
        kept = sorted(sorted(kept, key=lambda key: -rows[key])[:most])
        sheet.notes.append(
            f"The features are thinned: {name!r} has {len(usual):,} categories, and the {most} commonest "
            "get one. To choose otherwise, give the table 0/1 columns of your own."
        )
    readings = np.array(keys, dtype=object)
    reading = EXACT if keep_case else "."
    named = {key: f"{name} = {usual[key]}" if key else f"{name} is empty" for key in kept}
    return [(Feature(title, name, "equals", key, reading), column, readings) for key, title in named.items()]
