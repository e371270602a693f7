"""A cheap lower bound on the size of a model class, against which a size that its author declared is held.

It starts from one member, and looks for changes to it that are feasible in any combination, and that each alter other
contexts. With m of those, the class has at least 2^m policies. Every member is checked in integers.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from time import perf_counter

import numpy as np

from oracles.classes.models.compiled import CompiledModel
from oracles.programs.continuous import solution_near
from oracles.programs.highs import Highs
from oracles.programs.program import Box
from oracles.support.arrays import Ints

_SECONDS = 5.0
_MOST_SOLVES = 200
_MOST_STARTS = 8
_ROUNDING = 1e-6
_FAR = 2**52
"""What stands in for an infinite bound."""


@lru_cache(maxsize=4)
def false_size(model: CompiledModel) -> str | None:
    """Why the size that a class declares is false, if a short search shows that it is."""
    cells = np.unique(model.plays, axis=0)
    if model.declared is None or model.declared + _ROUNDING >= len(cells) * math.log(cells.shape[1]):
        return None
    # A bound is worked out for two policies at least.
    allowed = max(model.declared, math.log(2)) * (1 + _ROUNDING)
    least = _Search(model, cells).log_size(enough=allowed)
    if least <= allowed:
        return None
    return f"{model} declares that ln|Π| is at most {model.declared:.6g}, and it is at least {least:.6g}"


class _Search:
    """`cells` are the distinct rows of the model's `plays`."""

    def __init__(self, model: CompiledModel, cells: Ints) -> None:
        self._program = model.program
        self._cells = cells
        self._solver = Highs(model.program)
        self._deadline = perf_counter() + _SECONDS
        self._solves = 0
        self._found: set[bytes] = set()

    def log_size(self, enough: float) -> float:
        """The logarithm of a number of policies that the class has. It stops once that is above `enough`."""
        most = 0.0
        for start in self._starts():
            most = max(most, self._combinations(start, enough), math.log(len(self._found)))
            if most > enough:
                break
        return most

    def _starts(self) -> Iterator[Ints]:
        """Members that favour one action, and then random ones."""
        random = np.random.RandomState(0)
        actions = self._cells.shape[1]
        for at in range(_MOST_STARTS):
            costs = np.zeros(self._program.width, dtype=np.int64)
            if at < min(actions, _MOST_STARTS // 2):
                costs[self._cells[:, at]] = -1
            else:
                costs[self._cells] = random.randint(100, size=self._cells.shape)
            if (member := self._solved(costs, self._program.box)) is not None:
                yield member

    def _solved(self, costs: Ints, box: Box) -> Ints | None:
        if box.empty or perf_counter() > self._deadline:
            return None
        self._solves += 1
        values = self._solver.solve(costs, box, self._deadline).values
        return None if values is None else self._member(values)

    def _member(self, values: Ints) -> Ints | None:
        exact = solution_near(self._program, values)
        if exact is not None:
            self._found.add(exact[self._cells].argmax(axis=1).tobytes())
        return exact

    def _combinations(self, start: Ints, enough: float) -> float:
        """The logarithm of the number of ways to combine some changes to a member."""
        program = self._program
        cells = self._cells
        sums = program.row_sums(start).astype(object)
        slack = program.entries.limits - sums
        lower, upper = (np.clip(ends, -_FAR, _FAR).astype(np.int64) for ends in program.box)
        above = upper - start
        below = start - lower
        changed = np.zeros(len(cells), dtype=bool)
        total = 0.0
        for cell in range(len(cells)):
            if changed[cell]:
                continue
            # These exclude one another, so only the worst of them counts against each row and bound.
            others = [each for each in self._others(start, cell) if not self._differs(start, each)[changed].any()]
            if not others:
                continue
            steps = np.array([np.zeros_like(start), *(each - start for each in others)])
            used = np.max([program.row_sums(step).astype(object) for step in steps], axis=0)
            up = steps.max(axis=0)
            down = -steps.min(axis=0)
            if (used <= slack).all() and (up <= above).all() and (down <= below).all():
                slack = slack - used
                above = above - up
                below = below - down
                changed |= np.any([self._differs(start, each) for each in others], axis=0)
                total += math.log(len(steps))
            if total > enough:
                break
        return total

    def _differs(self, start: Ints, other: Ints) -> np.ndarray:
        return (start[self._cells] != other[self._cells]).any(axis=1)

    def _others(self, start: Ints, cell: int) -> Iterator[Ints]:
        """For each other action on a cell, a member that has it and is near to `start`."""
        columns = self._cells[cell]
        nearness = np.zeros(len(start), dtype=np.int64)
        nearness[self._cells] = -start[self._cells]
        for column in columns[start[columns] == 0].tolist():
            if perf_counter() > self._deadline:
                return
            values = start.copy()
            values[columns] = 0
            values[column] = 1
            if (member := self._member(values)) is not None:
                yield member
            elif self._solves < _MOST_SOLVES:
                found = self._solved(nearness, self._program.box.within(column, lower=1))
                if found is not None:
                    yield found
