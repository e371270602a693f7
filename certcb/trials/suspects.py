"""Columns of a trial that would mislead: IDs, those that came after the action, and groups that were drawn whole."""

import re
from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from certcb.data import dates
from certcb.data.encoder import Encoder
from certcb.data.numerals import Numerals
from certcb.data.sheet import Column
from certcb.trials.scores import Rounds
from oracles.support.arrays import Bits, Floats, Ints, distinct_rows

FALSE_ALARM = 1e-3
_NEARLY_FIXED = 0.9
"""The share of the outcome's variance that a column must explain."""
_FEWEST_ROWS = 20
_FEWEST_SURPRISES = 15
_LEAST_CHANCE = 0.01
"""Below this, the weights are too uneven for a normal test."""
_TIME_NAME = re.compile(
    r"(?i)time|date|stamp|batch|wave|phase|period|cohort|version|"
    r"(?<![a-z])(t|ts|round|step|day|week|month|year|hour)s?(?![a-z])"
)
_CHANCE_NAME = re.compile(r"(?i)epsilon|^eps$|gamma")


def is_rising_id(column: Column, numerals: Numerals) -> bool:
    """Whether it has whole numbers, each above the one before."""
    if len(column.stored) < len(column.codes) or len(column.codes) <= _FEWEST_ROWS or column.flaw:
        return False
    values = numerals.read(column) if numerals.fits(column.sample()) else None
    if values is None or not np.isfinite(values).all():
        return False
    return bool((values % 1 == 0).all() and (np.diff(values[column.codes]) > 0).all())


def sorted_by(numerals: Numerals) -> str | None:
    """A column that has set the order of the rows, unless one that may be their time has."""
    sheet = numerals.sheet
    ordering = [column for column in sheet.columns if not column.flaw and _is_in_order(column, numerals)]
    if any(_TIME_NAME.search(each.name) or dates.forms_of(each.sample().cells[0]) for each in ordering):
        return None
    # Row numbers rise in any order, and a learner's chances may only fall.
    telling = (each for each in ordering if not is_rising_id(each, numerals) and not _CHANCE_NAME.search(each.name))
    return next((column.name for column in telling), None)


def _is_in_order(column: Column, numerals: Numerals) -> bool:
    """Whether equal cells stand together, and any numbers only rise or only fall, beyond what chance gives."""
    codes = column.codes.astype(np.int64)
    if len(codes) - column.counts().max() < _FEWEST_SURPRISES:
        return False
    if np.count_nonzero(np.diff(codes)) >= len(np.unique(codes)):
        return False
    values = numerals.plain(column)
    if values is None or 2 * len(values) <= len(codes):
        return 2 * len(column.stored) <= len(codes) or bool(dates.forms_of(column.sample().cells[0]))
    steps = np.diff(values[codes])
    return bool((steps >= 0).all() or (steps <= 0).all())


def drawn_whole(groups: Ints, played: Ints) -> bool:
    """Whether the rows of a group nearly always share an action, and each action went to several groups."""
    first, sizes = np.unique(groups, return_index=True, return_counts=True)[1:]
    shares = np.bincount(played) / len(played)
    by_chance = (len(played) - len(first)) * (1 - shares @ shares)
    several = np.bincount(played[first[sizes > 1]], minlength=len(shares)) >= 2
    differing = (played != played[first][groups]).sum()
    return bool(by_chance >= _FEWEST_SURPRISES and differing <= by_chance / 10 and several[shares > 0].all())


def fixing_columns(encoder: Encoder, contexts: Bits, gains: Floats) -> Iterator[str]:
    """The columns that nearly fix the outcome, as one that was filled in after it would."""
    sources = np.array([feature.column for feature in encoder.questions])
    for column in dict.fromkeys(sources.tolist()):
        cells = distinct_rows(contexts[:, sources == column])[1]
        # Spending is often fixed only as to whether there was any.
        if max(_explained(cells, gains), _explained(cells, (gains != 0).astype(float))) >= _NEARLY_FIXED:
            yield column


def uneven_columns(encoder: Encoder, contexts: Bits, rounds: Rounds, false_alarm: float) -> list[str]:
    """The columns of a trial that go with some action more than its propensities allow."""
    rare = np.ptp(rounds.propensities) and rounds.propensities.min() < _LEAST_CHANCE
    if not encoder.questions or (rare and len(np.unique(rounds.propensities)) > rounds.offered.shape[1]):
        return []
    found = _uneven(contexts, rounds, false_alarm)
    return list(dict.fromkeys(each.column for each, uneven in zip(encoder.questions, found, strict=True) if uneven))


def _explained(cells: Ints, values: Floats) -> float:
    sizes = np.bincount(cells)
    if not np.ptp(values) or len(values) < _FEWEST_ROWS + 2 * len(sizes):
        return 0.0
    misses = values - (np.bincount(cells, values) / sizes)[cells]
    # One rare outcome is explained by any cell that has just its row.
    if np.count_nonzero(values != np.median(values)) < 5:
        return 0.0
    return float(1 - (misses @ misses) / (len(values) - len(sizes)) / values.var(ddof=1))


def _uneven(contexts: Bits, rounds: Rounds, false_alarm: float) -> Bits:
    if rounds.groups is not None:
        rows = rounds.one_of_each_group()
        contexts = contexts[rows]
        rounds = rounds[rows]
    actions = np.unique(rounds.played)
    means = contexts.mean(axis=0)
    limit = NormalDist().inv_cdf(1 - false_alarm / (2 * len(actions) * contexts.shape[1]))
    surprises = (rounds.played[:, None] == actions) / rounds.propensities[:, None] - 1
    if rounds.possible is not None:
        surprises *= rounds.possible[:, actions]
    found = np.zeros(contexts.shape[1], bool)
    squares = surprises**2
    typical = squares.mean(axis=0)
    for at, (feature, mean) in enumerate(zip(contexts.T, means, strict=True)):
        centred = feature - mean
        # For a rare feature or arm, either variance alone can be far too small.
        variance = np.maximum(centred**2 @ squares, (centred @ centred) * typical)
        found[at] = (np.abs(centred @ surprises) > limit * np.sqrt(variance)).any()
    return found
