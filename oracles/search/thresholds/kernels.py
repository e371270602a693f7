"""The compiled search of the last two levels.

`ranks[column, row]` is a row's place among the column's distinct values, and `order[column]` sorts the rows by it.
`costs[action, row]` is above the row's least cost, and `spans[row]` is the largest of those. A test is rank ≤ t.
Moving rows into a subtree cannot lower its optimum, and moving them out lowers it by at most their spans.
"""

from typing import NamedTuple

import numpy as np

from oracles.support.arrays import Bits, Ints
from oracles.support.compiling import compiled, inner


class Rows(NamedTuple):
    """A whole problem."""

    ranks: np.ndarray
    order: np.ndarray
    costs: Ints
    spans: Ints


class Solved(NamedTuple):
    """A place in a column, and lower bounds on the subtrees of the rows up to it and of those after it."""

    place: int
    below: int
    above: int


class Stretch(NamedTuple):
    """The places of a column from `first` to `last` that are still open, and the solved ones round them."""

    column: int
    first: int
    last: int
    before: Solved
    after: Solved


@inner
def side_bounds(reach: Ints, stretch: Stretch, place: int) -> tuple[int, int]:
    """Lower bounds on the subtrees below and above a place."""
    before, after = stretch.before, stretch.after
    below = max(before.below, after.below - (reach[after.place] - reach[place]))
    above = max(after.above, before.above - (reach[place] - reach[before.place]))
    return below, above


@inner
def whole_column(column: int, count: int, bound: int) -> Stretch:
    """All of a column's `count` places. `bound` is for a subtree of all the rows."""
    return Stretch(column, 1, count - 2, Solved(0, 0, bound), Solved(count - 1, bound, 0))


@compiled
def sorted_within(order: np.ndarray, inside: Bits) -> np.ndarray:
    """Each column's order, for some of the rows."""
    chosen = np.empty((len(order), inside.sum() + 1), np.uint32)
    for column in range(len(order)):
        count = np.uint64(0)
        for row in order[column]:
            chosen[column, count] = row
            count += np.uint64(inside[row])
    return np.ascontiguousarray(chosen[:, :-1])


@compiled
def _stump_cuts(ranks: np.ndarray, order: np.ndarray, costs: Ints) -> np.ndarray:
    """The places after which a stump might best cut. Inside a run of equal costs, one of its ends does as well."""
    useful = np.zeros(order.shape, np.uint8)
    for column in range(len(order)):
        rows = order[column]
        rank = ranks[column]
        last = -1
        mixed = False
        for at in range(len(rows) - 1):
            differ = False
            for action in range(len(costs)):
                differ |= costs[action, rows[at]] != costs[action, rows[at + 1]]
            if rank[rows[at]] != rank[rows[at + 1]]:
                useful[column, at] = differ or mixed
                last = at
                mixed = False
            elif differ:
                useful[column, last] = 1
                mixed = True
        useful[column, -1] = 1
    return useful


@compiled
def _prefixes(rows: np.ndarray, useful: np.ndarray, values: Ints, out: Ints) -> int:
    """The running total of `values` at each useful cut. Gives how many there are."""
    total = 0
    count = np.uint64(0)
    for at in range(len(rows)):
        total += values[rows[at]]
        out[count] = total
        count += np.uint64(useful[at])
    return int(count)


@compiled
def _best_stumps(left: Ints, whole: Ints, count: int, work: Ints) -> tuple[int, int]:
    """The best stump on each side, less the first action's total. The prefixes are of each other action less it."""
    low = work[0, :count]
    high = work[1, :count]
    other_low = work[2, :count]
    other_high = work[3, :count]
    for action in range(len(left)):
        mine = left[action, :count]
        both = whole[action, :count]
        total = mine[-1]
        other_total = both[-1] - mine[-1]
        for at in range(count):
            here = mine[at]
            there = both[at] - mine[at]
            low[at] = min(low[at] if action else 0, here)
            high[at] = min(high[at] if action else 0, total - here)
            other_low[at] = min(other_low[at] if action else 0, there)
            other_high[at] = min(other_high[at] if action else 0, other_total - there)
    best = other_best = 0
    for at in range(count):
        best = min(best, low[at] + high[at])
        other_best = min(other_best, other_low[at] + other_high[at])
    return best, other_best


