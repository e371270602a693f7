"""From a user's Pyomo model to its rows in integers, with every check that can be made before a solve."""

import math
from collections.abc import Iterator
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pyomo.core as pyo

from oracles.classes.constraints.base import Pool
from oracles.classes.models.base import ModelClass, as_it_is_now, overrides
from oracles.classes.models.compiled import CompiledModel, one_action_rows
from oracles.classes.models.reading import Parameter
from oracles.classes.models.writing import Written, empty_model, place_of, read_model
from oracles.programs.expressions import constant_of
from oracles.programs.from_pyomo import ComponentError
from oracles.programs.program import Box, Program, renumbered_rows
from oracles.programs.transforming import binary_of, linearise
from oracles.support.arrays import Ints
from oracles.support.errors import InputError, short_repr
from oracles.support.plugins import PluginError, blamed, overflow_refused


def compile_model(
    source: ModelClass, pool: Pool, built_in: bool, deadline: float = math.inf, checked: bool = True
) -> CompiledModel:
    """The class on a pool. certcb's own classes are `built_in`, and are known to pass the checks."""
    asked = pool.raw.reads if pool.raw else 0
    written, named, variables = _written(source, pool, built_in)
    program, plays, columns = _merged(written.program, (len(pool.contexts), len(pool.actions)))
    column_of = dict(zip(map(id, written.variables), columns.tolist(), strict=True))
    parameters = (_parameter(each, column_of[id(variable)]) for each, variable in zip(named, variables, strict=True))
    compiled = CompiledModel(
        title=str(source),
        pool=pool,
        program=program,
        plays=plays,
        parameters=tuple(parameters),
        declared=_declared(source, pool),
        source=as_it_is_now(source),
        built_in=built_in,
        reads_values=bool(pool.raw and pool.raw.reads > asked),
    )
    if checked and not built_in:
        _check(compiled, written, deadline)
    return compiled


def named_model(source: ModelClass, pool: Pool) -> tuple[CompiledModel, list[str]]:
    """The class with a column for each of its variables, and their names. Each row has its constraint's name."""
    written = _written(source, pool, built_in=False)[0]
    rows = list(written.program.rows)
    start = 0
    for constraint, end in written.ends:
        rows[start:end] = [row._replace(name=constraint.name) if row.name == "row" else row for row in rows[start:end]]
        start = end
    plays = np.arange(len(pool.contexts) * len(pool.actions)).reshape(len(pool.contexts), -1)
    box = written.program.box.within(plays.ravel(), 0, 1)
    program = replace(written.program, rows=[*one_action_rows(plays), *rows], box=box)
    return CompiledModel(str(source), pool, program, plays, ()), [variable.name for variable in written.variables]


def _written(source: ModelClass, pool: Pool, built_in: bool) -> tuple[Written, list[Any], list[Any]]:
    """The class's model as it was written, its parameters, and the variable that stands for each of those."""
    model = empty_model(pool)
    given = model.plays
    if built_in:
        source.formulate(model, pool)
    else:
        with blamed(f"{source}.formulate"), overflow_refused():
            source.formulate(model, pool)
    if model.component("plays") is not given:
        raise PluginError(f"in the model of {source}, plays was replaced, and must stay as it was given")
    named = list(_parameters(source, model))
    try:
        linearise(model)
        variables = [binary_of(each) if each.ctype is pyo.BooleanVar else each for each in named]
        written = read_model(model, variables)
    except ComponentError as error:
        raise PluginError(f"in the model of {source}, ", error, place_of(error.component, source, pool)) from error
    except InputError as error:
        raise PluginError(f"in the model of {source}, ", error) from error
    return written, named, variables


def _check(compiled: CompiledModel, written: Written, deadline: float) -> None:
    from oracles.classes.models import soundness  # Only now, since it loads HiGHS.

    try:
        soundness.check(compiled, written, deadline)
    except ComponentError as error:
        place = place_of(error.component, compiled.source, compiled.pool) if compiled.source else ""
        raise PluginError(f"{compiled} has no policy: ", error, place) from error


def _parameters(source: ModelClass, model: Any) -> Iterator[Any]:
    """Each single variable that the class lists."""
    with blamed(f"{source}.parameters"):
        given: Any = source.parameters(model)
        listed = [given] if hasattr(given, "is_indexed") else list(given)
    for each in listed:
        if getattr(each, "ctype", None) not in (pyo.Var, pyo.BooleanVar) or each.model() is not model:
            what = getattr(each, "name", None) or short_repr(each)
            raise PluginError(f"{source}.parameters must list variables of its model, and {what} is not one")
        yield from each.values() if each.is_indexed() else [each]


def _parameter(variable: Any, column: int) -> Parameter:
    parent = variable.parent_component()
    family = parent.name if parent.is_indexed() else None
    is_constant = variable.fixed and variable.ctype is pyo.Var
    return Parameter(variable.name, column, family, variable.index(), constant_of(variable) if is_constant else None)


def _declared(source: ModelClass, pool: Pool) -> float | None:
    if not overrides(source, "log_size"):
        return None
    with blamed(f"{source}.log_size"):
        given = source.log_size(pool)
    if not isinstance(given, Real) or not 0 <= float(given) < math.inf:
        raise PluginError(f"{source}.log_size must give a number of at least 0, not {short_repr(given)}")
    return min(float(given), len(pool.contexts) * math.log(len(pool.actions)))


def _merged(written: Program, shape: tuple[int, int]) -> tuple[Program, Ints, Ints]:
    """The program with one column for variables that a row makes equal, its `plays`, and each variable's column.

    Most classes read only some features, so this leaves a row of `plays` for each cell and not for each context.
    """
    count = math.prod(shape)
    _, columns = np.unique(_first_equal(written), return_inverse=True)
    lower, upper = np.full(columns.max() + 1, -np.inf), np.full(columns.max() + 1, np.inf)
    np.maximum.at(lower, columns, written.box.lower)
    np.minimum.at(upper, columns, written.box.upper)
    continuous = np.ones(len(lower), dtype=bool)
    continuous[columns[written.whole]] = False
    plays = columns[:count].reshape(shape)
    rows = [*one_action_rows(plays), *renumbered_rows(written.rows, columns.tolist())]
    box = Box(lower, upper).within(plays.ravel(), 0, 1)
    return Program(rows, box, continuous, leading=int(plays.max()) + 1), plays, columns


def _first_equal(program: Program) -> list[int]:
    """For each column, the first that a chain of rows x = y makes equal to it."""
    earlier = list(range(program.width))

    def first(column: int) -> int:
        while earlier[column] != column:
            earlier[column] = earlier[earlier[column]]
            column = earlier[column]
        return column

    for row in program.rows:
        if row.equal and not row.limit and len(row.terms) == 2 and not sum(row.terms.values()):
            low, high = sorted(map(first, row.terms))
            earlier[high] = low
    return [first(column) for column in range(program.width)]
