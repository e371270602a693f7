"""The compiled loops of the search by prices.

A table's `[root, test]` entry is its sum over a cell's contexts in which both tests hold. The last test and the last
root hold everywhere. A subtree is a row of floats: its priced total, its cost, its usage of each constraint, and a
code that says which subtree it is. All but the first are whole, and below 2^53, so they are exact.
"""

import numpy as np

from oracles.support.arrays import Bits, Floats, Ints
from oracles.support.compiling import compiled

PRICED = 0
COST = 1
USAGE = 2
CODE = -1


@compiled
def _leaves(priced: Floats, holds: Bits, forced: int, root: int, side: int, out: Floats) -> None:
    """`out[branch, action, test]`: a leaf's priced total. `forced` is the action due on the context `holds`, or −1."""
    for action in range(len(priced)):
        joint = priced[action, root]
        single = priced[action, -1]
        whole = joint[-1] if side else single[-1] - joint[-1]
        for test in range(len(joint)):
            true = joint[test] if side else single[test] - joint[test]
            out[0, action, test] = whole - true
            out[1, action, test] = true
        if 0 <= forced != action and (root == priced.shape[1] - 1 or holds[root] == side):
            for test in range(len(joint)):
                out[np.int64(holds[test]), action, test] = np.inf


@compiled
def side_values(priced: Floats, allowed: Bits, holds: Bits, forced: int) -> Floats:
    """`[root, side, may_split]`: the least priced total on that side of that root."""
    actions, roots, tests = priced.shape
    values = np.full((roots, 2, 2), np.inf)
    out = np.empty((2, actions, tests))
    for root in range(roots):
        for side in range(2):
            if not allowed[root, side, -1]:
                continue
            _leaves(priced, holds, forced, root, side, out)
            false = out[0, 0]
            true = out[1, 0]
            best = np.inf
            for action in range(1, actions):
                for test in range(tests):
                    false[test] = min(false[test], out[0, action, test])
                    true[test] = min(true[test], out[1, action, test])
            for test in range(tests - 1):
                if false[test] + true[test] < best and allowed[root, side, test]:
                    best = false[test] + true[test]
            values[root, side, 0] = true[-1]
            values[root, side, 1] = min(best, true[-1])
    return values


@compiled
def _part(table: Floats, root: int, side: int, test: int) -> float:
    return table[root, test] if side else table[-1, test] - table[root, test]


@compiled
def side_options(
    priced: Floats,
    allowed: Bits,
    holds: Bits,
    forced: int,
    root: int,
    side: int,
    limit: float,
    sums: Floats,
    tables: Ints,
    signs: Floats,
) -> Floats:
    """The leaves and stumps on one side whose priced total is within `limit`, the leaves first.

    `allowed` is by test. Total j of action a is `signs[a, j]` times table `tables[a, j]` of `sums`.
    """
    actions, _, tests = priced.shape
    out = np.empty((2, actions, tests))
    last = tests - 1
    _leaves(priced, holds, forced, root, side, out)
    rows = np.empty((allowed.sum() * actions**2, tables.shape[1] + 2))
    count = 0
    for step in range(tests):
        test = step - 1 if step else last
        for no in range(actions if allowed[test] else 0):
            for yes in range(actions):
                value = out[1, yes, test] + (out[0, no, test] if step else 0.0)
                if value > limit or (no == yes) != (test == last):
                    continue
                rows[count, PRICED] = value
                rows[count, CODE] = (test * actions + no) * actions + yes
                for at in range(tables.shape[1]):
                    false = sums[tables[no, at]]
                    true = sums[tables[yes, at]]
                    total = signs[no, at] * (_part(false, root, side, last) - _part(false, root, side, test))
                    rows[count, COST + at] = total + signs[yes, at] * _part(true, root, side, test)
                count += 1
    return rows[:count]


@compiled
def merge(left: Floats, right: Floats, limit: float, room: Floats, seen: Floats, most: int) -> Floats:
    """The pairs within `limit` and `room`, up to `most`. Both sides are in order of their priced totals.

    `seen` is a lossy hash table of the least cost for each usage, which keeps most repeats out.
    """
    rows = np.empty((min(len(left) * len(right), most), left.shape[1]))
    count = 0
    width = left.shape[1] - 1
    for first in range(len(left)):
        for second in range(len(right)):
            if left[first, PRICED] + right[second, PRICED] > limit or count == len(rows):
                break
            row = rows[count]
            key = 0
            fits = True
            for at in range(width):
                row[at] = left[first, at] + right[second, at]
            for at in range(USAGE, width):
                fits &= row[at] <= room[at - USAGE]
                key = (key * 8191 + int(row[at])) % len(seen)
            repeat = seen[key, COST] <= row[COST]
            for at in range(USAGE, width):
                repeat &= seen[key, at] == row[at]
            if fits and not repeat:
                for at in range(width):
                    seen[key, at] = row[at]
                row[CODE] = first * len(right) + second
                count += 1
    return rows[:count]


@compiled
def best_pair(left: Floats, right: Floats, limit: float, caps: Floats, to_beat: float) -> tuple[int, int]:
    """The cheapest pair that is within `limit` and the caps, and costs less than `to_beat`. It is (−1, −1) if none."""
    best = -1, -1
    for first in range(len(left)):
        for second in range(len(right)):
            if left[first, PRICED] + right[second, PRICED] > limit:
                break
            fits = left[first, COST] + right[second, COST] < to_beat
            for at in range(len(caps)):
                fits &= left[first, USAGE + at] + right[second, USAGE + at] <= caps[at]
            if fits:
                best = (first, second)
                to_beat = left[first, COST] + right[second, COST]
    return best
