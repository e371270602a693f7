"""Which first rules of a list are worth trying.

Among rules with one action, a rule beats another if the rows that only it takes are ones where that action is cheapest,
and the rows that only the other takes are ones where it is dearest. Whatever follows, it then costs no more.
Under a least leaf, the rows that only it takes must also have no weight, so that no later leaf gets lighter.
"""

import numpy as np

from oracles.search.dp.cells import ALWAYS, SPAN, PackedQuery, best_leaf, may_split
from oracles.support.arrays import Bits, Ints
from oracles.support.compiling import inner

RULE = np.dtype([("test", np.int64), ("action", np.int64), ("cost", np.int64), ("saving", np.int64)], align=True)
"""A test, the best action on the rows that it takes, and that action's cost and saving there."""


@inner
def _takes_better_rows(query: PackedQuery, cell: Ints, action: int, test: int, other: int) -> bool:
    own = query.holds[test]
    theirs = query.holds[other]
    cheapest = query.cheapest[action]
    dearest = query.dearest[action]
    for word in range(len(cell)):
        if cell[word] & ((own[word] & ~theirs[word] & ~cheapest[word]) | (theirs[word] & ~own[word] & ~dearest[word])):
            return False
    return True


@inner
def _is_beaten(
    query: PackedQuery, cell: Ints, kept: np.ndarray, test: int, action: int, cost: int, saving: int
) -> bool:
    for rule in kept:
        may_beat = (rule.action == action) & (rule.cost <= cost) & (rule.saving >= saving)
        if may_beat and _takes_better_rows(query, cell, action, rule.test, test):
            return True
    return False


@inner
def first_rules(
    query: PackedQuery, cell: Ints, sums: Ints, ceiling: int, stop: Bits, kept: np.ndarray
) -> tuple[int, int]:
    """Fill `kept` with the unbeaten rules that cost less than the ceiling, the most promising first.

    Gives their number, and the least cost of a rule that the ceiling ruled out.
    """
    count = 0
    ruled_out = sums[SPAN, ALWAYS]
    for test in range(sums.shape[1] - 1):
        if not may_split(sums, test, query.least):
            continue
        cost, action = best_leaf(sums, test, 1)
        saving = sums[action, test]
        if cost >= ceiling:
            ruled_out = min(ruled_out, cost)
        elif not stop[0] and not _is_beaten(query, cell, kept[:count], test, action, cost, saving):
            staying = 0
            for rule in kept[:count]:
                may_beat = (rule.action == action) & (cost <= rule.cost) & (saving >= rule.saving)
                if not (may_beat and _takes_better_rows(query, cell, action, test, rule.test)):
                    kept[staying] = rule
                    staying += 1
            place = staying
            count = staying + 1
            while place and kept[place - 1].saving - kept[place - 1].cost < saving - cost:
                kept[place] = kept[place - 1]
                place -= 1
            new = kept[place]
            new.test = test
            new.action = action
            new.cost = cost
            new.saving = saving
    return count, ruled_out
