"""Columns of a trial that would mislead: IDs, those that came after the action, and groups that were drawn whole."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from certcb.data.encoder import Encoder
from certcb.data.numerals import Numerals
from certcb.data.sheet import Column
from certcb.trials.scores import Rounds
from oracles.support.arrays import Bits, Floats, Ints, distinct_rows

_FALSE_ALARM = 1e-3
_NEARLY_FIXED = 0.9
"""The share of the outcome's variance that a column must explain."""
_FEWEST_ROWS = 20
_FEWEST_SURPRISES = 15


def is_rising_id(column: Column, numerals: Numerals) -> bool:
    """Whether it has whole numbers, each above the one before."""
    if len(column.stored) < len(column.codes) or len(column.codes) <= _FEWEST_ROWS or column.flaw:
        return False
    values = numerals.read(column) if numerals.fits(column.sample()) else None
    if values is None or not np.isfinite(values).all():
        return False
    return bool((values % 1 == 0).all() and (np.diff(values[column.codes]) > 0).all())


def groups_of(column: Column) -> Ints:
    """Each row's group, numbered from 0."""
    cells = column.numbers if column.numbers is not None else np.array([cell.casefold() for cell in column.cells])
    return np.unique(np.unique(cells, return_inverse=True)[1][column.codes], return_inverse=True)[1]


def drawn_whole(groups: Ints, played: Ints) -> bool:
    """Whether the rows of a group nearly always share an action, and each action went to several groups."""
    first, sizes = np.unique(groups, return_index=True, return_counts=True)[1:]
    shares = np.bincount(played) / len(played)
    by_chance = (len(played) - len(first)) * (1 - shares @ shares)
    several = np.bincount(played[first[sizes > 1]], minlength=len(shares)) >= 2
    differing = (played != played[first][groups]).sum()
    return bool(by_chance >= _FEWEST_SURPRISES and differing <= by_chance / 10 and several[shares > 0].all())


def late_columns(
    encoder: Encoder, contexts: Bits, rounds: Rounds, training: Ints, trial: bool
) -> Iterator[tuple[str, str]]:
    """The columns that look filled in after the action, and why. It looks at no outcome outside the `training` rows."""
    sources = np.array([feature.column for feature in encoder.questions])
    uneven = _uneven(contexts, rounds) if trial and len(sources) else np.zeros(len(sources), bool)
    gains = rounds.gains[training]
    contexts = contexts[training]
    for column in dict.fromkeys(sources.tolist()):
        cells = distinct_rows(contexts[:, sources == column])[1]
        # Spending is often fixed only as to whether there was any.
        if max(_explained(cells, gains), _explained(cells, (gains != 0).astype(float))) >= _NEARLY_FIXED:
            yield column, "nearly fixes the outcome"
        elif uneven[sources == column].any():
            yield column, "differs by arm"


def _explained(cells: Ints, values: Floats) -> float:
    sizes = np.bincount(cells)
    if not np.ptp(values) or len(values) < _FEWEST_ROWS + 2 * len(sizes):
        return 0.0
    misses = values - (np.bincount(cells, values) / sizes)[cells]
    # One rare outcome is explained by any cell that has just its row.
    if np.count_nonzero(values != np.median(values)) < 5:
        return 0.0
    return float(1 - (misses @ misses) / (len(values) - len(sizes)) / values.var(ddof=1))


def _uneven(contexts: Bits, rounds: Rounds) -> Bits:
    """Which features go with some action more than its propensities allow."""
    if rounds.groups is not None:
        rows = rounds.one_of_each_group()
        contexts = contexts[rows]
        rounds = rounds[rows]
    actions = np.unique(rounds.played)
    means = contexts.mean(axis=0)
    limit = NormalDist().inv_cdf(1 - _FALSE_ALARM / (2 * len(actions) * contexts.shape[1]))
    surprises = (rounds.played[:, None] == actions) / rounds.propensities[:, None] - 1
    found = np.zeros(contexts.shape[1], bool)
    squares = surprises**2
    typical = squares.mean(axis=0)
    for at, (feature, mean) in enumerate(zip(contexts.T, means, strict=True)):
        centred = feature - mean
        # For a rare feature or arm, either variance alone can be far too small.
        variance = np.maximum(centred**2 @ squares, (centred @ centred) * typical)
        found[at] = (np.abs(centred @ surprises) > limit * np.sqrt(variance)).any()
    return found
