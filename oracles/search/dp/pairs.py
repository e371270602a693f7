"""The last two levels of tests, solved together from sums over pairs of tests.

These loops maximise savings. A saving is a row's dearest cost less its cost, and only `add_cell` makes one negative.
`pairs[a, f, g]`, for g ≥ f, is action a's saving on the rows in which tests f and g both hold. Its last test holds in
every row, so that it has the totals too. In a list, the side on which a test holds is always a leaf.
Where a leaf must have the weight `least`, one more table follows those of the actions, with the rows' weights.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oracles.classes.trees import Leaf, Split, Tree, joined
from oracles.search.dp.words import count_ones
from oracles.support.arrays import Bits, Ints
from oracles.support.compiling import compiled_in_place, inlined, inner

BOTH, ONLY_FIRST, ONLY_OTHER, NEITHER, IF_TRUE, IF_FALSE, WORDS = range(SCRATCH_ROWS := 7)
"""The rows of a scratch table, which has a column for each test."""
_BARRED = -(2**60)
"""The saving of a leaf that is not allowed. Four of them still fit in a word."""


class Stump(NamedTuple):
    """A test, and the action on each of its sides. A leaf has the same action twice."""

    test: int
    if_false: int
    if_true: int


class TwoLevels(NamedTuple):
    """A first test, and the stump on each of its sides."""

    test: int
    if_false: Stump
    if_true: Stump

    def tree(self, names: Sequence[int]) -> Tree:
        """The tree, whose splits have these names for the tests."""
        no, yes = (
            Leaf(side.if_true)
            if side.if_false == side.if_true
            else joined(names[side.test], Leaf(side.if_false), Leaf(side.if_true))
            for side in (self.if_false, self.if_true)
        )
        return no if no == yes else Split(names[self.test], no, yes)


def best_two_levels(pairs: Ints, is_list: bool, least: int, scratch: Ints) -> tuple[int, TwoLevels]:
    """The best saving with two levels of tests, and how to reach it."""
    saving, root = depth_two(pairs, is_list, least, scratch)
    if_true = Stump(*_best_stump(pairs, root, 1, not is_list, least))
    if root == len(scratch[0]) - 1:
        return saving, TwoLevels(root, if_true, if_true)
    return saving, TwoLevels(root, Stump(*_best_stump(pairs, root, 0, True, least)), if_true)


@inner
def _count_actions(pairs: Ints, least: int) -> int:
    return len(pairs) - 1 if least else len(pairs)


@inner
def _may_ask(pairs: Ints, test: int, least: int) -> bool:
    return not least or least <= pairs[-1, test, -1] <= pairs[-1, -1, -1] - least


@inner
def _add_word(words: Ints, shift: int, sums: Ints) -> None:
    for first in range(len(words)):
        word = words[first]
        others = words[first:]
        target = sums[first, first:]
        if word:
            for other in range(len(others)):
                target[other] += count_ones(word & others[other]) << shift
        words[first] = 0


@compiled_in_place
def sum_pairs(outcomes: Bits, rows: Ints, savings: Ints, pairs: Ints, scratch: Ints) -> None:
    """Fill `pairs`. Savings are taken a binary digit at a time, which turns 64 rows into one word per test."""
    words = scratch[WORDS]
    words.fill(0)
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


@compiled_in_place
def add_cell(holds: Bits, sums: Ints, saving: int) -> None:
    """Add one row's saving to one action's pair sums."""
    for first in range(len(holds)):
        if holds[first]:
            others = holds[first:]
            target = sums[first, first:]
            for other in range(len(others)):
                target[other] += saving * others[other]


@inlined
def _bar_light_leaves(weights: Ints, first: int, least: int, scratch: Ints) -> None:
    """Among the four leaves of `first` with each later test."""
    last = len(weights) - 1
    joint = weights[first, first + 1 : last]
    single = weights[last, first + 1 : last]
    own = weights[first, last]
    rest = weights[last, last] - own
    both = scratch[BOTH, first + 1 : last]
    only_first = scratch[ONLY_FIRST, first + 1 : last]
    only_other = scratch[ONLY_OTHER, first + 1 : last]
    neither = scratch[NEITHER, first + 1 : last]
    for other in range(len(joint)):
        shared = joint[other]
        alone = single[other] - shared
        both[other] = both[other] if shared >= least else _BARRED
        only_first[other] = only_first[other] if own - shared >= least else _BARRED
        only_other[other] = only_other[other] if alone >= least else _BARRED
        neither[other] = neither[other] if rest - alone >= least else _BARRED


@inlined
def _best_leaves(pairs: Ints, first: int, actions: int, scratch: Ints) -> None:
    """Fill the savings of the four leaves of `first` with itself and each later test."""
    last = pairs.shape[1] - 1
    both = scratch[BOTH, first:last]
    only_first = scratch[ONLY_FIRST, first:last]
    only_other = scratch[ONLY_OTHER, first:last]
    neither = scratch[NEITHER, first:last]
    for action in range(actions):
        joint = pairs[action, first, first:last]
        single = pairs[action, last, first:last]
        own = pairs[action, first, last]
        rest = pairs[action, last, last] - own
        for other in range(len(joint)):
            shared = joint[other]
            alone = single[other] - shared
            both[other] = max(both[other], shared) if action else shared
            only_first[other] = max(only_first[other], own - shared) if action else own - shared
            only_other[other] = max(only_other[other], alone) if action else alone
            neither[other] = max(neither[other], rest - alone) if action else rest - alone


@inlined
def _join_leaves(first: int, last: int, is_list: bool, scratch: Ints) -> None:
    """Let those leaves improve the stumps on each side of `first`, and on each side of the later tests."""
    both = scratch[BOTH, first:last]
    only_first = scratch[ONLY_FIRST, first:last]
    only_other = scratch[ONLY_OTHER, first:last]
    neither = scratch[NEITHER, first:last]
    if_true = scratch[IF_TRUE, first:last]
    if_false = scratch[IF_FALSE, first:last]
    own_true = own_false = _BARRED
    for other in range(len(both)):
        own_true = max(own_true, both[other] + only_first[other])
        own_false = max(own_false, only_other[other] + neither[other])
        if_true[other] = max(if_true[other], both[other] + only_other[other])
        if_false[other] = max(if_false[other], only_first[other] + neither[other])
    if_true[0] = both[0] if is_list else max(if_true[0], own_true)
    if_false[0] = max(if_false[0], own_false)


@inlined
def _join_two_actions(pairs: Ints, first: int, is_list: bool, scratch: Ints) -> None:
    """`_best_leaves` and `_join_leaves` in one pass, for the usual case of two actions and no least leaf."""
    last = pairs.shape[1] - 1
    joint, twin_joint = pairs[0, first, first:last], pairs[1, first, first:last]
    single, twin_single = pairs[0, last, first:last], pairs[1, last, first:last]
    own, twin_own = joint[0], twin_joint[0]
    rest, twin_rest = pairs[0, last, last] - own, pairs[1, last, last] - twin_own
    if_true = scratch[IF_TRUE, first:last]
    if_false = scratch[IF_FALSE, first:last]
    own_true = own_false = _BARRED
    for other in range(len(joint)):
        alone = single[other] - joint[other]
        twin_alone = twin_single[other] - twin_joint[other]
        both = max(joint[other], twin_joint[other])
        only_first = max(own - joint[other], twin_own - twin_joint[other])
        only_other = max(alone, twin_alone)
        neither = max(rest - alone, twin_rest - twin_alone)
        own_true = max(own_true, both + only_first)
        own_false = max(own_false, only_other + neither)
        if_true[other] = max(if_true[other], both + only_other)
        if_false[other] = max(if_false[other], only_first + neither)
    if_true[0] = max(own, twin_own) if is_list else max(if_true[0], own_true)
    if_false[0] = max(if_false[0], own_false)


@compiled_in_place
def depth_two(pairs: Ints, is_list: bool, least: int, scratch: Ints) -> tuple[int, int]:
    """The best saving with two levels of tests, and its first test. That is the last if no other is allowed."""
    last = pairs.shape[1] - 1
    actions = _count_actions(pairs, least)
    if_true = scratch[IF_TRUE]
    if_false = scratch[IF_FALSE]
    if_true.fill(_BARRED)
    if_false.fill(_BARRED)
    # The unused last row gets a copy of the last column, so that the inner loops read memory in order.
    for action in range(len(pairs)):
        for first in range(last):
            pairs[action, last, first] = pairs[action, first, last]
    if least:
        for first in range(last):
            if _may_ask(pairs, first, least):
                _best_leaves(pairs, first, actions, scratch)
                _bar_light_leaves(pairs[-1], first, least, scratch)
                _join_leaves(first, last, is_list, scratch)
            else:
                if_true[first] = if_false[first] = _BARRED
    elif actions == 2:
        for first in range(last):
            _join_two_actions(pairs, first, is_list, scratch)
    else:
        for first in range(last):
            _best_leaves(pairs, first, actions, scratch)
            _join_leaves(first, last, is_list, scratch)
    best = _BARRED // 2
    root = last
    for first in range(last):
        if if_true[first] + if_false[first] > best:
            best = if_true[first] + if_false[first]
            root = first
    for action in range(actions):
        best = max(best, pairs[action, last, last])
    return best, root


@inner
def _on_side(sums: Ints, root: int, side: int, test: int) -> tuple[int, int]:
    """What one table has on a side of the root where a test fails, and where it holds."""
    holding = sums[min(root, test), max(root, test)]
    whole = sums[root, -1]
    if not side:
        holding = sums[test, -1] - holding
        whole = sums[-1, -1] - whole
    return whole - holding, holding


@compiled_in_place
def _best_stump(pairs: Ints, root: int, side: int, may_split: bool, least: int) -> tuple[int, int, int]:
    """The fields of the best `Stump` on one side of the root."""
    last = pairs.shape[1] - 1
    best = _BARRED
    found = (0, 0, 0)
    # The test that always holds comes first, so a leaf wins a tie.
    for step in range(last + 1 if may_split else 1):
        test = step - 1 if step else last
        if step and least and min(_on_side(pairs[-1], root, side, test)) < least:
            continue
        true_saving = _BARRED
        false_saving = _BARRED
        true_action = 0
        false_action = 0
        for action in range(_count_actions(pairs, least)):
            failing, holding = _on_side(pairs[action], root, side, test)
            if holding > true_saving:
                true_saving = holding
                true_action = action
            if failing > false_saving:
                false_saving = failing
                false_action = action
        if true_saving + false_saving > best:
            best = true_saving + false_saving
            found = (test, false_action if step else true_action, true_action)
    return found


@inner
def with_few_leaves(pairs: Ints, least: int, scratch: Ints) -> tuple[int, int]:
    """The best saving of a tree with two leaves, and with three. `depth_two` must just have filled the scratch."""
    last = pairs.shape[1] - 1
    two = three = 0
    for test in range(last + 1):
        if test < last and not _may_ask(pairs, test, least):
            continue
        true_leaf = false_leaf = 0
        for action in range(_count_actions(pairs, least)):
            true_leaf = max(true_leaf, pairs[action, test, last])
            false_leaf = max(false_leaf, pairs[action, last, last] - pairs[action, test, last])
        two = max(two, true_leaf + false_leaf)
        if test < last:
            three = max(three, true_leaf + scratch[IF_FALSE, test], scratch[IF_TRUE, test] + false_leaf)
    return two, max(two, three)
