"""What counts as proved: an identity that reduces to zero, or a sign shown by a decomposition.

The decomposition is always the same kind: a ratio of polynomials with no negative coefficient, in symbols that are
not negative. A range is covered by writing its members in such symbols, as `share` does for [0, 1].
"""

from collections.abc import Callable, Iterable
from typing import Any

import sympy
from flint import fmpq_mpoly_ctx

from proofs.theory import statements as st
from proofs.theory.verdict import Check

Step = tuple[str, bool]
"""A claim in words, and whether it was shown."""


def free(names: str) -> Any:
    """Symbols for any numbers that are not negative."""
    return sympy.symbols(names, nonnegative=True)


def share(name: str) -> Any:
    """Any number from 0 to 1."""
    part, rest = free(f"{name}_part {name}_rest")
    return part / (part + rest)


def at(statement: Any, **values: Any) -> Any:
    """A statement with values for its symbols, by name."""
    return statement.subs({getattr(st, name): value for name, value in values.items()}, simultaneous=True)


def settled(expression: Any) -> Any:
    """The expression with each minimum and maximum replaced by its argument, where their order can be shown."""

    def choose(kind: Any, sign: int) -> Callable[..., Any]:
        return lambda *options: next(
            (best for best in options if all(at_least(sign * other, sign * best) for other in options)), kind(*options)
        )

    return sympy.sympify(expression).replace(sympy.Min, choose(sympy.Min, 1)).replace(sympy.Max, choose(sympy.Max, -1))


def equal(left: Any, right: Any) -> bool:
    """Whether left − right reduces to zero."""
    difference = settled(left - right).rewrite(sympy.cosh, sympy.exp)
    return bool(sympy.cancel(difference) == 0 or sympy.simplify(difference) == 0)


def at_least(left: Any, right: Any = 0) -> bool:
    """Whether left − right is a ratio of polynomials whose coefficients all have one sign."""
    difference = settled(left - right)
    if not _is_ratio(difference):
        difference = sympy.cancel(difference)
    symbols = sorted(difference.free_symbols, key=str)
    if not symbols:
        return bool(difference.is_finite and difference >= 0)
    if not _is_ratio(difference):
        return False
    ring = fmpq_mpoly_ctx.get(("x", len(symbols)), "lex")
    try:
        top, bottom = _as_ratio(difference, ring, dict(zip(symbols, ring.gens(), strict=True)))
    except ZeroDivisionError:
        return False
    signed = [at for at, symbol in enumerate(symbols) if not symbol.is_nonnegative]
    if any(part.degrees()[at] > 0 for part in (top, bottom) for at in signed):
        return False
    return all(coefficient * bottom.coeffs()[0] >= 0 for coefficient in top.coeffs() + bottom.coeffs())


def _is_ratio(expression: Any) -> bool:
    """Whether it is built from symbols and rationals by arithmetic and whole powers."""
    return all(
        part.is_Symbol or part.is_Rational or part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer)
        for part in sympy.preorder_traversal(expression)
    )


def _as_ratio(expression: Any, ring: Any, variables: dict[Any, Any]) -> tuple[Any, Any]:
    """The numerator and denominator in lowest terms. FLINT takes milliseconds where `sympy.cancel` takes minutes."""
    if expression.is_Symbol:
        return variables[expression], ring.constant(1)
    if expression.is_Rational:
        return ring.constant(expression.p), ring.constant(expression.q)
    if expression.is_Pow:
        top, bottom = _as_ratio(expression.base, ring, variables)
        if (power := int(expression.exp)) < 0 and top.is_zero():
            raise ZeroDivisionError(f"{expression} has no value")
        return (top**power, bottom**power) if power >= 0 else (bottom**-power, top**-power)
    top, bottom = _as_ratio(expression.args[0], ring, variables)
    for argument in expression.args[1:]:
        above, below = _as_ratio(argument, ring, variables)
        top = top * below + above * bottom if expression.is_Add else top * above
        bottom *= below
        common = top.gcd(bottom)
        top, bottom = top / common, bottom / common
    return top, bottom


def proof(name: str, claim: str, steps: Iterable[Step]) -> Check:
    """A check that is proved if every step is. A step that was not shown is not thereby false."""
    for words, shown in steps:
        if not shown:
            return Check(name, "undecided", "proved", f"no proof: could not show that {words}")
    return Check(name, "certified", "proved", claim)
