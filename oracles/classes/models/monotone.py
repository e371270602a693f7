"""`monotone:A,-B`: the action never falls as column A rises, or as column B falls.

A point is a combination of the columns' levels that the pool has. With y[p, k] = Σ_{a ≥ k} plays[p, a]:

    same_point:   plays[i, a] = plays[p, a]   for each context i at the point p
    never_falls:  y[p, k] ≤ y[q, k]           for each point q that is next above p, and each k ≥ 1

In y these rows are differences, so the matrix is totally unimodular, and the LP's duals prove its optimum.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from oracles.classes.base import Condition
from oracles.classes.constraints.base import Pool
from oracles.classes.models.base import NamedClass, column_names
from oracles.support.arrays import as_integer
from oracles.support.errors import InputError, Option


@dataclass(frozen=True)
class Monotone(NamedClass):
    """An empty cell is above every threshold, and is 0 in a column of 0 and 1, as it is for every rule."""

    columns: tuple[str, ...]
    name = "monotone"
    ordered_actions = True

    @classmethod
    def parse(cls, text: str) -> Self:
        return cls(column_names(text, cls.name))

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        return cls(column_names(data.get("columns"), cls.name))

    def __str__(self) -> str:
        return f"monotone:{','.join(self.columns)}"

    def formulate(self, model: Any, pool: Pool) -> None:
        import pyomo.core as pyo

        order = _Order(pool, self.columns)
        actions = range(len(pool.actions))
        first = order.first.tolist()
        point_of = order.point_of.tolist()

        def same_point(_: Any, context: int, action: int) -> Any:
            return model.plays[context, action] == model.plays[first[point_of[context]], action]

        def at_least(point: int, action: int) -> Any:
            return sum(model.plays[first[point], higher] for higher in actions[action:])

        def never_falls(_: Any, below: int, above: int, action: int) -> Any:
            return at_least(below, action) <= at_least(above, action)

        repeats = sorted(set(range(len(point_of))) - set(first))
        model.same_point = pyo.Constraint(repeats, actions, rule=same_point)
        steps = [(*pair, action) for pair in order.neighbours() for action in actions[1:]]
        model.never_falls = pyo.Constraint(steps, rule=never_falls)

    def log_size(self, pool: Pool) -> float:
        """Chains cover the points, and a chain of n points has C(n + K − 1, K − 1) labellings."""
        steps = len(pool.actions) - 1
        return math.fsum(math.log(math.comb(n + steps, steps)) for n in _Order(pool, self.columns).chain_lengths())

    def log_size_on_grid(self, pool: Pool) -> float:
        """The product of a chain of m points and one of n is covered by chains of m + n − 1, m + n − 3, and so on."""
        chains = Counter({1: 1})
        for levels in (len(_steps(pool, column)) + 1 for column in self.columns):
            longer = Counter[int]()
            for length, count in chains.items():
                longer.update(dict.fromkeys(range(abs(length - levels) + 1, length + levels, 2), count))
            chains = longer
        steps = len(pool.actions) - 1
        return math.fsum(count * math.log(math.comb(n + steps, steps)) for n, count in chains.items())

    def as_rules(self, values: Mapping[str, Any], pool: Pool) -> Iterator[tuple[list[Condition], int]]:
        """A row gets the highest action of the points at or below it, so each action's lowest points are its rules."""
        order = _Order(pool, self.columns)
        actions = range(len(pool.actions))
        played = [max(actions, key=lambda action: values["plays"][context, action]) for context in order.first.tolist()]
        implied = {above for below, above in order.neighbours() if played[below] == played[above]}
        for point in sorted(set(range(len(played))) - implied, key=lambda point: (-played[point], point)):
            conditions = order.conditions(point)
            if not conditions or not played[point]:
                yield [], played[point]
                return
            yield conditions, played[point]
        yield [], 0

    def grid_columns(self) -> list[str]:
        return [column.removeprefix("-") for column in self.columns]


class _Order:
    """The points, numbered so that each comes after all those below it. A set of points is an integer's bits."""

    def __init__(self, pool: Pool, columns: tuple[str, ...]) -> None:
        self._steps = [_steps(pool, column) for column in columns]
        levels = [sum(pool.contexts[:, feature] == value for feature, value in steps) for steps in self._steps]
        points = np.column_stack(levels)
        self._points, self.first, point_of = np.unique(points, axis=0, return_index=True, return_inverse=True)
        self.point_of = point_of.ravel()
        self._from = [-1] * len(self._points)
        """For each point, the set of those at or above it."""
        for column in self._points.T:
            reaching = {level: as_integer(column >= level) for level in np.unique(column).tolist()}
            self._from = [so_far & reaching[level] for so_far, level in zip(self._from, column.tolist(), strict=True)]

    def neighbours(self) -> Iterator[tuple[int, int]]:
        """Each pair of a point and one above it, with none in between."""
        for point, above in enumerate(self._from):
            above &= ~(1 << point)
            while above:
                yield point, (nearest := _lowest(above))
                above &= ~self._from[nearest]

    def chain_lengths(self) -> Iterator[int]:
        """The sizes of chains that cover the points. Each climbs for as long as it can."""
        left = (1 << len(self._from)) - 1
        while left:
            length = 0
            reachable = left
            while reachable:
                point = _lowest(reachable)
                left &= ~(1 << point)
                length = length + 1
                reachable = left & self._from[point]
            yield length

    def conditions(self, point: int) -> list[Condition]:
        """What a row at or above a point meets."""
        levels = self._points[point].tolist()
        return [steps[level - 1] for steps, level in zip(self._steps, levels, strict=True) if level]


def _steps(pool: Pool, column: str) -> list[Condition]:
    """Conditions that each imply those before them. A row's level is how many it meets."""
    found = pool.column(column.removeprefix("-"))
    if found.steps and found.categories:
        word = pool.features[found.categories[0]].removeprefix(f"{found.name} = ")
        raise InputError(
            f"monotone needs columns of numbers or dates, and {found.name!r} also has the text {word!r}, which has no "
            "place in their order. If it stands for an empty cell, give ",
            Option("missing", word),
        )
    if not found.steps:
        raise InputError(
            f"monotone needs columns of numbers or dates, and {found.name!r} is read as categories, which have no "
            "order: use segments, or write its levels as numbers under a name that is not like an ID's"
        )
    if column.startswith("-"):
        return [(feature, not value) for feature, value in reversed(found.steps)]
    return list(found.steps)


def _lowest(points: int) -> int:
    return (points & -points).bit_length() - 1
