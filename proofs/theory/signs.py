"""The sign of a formula in one chance p, everywhere above 0 and up to 1."""

import math
from fractions import Fraction
from typing import Any

import sympy
from flint import arb

from proofs.theory import statements as st
from proofs.theory.algebra import at_least

p = sympy.Symbol("p", positive=True)

_MOST_DEGREE = 400
_POINTS = [Fraction(step, 64) for step in range(64, 0, -1)] + [Fraction(1, 2**power) for power in range(7, 200)]


def is_shown_positive(expression: Any, or_zero: bool = False) -> bool:
    """Whether there is a proof that it is above 0, or with `or_zero` that it is never below."""
    expression = sympy.factor_terms(sympy.powsimp(expression))
    if expression.is_positive or (or_zero and expression.is_nonnegative):
        return True
    constant, varying = expression.as_independent(p, as_Add=False)
    if not constant.is_positive and not constant.is_negative:
        return False
    root = sympy.Symbol("root", positive=True)
    powers = [each.exp for each in varying.atoms(sympy.Pow) if each.base == p and each.exp.is_Rational]
    degree = math.lcm(*(power.q for power in powers))
    if degree * max([1, *map(abs, powers)]) > _MOST_DEGREE:
        return False
    # With p a power of the root, every fractional power of p is a whole one of the root.
    in_root = sympy.expand_log((sympy.sign(constant) * varying).subs(p, root**degree))
    if not in_root.has(sympy.log(root)):
        return _by_roots(in_root, root, or_zero)
    beyond, depth = sympy.symbols("beyond depth", nonnegative=True)
    signed = in_root.subs(sympy.log(root), -depth).subs(root, 1 / (1 + beyond))
    if not at_least(signed):
        return False
    top, bottom = sympy.fraction(sympy.cancel(signed))
    origin = {beyond: 0, depth: 0}
    return bool(bottom.subs(origin) != 0 and (or_zero or top.subs(origin) != 0))


def _by_roots(ratio: Any, x: Any, or_zero: bool) -> bool:
    """A ratio of polynomials keeps its sign between its roots, which Sturm's theorem counts."""
    if not ratio.is_rational_function(x):
        return False
    top, bottom = (sympy.Poly(part, x) for part in sympy.fraction(sympy.cancel(ratio)))
    if top.is_zero:
        return or_zero
    if not all(part.domain.is_ZZ or part.domain.is_QQ for part in (top, bottom)):
        return False
    top, bottom = (part.terms_gcd()[1] for part in (top, bottom))
    if bottom.count_roots(0, 1):
        return False
    for factor, times in top.sqf_list()[1]:
        roots = factor.count_roots(0, 1)
        if or_zero and (times % 2 == 0 or (roots == 1 and factor.eval(1) == 0)):
            continue
        if roots:
            return False
    return bool(top.eval(0) * bottom.eval(0) > 0)


def point_below_zero(expression: Any, or_at_zero: bool = False) -> Fraction | None:
    """A chance at which ball arithmetic shows it to be negative, if a search finds one."""
    enclosed = st.enclosed(expression, p)
    for point in _POINTS:
        value = arb(enclosed(arb(point.numerator) / point.denominator))
        if value < 0 or (or_at_zero and value == 0):
            return point
    return None
