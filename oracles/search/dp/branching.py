"""The one recursion over trees and lists: the least cost of a cell under a size, if that is below a ceiling.

A split is passed over once lower bounds on its two sides reach the ceiling. Those come from the cache, and from the
last split that was tried: a side costs no less than a side of that one did, less the span of the rows that it lacks.
Under a least leaf, that holds only if the earlier side has all the weight of the new one, so that it allows its trees.
"""

from typing import Any, NamedTuple

import numpy as np

from oracles.search.dp import pairs
from oracles.search.dp.cache import Cache, at_least, bound_of, exactly, is_exact, note, recall, remember
from oracles.search.dp.cells import (
    ALWAYS,
    SPAN,
    WEIGHT,
    PackedQuery,
    best_leaf,
    list_rows,
    may_split,
    on_side,
    split,
    stump_savings,
    sum_tests,
    sum_within,
)
from oracles.search.dp.rules import RULE, first_rules
from oracles.search.dp.sizes import LEAF, Sizes
from oracles.search.dp.words import take_next
from oracles.support.arrays import Bits, Ints
from oracles.support.compiling import compiled_in_place, inlined, inner

NO_TEST = _NO_SIDE = -1
_NO_BOUND = 2**61
CHOICE = np.dtype(
    [(name, np.int64) for name in ("cost", "turn", "test", "false_size", "true_size", "false_cost", "true_cost")]
)
"""The best split so far of the cell that was asked about, and the `turn` at which its test was tried."""


class Shared(NamedTuple):
    """What all threads see. The cell that was asked about is at the level `top`. They take its tests by `turns`.

    With `by_pairs`, the last two levels are solved together. A search gives up once `stop` is set.
    """

    query: PackedQuery
    sizes: Sizes
    cache: Cache
    is_list: bool
    by_pairs: bool
    stop: Bits
    top: Ints
    turns: Ints
    choices: np.ndarray


class Scratch(NamedTuple):
    """One thread's arrays. The first seven go by level, and the cell at a level is `cells[level, path[level] & 1]`.

    `facts` are for the two sides of the split being tried, and `last_facts` for those of the one before. `whole` and
    `part` are the sums over pairs of tests for a cell and for one of its sides.
    """

    path: Ints
    cells: Ints
    sums: Ints
    rules: np.ndarray
    facts: Ints
    last_facts: Ints
    entries: Ints
    rows: Ints
    whole: Ints
    part: Ints
    lines: Ints
    thread: int


class _Summed(NamedTuple):
    """What a scratch's sums over pairs hold: whether `whole` has the cell's, and which side's are in `part`."""

    has_whole: bool
    in_part: int


def new_scratch(shared: Shared, thread: int) -> Scratch:
    """The arrays for one thread."""
    tests, words = shared.query.holds.shape
    actions = len(shared.query.cheapest)
    summed = shared.query.amounts.shape[1]
    levels = len(shared.sizes.of)
    paired = tests if shared.by_pairs else 0

    def table(*shape: int) -> Ints:
        return np.zeros(shape, np.int64)

    return Scratch(
        path=np.full(levels, 2 * tests - 1),
        cells=table(levels, 2, words),
        sums=table(levels, actions + 2, tests),
        rules=np.zeros((levels, tests if shared.is_list else 0), RULE),
        facts=table(levels, 2, len(shared.sizes.depth)),
        last_facts=table(levels, 2, len(shared.sizes.depth)),
        entries=table(levels, 2),
        rows=table(len(shared.query.order)),
        whole=table(summed, paired, paired),
        part=table(summed, paired, paired),
        lines=table(pairs.SCRATCH_ROWS, tests),
        thread=thread,
    )


@inlined
def _overlaps(query: PackedQuery, own: Scratch, level: int, test: int, last: int, row: int) -> tuple[int, ...]:
    """The span or weight of a cell's rows where neither of two tests holds, only the last, only the new, and both."""
    sums = own.sums[level]
    both = sum_within(query, own.cells[level + 1, 1], last, row)
    only_last = sums[row, last] - both
    only_new = sums[row, test] - both
    return sums[row, ALWAYS] - both - only_last - only_new, only_last, only_new, both


