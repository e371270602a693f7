"""Whether a model has a member, and whether its parameters fix the policy, on which its size rests."""

import math
from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any, Literal, NamedTuple

import numpy as np
import pyomo.core as pyo

from oracles._support.arrays import Ints
from oracles._support.plugins import PluginError
from oracles.classes.models.compiled import CompiledModel, one_action_rows
from oracles.programs.branching import BranchAndBound
from oracles.programs.from_pyomo import from_pyomo
from oracles.programs.highs import Highs
from oracles.programs.program import Box, Program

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
    one_action, deadline = one_action_rows(np.arange(math.prod(shape)).reshape(shape)), perf_counter() + SECONDS
    for each in constraints:
        each.deactivate()
    for each in [None, *constraints]:
        if each is not None:
            each.activate()
        program = from_pyomo(model, variables)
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
    if not len(compiled.free_plays):
        return Fixing(True)
    doubled, twin = _doubled(compiled)
    nothing, search = np.zeros(doubled.width, dtype=np.int64), BranchAndBound(doubled)
    proof_deadline, found = perf_counter() + proof_seconds, Fixing(True)
    # Of two different actions one is not the last, and the copies may be swapped.
    for column in np.unique(compiled.free_plays[:, :-1]).tolist():
        box = doubled.box.within(column, lower=1).within(twin[column], upper=0)
        outcome = search.solve(nothing, box, proof_deadline + SECONDS, most_nodes=_QUICK_NODES)
        if outcome.timed_out and outcome.values is None and perf_counter() < proof_deadline:
            outcome = search.solve(nothing, box, proof_deadline)
        values = outcome.values
        if outcome.timed_out and values is None:
            values, settled = _any_solution(doubled, box, proof_deadline + SECONDS)
            if values is None and not settled:
                return Fixing(None)
            found = Fixing(True, "solver")
        if values is not None:
            if not doubled.holds(values):
                return Fixing(None)
            return Fixing(False, context=int((compiled.plays == column).any(axis=1).argmax()))
    return found


def _doubled(compiled: CompiledModel) -> tuple[Program, Ints]:
    """The program beside a copy of itself, and each column's place in the copy."""
    program, twin = compiled.program, np.arange(compiled.program.width)
    copied = np.setdiff1d(twin, [each.column for each in compiled.parameters])
    twin[copied] = program.width + np.arange(len(copied))
    places = twin.tolist()
    rows = [row._replace(terms={places[column]: term for column, term in row.terms.items()}) for row in program.rows]
    box = Box(*(np.concatenate([ends, ends[copied]]) for ends in program.box))
    return Program([*program.rows, *rows], box, leading=program.leading), twin
