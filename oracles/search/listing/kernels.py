"""A depth-first walk through the whole values that meet some rows, which narrows bounds as it goes."""

from typing import NamedTuple

import numpy as np

from oracles.support.arrays import Bits, Ints
from oracles.support.compiling import compiled_in_place, inner

DEPTH, CHANGES, WAITING, WORK = range(4)
"""The places in a walk's counts."""
FOUND, ENDED, PAUSED = range(3)


class Sparse(NamedTuple):
    """The entries of line i are those from `starts[i]` to `starts[i + 1]`."""

    starts: Ints
    places: Ints
    terms: Ints


class Walk(NamedTuple):
    """Each row is at most its limit, and has so much `slack` at its least. No term of it varies by more than `spans`.

    `bounds` is (lower, upper) × columns. `trail` has a side, a column and its earlier bound for each change. `choices`
    has each open branch's place in `order`, and the length of the trail before it. `queue` has the rows to look at.
    """

    by_row: Sparse
    by_column: Sparse
    spans: Ints
    order: Ints
    slack: Ints
    bounds: Ints
    trail: Ints
    choices: Ints
    queue: Ints
    is_queued: Bits
    is_whole: Bits
    counts: Ints


@inner
def _move(walk: Walk, side: int, column: int, bound: int, narrows: bool) -> None:
    """Set a lower bound (side 0) or an upper one."""
    counts = walk.counts
    step = bound - walk.bounds[side, column]
    if narrows:
        walk.trail[counts[CHANGES], 0] = side
        walk.trail[counts[CHANGES], 1] = column
        walk.trail[counts[CHANGES], 2] = walk.bounds[side, column]
        counts[CHANGES] += 1
    walk.bounds[side, column] = bound
    starts, rows, terms = walk.by_column
    counts[WORK] += 1 + starts[column + 1] - starts[column]
    for at in range(starts[column], starts[column + 1]):
        if (terms[at] < 0) == (side == 1):
            row = rows[at]
            walk.slack[row] -= terms[at] * step
            if narrows and walk.slack[row] < walk.spans[row] and not walk.is_queued[row]:
                walk.is_queued[row] = True
                walk.queue[counts[WAITING]] = row
                counts[WAITING] += 1


@inner
def _narrow(walk: Walk) -> bool:
    """Take what the queued rows imply, and say whether they can all still be met."""
    counts = walk.counts
    starts, columns, terms = walk.by_row
    feasible = True
    while counts[WAITING]:
        counts[WAITING] -= 1
        row = walk.queue[counts[WAITING]]
        walk.is_queued[row] = False
        slack = walk.slack[row]
        feasible = feasible and slack >= 0
        if not feasible:
            continue
        counts[WORK] += starts[row + 1] - starts[row]
        for at in range(starts[row], starts[row + 1]):
            column = columns[at]
            size = abs(terms[at])
            span = walk.bounds[1, column] - walk.bounds[0, column]
            if size * span <= slack:
                continue
            # A continuous column's bounds are rounded outwards.
            room = slack // size if walk.is_whole[column] else -(-slack // size)
            if room < span and counts[CHANGES] < len(walk.trail) - 1:
                side = 1 if terms[at] > 0 else 0
                _move(walk, side, column, walk.bounds[1 - side, column] + (room if side else -room), True)
    return feasible


@compiled_in_place
def advance(walk: Walk, leaving: int, most_work: int) -> int:
    """Go to the next values at which all of `order` is fixed. It is `PAUSED` for good once the work or room is used up.

    From earlier values, it first gives up every branch from place `leaving` in the order on. At the start that is −1.
    """
    counts = walk.counts
    order = walk.order
    while leaving >= 0 and counts[DEPTH] and walk.choices[counts[DEPTH] - 1, 0] >= leaving:
        counts[DEPTH] -= 1
    feasible = leaving < 0 and _narrow(walk)
    place = 0
    while counts[WORK] < most_work and counts[CHANGES] < len(walk.trail) - 1:
        if feasible:
            while place < len(order) and walk.bounds[0, order[place]] == walk.bounds[1, order[place]]:
                place += 1
                counts[WORK] += 1
            if place == len(order):
                return FOUND
            walk.choices[counts[DEPTH], 0] = place
            walk.choices[counts[DEPTH], 1] = counts[CHANGES]
            counts[DEPTH] += 1
            _move(walk, 1, order[place], walk.bounds[0, order[place]], True)
        elif counts[DEPTH]:
            counts[DEPTH] -= 1
            place = walk.choices[counts[DEPTH], 0]
            while counts[CHANGES] > walk.choices[counts[DEPTH], 1]:
                counts[CHANGES] -= 1
                change = walk.trail[counts[CHANGES]]
                _move(walk, change[0], change[1], change[2], False)
            _move(walk, 0, order[place], walk.bounds[0, order[place]] + 1, True)
        else:
            return ENDED
        feasible = _narrow(walk)
    return PAUSED


def start(by_row: Sparse, by_column: Sparse, limits: Ints, bounds: Ints, order: Ints, is_whole: Bits) -> Walk:
    """A walk within these bounds, with every row queued."""
    rows = np.repeat(np.arange(len(limits)), np.diff(by_row.starts))
    ends = by_row.terms * bounds[:, by_row.places]
    slack = limits.copy()
    np.subtract.at(slack, rows, ends.min(axis=0))
    spans = np.zeros_like(limits)
    np.maximum.at(spans, rows, np.abs(ends[1] - ends[0]))
    changes = min(int((bounds[1] - bounds[0]).sum()), 64 * len(is_whole) + 100_000) + 2
    return Walk(
        by_row=by_row,
        by_column=by_column,
        spans=spans,
        order=order,
        slack=slack,
        bounds=bounds.copy(),
        trail=np.empty((changes, 3), dtype=np.int64),
        choices=np.empty((len(order), 2), dtype=np.int64),
        queue=np.arange(len(limits)),
        is_queued=np.ones(len(limits), dtype=bool),
        is_whole=is_whole,
        counts=np.array([0, 0, len(limits), 0]),
    )
