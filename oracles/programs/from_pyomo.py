"""A Pyomo model as a program. Whatever a program cannot hold gets an error that names the component."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import EqualityExpression, is_potentially_variable
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from oracles.programs.expressions import ExpressionError, Linear, constant_of, linear_form
from oracles.programs.program import MAX_BOUND, Box, Program, Row
from oracles.support.errors import InputError
from oracles.support.meaning import Exact

_UNDERSTOOD = (pyo.Var, pyo.Constraint, pyo.Expression, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Block)
_HARMLESS = (pyo.Suffix, pyo.BuildAction, pyo.BuildCheck)


def variables_of(model: Any, first: Sequence[Any], blocks: tuple[type, ...] = (pyo.Block,)) -> list[Any]:
    """All the variables of a model and of its `blocks`, starting with these."""
    every = chain(first, model.component_data_objects(pyo.Var, descend_into=blocks))
    return list({id(variable): variable for variable in every}.values())


class ComponentError(InputError):
    """A mistake in one `component` of a user's model."""

    def __init__(self, component: Any, message: str) -> None:
        super().__init__(message)
        self.component = component


def require_understood(model: Any, others: tuple[type, ...] = (), blocks: tuple[type, ...] = (pyo.Block,)) -> None:
    """Refuse any active component that holds more than variables and linear constraints, and is none of `others`."""
    for component in model.component_objects(active=True, descend_into=blocks):
        if component.ctype not in _UNDERSTOOD + _HARMLESS + others:
            kind = component.ctype.__name__
            advice = "leave it out, since each query brings its own" if kind == "Objective" else "it cannot be read"
            raise ComponentError(component, f"{component.name} is a Pyomo {kind}: {advice}")


def from_pyomo(model: Any, variables: Sequence[Any], leading: int = 0) -> Program:
    """The model's active constraints, in their order. `variables` are all of its own, in the columns' order."""
    require_understood(model)
    columns = {id(variable): at for at, variable in enumerate(variables)}
    constraints = model.component_data_objects(pyo.Constraint, active=True)
    rows = [row for constraint in constraints for row in rows_of(constraint, columns)]
    lower, upper = np.array([bounds_of(variable) for variable in variables], dtype=float).T.copy()
    return Program(rows, Box(lower, upper), np.array(list(map(is_continuous, variables))), leading)


def is_continuous(variable: Any) -> bool:
    """Whether its column is. That of a fixed variable is not."""
    return not (variable.fixed or variable.is_integer())


def bounds_of(variable: Any) -> tuple[Exact | float, Exact | float]:
    """Its least and greatest value, which are exact or infinite."""
    try:
        if variable.fixed:
            value = _fixed_column(variable)
            return value, value
        lower, upper = variable.lower, variable.upper
        if type(lower) is int and type(upper) is int and variable.is_integer():
            return lower, upper  # Nearly every variable of a large model is such.
        lower, upper = _bound(lower, -math.inf), _bound(upper, math.inf)
    except ExpressionError as error:
        raise ComponentError(variable, f"the variable {variable.name} {error}") from None
    if not variable.is_integer():
        if not variable.is_continuous():
            advice = "use a range of integers, or binaries"
            raise ComponentError(variable, f"the domain of {variable.name} has gaps: {advice}")
        return lower, upper
    return lower if lower == -math.inf else math.ceil(lower), upper if upper == math.inf else math.floor(upper)


def _fixed_column(variable: Any) -> int:
    """Rows hold a fixed variable's exact value as a constant. Its own column is in no row, and must be whole."""
    if variable.value is None:
        raise ExpressionError("is fixed, but has no value")
    value = constant_of(variable)
    if value.denominator != 1 and variable.is_integer():
        raise ExpressionError(f"is an integer, but is fixed at {variable.value}")
    return round(value) if -MAX_BOUND <= value <= MAX_BOUND else 0


def _bound(expression: Any, absent: float) -> Exact | float:
    """One end of a variable's range. Pyomo gives it as the tighter of the user's bound and the domain's."""
    if isinstance(expression, MaxExpression | MinExpression):
        tighter = max if isinstance(expression, MaxExpression) else min
        return tighter(_bound(each, absent) for each in expression.args)
    return absent if _is_absent(expression, absent) else constant_of(expression)


def _is_absent(bound: Any, infinity: float) -> bool:
    """Whether a bound is None or this infinity, which bound nothing."""
    if bound is None or type(bound) is int:
        return bound is None
    if is_potentially_variable(bound):
        return False
    try:
        with np.errstate(all="ignore"):
            return bool(pyo.value(bound, exception=False) == infinity)
    except (ArithmeticError, RecursionError):
        return False


def rows_of(constraint: Any, columns: Mapping[int, int]) -> Iterator[Row]:
    """A range gives its upper side first, and is one equation if its two ends are the same."""
    relation = constraint.expr
    try:
        if isinstance(relation, EqualityExpression):
            left, right = relation.args
            if not is_potentially_variable(left):
                left, right = right, left
            yield _row(linear_form([(left, 1), (right, -1)], columns), equal=True)
            return
        sides = [
            _row(linear_form([(less, 1), (more, -1)], columns), equal=False)
            for less, more in pairwise(relation.args)
            if not _is_absent(less, -math.inf) and not _is_absent(more, math.inf)
        ]
    except ExpressionError as error:
        raise ComponentError(constraint, f"the constraint {constraint.name} {error}") from None
    if len(sides) == 2 and _are_opposite(*sides):
        yield sides[1]._replace(equal=True)
    else:
        yield from reversed(sides)


def _are_opposite(first: Row, second: Row) -> bool:
    return first.limit == -second.limit and first.terms == {column: -term for column, term in second.terms.items()}


def _row(form: Linear, equal: bool) -> Row:
    """The row form ≤ 0 or form = 0, times the least that makes its numbers whole."""
    scale = math.lcm(form.constant.denominator, *(term.denominator for term in form.terms.values()))
    terms = {column: term.numerator * (scale // term.denominator) for column, term in form.terms.items() if term}
    return Row("row", terms, int(-form.constant * scale), equal)
