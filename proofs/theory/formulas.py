"""Reads a user's formula by a small grammar of arithmetic. The text is never run."""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import sympy

from oracles.support.errors import InputError, short_repr
from oracles.support.validation import rational

MAX_LENGTH = 300
_MAX_EXPONENT = 16
_MAX_ROOT = 10_000
_MAX_BITS = 1000
_MAX_SIZE = 1e100
_MAX_POWER = _MAX_EXPONENT**2
"""Powers of powers multiply."""

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_OF_ONE = {"sqrt": sympy.sqrt, "log": sympy.log, "ln": sympy.log}
_OF_SEVERAL = {"min": sympy.Min, "max": sympy.Max}
_CONSTANTS = {"e": sympy.E, "E": sympy.E}


def parse_formula(text: object, names: Mapping[str, Any], what: str) -> Any:
    """The SymPy expression that `text` spells. `names` has the symbols that it may use, and `what` names it in errors.

    >>> parse_formula("sqrt(4*T) + T^2/3", {"T": sympy.Symbol("T", positive=True)}, "the claim")
    2*sqrt(T) + T**2/3
    """
    if not isinstance(text, str) or len(text) > MAX_LENGTH:
        raise InputError(f"{what} must be a formula of at most {MAX_LENGTH} characters, not {short_repr(text)}")
    source = " ".join(text.replace("^", "**").split())
    try:
        return _Reader(source, {**_CONSTANTS, **names}).read(ast.parse(source, mode="eval").body)
    except InputError as error:
        reason = str(error)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        reason = "it is not arithmetic"
    raise InputError(
        f"{what} {short_repr(text)} cannot be read: {reason}. A formula may use {', '.join(names)}, numbers, e, "
        "+ - * / ^, and sqrt, log, exp, min and max. Write each product with *"
    )


class _Reader:
    def __init__(self, source: str, names: Mapping[str, Any]) -> None:
        self._source = source
        self._names = names

    def read(self, node: ast.expr) -> Any:
        """A part of the formula. Each is checked for size, since SymPy would work out 9^9^9 in full."""
        value = self._value(node)
        too_long = any(max(abs(each.p), each.q).bit_length() > _MAX_BITS for each in value.atoms(sympy.Rational))
        too_long |= any(abs(each.exp) > _MAX_POWER for each in value.atoms(sympy.Pow) if each.exp.is_number)
        if too_long or value.has(sympy.zoo, sympy.nan, sympy.I) or (value.is_number and not _is_moderate(value)):
            raise InputError(f"{self._text(node)} is too large, or is not a real number")
        return value

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float()):
                return sympy.Rational(rational(ast.get_source_segment(self._source, node), "each number"))
            case ast.Name(id=name):
                if name not in self._names:
                    raise InputError(f"the name {name!r} is not known")
                return self._names[name]
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](self.read(operand))
            case ast.BinOp(left=base, op=ast.Pow(), right=exponent):
                return self.read(base) ** self._exponent(exponent)
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](self.read(left), self.read(right))
            case ast.Call(func=ast.Name(id="exp"), args=[exponent], keywords=[]):
                return sympy.exp(self._exponent(exponent))
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _OF_ONE:
                return _OF_ONE[name](self.read(argument))
            case ast.Call(func=ast.Name(id=name), args=[_, _, *_], keywords=[]) if name.lower() in _OF_SEVERAL:
                return _OF_SEVERAL[name.lower()](*map(self.read, node.args))
        raise InputError(f"{self._text(node)} is not in the grammar")

    def _exponent(self, node: ast.expr) -> Any:
        exponent = self.read(node)
        if any(abs(each) > _MAX_EXPONENT or each.q > _MAX_ROOT for each in exponent.atoms(sympy.Rational)):
            raise InputError(f"the exponent {self._text(node)} must be at most {_MAX_EXPONENT}, with up to 4 decimals")
        return exponent

    def _text(self, node: ast.expr) -> str:
        return short_repr(ast.get_source_segment(self._source, node))


def _is_moderate(number: Any) -> bool:
    value = number.evalf()
    return bool(value.is_real and abs(value) <= _MAX_SIZE)


def with_values(formula: Any, values: Mapping[Any, Any]) -> Any:
    """A formula with numbers for some of its symbols. It is held to the limits on size, as its text was.

    >>> K = sympy.Symbol("K")
    >>> with_values(K**K, {K: 10})
    10000000000
    """
    if not formula.args:
        return sympy.sympify(values.get(formula, formula))
    parts = [with_values(part, values) for part in formula.args]
    if any(part.has(sympy.zoo, sympy.nan, sympy.I) for part in parts):
        return sympy.nan
    if formula.is_Pow or formula.func is sympy.exp:
        base = parts[0] if formula.is_Pow else sympy.E
        if _bits_of_power(base, parts[-1]) > _MAX_BITS:
            given = ", ".join(f"{name} = {value}" for name, value in values.items() if formula.has(name))
            raise InputError(f"{short_repr(str(formula))} is too large at {given}")
    return formula.func(*parts)


def _bits_of_power(base: Any, exponent: Any) -> float:
    """About how long the number is that SymPy would work out for a power."""
    factor = base.as_independent(*base.free_symbols, as_Add=False)[0] if base.free_symbols else base
    if not exponent.is_number or not factor:
        return 0
    return float(abs(exponent) * abs(sympy.log(abs(factor)).evalf())) / math.log(2)


def require_moderate(formula: Any, values: Mapping[Any, Any], what: str) -> None:
    """Refuse a formula that is too large at these values. `what` names it."""
    try:
        with_values(formula, values)
    except InputError as error:
        raise InputError(f"{what} cannot be used: {error}") from error


def defined(expression: Any) -> Any:
    """The expression, or NaN if values that were put in have left it with none, as in 1/0."""
    return sympy.nan if expression.has(sympy.zoo, sympy.nan, sympy.I) else expression


def for_arrays(arguments: tuple[Any, ...], expression: Any) -> Callable[..., Any]:
    """An expression as a function of NumPy's floats or arrays."""
    # NumPy cannot take the logarithm of one of Python's long integers.
    floats = {number: sympy.Float(number, 17) for number in expression.atoms(sympy.Integer) if abs(number) > 2**53}
    return sympy.lambdify(arguments, defined(expression).xreplace(floats), "numpy")
