"""Whether a model has a member, and whether its parameters fix the policy, on which its size rests."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from time import perf_counter
from typing import Any, Literal, NamedTuple

import numpy as np
import pyomo.core as pyo
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from oracles.classes.models.compiled import CompiledModel, one_action_rows
from oracles.programs.big_m import without_big_m
from oracles.programs.branching import BranchAndBound
from oracles.programs.from_pyomo import from_pyomo
from oracles.programs.highs import Highs
from oracles.programs.program import Box, Program, Row
from oracles.programs.solver import SolverResult
from oracles.support.arrays import Ints
from oracles.support.plugins import PluginError

SECONDS = 60.0
"""The longest that a solver is given for either question."""
_QUICK_NODES = 200


class Fixing(NamedTuple):
    """Whether the parameters fix the policy, and on what evidence. If they do not, `context` is one left open."""

    fixed: bool | None
    evidence: Literal["exact", "solver"] = "exact"
    context: int | None = None


def check(compiled: CompiledModel, model: Any, variables: Sequence[Any], deadline: float) -> None:
    """Refuse a class that is empty, that has more policies than its parameters allow, or whose code disagrees."""
    program = compiled.program
    values, settled = _any_solution(program, program.box, min(deadline, perf_counter() + SECONDS))
    if values is None and settled:
        raise PluginError(f"{compiled} has no policy: {_culprit(model, variables, compiled.plays.shape)}")
    if values is not None and (example := compiled.member(values)):
        example.plain()
    if compiled.declared is not None:
        return
    fixing = parameters_fix(compiled, proof_seconds=0)
    names = ", ".join(list(dict.fromkeys(each.family or each.name for each in compiled.parameters))[:8]) or "none"
    if fixing.fixed is None:
        raise PluginError(
            f"HiGHS could not tell in {SECONDS:g} s whether the parameters of {compiled} ({names}) fix its policy: "
            "bound its size with log_size, or leave out parameters"
        )
    if not fixing.fixed:
        raise PluginError(
            f"the parameters of {compiled} ({names}) do not fix its policy: the same values allow two actions in "
            f"plays[{fixing.context}, :]. Add the constraint that is missing, such as one for ties, or more parameters"
        )


def _any_solution(program: Program, box: Box, deadline: float) -> tuple[Ints | None, bool]:
    """A solution by HiGHS's word, and whether it finished."""
    if box.empty:
        return None, True
    outcome = Highs(program).solve(np.zeros(program.width, dtype=np.int64), box, deadline)
    return outcome.values, not outcome.timed_out


def _culprit(model: Any, variables: Sequence[Any], shape: tuple[int, ...]) -> str:
    """Names the first constraint that leaves no solution, when they are added in the order written."""
    constraints = list(model.component_objects(pyo.Constraint, active=True))
    one_action = one_action_rows(np.arange(math.prod(shape)).reshape(shape))
    deadline = perf_counter() + SECONDS
    for each in constraints:
        each.deactivate()
    for each in [None, *constraints]:
        if each is not None:
            each.activate()
        program = without_big_m(from_pyomo(model, variables))
        for column in (program.box.lower > program.box.upper).nonzero()[0][:1].tolist():
            return f"no integer is within the bounds of {variables[column].name}"
        values, settled = _any_solution(replace(program, rows=[*one_action, *program.rows]), program.box, deadline)
        if values is None and settled:
            if each is None:
                return "the bounds on plays leave some context without exactly one action"
            return f"nothing meets the constraint {each.name}, together with those before it"
    return "nothing meets all of its constraints"


def parameters_fix(compiled: CompiledModel, proof_seconds: float) -> Fixing:
    """Two copies of the model share the parameters. Each question is whether they can differ in one of `plays`.

    Each is settled in integers if a short search does that, or one within `proof_seconds`. Otherwise HiGHS is trusted.
    """
    program = compiled.program
    shared = {each.column for each in compiled.parameters}
    # Of two different actions one is not the last, and the copies may be swapped.
    asked = set(compiled.free_plays[:, :-1].ravel().tolist()) - shared
    whole = cache(lambda: _TwoCopies(program, program.rows, shared))
    deadline = perf_counter() + proof_seconds
    found = Fixing(True)
    if asked:
        for columns, rows in _parts(program, shared):
            part = _TwoCopies(program, rows, shared)
            for column in asked.intersection(columns):
                # A few rows are quick to search, and if they allow no difference then all the rows allow none.
                if part.search(column, perf_counter() + SECONDS, _QUICK_NODES).bound == math.inf:
                    continue
                answer = whole().settle(column, deadline)
                if not answer.fixed:
                    return answer._replace(context=int((compiled.plays == column).any(axis=1).argmax()))
                if answer.evidence == "solver":
                    found = answer
    return found


def _parts(program: Program, shared: set[int]) -> Iterator[tuple[list[int], list[Row]]]:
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


class _TwoCopies:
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
        self._program = Program(both, Box(*(ends[used + copied] for ends in program.box)))
        self._search = BranchAndBound(self._program)
        self._nothing = np.zeros(self._program.width, dtype=np.int64)

    def _differing(self, column: int) -> Box:
        return self._program.box.within(self._first[column], lower=1).within(self._second[column], upper=0)

    def search(self, column: int, deadline: float, most_nodes: float = math.inf) -> SolverResult:
        """Look for a solution in which the copies differ in a column. If there is none, the bound is infinite."""
        return self._search.solve(self._nothing, self._differing(column), deadline, most_nodes=most_nodes)

    def settle(self, column: int, proof_deadline: float) -> Fixing:
        """Whether the copies must agree in a column."""
        outcome = self.search(column, max(proof_deadline, perf_counter() + SECONDS), _QUICK_NODES)
        if outcome.timed_out and outcome.values is None:
            outcome = self.search(column, proof_deadline)
        if outcome.values is not None or not outcome.timed_out:
            return Fixing(outcome.values is None)
        values, settled = _any_solution(self._program, self._differing(column), perf_counter() + SECONDS)
        if values is None:
            return Fixing(True if settled else None, "solver")
        return Fixing(False if self._program.holds(values) else None)
