"""The compiled inner loops. They maximise savings, which are each row's dearest cost less its cost, so never negative.

`pairs[a, f, g]`, for g ≥ f, is action a's saving on the rows in which tests f and g both hold. Its last test holds in
every row, so that it has the totals too. In a list, the side on which a test holds is always a leaf.
"""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from oracles._support.arrays import Bits, Ints
from oracles._support.compiling import compiled

UNKNOWN = -1


@intrinsic
def _ones(typing_context: Any, word: Any = None) -> Any:
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@compiled
def _add_word(words: Ints, shift: int, sums: Ints) -> None:
    for first in range(len(words)):
        word, others, target = words[first], words[first:], sums[first, first:]
        if word:
            for other in range(len(others)):
                target[other] += _ones(word & others[other]) << shift
        words[first] = 0


@compiled
def sum_pairs(outcomes: Bits, rows: Ints, savings: Ints, pairs: Ints) -> None:
    """Fill `pairs`. Savings are taken a binary digit at a time, which turns 64 rows into one word per test."""
    words = np.zeros(outcomes.shape[1], np.int64)
    pairs.fill(0)
    for action in range(len(pairs)):
        digits = 0
        for row in rows:
            digits |= savings[row, action]
        for shift in range(63):
            if not digits >> shift & 1:
                continue
            filled = 0
            for row in rows:
                if savings[row, action] >> shift & 1:
                    holds = outcomes[row]
                    for test in range(len(words)):
                        words[test] |= np.int64(holds[test]) << filled
                    filled = (filled + 1) & 63
                    if not filled:
                        _add_word(words, shift, pairs[action])
            if filled:
                _add_word(words, shift, pairs[action])


