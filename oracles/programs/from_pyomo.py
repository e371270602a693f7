"""A Pyomo model as a program. Whatever a program cannot hold gets an error that names the component."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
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


def variables_of(model: Any, first: Sequence[Any]) -> list[Any]:
    """All of a model's variables, starting with these."""
    placed = set(map(id, first))
    return [*first, *(each for each in model.component_data_objects(pyo.Var) if id(each) not in placed)]


def require_bounded_integers(variables: Sequence[Any]) -> None:
    """Refuse a variable over which no exact proof can be made."""
    for variable in variables:
        if not variable.fixed and not variable.is_integer():
            raise InputError(f"the variable {variable.name} is not an integer: give it domain=Binary or Integers")
        if not all(-MAX_BOUND <= end <= MAX_BOUND for end in _bounds(variable)):
            raise InputError(f"the variable {variable.name} is unbounded: give it bounds of at most 2^31 in size")


def from_pyomo(model: Any, variables: Sequence[Any], leading: int = 0) -> Program:
    """The model's active constraints, in their order. `variables` are all of its own, in the columns' order."""
    for component in model.component_objects(active=True):
        if component.ctype not in _UNDERSTOOD + _HARMLESS:
            kind = component.ctype.__name__
            raise InputError(f"{component.name} is a Pyomo {kind}, and only variables and linear constraints are read")
    columns = {id(variable): at for at, variable in enumerate(variables)}
    constraints = model.component_data_objects(pyo.Constraint, active=True)
    rows = [row for constraint in constraints for row in _rows(constraint, columns)]
    lower, upper = np.array([_bounds(variable) for variable in variables], dtype=float).T.copy()
    continuous = np.array([not (variable.fixed or variable.is_integer()) for variable in variables])
    return Program(rows, Box(lower, upper), continuous, leading)


def _bounds(variable: Any) -> tuple[Exact | float, Exact | float]:
    try:
        if variable.fixed:
            value = _fixed_column(variable)
            return value, value
        lower, upper = variable.lower, variable.upper
        if type(lower) is int and type(upper) is int and variable.is_integer():
            return lower, upper  # Nearly every variable of a large model is such.
        lower, upper = _bound(lower, -math.inf), _bound(upper, math.inf)
    except ExpressionError as error:
        raise InputError(f"the variable {variable.name} {error}") from None
    if not variable.is_integer():
        if not variable.is_continuous():
            raise InputError(f"the domain of {variable.name} has gaps: use a range of integers, or binaries")
        return lower, upper
    return lower if lower == -math.inf else math.ceil(lower), upper if upper == math.inf else math.floor(upper)


def _fixed_column(variable: Any) -> int:
    """Rows hold a fixed variable's exact value as a constant. Its own column is in no row, and must be whole."""
    if variable.value is None:
        raise ExpressionError("is fixed, but has no value")
    value = constant_of(variable)
    if value.denominator != 1 and variable.is_integer():
        raise ExpressionError(f"is an integer, but is fixed at {variable.value}")
    return round(value)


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


def _rows(constraint: Any, columns: dict[int, int]) -> Iterator[Row]:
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
        raise InputError(f"the constraint {constraint.name} {error}") from None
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
