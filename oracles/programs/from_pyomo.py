"""A Pyomo model as a program. Whatever a program cannot hold gets an error that names the component."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from numbers import Integral
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.repn.standard_repn import generate_standard_repn

from oracles.programs.program import MAX_BOUND, Box, Program, Row
from oracles.support.errors import InputError
from oracles.support.validation import rational

_UNDERSTOOD = (pyo.Var, pyo.Constraint, pyo.Expression, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Block)
_HARMLESS = (pyo.Suffix, pyo.BuildAction, pyo.BuildCheck)
_SIMPLE_DENOMINATOR, _LAST_DIGITS = 10**6, 1e-15


def variables_of(model: Any, first: Sequence[Any]) -> list[Any]:
    """All of a model's variables, starting with these."""
    placed = set(map(id, first))
    return [*first, *(each for each in model.component_data_objects(pyo.Var) if id(each) not in placed)]


def require_bounded_integers(variables: Sequence[Any]) -> None:
    """Refuse a variable over which no exact proof can be made."""
    for variable in variables:
        if not variable.fixed and not variable.is_integer():
            raise InputError(f"the variable {variable.name} is not an integer: give it domain=Binary or Integers")
        if max(map(abs, _bounds(variable))) > MAX_BOUND:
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


def _bounds(variable: Any) -> tuple[float, float]:
    lower, upper = variable.bounds
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if variable.fixed:
        if variable.value is None:
            raise InputError(f"the variable {variable.name} is fixed, but has no value")
        return variable.value, variable.value
    if not variable.is_integer():
        if not variable.is_continuous():
            raise InputError(f"the domain of {variable.name} has gaps: use a range of integers, or binaries")
        return lower, upper
    return np.ceil(lower), np.floor(upper)


def _rows(constraint: Any, columns: dict[int, int]) -> Iterator[Row]:
    lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    form = generate_standard_repn(body, quadratic=False)
    if not form.is_linear():
        raise InputError(f"the constraint {constraint.name} is not linear")
    try:
        places = [columns[id(variable)] for variable in form.linear_vars]
    except KeyError:
        raise InputError(f"the constraint {constraint.name} uses a variable that is not in its model") from None
    equal = lower is not None and lower == upper
    for sign, bound in ((1, upper), (-1, None if equal else lower)):
        if bound is not None:
            limit, constant, *terms = _whole([bound, form.constant, *form.linear_coefs], constraint)
            signed = {column: sign * term for column, term in zip(places, terms, strict=True) if term}
            yield Row("row", signed, sign * (limit - constant), equal)


def _whole(numbers: list[Any], constraint: Any) -> list[int]:
    """The numbers, times the least that makes them all integers."""
    if all(type(number) is int for number in numbers):
        return numbers
    exact = [_meant(number, f"each number in the constraint {constraint.name}") for number in numbers]
    scale = math.lcm(*(number.denominator for number in exact))
    return [int(number * scale) for number in exact]


def _meant(number: Any, what: str) -> Fraction:
    """A float means the simple fraction that differs from it only in the last digits, or else its shortest decimal.

    >>> _meant(1 / 3, ""), _meant(0.1 * 3, ""), _meant(0.123456789, "")
    (Fraction(1, 3), Fraction(3, 10), Fraction(123456789, 1000000000))
    """
    if isinstance(number, Integral | np.bool_):
        return Fraction(int(number))
    written = rational(number, what)
    simple = written.limit_denominator(_SIMPLE_DENOMINATOR)
    return simple if abs(simple - written) <= _LAST_DIGITS * abs(written) else written
