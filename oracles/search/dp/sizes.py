"""The limits that a subtree can be under, numbered so that compiled code can look them up."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from oracles.support.arrays import Ints

LEAF = 0
"""The size of a single leaf."""


class Shape(NamedTuple):
    """The limits of a class. Each leaf must have the weight `least`."""

    depth: int
    leaves: int
    is_list: bool
    least: int


class Sizes(NamedTuple):
    """A size is a number that stands for a depth and a count of leaves. `of[depth, leaves]` gives that number.

    Two limits that allow the same subtrees have one size.
    """

    depth: Ints
    leaves: Ints
    of: Ints


def most_leaves(depth: int, is_list: bool) -> int:
    """The most leaves that a depth allows."""
    return depth + 1 if is_list else 2**depth


def shape_of(depth: int, leaves: int | None, is_list: bool, least: int = 0) -> Shape:
    """The tightest limits that allow the same policies."""
    most = most_leaves(depth, is_list)
    if leaves is None or leaves >= most:
        return Shape(depth, most, is_list, least)
    return Shape(min(depth, leaves - 1), leaves, is_list, least)


@lru_cache(maxsize=64)
def sizes_within(depth: int, leaves: int, is_list: bool) -> Sizes:
    """The sizes of all subtrees of a class, the smallest first."""
    limited = leaves < most_leaves(depth, is_list)
    numbers: dict[tuple[int, int], int] = {}
    table = np.zeros((depth + 1, leaves + 1), np.int64)
    for levels in range(depth + 1):
        most = min(leaves, most_leaves(levels, is_list))
        for count in range(1, most + 1) if limited else [most]:
            table[levels, count:] = numbers.setdefault((min(levels, count - 1), count), len(numbers))
    depths, counts = np.array(list(numbers), np.int64).T
    return Sizes(depths.copy(), counts.copy(), table)
