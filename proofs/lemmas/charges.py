"""A caller's charge, as exact numbers and, where it is plain arithmetic, as a formula."""

import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NoReturn

import sympy

from oracles.support.validation import rational
from proofs.theory import statements as st

ROUNDING = Fraction(1, 10**12)
"""How far a float that a caller's function gives may be from what the caller meant."""


def _lifted(operation: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    return (
        lambda left, right: _Traced(operation(left.formula, _formula_of(right))),
        lambda right, left: _Traced(operation(_formula_of(left), right.formula)),
    )


class _Traced:
    """A symbol that allows arithmetic alone. SymPy's own answers `K == 57` with False, and so would hide a branch."""

    def __init__(self, formula: Any) -> None:
        self.formula = formula

    __add__, __radd__ = _lifted(operator.add)
    __sub__, __rsub__ = _lifted(operator.sub)
    __mul__, __rmul__ = _lifted(operator.mul)
    __truediv__, __rtruediv__ = _lifted(operator.truediv)
    __pow__, __rpow__ = _lifted(operator.pow)

    def __neg__(self) -> "_Traced":
        return _Traced(-self.formula)

    def _refuse(self, *_: object) -> NoReturn:
        raise TypeError("the charge is not plain arithmetic")

    __eq__ = __ne__ = __bool__ = __hash__ = __str__ = _refuse


def _formula_of(value: Any) -> Any:
    return value.formula if isinstance(value, _Traced) else sympy.Rational(rational(value, "the charge"))


class Charge:
    """`formula` is a ratio of polynomials in γ and K, or None once the function is known not to be that one."""

    def __init__(self, given: Any) -> None:
        self._function = given if callable(given) else lambda gamma, _: gamma if given is None else given
        self.formula = self._trace()
        self._exactly = None if self.formula is None else st.exactly(self.formula, st.gamma, st.K)

    def _trace(self) -> Any:
        try:
            formula = _formula_of(self._function(_Traced(st.gamma), _Traced(st.K)))
        except Exception:  # Whatever the function cannot do with symbols, it may still do with numbers.
            return None
        plain = all(power.exp.is_Integer for power in formula.atoms(sympy.Pow))
        return formula if plain and not formula.has(sympy.zoo, sympy.nan) else None

    def at(self, gamma: Fraction, actions: int) -> tuple[Fraction, Fraction]:
        """The charge, and how far rounding may have moved it. A formula says exactly what its floats mean."""
        given = self._function(gamma, actions)
        value = rational(given, "the charge")
        doubt = ROUNDING * (1 + abs(value)) if isinstance(given, float) else Fraction(0)
        if self._exactly:
            meant = Fraction(self._exactly(gamma, Fraction(actions)))
            if abs(meant - value) <= doubt:
                return meant, Fraction(0)
            self.formula = self._exactly = None
        return value, doubt
