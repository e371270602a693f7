"""Runs a class's `formulate`, and reads the model that it wrote as columns and rows."""

import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from oracles.classes.constraints.base import Pool
from oracles.classes.models.base import ModelClass
from oracles.programs.big_m import without_big_m
from oracles.programs.bounding import Rows, implied_ranges, is_small, outer_box, range_in_lp
from oracles.programs.from_pyomo import ComponentError, bounds_of, is_continuous, rows_of, variables_of
from oracles.programs.program import MAX_BOUND, Box, Program, Row
from oracles.programs.simplex import Range
from oracles.programs.transforming import BLOCKS


def empty_model(pool: Pool) -> Any:
    """What `formulate` is given."""
    model = pyo.ConcreteModel("class")
    model.plays = pyo.Var(range(len(pool.contexts)), range(len(pool.actions)), domain=pyo.Binary)
    return model


class Written(NamedTuple):
    """A linear model as a `program`, with the variable of each column. `given` is its box with no implied bound.

    The rows start with any that hold a bound which a box cannot. `ends` has each constraint, and where its rows end.
    """

    program: Program
    variables: list[Any]
    given: Box
    ends: list[tuple[Any, int]]
    model: Any
    """Variables lose their names once nothing holds their model."""


def read_model(model: Any, parameters: Sequence[Any]) -> Written:
    """The active rows of a model that `linearise` has been through. Its first columns are `plays`."""
    variables = variables_of(model, list(model.plays.values()), BLOCKS)
    columns = {id(variable): at for at, variable in enumerate(variables)}
    rows = list[Row]()
    ends = []
    for component in model.component_objects(pyo.Constraint, active=True):
        rows += [row for each in component.values() if each.active for row in rows_of(each, columns)]
        ends.append((component, len(rows)))
    needed = {column for row in rows for column in row.terms}
    needed.update(range(len(model.plays)), (columns[id(each)] for each in parameters))
    kept = [at for at, variable in enumerate(variables) if at in needed or _is_harmless(variable)]
    if len(kept) < len(variables):
        places = {column: at for at, column in enumerate(kept)}
        rows = [row._replace(terms={places[column]: term for column, term in row.terms.items()}) for row in rows]
        variables = [variables[at] for at in kept]
    continuous = np.array(list(map(is_continuous, variables)))
    ranges = [Range(*bounds_of(variable)) for variable in variables]
    given = outer_box(ranges)
    bounds = list(_rows_for_bounds(ranges, given))
    rows = [*bounds, *rows]
    program = without_big_m(Program(rows, _implied_box(variables, given, rows, continuous), continuous))
    return Written(program, variables, given, [(component, len(bounds) + end) for component, end in ends], model)


def _is_harmless(variable: Any) -> bool:
    """Whether a variable that nothing uses keeps a column. Stored models have those that are bounded integers."""
    block = variable.parent_block()
    while block is not None and block.active:
        block = block.parent_block()
    # A mistake on a block that is switched off is no error.
    with suppress(ComponentError) if block is not None else nullcontext():
        lower, upper = bounds_of(variable)
        if lower > upper:
            return block is None  # It is kept, since it leaves the model with no solution.
        return not is_continuous(variable) and lower >= -MAX_BOUND and upper <= MAX_BOUND
    return False


def _rows_for_bounds(ranges: Sequence[Range], box: Box) -> Iterator[Row]:
    """Each bound that is a fraction, or too large for the box."""
    for column, (ends, *outer) in enumerate(zip(ranges, box.lower.tolist(), box.upper.tolist(), strict=True)):
        for sign, end, rounded in zip((-1, 1), ends, outer, strict=True):
            if end != rounded and not isinstance(end, float):
                yield Row("bound", {column: sign * end.denominator}, sign * end.numerator)


def _implied_box(variables: Sequence[Any], given: Box, rows: list[Row], continuous: np.ndarray) -> Box:
    """The box with what the rows imply in place of its infinite ends. An integer must be left with none of those."""
    if np.isfinite(given).all():
        return given
    ends = zip(given.lower.tolist(), given.upper.tolist(), strict=True)
    ranges = [Range(*(int(end) if math.isfinite(end) else end for end in pair)) for pair in ends]
    ranges = implied_ranges(ranges, (~continuous).tolist(), Rows(rows))
    for column in (~continuous).nonzero()[0].tolist():
        if float in map(type, ranges[column]):
            ranges[column] = range_in_lp(column, ranges, True, rows)
        if not all(map(is_small, ranges[column])):
            variable = variables[column]
            raise ComponentError(
                variable,
                f"the integer variable {variable.name} is unbounded: give it bounds of at most 2^31 in size, or rows "
                "that imply them, or make it continuous",
            )
    return outer_box(ranges)


def place_of(component: Any, source: ModelClass, pool: Pool) -> str:
    """The file and line at which a class makes a component, in brackets. It runs `formulate` again to see."""
    model = empty_model(pool)
    latest = ""
    found = False

    def on_line(frame: FrameType, event: str, _: object) -> Any:
        nonlocal latest, found
        found = found or _twin(model, component) is not None
        if found:
            return None
        if event == "line":
            latest = f" ({Path(frame.f_code.co_filename).name}, line {frame.f_lineno})"
        return on_line

    def on_call(frame: FrameType, *_: object) -> Any:
        return on_line if frame.f_code.co_filename in own_files else None

    methods = (each for kind in type(source).__mro__ for each in vars(kind).values())
    own_files = {each.__code__.co_filename for each in methods if hasattr(each, "__code__")}
    earlier = sys.gettrace()
    sys.settrace(on_call)
    try:
        with suppress(Exception):  # The line is only a help, and the error that needs it must not be lost.
            source.formulate(model, pool)
    finally:
        sys.settrace(earlier)
    return latest if found else ""


def _twin(model: Any, component: Any) -> Any:
    """The like of another model's component, if a model that is being built has it yet."""
    block = component.parent_block()
    if block is None:
        return model
    parent = component.parent_component()
    around = _twin(model, block)
    twin = None if around is None else around.component(parent.local_name)
    if twin is None or parent is component:
        return twin
    return twin[component.index()] if twin.is_constructed() and component.index() in twin else None
