"""Whether a model has a member, and whether its parameters fix the policy, on which its size rests."""

from contextlib import suppress
from dataclasses import replace
from functools import cache
from time import perf_counter
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from oracles.classes.models.compiled import CompiledModel, one_action_rows
from oracles.classes.models.parts import QUICK_NODES, TwoCopies, parts_of
from oracles.programs.branching import BranchAndBound
from oracles.programs.continuous import solution_near
from oracles.programs.highs import Highs
from oracles.programs.program import Box, Program
from oracles.support.arrays import Ints
from oracles.support.deadlines import before
from oracles.support.plugins import PluginError

if TYPE_CHECKING:
    from oracles.classes.models.writing import Written

SECONDS = 60.0
"""The longest that a solver is given for either question."""
_SHARE_OF_A_LIMIT = 0.25
"""The most of a call's remaining time that goes to these checks."""


class Fixing(NamedTuple):
    """Whether the parameters fix the policy, and on what evidence. If they do not, `context` is one left open."""

    fixed: bool | None
    evidence: Literal["exact", "solver"] = "exact"
    context: int | None = None


def check(compiled: CompiledModel, written: "Written", deadline: float) -> None:
    """Refuse a class that is empty, that has more policies than its parameters allow, or whose code disagrees.

    A call with a `deadline` wants only a best policy, which rests on none of this, so there the checks may stop early.
    """
    with suppress(TimeoutError):
        before(perf_counter() + _SHARE_OF_A_LIMIT * (deadline - perf_counter()), lambda: _check(compiled, written))


def _check(compiled: CompiledModel, written: "Written") -> None:
    program = compiled.program
    values, settled = _any_solution(program, program.box, perf_counter() + SECONDS)
    if values is None and settled:
        _blame(compiled, written)
    if values is not None and (example := compiled.near(values)):
        example.plain()
    if compiled.declared is not None or not compiled.is_counted:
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
    """A solution, and whether the search finished. That there is none is mostly HiGHS's word."""
    if box.empty:
        return None, True
    nothing = np.zeros(program.width, dtype=np.int64)
    outcome = Highs(program).solve(nothing, box, deadline)
    if outcome.values is not None and solution_near(program, outcome.values) is None:
        # HiGHS met a row only within its tolerance.
        outcome = BranchAndBound(program).solve(nothing, box, deadline)
    return outcome.values, not outcome.timed_out


def _blame(compiled: CompiledModel, written: "Written") -> None:
    """Name the first constraint that leaves no solution, when they are added in the order written."""
    from oracles.programs.from_pyomo import ComponentError  # Only now, since an audit loads no Pyomo.

    box = written.given
    for column in (box.lower > box.upper).nonzero()[0][:1].tolist():
        variable = written.variables[column]
        raise ComponentError(variable, f"no integer is within the bounds of {variable.name}")
    one_action = one_action_rows(np.arange(compiled.plays.size).reshape(compiled.plays.shape))
    deadline = perf_counter() + SECONDS
    why = "nothing meets all of its constraints"
    for component, end in [(None, 0), *written.ends]:
        program = replace(written.program, rows=[*one_action, *written.program.rows[:end]], box=box)
        values, settled = _any_solution(program, box, deadline)
        if values is not None or not settled:
            continue
        if component is None:
            why = "the bounds on plays leave some context without exactly one action"
        elif any(mark in component.name for mark in ("_pyomo_gdp", "_certcb_", "logic_to_linear")):
            why = "nothing meets its disjunctions, SOS sets and logical constraints, together with the others"
        else:
            raise ComponentError(component, f"nothing meets the constraint {component.name}, with those before it")
        break
    raise PluginError(f"{compiled} has no policy: {why}")


def parameters_fix(compiled: CompiledModel, proof_seconds: float) -> Fixing:
    """Two copies of the model share the parameters. Each question is whether they can differ in one of `plays`.

    Each is settled in integers if a short search does that, or one within `proof_seconds`. Otherwise HiGHS is trusted.
    """
    program = compiled.program
    whole = cache(lambda: TwoCopies(program, program.rows, {each.column for each in compiled.parameters}))
    deadline = perf_counter() + proof_seconds
    found = Fixing(True)
    # A few rows are quick to search, and if they allow no difference then all the rows allow none.
    for group in (each for each in parts_of(compiled).groups if not each.settled):
        for column in (columns[at] for columns in group.columns for at in group.asked):
            answer = _settle(whole(), column, deadline)
            if not answer.fixed:
                return answer._replace(context=int((compiled.plays == column).any(axis=1).argmax()))
            if answer.evidence == "solver":
                found = answer
    return found


def _settle(copies: TwoCopies, column: int, proof_deadline: float) -> Fixing:
    """Whether the copies must agree in a column."""
    outcome = copies.search(column, max(proof_deadline, perf_counter() + SECONDS), QUICK_NODES)
    if outcome.timed_out and outcome.values is None:
        outcome = copies.search(column, proof_deadline)
    if outcome.values is not None or not outcome.timed_out:
        return Fixing(outcome.values is None)
    values, settled = _any_solution(copies.program, copies.differing(column), perf_counter() + SECONDS)
    if values is None:
        return Fixing(True if settled else None, "solver")
    return Fixing(False)
