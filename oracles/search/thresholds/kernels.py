"""The compiled search of the last two levels.

`ranks[column, row]` is a row's place among the column's distinct values, and `order[column]` sorts the rows by it.
`costs[action, row]` is above the row's least cost, and `spans[row]` is the largest of those. A test is rank ≤ t.
Moving rows into a subtree cannot lower its optimum, and moving them out lowers it by at most their spans.
Where each leaf must have the weight `least`, more rows can lower the optimum, but not the one with no such limit.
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
    weights: Ints
    least: int


class Solved(NamedTuple):
    """A place in a column, and lower bounds on the subtrees of the rows up to it and of those after it.

    The `free` bounds hold even with no least leaf.
    """

    place: int
    below: int
    above: int
    free_below: int
    free_above: int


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
    below = max(before.free_below, after.below - (reach[after.place] - reach[place]))
    above = max(after.free_above, before.above - (reach[place] - reach[before.place]))
    return below, above


@inner
def whole_column(column: int, loads: Ints, least: int, bound: int) -> Stretch:
    """A column's places that leave each side enough weight. `bound` is for a subtree of all the rows."""
    end = len(loads) - 1
    first = 1
    last = end - 1
    while first <= last and loads[first] < least:
        first += 1
    while first <= last and loads[end] - loads[last] < least:
        last -= 1
    return Stretch(column, first, last, Solved(0, 0, bound, 0, 0), Solved(end, bound, 0, 0, 0))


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
def _stump_cuts(ranks: np.ndarray, order: np.ndarray, costs: Ints, least: int) -> np.ndarray:
    """The places after which a stump might best cut. Inside a run of equal costs, one of its ends does as well,
    unless a least leaf rules that out.
    """
    useful = np.zeros(order.shape, np.uint8)
    for column in range(len(order)):
        rows = order[column]
        rank = ranks[column]
        last = -1
        mixed = False
        for at in range(len(rows) - 1):
            differ = least > 0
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


@inner
def _heavy_stumps(left: Ints, whole: Ints, count: int, least: int, work: Ints) -> tuple[int, int]:
    """The same among the stumps whose leaves weigh enough. `_best_stumps` has filled `work`. These sum the weights."""
    last = count - 1
    best = work[0, last] + work[1, last]
    other_best = work[2, last] + work[3, last]
    most = left[last] - least
    other_most = whole[last] - left[last] - least
    for at in range(count):
        here = left[at]
        there = whole[at] - here
        best = min(best, work[0, at] + work[1, at] if (here >= least) & (here <= most) else 0)
        other_best = min(other_best, work[2, at] + work[3, at] if (there >= least) & (there <= other_most) else 0)
    return best, other_best


@compiled
def best_cut(problem: Rows, order: np.ndarray, by_purity: bool) -> tuple[int, int]:
    """The column and threshold that lower the cost of some sorted rows the most, or else its variance, as CART does.

    The column is −1 if no cut helps.
    """
    ranks, _, costs, _, weights, least = problem
    totals = np.zeros(len(costs), np.int64)
    weight = 0
    for row in order[0]:
        weight += weights[row]
        for action in range(len(costs)):
            totals[action] += costs[action, row]
    best = -1.0 if by_purity else 0.0
    found = (-1, 0)
    leaf = totals.min()
    for column in range(len(order) if leaf else 0):
        rows = order[column]
        below = np.zeros(len(costs), np.int64)
        load = 0
        for at in range(len(rows) - 1):
            load += weights[rows[at]]
            for action in range(len(costs)):
                below[action] += costs[action, rows[at]]
            if ranks[column, rows[at]] != ranks[column, rows[at + 1]] and least <= load <= weight - least:
                gain = _purity(below, totals, load, weight) if by_purity else leaf - _stump_cost(below, totals)
                if gain > best:
                    best = gain
                    found = (column, int(ranks[column, rows[at]]))
    return found


@inner
def _stump_cost(below: Ints, totals: Ints) -> int:
    low = below[0]
    high = totals[0] - below[0]
    for action in range(1, len(totals)):
        low = min(low, below[action])
        high = min(high, totals[action] - below[action])
    return low + high


