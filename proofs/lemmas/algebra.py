"""What counts as proved: an identity that reduces to zero, or a sign shown by a decomposition.

The decomposition is always the same kind: a ratio of polynomials with no negative coefficient, in symbols that are
not negative. A range is covered by writing its members in such symbols, as `share` does for [0, 1].
"""

from collections.abc import Callable, Iterable
from typing import Any

import sympy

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
    difference = sympy.cancel(settled(left - right))
    symbols = sorted(difference.free_symbols, key=str)
    if not symbols:
        return bool(difference >= 0)
    if not all(symbol.is_nonnegative for symbol in symbols) or not difference.is_rational_function():
        return False
    top, bottom = (sympy.Poly(part, *symbols).coeffs() for part in sympy.fraction(difference))
    return all(coefficient * bottom[0] >= 0 for coefficient in top + bottom)


def proof(name: str, claim: str, steps: Iterable[Step]) -> Check:
    """A check that is proved if every step is. A step that was not shown is not thereby false."""
    for words, shown in steps:
        if not shown:
            return Check(name, "undecided", "proved", f"no proof: could not show that {words}")
    return Check(name, "certified", "proved", claim)
