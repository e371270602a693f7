"""Proofs that nothing in a program costs less than some value, and their check in integers, with no solver."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from oracles.programs.program import Box, Program, dot, widened
from oracles.support.arrays import Ints


class Multipliers(NamedTuple):
    """A leaf of a branch tree: `duals` for some `rows`, over one denominator. A `ray` shows the leaf to be empty."""

    rows: Ints
    duals: np.ndarray
    denominator: int = 1
    ray: bool = False

    @classmethod
    def of(cls, duals: np.ndarray, denominator: int = 1, ray: bool = False) -> "Multipliers":
        """The leaf with a multiplier for every row."""
        rows = duals.nonzero()[0]
        return cls(rows, duals[rows], denominator, ray)

    def spread(self, program: Program) -> np.ndarray:
        """The multiplier of every row."""
        duals = np.zeros(len(program.rows), dtype=self.duals.dtype)
        duals[self.rows] = self.duals
        return duals

    def reduced_costs(self, program: Program, costs: np.ndarray) -> np.ndarray:
        """c − Aᵀy, times the denominator. A ray takes no account of the costs."""
        charged = program.column_sums(self.spread(program))
        return -charged if self.ray else widened(costs, self.denominator) * self.denominator - charged


class Branch(NamedTuple):
    """An inner node. The subtree in which `column` is at most `at` comes next, and then that in which it is above."""

    column: int
    at: int = 0

    def sides(self, box: Box) -> tuple[Box, Box]:
        """The two parts of a box, in that order."""
        return box.within(self.column, upper=self.at), box.within(self.column, lower=self.at + 1)


Node = Branch | Multipliers
"""A proof is a branch tree, in preorder."""


def dual_bound(program: Program, costs: np.ndarray, box: Box, leaf: Multipliers) -> Fraction | None:
    """Weak duality: y·b + Σ min(r·lower, r·upper), where r = c − Aᵀy.

    It is None if a multiplier does not fit its row, or if the sum needs an end that is infinite.
    """
    entries = program.entries
    if (leaf.rows >= len(program.rows)).any() or ((leaf.duals > 0) & ~entries.equal[leaf.rows]).any():
        return None
    reduced = leaf.reduced_costs(program, costs)
    cheapest = np.where(reduced > 0, box.lower, box.upper)
    cheapest[reduced == 0] = 0
    if not np.isfinite(cheapest).all():
        return None
    total = dot(leaf.duals, entries.limits[leaf.rows]) + dot(reduced, cheapest.astype(np.int64))
    return Fraction(total, leaf.denominator)


def closes(program: Program, costs: np.ndarray, box: Box, leaf: Multipliers, value: int | None) -> bool:
    """Whether a leaf shows that nothing in the box costs less than `value`, or with None that nothing is in it."""
    bound = dual_bound(program, costs, box, leaf)
    if bound is None:
        return False
    if leaf.ray:
        return bound > 0
    return value is not None and bound > value - 1  # Totals are integers.


def flaw_in(program: Program, costs: np.ndarray, proof: Sequence[Node], value: int) -> str | None:
    """Why a branch tree does not show that nothing costs less than `value`, if it does not."""
    if costs[~program.whole].any():
        return "a continuous column has a cost, so the totals need not be whole"
    waiting = [program.box]
    for index, node in enumerate(proof):
        if not waiting:
            return f"node {index} is past the end of the branch tree"
        box = waiting.pop()
        if isinstance(node, Multipliers):
            if not closes(program, costs, box, node, value):
                return f"the multipliers of node {index} do not rule out a cheaper policy"
        elif node.column >= program.width or not box.lower[node.column] <= node.at < box.upper[node.column]:
            return f"node {index} branches on column {node.column}, which is not free"
        elif not program.whole[node.column]:
            return f"node {index} branches on column {node.column}, which is continuous"
        else:
            waiting += reversed(node.sides(box))
    return "the branch tree has a side with no proof" if waiting else None
