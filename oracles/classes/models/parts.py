"""The parts of a model that only its parameters link, and whether the parameters settle what each part plays.

Two contexts whose parts are the same, and are settled, always get the same action. So they can share their columns.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from time import perf_counter
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from oracles.classes.models.compiled import ONE_ACTION, CompiledModel
from oracles.programs.branching import BranchAndBound
from oracles.programs.program import Box, Program, Row, renumbered_rows
from oracles.programs.solver import SolverResult
from oracles.support.arrays import Ints

QUICK_NODES = 200
_QUICK_SECONDS = 60.0


class TwoCopies:
    """Some rows beside a copy of them, in which each column that is not `shared` has a twin."""

    def __init__(self, program: Program, rows: Sequence[Row], shared: set[int]) -> None:
        used = sorted({column for row in rows for column in row.terms})
        copied = [column for column in used if column not in shared]
        self._first = {column: at for at, column in enumerate(used)}
        self._second = self._first | {column: at for at, column in enumerate(copied, len(used))}
        both = [
            row._replace(terms={places[column]: term for column, term in row.terms.items()})
            for places in (self._first, self._second)
            for row in rows
        ]
        self.program = Program(both, Box(*(ends[used + copied] for ends in program.box)), ~program.whole[used + copied])
        self._search = BranchAndBound(self.program)

    def differing(self, column: int) -> Box:
        """The box in which the first copy has a 0/1 column at 1, and the second at 0."""
        return self.program.box.within(self._first[column], lower=1).within(self._second[column], upper=0)

    def search(self, column: int, deadline: float, most_nodes: float = math.inf) -> SolverResult:
        """Look for a solution in that box. If there is none, the bound is infinite."""
        nothing = np.zeros(self.program.width, dtype=np.int64)
        return self._search.solve(nothing, self.differing(column), deadline, most_nodes=most_nodes)


class LikeParts:
    """Parts that differ only in their own columns. `columns` has those of each, and `rows` are the first one's."""

    def __init__(self, model: CompiledModel, shared: set[int], rows: list[Row], asked: list[int]) -> None:
        self._program = model.program
        self._shared = shared
        self._rows = rows
        self.asked = asked
        """The places, among a part's columns, of the plays that are to be settled."""
        self.columns: list[list[int]] = []

    @cached_property
    def settled(self) -> bool:
        """Whether a short search shows that the parameters and these few rows leave those plays no choice."""
        copies = TwoCopies(self._program, self._rows, self._shared)
        searches = (
            copies.search(self.columns[0][at], perf_counter() + _QUICK_SECONDS, QUICK_NODES) for at in self.asked
        )
        return all(found.bound == math.inf for found in searches)


class Parts(NamedTuple):
    """The `groups` of like parts, and the other columns of the rows that link several contexts' plays."""

    groups: list[LikeParts]
    linked: set[int]


_PARTS: WeakKeyDictionary[CompiledModel, Parts] = WeakKeyDictionary()


def parts_of(model: CompiledModel) -> Parts:
    """The parts that have plays which are not parameters."""
    if model not in _PARTS:
        _PARTS[model] = _parts_of(model)
    return _PARTS[model]


def _parts_of(model: CompiledModel) -> Parts:
    program = model.program
    shared = {each.column for each in model.parameters}
    cell_of = {column: cell for cell, columns in enumerate(model.free_plays.tolist()) for column in columns}
    # Of two different actions one is not the last, and the copies may be swapped.
    asked = set(model.free_plays[:, :-1].ravel().tolist()) - shared
    local = list[Row]()
    linked = set[int]()
    for row in program.rows if asked else ():
        if row.name != ONE_ACTION and len({cell_of[column] for column in row.terms if column in cell_of}) > 1:
            linked |= row.terms.keys() - cell_of.keys() - shared
        else:
            local.append(row)
    described = list(zip(program.box.lower.tolist(), program.box.upper.tolist(), program.whole.tolist(), strict=True))
    groups: dict[object, LikeParts] = {}
    for columns, rows in _components(Program(local, program.box), shared):
        places = {column: ~at for at, column in enumerate(columns)}
        own = [at for at, column in enumerate(columns) if column in asked]
        shape = frozenset(
            (frozenset((places.get(column, column), term) for column, term in row.terms.items()), row.limit, row.equal)
            for row in rows
        )
        key = shape, tuple(own), tuple((column in cell_of, *described[column]) for column in columns)
        if own:
            groups.setdefault(key, LikeParts(model, shared, rows, own)).columns.append(columns)
    return Parts(list(groups.values()), linked)


def _components(program: Program, shared: set[int]) -> Iterator[tuple[list[int], list[Row]]]:
    """The sets of other columns that only the parameters link to each other, with the rows that mention them."""
    entries = program.entries
    nodes = program.width + len(program.rows)
    own = ~np.isin(entries.columns, list(shared))
    links = coo_array((np.ones(own.sum()), (entries.columns[own], program.width + entries.rows[own])), (nodes, nodes))
    members = defaultdict(list)
    for node, part in enumerate(connected_components(links, directed=False)[1].tolist()):
        members[part].append(node)
    for part in members.values():
        columns = [node for node in part if node < program.width]
        if 0 < len(columns) < len(part):
            yield columns, [program.rows[node - program.width] for node in part[len(columns) :]]


def merged(model: CompiledModel) -> tuple[Program, Ints]:
    """A program with the same policies, in which like parts that are settled are one, and each column's place in it."""
    program = model.program
    first = np.arange(program.width)
    parts = parts_of(model)
    for group in parts.groups:
        # Only the plays are known to agree, so a part whose other columns are used elsewhere must stay.
        free = [columns for columns in group.columns if parts.linked.isdisjoint(columns)]
        if len(free) > 1 and group.settled:
            first[np.array(free)] = free[0]
    kept, places = np.unique(first, return_inverse=True)
    if len(kept) == program.width:
        return program, places
    rows = list(renumbered_rows(program.rows, places.tolist()))
    box = Box(*(ends[kept] for ends in program.box))
    return Program(rows, box, ~program.whole[kept], int(places[model.plays].max()) + 1), places