@inner
def _purity(below: Ints, totals: Ints, load: int, weight: int) -> float:
    squares = plain = 0.0
    for action in range(len(totals)):
        surprise = below[action] - totals[action] * (load / weight)
        squares += surprise * surprise
        plain += surprise
    return (squares - plain * plain / len(totals)) / load / (weight - load)


@compiled
def places(rank: np.ndarray, rows: np.ndarray, spans: Ints, weights: Ints) -> tuple[Ints, Ints, Ints]:
    """For no row, and then for each distinct rank in turn: the rank, and the span and weight of the rows up to it."""
    levels = np.full(len(rows) + 1, -1)
    reach = np.zeros(len(rows) + 1, np.int64)
    loads = np.zeros(len(rows) + 1, np.int64)
    count = 0
    for row in rows:
        if rank[row] != levels[count]:
            count += 1
            levels[count] = rank[row]
            reach[count] = reach[count - 1]
            loads[count] = loads[count - 1]
        reach[count] += spans[row]
        loads[count] += weights[row]
    return levels[: count + 1], reach[: count + 1], loads[: count + 1]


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
    ranks, order, costs, spans, weights, least_leaf = problem
    order = sorted_within(order, inside)
    columns, size = order.shape
    others = len(costs) - 1
    useful = _stump_cuts(ranks, order, costs, least_leaf)
    # Each other action's cost less the first's is summed, and then the weight if that matters.
    summed = others + 1 if least_leaf else others
    gains = np.empty_like(costs)
    for row in range(len(weights)):
        gains[others, row] = weights[row]
        for action in range(others):
            gains[action, row] = costs[action + 1, row] - costs[0, row]
    masked = np.empty_like(gains)
    whole = np.empty((columns, summed, size + 1), np.int64)
    left = np.empty((summed, size + 1), np.int64)
    work = np.empty((4, size), np.int64)
    base = (costs[0] * inside).sum()
    stump = 0
    for column in range(columns):
        for action in range(summed):
            count = _prefixes(order[column], useful[column], gains[action], whole[column, action])
        first, _ = _best_stumps(whole[column][:others], whole[column], count, work)
        if least_leaf:
            first, _ = _heavy_stumps(whole[column, others], whole[column, others], count, least_leaf, work)
        stump = min(stump, first)
    stump += base
    best = min(stump, ceiling)
    best_column = -1
    best_place = 0
    cuts = [places(ranks[column], order[column], spans, weights) for column in range(columns)]
    waiting = [whole_column(at, cuts[at][2], least_leaf, stump) for at in roots]
    bound = best
    for stretch in waiting:
        root = stretch.column
        levels, reach, _ = cuts[root]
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
        no = yes = free_no = free_yes = 0
        for row in range(len(rank)):
            left_base += costs[0, row] * ((rank[row] <= level) & inside[row])
        for action in range(summed):
            for row in range(len(rank)):
                masked[action, row] = gains[action, row] * (rank[row] <= level)
        for column in range(columns):
            for action in range(summed):
                count = _prefixes(order[column], useful[column], masked[action], left[action])
            first, second = _best_stumps(left[:others], whole[column], count, work)
            free_yes, free_no = min(free_yes, first), min(free_no, second)
            if least_leaf:
                first, second = _heavy_stumps(left[others], whole[column, others], count, least_leaf, work)
            yes, no = min(yes, first), min(no, second)
        yes, no = yes + left_base, no + base - left_base
        if yes + no < best or (yes + no == best and at < ties):
            best = yes + no
            best_column = root
            best_place = at
            found[slot] = best
        solved = Solved(at, yes, no, free_yes + left_base, free_no + base - left_base)
        waiting.append(Stretch(root, low, at - 1, stretch.before, solved))
        waiting.append(Stretch(root, at + 1, high, solved, stretch.after))
    return best, best_column, cuts[max(best_column, 0)][0][best_place], min(bound, best)
