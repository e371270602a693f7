"""A good whole tree at any effort, by successive halving among greedy trees.

At effort 0 each cell takes its purest test, as CART does, and the last level takes the cheapest. At effort e a cell
tries its 2^e purest tests, with the sides grown at effort 0. The better half are grown again at effort 1, and so on,
until one is grown at effort e. Each try starts from the best tree so far, so a tree never gets worse.

A tree is an array of nodes: a split, then its false side, and then its true side. A shelf has the best trees of a cell.
Under a limit on leaves it has one for each count of leaves, and otherwise just one.
"""

from typing import Any, NamedTuple

import numpy as np

from oracles.search.dp.cells import (
    ALWAYS,
    SPAN,
    WEIGHT,
    PackedQuery,
    best_leaf,
    may_split,
    on_side,
    split,
    stump_savings,
    sum_tests,
)
from oracles.search.dp.sizes import Shape
from oracles.support.arrays import Bits, Floats, Ints
from oracles.support.compiling import compiled_in_place, inner

NODE = np.dtype([("choice", np.int64), ("leaves", np.int64), ("cost", np.int64)], align=True)
"""A split's test or a leaf's action, and the leaves and the cost of the subtree that starts here."""
NO_TREE = 2**61
"""The cost at an empty place on a shelf."""
_CANDIDATE = np.dtype([("test", np.int64), ("cost", np.int64), ("is_settled", np.bool_)], align=True)
"""A test, the cost of the best tree that it has led to, and whether no effort could lower that."""


class Rollouts(NamedTuple):
    """A query and the arrays to grow its trees in. `cells`, `sums` and `shelves` go by level and side."""

    query: PackedQuery
    is_list: bool
    leaves: int
    stop: Bits
    cells: Ints
    sums: Ints
    shelves: np.ndarray
    candidates: np.ndarray
    purities: Floats
    lines: Ints


def new_rollouts(query: PackedQuery, shape: Shape) -> Rollouts:
    """The arrays for a class, with no tree yet."""
    depth, leaves, is_list, _ = shape
    tests, words = query.holds.shape
    places = leaves if not is_list and leaves < 2**depth else 1
    shelves = np.zeros((depth + 1, 2, places, 2 * min(leaves, len(query.order) + 1)), NODE)
    shelves["cost"][0, :, :, 0] = NO_TREE
    cells = np.zeros((depth + 1, 2, words), np.int64)
    cells[0] = query.holds[ALWAYS]
    return Rollouts(
        query=query,
        is_list=is_list,
        leaves=leaves,
        stop=np.zeros(1, bool),
        cells=cells,
        sums=np.zeros((depth + 1, 2, len(query.cheapest) + 2, tests), np.int64),
        shelves=shelves,
        candidates=np.zeros((depth + 1, tests), _CANDIDATE),
        purities=np.zeros((2, tests)),
        lines=np.zeros((2, tests), np.int64),
    )


@inner
def _place(shelf: np.ndarray, leaves: int) -> int:
    return min(leaves, len(shelf)) - 1


@inner
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for at in range(2 * source[0].leaves - 1):
        target[at] = source[at]


@inner
def _start_shelf(shelf: np.ndarray, depth: int, cost: int, action: int) -> None:
    """Leave only a leaf on it."""
    for place in range(1, min(len(shelf), 1 << depth)):
        shelf[place, 0].cost = NO_TREE
    leaf = shelf[0, 0]
    leaf.choice = action
    leaf.leaves = 1
    leaf.cost = cost


@inner
def _hand_down(shelf: np.ndarray, depth: int, test: int, sides: np.ndarray) -> None:
    """Put the subtrees of the trees that start with a test on the shelves of its sides."""
    for tree in shelf[: 1 << depth]:
        if tree[0].cost < NO_TREE and tree[0].leaves > 1 and tree[0].choice == test:
            for side in range(2):
                part = tree[2 * tree[1].leaves :] if side else tree[1:]
                kept = sides[side, _place(shelf, part[0].leaves)]
                if part[0].cost < kept[0].cost:
                    _copy(part, kept)


