"""Pyomo's expressions as linear forms in exact numbers. Pyomo itself would add them up in the type they came in."""

import math
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from pyomo.core import expr as nodes
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.pyomoobject import PyomoObject

from oracles.support.errors import InputError
from oracles.support.meaning import Exact, meant

_MOST_POWER = 1000
_EXACT_FUNCTIONS: dict[str, Any] = {"abs": abs, "ceil": math.ceil, "floor": math.floor}


class ExpressionError(InputError):
    """An expression has no linear form. The message follows the name of what holds it."""


@dataclass
class Linear:
    """`constant` + Σ coefficient·column."""

    terms: dict[int, Exact] = field(default_factory=dict)
    constant: Exact = 0

    @property
    def is_constant(self) -> bool:
        """Whether no column counts."""
        return not any(self.terms.values())

    def add(self, other: "Linear", factor: Exact) -> None:
        """Add a multiple of another form."""
        self.constant += other.constant * factor
        for column, term in other.terms.items():
            self.terms[column] = self.terms.get(column, 0) + term * factor


_Parts = list[tuple[Any, Exact]]
"""Expressions or forms that are to be added up, each with its factor."""
_Asking = Generator[Any, Linear, _Parts]
"""Yields each operand whose form it needs, and is sent that form."""


def weighted_sum(terms: Iterable[tuple[Any, Any]]) -> Any:
    """Σ coefficient·variable. With no term it is still an expression, where `sum` would make its row True or False."""
    return nodes.LinearExpression([nodes.MonomialTermExpression(term) for term in terms])


def linear_form(parts: _Parts, columns: Mapping[int, int]) -> Linear:
    """The sum of some expressions times their factors. `columns` has the place of each free variable, by its id."""
    # Generators on a list stand in for recursion, which a long chain of products would exhaust.
    walks = [_walk(parts, columns)]
    form: Any = None
    while walks:
        try:
            operand = walks[-1].send(form)
        except StopIteration as finished:
            walks.pop()
            form = finished.value
        else:
            walks.append(_walk([(operand, 1)], columns))
            form = None
    total: Linear = form
    return total


def constant_of(expression: Any) -> Exact:
    """The value of an expression that has no free variable."""
    if type(expression) is int:
        return expression
    return linear_form([(expression, 1)], {}).constant


def _walk(parts: _Parts, columns: Mapping[int, int]) -> Generator[Any, Linear, Linear]:
    form = Linear()
    waiting = parts[::-1]
    while waiting:
        node, factor = waiting.pop()
        if type(node) is nodes.MonomialTermExpression:
            # Nearly every node of a large model is one of these.
            coefficient, variable = node.args
            if type(coefficient) is int:
                node = variable
                factor *= coefficient
            elif type(coefficient) is float:
                node = variable
                factor = _times(_number(coefficient), factor)
        if isinstance(node, VarData) and not node.fixed:
            column = columns.get(id(node))
            if column is None:
                raise ExpressionError("uses a variable that is not in its model")
            form.terms[column] = form.terms[column] + factor if column in form.terms else factor
        elif isinstance(node, PyomoObject) and node.is_expression_type():
            waiting += reversed((yield from _opened(node, factor)))
        elif isinstance(node, Linear):
            form.add(node, factor)
        else:
            form.constant += _times(_number(node), factor)
    return form


def _times(number: Exact, factor: Exact) -> Exact:
    return number if factor == 1 else number * factor  # A product of fractions is slow.


def _number(leaf: Any) -> Exact:
    """A plain number, or the value of a parameter or of a fixed variable."""
    if type(leaf) is int:
        return leaf
    number = leaf(exception=False) if isinstance(leaf, PyomoObject) else leaf
    if number is None:
        raise ExpressionError(f"uses {getattr(leaf, 'name', 'an expression')}, which has no value")
    if isinstance(number, np.ndarray) and number.size == 1:
        number = number.item()
    try:
        return meant(number, "it")
    except InputError:
        raise ExpressionError(f"has {number} where a finite number is needed") from None


def _opened(node: Any, factor: Exact) -> _Asking:
    """The parts of an operation."""
    if isinstance(node, nodes.SumExpression) or node.is_named_expression_type():
        return [(each, factor) for each in node.args]
    if isinstance(node, nodes.NegationExpression):
        return [(node.args[0], -factor)]
    if isinstance(node, nodes.ProductExpression):
        return (yield from _product(node.args[0], node.args[1], factor))
    if isinstance(node, nodes.DivisionExpression):
        divisor = _constant((yield node.args[1]))
        if not divisor:
            raise ExpressionError("divides by zero")
        return [(node.args[0], Fraction(factor, divisor))]
    if isinstance(node, nodes.PowExpression):
        exponent = _constant((yield node.args[1]))
        if exponent in (0, 1):
            return [(node.args[0] if exponent else 1, factor)]
    if isinstance(node, nodes.Expr_ifExpression):
        condition, if_true, if_false = node.args
        return [(if_true if _constant((yield condition)) else if_false, factor)]
    operands = []
    for each in node.args:
        operands.append(_constant((yield each)))
    return [(_applied(node, operands), factor)]


def _product(left: Any, right: Any, factor: Exact) -> _Asking:
    # A plain factor goes first, so that the other side can be added straight into the sum.
    if isinstance(left, PyomoObject) and left.is_potentially_variable():
        left, right = right, left
    form = yield left
    if form.is_constant:
        return [(right, form.constant * factor)]
    return [(form, _constant((yield right)) * factor)]


def _constant(form: Linear) -> Exact:
    if not form.is_constant:
        raise ExpressionError("is not linear")
    return form.constant


def _applied(node: Any, operands: Sequence[Exact]) -> Any:
    """Any other operation on constants. It is exact, unless it is such as a root or a logarithm."""
    if isinstance(node, MaxExpression | MinExpression):
        return max(operands) if isinstance(node, MaxExpression) else min(operands)
    if isinstance(node, nodes.RelationalExpression):
        # Ranks compare as the numbers do, and Pyomo takes them as they are.
        return node.create_node_with_local_data(tuple(map(sorted(operands).index, operands)))()
    if node.getname() in _EXACT_FUNCTIONS:
        return _EXACT_FUNCTIONS[node.getname()](*operands)
    try:
        if isinstance(node, nodes.PowExpression) and -_MOST_POWER <= operands[1] <= _MOST_POWER:
            return Fraction(operands[0]) ** operands[1]
        return node.create_node_with_local_data(tuple(map(float, operands)))()
    except (ArithmeticError, ValueError) as error:
        raise ExpressionError(f"has a {node.getname()} that cannot be worked out ({error})") from None