@inlined
def _start_facts(query: PackedQuery, own: Scratch, level: int, test: int, last: int) -> None:
    """What is known of a split's sides from their leaves, and from the `last` test's facts."""
    sums = own.sums[level]
    facts = own.facts[level]
    before = own.last_facts[level]
    facts.fill(0)
    if last != NO_TEST:
        neither, only_last, only_new, both = _overlaps(query, own, level, test, last, SPAN)
        # What each new side lacks of the last false side, and of the last true one.
        false_lacks = only_new, both
        true_lacks = neither, only_last
        if query.least:
            weights = _overlaps(query, own, level, test, last, WEIGHT)
            false_lacks = (_NO_BOUND if weights[1] else only_new), (_NO_BOUND if weights[0] else both)
            true_lacks = (_NO_BOUND if weights[3] else neither), (_NO_BOUND if weights[2] else only_last)
        for size in range(facts.shape[1]):
            if_false = bound_of(before[0, size])
            if_true = bound_of(before[1, size])
            facts[0, size] = at_least(max(0, if_false - false_lacks[0], if_true - false_lacks[1]))
            facts[1, size] = at_least(max(0, if_false - true_lacks[0], if_true - true_lacks[1]))
    for side in range(2):
        cost = best_leaf(sums, test, side)[0]
        facts[side, LEAF] = exactly(cost)
        if not cost or on_side(sums, WEIGHT, test, side) < 2 * query.least:
            facts[side].fill(exactly(cost))


