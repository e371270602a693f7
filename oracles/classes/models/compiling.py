"""From a user's Pyomo model to its rows in integers, with every check that can be made before a solve."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pyomo.core as pyo

from oracles.classes.constraints.base import Pool
from oracles.classes.models.base import ModelClass, overrides
from oracles.classes.models.compiled import CompiledModel, one_action_rows
from oracles.classes.models.reading import Parameter
from oracles.programs.big_m import without_big_m
from oracles.programs.from_pyomo import from_pyomo, require_bounded_integers, variables_of
from oracles.programs.program import Box, Program, Row
from oracles.support.arrays import Ints
from oracles.support.errors import InputError, short_repr
from oracles.support.plugins import PluginError, blamed, overflow_refused


def compile_model(source: ModelClass, pool: Pool, built_in: bool, deadline: float = math.inf) -> CompiledModel:
    """The class on a pool. certcb's own classes are `built_in`, and are known to pass the checks."""
    shape = len(pool.contexts), len(pool.actions)
    model = pyo.ConcreteModel("class")
    model.plays = given = pyo.Var(range(shape[0]), range(shape[1]), domain=pyo.Binary)
    if built_in:
        source.formulate(model, pool)
    else:
        with blamed(f"{source}.formulate"), overflow_refused():
            source.formulate(model, pool)
    try:
        if model.component("plays") is not given:
            raise InputError("plays was replaced, and must stay as it was given")
        variables = variables_of(model, list(given.values()))
        require_bounded_integers(variables)
        written = without_big_m(from_pyomo(model, variables))
    except InputError as error:
        raise PluginError(f"in the model of {source}, ", error) from error
    program, plays, columns = _merged(written, shape)
    parameters = tuple(_parameters(source, model, dict(zip(map(id, variables), columns.tolist(), strict=True))))
    compiled = CompiledModel(
        title=str(source),
        pool=pool,
        program=program,
        plays=plays,
        parameters=parameters,
        declared=_declared(source, pool),
        source=source,
        built_in=built_in,
    )
    if not built_in:
        from oracles.classes.models import soundness  # Only now, since it loads HiGHS.

        soundness.check(compiled, model, variables, deadline)
    return compiled


def _parameters(source: ModelClass, model: Any, columns: dict[int, int]) -> Iterator[Parameter]:
    with blamed(f"{source}.parameters"):
        given: Any = source.parameters(model)
        listed = [given] if hasattr(given, "is_indexed") else list(given)
    for each in listed:
        indexed = getattr(each, "ctype", None) is pyo.Var and each.is_indexed()
        for variable in each.values() if indexed else [each]:
            if id(variable) not in columns:
                what = getattr(each, "name", None) or short_repr(each)
                raise PluginError(f"{source}.parameters must list variables of its model, and {what} is not one")
            parent = variable.parent_component()
            family = parent.name if parent.is_indexed() else None
            yield Parameter(variable.name, columns[id(variable)], family, variable.index())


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
    plays = columns[:count].reshape(shape)
    rows = [*one_action_rows(plays), *_distinct(written.rows, columns.tolist())]
    return Program(rows, Box(lower, upper).within(plays.ravel(), 0, 1), leading=int(plays.max()) + 1), plays, columns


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


def _distinct(rows: Sequence[Row], columns: list[int]) -> Iterator[Row]:
    """The rows in the merged columns, without those that repeat or say nothing."""
    seen = set()
    for row in rows:
        summed: Counter[int] = Counter()
        for column, term in row.terms.items():
            summed[columns[column]] += term
        terms = {column: term for column, term in sorted(summed.items()) if term}
        key = tuple(terms.items()), row.limit, row.equal
        trivial = not terms and (row.limit == 0 if row.equal else row.limit >= 0)
        if not trivial and key not in seen:
            seen.add(key)
            yield row._replace(terms=terms)