@inner
def _join(shelf: np.ndarray, depth: int, test: int, sides: np.ndarray, most: int, usual: int) -> int:
    """Keep each better tree of up to `most` leaves that the sides make. Gives the least cost with the `usual` count."""
    least = NO_TREE
    for no in sides[0, : 1 << (depth - 1)]:
        for yes in sides[1, : 1 << (depth - 1) if no[0].cost < NO_TREE else 0]:
            cost = no[0].cost + yes[0].cost
            leaves = no[0].leaves + yes[0].leaves
            if cost >= NO_TREE or leaves > most:
                continue
            if leaves <= usual:
                least = min(least, cost)
            tree = shelf[_place(shelf, leaves)]
            if cost < tree[0].cost:
                tree[0].choice = test
                tree[0].leaves = leaves
                tree[0].cost = cost
                _copy(no, tree[1:])
                _copy(yes, tree[2 * no[0].leaves :])
    return least


@inner
def _rate_purity(sums: Ints, least: int, purities: Floats) -> None:
    """Fill `purities[0]` with how far each test lowers the costs' variance, or with −1. For labels, that is Gini's."""
    actions = len(sums) + WEIGHT
    weights = sums[WEIGHT]
    spans = sums[SPAN]
    weight = weights[ALWAYS]
    span = spans[ALWAYS]
    squares = purities[0]
    plain = purities[1]
    purities.fill(0)
    for action in range(actions):
        own = sums[action]
        mean = own[ALWAYS] / max(weight, 1)
        for test in range(len(own)):
            surprise = own[test] - mean * weights[test]
            squares[test] += surprise * surprise
            plain[test] += surprise
    for test in range(len(squares)):
        spread = max(squares[test] - plain[test] * plain[test] / actions, 0.0)
        spread /= max(1.0 * weights[test] * (weight - weights[test]), 1.0)
        is_allowed = (weights[test] >= least) & (weights[test] <= weight - least)
        squares[test] = spread if is_allowed & (spans[test] > 0) & (spans[test] < span) else -1.0


@inner
def _cut_alike(own: Rollouts, cell: Ints, test: int, other: int) -> bool:
    holds = own.query.holds
    differing = agreeing = 0
    for word in range(len(cell)):
        differing |= cell[word] & (holds[test, word] ^ holds[other, word])
        agreeing |= cell[word] & ~(holds[test, word] ^ holds[other, word])
    return not differing or not (agreeing or own.is_list)


@inner
def _list_purest(own: Rollouts, cell: Ints, wanted: int, candidates: np.ndarray) -> int:
    """Put the purest tests that cut a cell differently into `candidates`, and give their number."""
    purities = own.purities[0]
    count = 0
    bar = -1.0
    for test in range(len(purities)):
        purity = purities[test]
        if purity <= bar:
            continue
        place = count
        while place and purities[candidates[place - 1].test] < purity:
            place -= 1
        before = candidates[max(place - 1, 0)].test
        if place and purities[before] == purity and _cut_alike(own, cell, test, before):
            continue
        count = min(count + 1, wanted)
        for later in range(count - 1, place, -1):
            candidates[later].test = candidates[later - 1].test
        candidates[place].test = test
        if count == wanted:
            bar = purities[candidates[count - 1].test]
    return count


@inner
def _best_root(shelf: np.ndarray) -> Any:
    best = 0
    for place in range(len(shelf)):
        if shelf[place, 0].cost < shelf[best, 0].cost:
            best = place
    return shelf[best, 0]


@inner
def _shortlist(own: Rollouts, level: int, side: int, depth: int, effort: int) -> int:
    """Fill a level's candidates, and give their number. The first test of the best tree so far is among them."""
    sums = own.sums[level, side]
    candidates = own.candidates[level]
    if depth == 1:
        saving = stump_savings(sums, own.query.least, own.lines[0], own.lines[1])
        test = 0
        while own.lines[0, test] != saving and test < len(candidates) - 1:
            test += 1
        candidates[0].test = test
        count = 1 if may_split(sums, test, own.query.least) else 0
    else:
        _rate_purity(sums, own.query.least, own.purities)
        best = _best_root(own.shelves[level, side, : 1 << depth])
        if effort and best.leaves > 1:
            own.purities[0, best.choice] = np.inf
        count = _list_purest(own, own.cells[level, side], 1 << min(effort, 30), candidates)
    for candidate in candidates[:count]:
        candidate.cost = NO_TREE
        candidate.is_settled = False
    return count


