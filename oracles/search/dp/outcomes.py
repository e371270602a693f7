"""A class's tests on its contexts, without those that say nothing new."""

import numpy as np

from oracles.support.arrays import Bits, Ints
from oracles.support.compiling import compiled


def distinct_tests(outcomes: Bits, either_way: bool) -> list[int]:
    """The first of each set of tests that cut the rows alike, without those that do not cut them."""
    words = np.ascontiguousarray(_cuts(outcomes, either_way).T)
    size = words.itemsize * words.shape[1]
    count = len(words)
    first = dict(zip(words.view(f"V{size}").ravel().tolist()[::-1], reversed(range(count)), strict=True))
    for constant in (0, (1 << len(outcomes)) - 1):
        first.pop(constant.to_bytes(size, "little"), None)
    return sorted(first.values())


@compiled
def _cuts(outcomes: Bits, either_way: bool) -> Ints:
    """Each test as a bit set over the rows: where it holds, or with `either_way` where it differs from row 0."""
    words = np.zeros(((len(outcomes) + 63) // 64, outcomes.shape[1]), np.int64)
    for row in range(len(outcomes)):
        holds = outcomes[row]
        first = outcomes[0]
        target = words[row >> 6]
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