@compiled
def places(rank: np.ndarray, rows: np.ndarray, spans: Ints) -> tuple[Ints, Ints]:
    """For no row, and then for each distinct rank in turn: the rank, and the summed spans of the rows up to it."""
    levels = np.full(len(rows) + 1, -1)
    reach = np.zeros(len(rows) + 1, np.int64)
    count = 0
    for row in rows:
        if rank[row] != levels[count]:
            count += 1
            levels[count] = rank[row]
            reach[count] = reach[count - 1]
        reach[count] += spans[row]
    return levels[: count + 1], reach[: count + 1]


@compiled
def narrowed(reach: Ints, stretch: Stretch, best: int, ties_before: int) -> tuple[int, int, int]:
    """The first and last place in a stretch that could still win, and the least that any could cost.

    A tie with `best` wins only before the place `ties_before`.
    """
    low = stretch.last + 1
    high = stretch.first - 1
    least = best
    for at in range(stretch.first, stretch.last + 1):
        below, above = side_bounds(reach, stretch, at)
        bound = below + above
        if bound < best or (bound == best and at < ties_before):
            low = min(low, at)
            high = at
            least = min(least, bound)
    return low, high, least


@compiled
def two_levels(
    problem: Rows, inside: Bits, roots: Ints, ceiling: int, found: Ints, slot: int, stop: Bits
) -> tuple[int, int, int, int]:
    """The least cost up to `ceiling`, with its first test's column (−1 if one level does as well) and threshold.

    Last comes a lower bound, which is less if `stop` was set. Threads share their best costs in `found`.
    """
    ranks, order, costs, spans = problem
    order = sorted_within(order, inside)
    columns, size = order.shape
    others = len(costs) - 1
    useful = _stump_cuts(ranks, order, costs)
    gains = costs[1:] - costs[0]
    masked = np.empty_like(costs[1:])
    whole = np.empty((columns, others, size + 1), np.int64)
    left = np.empty((others, size + 1), np.int64)
    work = np.empty((4, size), np.int64)
    base = (costs[0] * inside).sum()
    stump = 0
    for column in range(columns):
        for action in range(others):
            count = _prefixes(order[column], useful[column], gains[action], whole[column, action])
        stump = min(stump, _best_stumps(whole[column], whole[column], count, work)[0])
    stump += base
    best = min(stump, ceiling)
    best_column = -1
    best_place = 0
    cuts = [places(ranks[column], order[column], spans) for column in range(columns)]
    waiting = [whole_column(at, len(cuts[at][0]), stump) for at in roots]
    bound = best
    for stretch in waiting:
        root = stretch.column
        levels, reach = cuts[root]
        if root == best_column:
            ties = best_place
        elif root < best_column:
            ties = size
        else:
            ties = 0
        shared = found.min()
        low, high, least = narrowed(reach, stretch, min(best, shared), ties if best <= shared else size)
        if low > high or stop[0]:
            bound = min(bound, least)
            continue
        at = (low + high) // 2
        rank = ranks[root]
        level = levels[at]
        left_base = 0
        no = 0
        yes = 0
        for row in range(len(rank)):
            left_base += costs[0, row] * ((rank[row] <= level) & inside[row])
        for action in range(others):
            for row in range(len(rank)):
                masked[action, row] = gains[action, row] * (rank[row] <= level)
        for column in range(columns):
            for action in range(others):
                count = _prefixes(order[column], useful[column], masked[action], left[action])
            first, second = _best_stumps(left, whole[column], count, work)
            yes, no = min(yes, first), min(no, second)
        yes, no = yes + left_base, no + base - left_base
        if yes + no < best or (yes + no == best and at < ties):
            best = yes + no
            best_column = root
            best_place = at
            found[slot] = best
        solved = Solved(at, yes, no)
        waiting.append(Stretch(root, low, at - 1, stretch.before, solved))
        waiting.append(Stretch(root, at + 1, high, solved, stretch.after))
    return best, best_column, cuts[max(best_column, 0)][0][best_place], min(bound, best)