@inner
def _rank(candidates: np.ndarray) -> None:
    """Sort by cost, and keep the order of ties."""
    for start in range(1, len(candidates)):
        test, cost, is_settled = candidates[start].test, candidates[start].cost, candidates[start].is_settled
        place = start
        while place and candidates[place - 1].cost > cost:
            candidates[place] = candidates[place - 1]
            place -= 1
        candidates[place].test = test
        candidates[place].cost = cost
        candidates[place].is_settled = is_settled


@inner
def _open_sides(own: Rollouts, level: int, side: int, depth: int, test: int) -> tuple[bool, bool]:
    """Start a split's sides as leaves. Gives which of them could do better, and fills the sums of those."""
    query = own.query
    sums = own.sums[level, side]
    below = own.sums[level + 1]
    shelves = own.shelves[level + 1]
    for part in range(2):
        cost, action = best_leaf(sums, test, part)
        _start_shelf(shelves[part], depth - 1, cost, action)
    if depth == 1:
        return False, False
    _hand_down(own.shelves[level, side], depth, test, shelves)
    no = shelves[0, 0, 0].cost > 0 and on_side(sums, WEIGHT, test, 0) >= 2 * query.least
    yes = shelves[1, 0, 0].cost > 0 and on_side(sums, WEIGHT, test, 1) >= 2 * query.least and not own.is_list
    if no or yes:
        split(query.holds[test], own.cells[level, side], own.cells[level + 1])
        lighter = 1 if 2 * sums[WEIGHT, test] < sums[WEIGHT, ALWAYS] else 0
        sum_tests(query, own.cells[level + 1, lighter], True, below[lighter])
        whole = sums.reshape(sums.size)
        summed = below[lighter].reshape(sums.size)
        rest = below[1 - lighter].reshape(sums.size)
        for at in range(len(whole)):
            rest[at] = whole[at] - summed[at]
    return no, yes


@compiled_in_place
def grow(own: Rollouts, level: int, side: int, depth: int, effort: int) -> bool:
    """Improve the trees on a cell's shelf. Gives whether they are known to be the best."""
    shelf = own.shelves[level, side]
    if not level:
        sum_tests(own.query, own.cells[0, side], True, own.sums[0, side])
        if shelf[0, 0].cost == NO_TREE:
            cost, action = best_leaf(own.sums[0, side], ALWAYS, 1)
            _start_shelf(shelf, depth, cost, action)
    count = _shortlist(own, level, side, depth, effort)
    candidates = own.candidates[level, :count]
    is_limited = len(shelf) > 1
    most = own.leaves - level if is_limited else own.leaves
    usual = max(2, own.leaves >> level) if is_limited else own.leaves
    for stage in range(effort + 1):
        kept = candidates[: 1 << min(effort - stage, 30)]
        if stage < effort and count <= 1 << min(effort - stage - 1, 30):
            continue  # The next stage tries them all too.
        for candidate in kept:
            if candidate.is_settled:
                continue
            if effort and own.stop[0]:
                return False
            is_open = _open_sides(own, level, side, depth, candidate.test)
            candidate.is_settled = True
            for part in range(2):
                if is_open[part] and not grow(own, level + 1, part, depth - 1, stage):
                    candidate.is_settled = False
            cost = _join(shelf, depth, candidate.test, own.shelves[level + 1], most, usual)
            candidate.cost = min(candidate.cost, cost)
            if not shelf[0, 0].cost:
                return True
        _rank(kept)
    is_settled = depth == 1 or count < 1 << min(effort, 30)
    for candidate in candidates:
        is_settled = is_settled and candidate.is_settled
    return is_settled
