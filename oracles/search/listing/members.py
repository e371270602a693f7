"""Every policy of a model class, if there are few. The walk goes through the parameters, and the rows do the rest."""

from collections.abc import Iterator
from functools import cache, lru_cache
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array

from oracles.classes.base import Policy
from oracles.classes.models.compiled import CompiledModel
from oracles.programs.bounding import sides
from oracles.programs.continuous import solution_near
from oracles.programs.program import Box, Program, Row
from oracles.search.listing import kernels
from oracles.search.listing.kernels import ENDED, FOUND, WORK, Sparse
from oracles.search.listing.order import leading_columns
from oracles.search.scan import Members
from oracles.support.arrays import Ints
from oracles.support.errors import TooLargeError

MAX_WORK = 600_000_000
"""The most terms of rows that a walk may visit, which takes a few seconds."""
MAX_ENTRIES = 50_000_000
"""The most policies × distinct rows of plays."""
_WORK_A_SOLUTION = 3_000
_WORK_A_CHECKED_ROW = 3_000


class _Walker:
    """The rows that int64 holds, and whose columns have bounds. If those are not all, each solution is checked."""

    def __init__(self, program: Program, order: Ints) -> None:
        self._program = program
        self._order = order
        self._bounds = np.where(program.bounded, program.box, 0).astype(np.int64)
        reach = np.abs(self._bounds).max(axis=0).clip(1).tolist()
        unbounded = set((~program.bounded).nonzero()[0].tolist())
        usable = [
            row
            for row in program.rows
            if unbounded.isdisjoint(row.terms)
            and abs(row.limit) + sum(abs(term) * reach[column] for column, term in row.terms.items()) < 2**61
        ]
        self._checks = len(usable) < len(program.rows) or not program.whole.all()
        self._check_work = _WORK_A_CHECKED_ROW * (10 + len(program.continuous_rows)) + 30 * program.size["nonzeros"]
        entries = Program([side for row in usable for side in sides(row)], program.box).entries
        shape = len(entries.limits), program.width
        matrix = csr_array((entries.coefficients, (entries.rows, entries.columns)), shape=shape)
        self._limits = entries.limits
        self._by_row, self._by_column = (
            Sparse(each.indptr.astype(np.int64), each.indices.astype(np.int64), each.data)
            for each in (matrix, matrix.tocsc())
        )

    def solutions(self, distinct: int, fixed: Ints | None = None) -> Iterator[np.ndarray]:
        """One solution for each value of the first `distinct` columns in the order, whose first ones may be `fixed`."""
        bounds = self._bounds
        if fixed is not None:
            bounds = bounds.copy()
            bounds[:, self._order[: len(fixed)]] = fixed
        walk = kernels.start(self._by_row, self._by_column, self._limits, bounds, self._order, self._program.whole)
        leaving = -1
        while (status := kernels.advance(walk, leaving, MAX_WORK)) == FOUND:
            values: np.ndarray | None = walk.bounds[0]
            walk.counts[WORK] += _WORK_A_SOLUTION
            if self._checks:
                values = solution_near(self._program, walk.bounds[0])
                walk.counts[WORK] += self._check_work
            leaving = len(self._order) if values is None else distinct
            if values is not None:
                yield values
        if status != ENDED:
            raise TooLargeError("the class is too large to list")


class _Listed:
    """`played` is policies × cells. A policy is kept as the values of the leading columns, and is rebuilt from them."""

    def __init__(self, model: CompiledModel, leading: Ints) -> None:
        program = model.program
        self._cells, cell_of = np.unique(model.plays, axis=0, return_inverse=True)
        self.cell_of = cell_of.ravel()
        self._first = np.concatenate([leading, np.unique(self._cells)])
        self._leading = len(leading)
        rest = np.setdiff1d(program.whole.nonzero()[0], self._first)
        self._walker = _Walker(program, np.concatenate([self._first, rest]))
        found: dict[bytes, bytes] = {}
        for values in self._walker.solutions(len(self._first)):
            played = values[self._cells].argmax(axis=1).astype(np.int16).tobytes()
            if played not in found:
                found[played] = values[leading].astype(np.int32).tobytes()
            if len(found) * len(self._cells) > MAX_ENTRIES:
                raise TooLargeError("the class is too large to hold")
        self.played = np.frombuffer(b"".join(found), dtype=np.int16).reshape(len(found), len(self._cells))
        self._values = list(found.values())

    def values(self, at: int) -> np.ndarray:
        """A solution that is one of the policies."""
        is_played = np.isin(self._first, self._cells[np.arange(len(self._cells)), self.played[at]])
        fixed = np.concatenate([np.frombuffer(self._values[at], dtype=np.int32), is_played[self._leading :]])
        return next(self._walker.solutions(0, fixed))


_LISTED: WeakKeyDictionary[CompiledModel, _Listed | None] = WeakKeyDictionary()


def members_of(model: CompiledModel) -> Members | None:
    """The policies that differ on the pool, or None if they are too many. A model is walked through only once."""
    if model not in _LISTED:
        try:
            _LISTED[model] = _Listed(model, leading_columns(model))
        except TooLargeError:
            _LISTED[model] = None
    if (listed := _LISTED[model]) is None:
        return None

    @lru_cache(maxsize=256)
    def policy(at: int) -> Policy:
        member = model.member(listed.values(at))
        if member is None:
            raise RuntimeError(f"the listing of {model} has a policy that breaks its rows")
        return member

    return Members(policy, listed.played, listed.cell_of)


@cache
def warm_up() -> None:
    """Compile the walk, or load it from Numba's cache, so that a timing need not include it."""
    next(_Walker(Program([Row("row", {0: 1}, 1)], Box.binary(1)), np.arange(1)).solutions(1))
