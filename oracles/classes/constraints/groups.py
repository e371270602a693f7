"""Parity between the groups of a raw column, which need not be a feature. It is stored as budgets."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import permutations

from oracles.classes.constraints.base import Constraint, Pool
from oracles.classes.constraints.budget import Budget
from oracles.support.arrays import to_strings
from oracles.support.errors import InputError, Option


@dataclass(frozen=True)
class GroupParity(Constraint):
    """The share of `action` differs by at most `gap` between any two values of `column`. Empty cells are one more."""

    column: str
    action: int
    gap: Fraction

    def as_budgets(self, pool: Pool) -> Iterator[Budget]:
        """For each ordered pair of groups, the first one's share less the second's."""
        try:
            _, weights = pool.raw_values().groups(self.column)
        except InputError as error:
            raise InputError(Option("parity"), f" names {self.column!r}, which is no feature: ", error) from error
        if len(weights) < 2:
            raise InputError(Option("parity"), f" needs two groups, and {self.column!r} is the same in every row")
        name = f"--parity {self.column}:{pool.actions[self.action]}={float(self.gap):g}"
        texts = to_strings(pool.contexts)
        for first, second in permutations(weights.astype(object), 2):
            totals = first.sum(), second.sum()
            usage = {
                text: [used if action == self.action else 0 for action in range(len(pool.actions))]
                for text, used in zip(texts, (first * totals[1] - second * totals[0]).tolist(), strict=True)
                if used
            }
            yield Budget(name, usage, math.floor(self.gap * math.prod(totals)))
