"""The subtrees that could be part of a good policy, merged from the leaves up."""

from bisect import bisect_right
from functools import partial
from itertools import accumulate

import numpy as np

from oracles.classes.trees import Tree, joined
from oracles.search.priced import kernels
from oracles.search.priced.cells import PricedCell, Pricing, Subtrees
from oracles.search.priced.kernels import CODE, COST, PRICED, USAGE
from oracles.support.arrays import Floats

_SLOTS = 16_381


class Crowded(Exception):
    """A front has more subtrees than was allowed."""


def front(pricing: Pricing, cell: PricedCell, limit: float, most: int) -> Subtrees:
    """A cell's subtrees within a limit on the priced total, in its order, without those that another one beats."""
    pricing.check_clock()
    parts = [cell.ends(limit)]
    branches = cell.branches(limit)
    seen = np.full((_SLOTS if branches else 0, parts[0].rows.shape[1]), np.inf)
    size = 0
    for branch in branches:
        no, yes = (front(pricing, side, rest, most) for side, rest in branch.limits(limit))
        rows = kernels.merge(no.rows, yes.rows, limit, pricing.sums.room, seen, most - size)
        parts.append(Subtrees(rows.copy(), partial(_pair, branch.test, no, yes)))
        if (size := size + len(rows)) >= most:
            raise Crowded
    rows, tree = parts[0] if len(parts) == 1 else _together(parts)
    return Subtrees(_unbeaten(rows[(rows[:, USAGE:CODE] <= pricing.sums.room).all(axis=1)]), tree)


def _pair(test: int, no: Subtrees, yes: Subtrees, code: int) -> Tree:
    first, second = divmod(code, len(yes.rows))
    return joined(test, no.at(first), yes.at(second))


def _together(parts: list[Subtrees]) -> Subtrees:
    rows = np.concatenate([part.rows for part in parts])
    starts = [0, *accumulate(len(part.rows) for part in parts)]
    rows[:, CODE] = np.arange(len(rows))

    def tree(code: int) -> Tree:
        part = bisect_right(starts, code) - 1
        return parts[part].at(code - starts[part])

    return Subtrees(rows, tree)


def _unbeaten(rows: Floats) -> Floats:
    """For one constraint, the Pareto front of usage and cost. For several, the cheapest subtree of each usage."""
    rows = rows[np.lexsort(rows[:, COST:CODE].T)]
    keep = np.ones(len(rows), dtype=bool)
    if rows.shape[1] == USAGE + 2:
        keep[1:] = rows[1:, COST] < np.minimum.accumulate(rows[:-1, COST])
    else:
        keep[1:] = (rows[1:, USAGE:CODE] != rows[:-1, USAGE:CODE]).any(axis=1)
    rows = rows[keep]
    return rows[rows[:, PRICED].argsort(kind="stable")]
