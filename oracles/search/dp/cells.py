"""A query as bit sets, and sums over its cells. A cell is the set of rows that a path of tests cuts out.

A row's span is its dearest cost less its cheapest. Rows with no span and no weight are left out. The cost of an action
on a cell, counted from the cheapest action in each row, is the cell's span less that action's saving.
"""

from typing import NamedTuple

import numpy as np

from oracles.search.dp.words import count_ones
from oracles.support.arrays import Bits, Ints
from oracles.support.compiling import compiled, inlined, inner

WEIGHT = -2
SPAN = -1
"""In a table of sums, the two rows after those of the actions."""
ALWAYS = -1
"""The last test, which holds in every row."""

_DIGIT = np.dtype([("word", np.int64), ("rows", np.int64), ("action", np.int64), ("shift", np.int64)], align=True)
"""The `rows` of one `word` in which an action's saving, the weight or the span has the binary digit 2^`shift`."""


class PackedQuery(NamedTuple):
    """Bit i of a cell stands for the row `order[i]` of `outcomes` and `amounts`. A leaf must have the weight `least`.

    `amounts` has each action's saving, and then the weight if there is a least leaf. `holds` is tests × words, and
    `by_word` is its transpose. In `digits`, the weights follow the savings, and the spans come last. `cheapest` and
    `dearest` are actions × words, and have the rows in which no action costs less, or more. A row that has a weight
    is in no `cheapest`, since a later leaf may need it.
    """

    outcomes: Bits
    amounts: Ints
    least: int
    order: Ints
    holds: Ints
    by_word: Ints
    digits: np.ndarray
    first_weight: int
    first_span: int
    cheapest: Ints
    dearest: Ints


def packed(outcomes: Bits, savings: Ints, weights: Ints, least: int) -> PackedQuery:
    """The query for some rows. Those with the same cheapest action go together, so that fewer words need summing."""
    order, by_word, digits, first_span, cheapest, dearest = _pack(outcomes, savings, weights)
    return PackedQuery(
        outcomes=outcomes,
        amounts=np.column_stack([savings, weights]) if least else savings,
        least=least,
        order=order,
        holds=by_word.T.copy(),
        by_word=by_word,
        digits=digits,
        first_weight=int(np.searchsorted(digits["action"], savings.shape[1])),
        first_span=first_span,
        cheapest=cheapest,
        dearest=dearest,
    )


@compiled
def _listed(planes: Ints) -> tuple[np.ndarray, int]:
    """The words of `planes[action, shift]` that hold any row, and how many are not the span's."""
    digits = np.empty(planes.size, _DIGIT)
    count = 0
    first_span = 0
    for action in range(len(planes)):
        first_span = count
        for shift in range(planes.shape[1]):
            for word in range(planes.shape[2]):
                digit = digits[count]
                digit.word = word
                digit.rows = planes[action, shift, word]
                digit.action = action
                digit.shift = shift
                if digit.rows:
                    count += 1
    return digits[:count], first_span


@compiled
def _pack(outcomes: Bits, savings: Ints, weights: Ints) -> tuple[Ints, Ints, np.ndarray, int, Ints, Ints]:
    rows, actions = savings.shape
    best = np.zeros(rows, np.int64)
    spans = np.zeros(rows, np.int64)
    order = np.zeros(rows, np.int64)
    count = shifts = 0
    for row in range(rows):
        for action in range(actions):
            if savings[row, action] > spans[row]:
                best[row] = action
                spans[row] = savings[row, action]
        while (spans[row] | weights[row]) >> shifts:
            shifts += 1
    for action in range(actions):
        for row in range(rows):
            if best[row] == action and (spans[row] or weights[row]):
                order[count] = row
                count += 1
    words = count // 64 + 1
    by_word = np.zeros((words, outcomes.shape[1]), np.int64)
    planes = np.zeros((actions + 2, shifts, words), np.int64)
    cheapest = np.zeros((actions, words), np.int64)
    dearest = np.zeros((actions, words), np.int64)
    for at in range(count):
        row = order[at]
        word = at >> 6
        bit = at & 63
        holds = outcomes[row]
        target = by_word[word]
        for test in range(len(holds)):
            target[test] |= np.int64(holds[test]) << bit
        for action in range(actions):
            cheapest[action, word] |= np.int64(savings[row, action] == spans[row] and not weights[row]) << bit
            dearest[action, word] |= np.int64(savings[row, action] == 0) << bit
            for shift in range(shifts):
                planes[action, shift, word] |= (savings[row, action] >> shift & 1) << bit
        for shift in range(shifts):
            planes[WEIGHT, shift, word] |= (weights[row] >> shift & 1) << bit
            planes[SPAN, shift, word] |= (spans[row] >> shift & 1) << bit
    digits, first_span = _listed(planes)
    return order[:count], by_word, digits, first_span, cheapest, dearest