@inlined
def _useful_size(sizes: Sizes, size: int, weight: int, least: int) -> int:
    """The size that allows the same subtrees of a cell, whose weight may fill only a few leaves."""
    if weight >= (sizes.depth[size] + 1) * least:
        return size
    return sizes.of[weight // least - 1, sizes.leaves[size]]


@inlined
def _stump_cost(query: PackedQuery, own: Scratch, level: int, side: int, span: int) -> int:
    sums = own.sums[level]
    sum_tests(query, own.cells[level, side], False, sums)
    return span - stump_savings(sums, query.least, own.lines[0], own.lines[1])


@inner
def _copy(source: Ints, target: Ints) -> None:
    for side in range(2):
        for size in range(source.shape[1]):
            target[side, size] = source[side, size]


@inner
def _sum_pairs(query: PackedQuery, own: Scratch, cell: Ints, into: Ints) -> None:
    count = list_rows(query, cell, own.rows)
    pairs.sum_pairs(query.outcomes, own.rows[:count], query.amounts, into, own.lines)


@inner
def _sum_side(query: PackedQuery, own: Scratch, level: int, side: int, quickest: int, summed: _Summed) -> _Summed:
    """Put one side's sums over pairs in `part`. Only the `quickest` is summed: the other is the whole less that."""
    has_whole, in_part = summed
    if in_part != 1 - side:
        in_part = quickest
        _sum_pairs(query, own, own.cells[level + 1, quickest], own.part)
    if in_part != side:
        if not has_whole:
            _sum_pairs(query, own, own.cells[level, own.path[level] & 1], own.whole)
        whole = own.whole.reshape(own.whole.size)
        part = own.part.reshape(own.part.size)
        has_whole = True
        for at in range(len(part)):
            part[at] = whole[at] - part[at]
    return _Summed(has_whole, side)


@inner
def _note_two_levels(shared: Shared, own: Scratch, span: int, facts: Ints) -> None:
    """All that the sums over pairs in `part` say of their cell."""
    sizes = shared.sizes
    full = sizes.of[2, -1]
    most = pairs.depth_two(own.part, shared.is_list, shared.query.least, own.lines)[0]
    note(facts, sizes, full, exactly(span - most))
    if sizes.of[2, 2] != LEAF:
        two, three = pairs.with_few_leaves(own.part, shared.query.least, own.lines)
        note(facts, sizes, sizes.of[2, 2], exactly(span - two))
        note(facts, sizes, sizes.of[2, 3], exactly(span - three))


@inner
def _first_side(depth: int, leaves: int, true_leaves: int, smaller: int) -> int:
    """The side that is quicker to solve, or else the larger, which is likelier to spare the other."""
    if 2 * true_leaves != leaves:
        return 1 if 2 * true_leaves < leaves else 0
    return smaller if depth == 3 else 1 - smaller


@inner
def _ceiling_among(choices: np.ndarray, turn: int, ceiling: int) -> int:
    """What other threads have found lowers a ceiling. A tie goes to the earlier turn, whichever thread is faster."""
    for choice in choices:
        ceiling = min(ceiling, choice.cost if choice.turn < turn else choice.cost + 1)
    return ceiling


@inner
def _record(choice: Any, turn: int, test: int, sizes: tuple[int, int], costs: tuple[int, int]) -> None:
    choice.turn = turn
    choice.test = test
    choice.false_size, choice.true_size = sizes
    choice.false_cost, choice.true_cost = costs
    choice.cost = costs[0] + costs[1]


@compiled_in_place
def least_cost(shared: Shared, own: Scratch, level: int, size: int, floor: int, ceiling: int) -> int:
    """The least cost of the cell at a level if that is below the ceiling, and otherwise a bound that is not below it.

    It is known to be at least `floor`. This is one function, since Numba compiles no mutual recursion.
    """
    query = shared.query
    sizes = shared.sizes
    stop = shared.stop
    depth = sizes.depth[size]
    leaves = sizes.leaves[size]
    is_top = level == shared.top[0]
    cell = own.cells[level, own.path[level] & 1]
    sides = own.cells[level + 1]
    sums = own.sums[level]
    facts = own.facts[level]
    entries = own.entries[level]
    sum_tests(query, cell, True, sums)
    least = best_leaf(sums, ALWAYS, 1)[0]
    ceiling = min(ceiling, least)
    turns = sums.shape[1] - 1
    most_true = min(leaves - 1, 1 << (depth - 1))
    fewest_true = leaves - most_true
    if shared.is_list:
        fewest_true = most_true = 1
        turns, ruled_out = first_rules(query, cell, sums, ceiling, stop, own.rules[level])
        least = min(least, ruled_out)

    turn = -1
    last = NO_TEST
    summed = _Summed(False, _NO_SIDE)
    while floor < ceiling and not stop[0]:
        turn = take_next(shared.turns) if is_top else turn + 1
        if turn >= turns:
            return max(least, floor)
        if is_top:
            ceiling = _ceiling_among(shared.choices, turn, ceiling)
        test = own.rules[level, turn].test if shared.is_list else turn
        if not may_split(sums, test, query.least):
            continue
        spans = sums[SPAN, ALWAYS] - sums[SPAN, test], sums[SPAN, test]
        split(query.holds[test], cell, sides)
        _start_facts(query, own, level, test, last)
        smaller = 1 if spans[1] < spans[0] else 0
        summed = _Summed(summed.has_whole, _NO_SIDE)
        is_open = False

        for true_leaves in range(fewest_true, most_true + 1):
            allowed = sizes.of[depth - 1, leaves - true_leaves], sizes.of[depth - 1, true_leaves]
            if not is_open and bound_of(facts[0, allowed[0]]) + bound_of(facts[1, allowed[1]]) < ceiling:
                is_open = True
                for side in range(1 if shared.is_list else 2):
                    entries[side] = recall(shared.cache, query.holds, sides[side], facts[side]) if depth > 2 else 0
            first = _first_side(depth, leaves, true_leaves, smaller)
            for side in (first, 1 - first):
                limit = allowed[side]
                known = bound_of(facts[side, limit])
                room = ceiling - bound_of(facts[1 - side, allowed[1 - side]])
                if known >= room or is_exact(facts[side, limit]):
                    continue
                own.path[level + 1] = 2 * test + side
                below = _useful_size(sizes, limit, on_side(sums, WEIGHT, test, side), query.least)
                if sizes.depth[below] == 1:
                    facts[side, limit] = exactly(_stump_cost(query, own, level + 1, side, spans[side]))
                    continue
                if sizes.depth[below] == 2 and shared.by_pairs:
                    quickest = smaller if summed.has_whole or depth == 3 else side
                    summed = _sum_side(query, own, level, side, quickest, summed)
                    _note_two_levels(shared, own, spans[side], facts[side])
                    facts[side, limit] = facts[side, below]
                else:
                    cost = least_cost(shared, own, level + 1, below, known, room)
                    if stop[0]:
                        return floor
                    note(facts[side], sizes, limit, exactly(cost) if cost < room else at_least(cost))
                    summed = _Summed(False, _NO_SIDE)
                path = own.path[: level + 2]
                is_deep = sizes.depth[below] > 2
                entries[side] = remember(shared.cache, entries[side], path, sides[side], is_deep, facts[side])
            costs = bound_of(facts[0, allowed[0]]), bound_of(facts[1, allowed[1]])
            least = min(least, costs[0] + costs[1])
            if costs[0] + costs[1] < ceiling:
                ceiling = costs[0] + costs[1]
                if is_top:
                    _record(shared.choices[own.thread], turn, test, allowed, costs)

        if is_open:
            last = test
            _copy(facts, own.last_facts[level])
    return floor


@compiled_in_place
def follow(query: PackedQuery, own: Scratch, level: int, with_pairs: bool) -> tuple[int, int]:
    """Fill the cells down the scratch's path, and perhaps `whole`. Gives the cost and action of a leaf at its end."""
    split(query.holds[ALWAYS], query.holds[ALWAYS], own.cells[0])
    for at in range(level):
        split(query.holds[own.path[at + 1] >> 1], own.cells[at, own.path[at] & 1], own.cells[at + 1])
    cell = own.cells[level, own.path[level] & 1]
    sum_tests(query, cell, True, own.sums[level])
    if with_pairs:
        _sum_pairs(query, own, cell, own.whole)
    return best_leaf(own.sums[level], ALWAYS, 1)