@compiled
def cuts(outcomes: Bits, either_way: bool) -> Ints:
    """Each test as a bit set over the rows: where it holds, or with `either_way` where it differs from row 0."""
    words = np.zeros(((len(outcomes) + 63) // 64, outcomes.shape[1]), np.int64)
    for row in range(len(outcomes)):
        holds, first, target = outcomes[row], outcomes[0], words[row >> 6]
        for test in range(len(holds)):
            target[test] |= np.int64(holds[test] ^ (first[test] & either_way)) << (row & 63)
    return words


@compiled
def with_last_test(outcomes: Bits, tests: Ints) -> Bits:
    """The columns of some tests, and then of the one that always holds."""
    chosen = np.ones((len(outcomes), len(tests) + 1), np.bool_)
    for row in range(len(outcomes)):
        for at in range(len(tests)):
            chosen[row, at] = outcomes[row, np.uint64(tests[at])]
    return chosen


@compiled
def add_cell(holds: Bits, sums: Ints, saving: int) -> None:
    """Add one row's saving to one action's pair sums."""
    for first in range(len(holds)):
        if holds[first]:
            others, target = holds[first:], sums[first, first:]
            for other in range(len(others)):
                target[other] += saving * others[other]


@compiled
def depth_two(pairs: Ints, is_list: bool, work: Ints) -> tuple[int, int]:
    """The best saving with two levels of tests, and its first test. `work` is scratch: 6 rows, a column per test."""
    last = pairs.shape[1] - 1
    lowest = np.iinfo(np.int64).min // 4
    work.fill(lowest)
    if_true, if_false = work[4], work[5]
    # The unused last row gets a copy of the last column, so that the inner loop reads memory in order.
    for action in range(len(pairs)):
        for first in range(last):
            pairs[action, last, first] = pairs[action, first, last]
    for first in range(last):
        both, only_first, only_other, neither = (
            work[0, first:last],
            work[1, first:last],
            work[2, first:last],
            work[3, first:last],
        )
        for action in range(len(pairs)):
            joint, own, total = pairs[action, first, first:last], pairs[action, first, last], pairs[action, last, last]
            single = pairs[action, last, first:last]
            for other in range(len(joint)):
                shared, alone = joint[other], single[other] - joint[other]
                both[other] = max(both[other], shared) if action else shared
                only_first[other] = max(only_first[other], own - shared) if action else own - shared
                only_other[other] = max(only_other[other], alone) if action else alone
                neither[other] = max(neither[other], total - own - alone) if action else total - own - alone
        later_true, later_false = if_true[first:last], if_false[first:last]
        own_true, own_false = lowest, lowest
        for other in range(len(both)):
            own_true = max(own_true, both[other] + only_first[other])
            own_false = max(own_false, only_other[other] + neither[other])
            later_true[other] = max(later_true[other], both[other] + only_other[other])
            later_false[other] = max(later_false[other], only_first[other] + neither[other])
        if_true[first] = both[0] if is_list else max(if_true[first], own_true)
        if_false[first] = max(if_false[first], own_false)
    best, root = lowest, 0
    for first in range(last):
        if if_true[first] + if_false[first] > best:
            best, root = if_true[first] + if_false[first], first
    return best, root


@compiled
def side_of(pairs: Ints, root: int, side: int, may_split: bool) -> tuple[int, int, int]:
    """The best (test, action if false, action if true) on one side of the root. A leaf has the same action twice."""
    last = pairs.shape[1] - 1
    lowest = np.iinfo(np.int64).min // 4
    best, found = lowest, (0, 0, 0)
    # The test that always holds comes first, so a leaf wins a tie.
    for step in range(last + 1 if may_split else 1):
        test = step - 1 if step else last
        true_saving, false_saving, true_action, false_action = lowest, lowest, 0, 0
        for action in range(len(pairs)):
            holding, whole = pairs[action, min(root, test), max(root, test)], pairs[action, root, last]
            if not side:
                holding, whole = pairs[action, test, last] - holding, pairs[action, last, last] - whole
            if holding > true_saving:
                true_saving, true_action = holding, action
            if whole - holding > false_saving:
                false_saving, false_action = whole - holding, action
        if true_saving + false_saving > best:
            best, found = true_saving + false_saving, (test, false_action if step else true_action, true_action)
    return found


@compiled
def depth_three(
    outcomes: Bits, rows: Ints, savings: Ints, spans: Ints, is_list: bool, tests: Ints, known: Ints
) -> tuple[int, int]:
    """The best saving with three levels whose first test is among `tests`, and that test.

    `known[side, test]` is the best saving on that side with two levels, and gains the ones that are worked out.
    """
    count = outcomes.shape[1]
    shape = (savings.shape[1], count, count)
    whole, part = np.empty(shape, np.int64), np.empty(shape, np.int64)
    work, chosen = np.empty((6, count), np.int64), np.empty(len(rows), np.int64)
    sum_pairs(outcomes, rows, savings, whole)
    flat_whole, flat_part = whole.reshape(-1), part.reshape(-1)
    best, root, previous = UNKNOWN, UNKNOWN, UNKNOWN
    reach, most = np.zeros((2, 2), np.int64), np.zeros(2, np.int64)
    for test in tests:
        reach.fill(0)
        holding = 0
        for row in rows:
            holding += outcomes[row, test]
            reach[np.int64(outcomes[row, test]), np.int64(outcomes[row, previous])] += spans[row]
        if holding == 0 or holding == len(rows):
            continue
        if is_list:
            for action in range(len(whole)):
                known[1, test] = max(known[1, test], whole[action, test, count - 1])
        for side in range(2):
            most[side] = reach[side, 0] + reach[side, 1] if known[side, test] == UNKNOWN else known[side, test]
            # A side saves no more than a side of the last test did, plus all that its other rows could.
            for old in range(1 if is_list else 2):
                if previous != UNKNOWN and known[old, previous] != UNKNOWN:
                    most[side] = min(most[side], known[old, previous] + reach[side, 1 - old])
        smaller = 1 if 2 * holding < len(rows) else 0
        for turn in range(2):
            side = smaller ^ turn
            if most[0] + most[1] <= best or (known[0, test] != UNKNOWN and known[1, test] != UNKNOWN):
                break
            if turn:
                for at in range(len(flat_part)):
                    flat_part[at] = flat_whole[at] - flat_part[at]
            else:
                size = 0
                for row in rows:
                    chosen[size] = row
                    size += outcomes[row, test] == side
                sum_pairs(outcomes, chosen[:size], savings, part)
            if known[side, test] == UNKNOWN:
                most[side] = known[side, test] = depth_two(part, is_list, work)[0]
                previous = test if turn == 1 or known[1 - side, test] != UNKNOWN else previous
        if known[0, test] != UNKNOWN and known[1, test] != UNKNOWN and known[0, test] + known[1, test] > best:
            best, root = known[0, test] + known[1, test], test
    return best, root