@inner
def sum_tests(query: PackedQuery, cell: Ints, with_spans: bool, sums: Ints) -> None:
    """Fill `sums[action, test]` and `sums[WEIGHT]` for a cell's rows where the test holds, and perhaps the spans."""
    sums.fill(0)
    for digit in query.digits if with_spans else query.digits[: query.first_span]:
        rows = cell[digit.word] & digit.rows
        shift = digit.shift
        if rows:
            holds = query.by_word[digit.word]
            target = sums[digit.action]
            for test in range(len(holds)):
                target[test] += count_ones(rows & holds[test]) << shift


@inlined
def sum_within(query: PackedQuery, cell: Ints, test: int, row: int) -> int:
    """The `SPAN` or the `WEIGHT` of the rows of a cell in which a test holds."""
    total = 0
    holds = query.holds[test]
    for digit in (
        query.digits[query.first_span :] if row == SPAN else query.digits[query.first_weight : query.first_span]
    ):
        total += count_ones(cell[digit.word] & holds[digit.word] & digit.rows) << digit.shift
    return total


@inlined
def on_side(sums: Ints, row: int, test: int, side: int) -> int:
    """What one row of a cell's sums has on one side of a test."""
    return sums[row, test] if side else sums[row, ALWAYS] - sums[row, test]


@inlined
def may_split(sums: Ints, test: int, least: int) -> bool:
    """Whether each side of a test has some cost at stake, and the weight for a leaf."""
    has_spans = 0 < sums[SPAN, test] < sums[SPAN, ALWAYS]
    return has_spans and least <= sums[WEIGHT, test] <= sums[WEIGHT, ALWAYS] - least


@inner
def split(holds: Ints, cell: Ints, sides: Ints) -> None:
    """Fill `sides` with a cell's rows where a test fails, and those where it holds."""
    for word in range(len(cell)):
        sides[0, word] = cell[word] & ~holds[word]
        sides[1, word] = cell[word] & holds[word]


@inlined
def best_leaf(sums: Ints, test: int, side: int) -> tuple[int, int]:
    """The least cost of a leaf on one side of a test, and its action."""
    best = -1
    chosen = 0
    for action in range(len(sums) + WEIGHT):
        saving = on_side(sums, action, test, side)
        if saving > best:
            best = saving
            chosen = action
    return on_side(sums, SPAN, test, side) - best, chosen


@inner
def stump_savings(sums: Ints, least: int, if_true: Ints, if_false: Ints) -> int:
    """The most that one test can save on a cell. `if_true` is left with what each saves, and `if_false` is scratch."""
    total = sums[0, ALWAYS]
    own = sums[0]
    for test in range(len(own)):
        if_false[test] = total - own[test]
        if_true[test] = own[test]
    for action in range(1, len(sums) + WEIGHT):
        own = sums[action]
        total = sums[action, ALWAYS]
        for test in range(len(own)):
            if_true[test] = max(if_true[test], own[test])
            if_false[test] = max(if_false[test], total - own[test])
    best = if_true[ALWAYS]
    weights = sums[WEIGHT]
    most = weights[ALWAYS] - least
    for test in range(len(own)):
        is_allowed = (weights[test] >= least) & (weights[test] <= most)
        if_true[test] = if_true[test] + if_false[test] if is_allowed else 0
        best = max(best, if_true[test])
    return best


@inner
def list_rows(query: PackedQuery, cell: Ints, rows: Ints) -> int:
    """Write a cell's rows into the start of `rows`, and give their number."""
    count = 0
    for word in range(len(cell)):
        left = cell[word]
        while left:
            rest = left & (left - 1)
            rows[count] = query.order[64 * word + count_ones(left ^ (left - 1)) - 1]
            left = rest
            count = count + 1
    return count
