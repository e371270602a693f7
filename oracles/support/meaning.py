"""The exact number that a float stands for, when it comes out of a user's own arithmetic."""

import math
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from numbers import Integral, Rational, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oracles.support.validation import rational, require_share

Exact = int | Fraction

WHOLE_FLOATS = 2**53
"""A float can hold every integer of less than this size."""

_PLAIN_PLACES = 4
_FLOAT_DIGITS = 15
_FLOAT32_DIGITS = 7
_SIMPLE_DIGITS = 12
_ROUNDING = 5e-16
"""The share by which a few products and quotients can be off. Two decimals of 15 digits are further apart."""
_DRIFT_DIGITS = 7
_DRIFT = 1e-11
"""The share by which a long sum can be off."""
_MOST_DRIFT = 5e-10
"""A tolerance such as 1e-9 that was added to a big number is not drift."""


def meant(number: object, what: str) -> Exact:
    """A number without the rounding that floats have put into it. Each is judged alone, whatever stands beside it.

    >>> print(*(meant(each, "") for each in (0.29 * 100, 1 / 3, 20.05 - 19.95, np.float32(0.1), 1e15 + 0.5)))
    29 1/3 1/10 1/10 2000000000000001/2
    """
    if isinstance(number, float) and math.isfinite(number):
        return _meant_by_float(float(number))
    if isinstance(number, Integral | np.bool_):
        return int(number)
    if isinstance(number, Decimal):
        return rational(str(number), what)
    if isinstance(number, Real) and not isinstance(number, Rational) and math.isfinite(number):
        # NumPy widens a float32 on one side of a product and not on the other, and both must mean the same.
        return _meant_by_float(float(number))
    return rational(number, what)


def meant_share(given: object, what: str) -> Fraction:
    """A share that a caller gave. A float, or the text that Python writes for one, is read as `meant` reads it.

    >>> print(meant_share(1 / 3, ""), meant_share(str(1 - 0.9), ""), meant_share("0.333", ""))
    1/3 1/10 333/1000
    """
    share = require_share(given, what)
    return Fraction(meant(float(share), what)) if Fraction(repr(float(share))) == share else share


def exact_json(number: Exact) -> int | str:
    """A number as JSON holds it exactly.

    >>> exact_json(Fraction(6, 3)), exact_json(Fraction(1, 3))
    (2, '1/3')
    """
    return int(number) if number.denominator == 1 else str(number)


def exact_from_json(given: object) -> Exact:
    """The number that `exact_json` wrote."""
    number = rational(given, "a variable's value")
    return int(number) if number.denominator == 1 else number


def unrounded(numbers: ArrayLike) -> np.ndarray:
    """The numbers as an array. NumPy would round a long integer that stands beside a float, or beside a negative."""
    table = np.asarray(numbers)
    if table.dtype.kind != "f" or not (np.abs(table, dtype=float) >= WHOLE_FLOATS).any():
        return table
    given: Any = numbers
    # A DataFrame must convert its columns one at a time.
    return np.asarray(given.astype(object) if hasattr(given, "astype") else given, dtype=object)


@lru_cache(maxsize=2**14)
def _meant_by_float(number: float) -> Exact:
    written = Decimal(repr(number))
    digits = len(_digits(written))
    if number.is_integer():
        # 1e23 is a power of ten, and 2.0**60 is a power of two.
        return int(written) if digits <= _FLOAT_DIGITS else int(number)
    if round(number, _PLAIN_PLACES) == number:
        return Fraction(written)
    if widened := _from_float32(number):
        return widened
    if digits <= _SIMPLE_DIGITS:
        return Fraction(written)
    return _before_rounding(number) or _before_drift(number) or Fraction(written)


def _digits(number: Decimal) -> str:
    """The significant digits."""
    return "".join(map(str, number.as_tuple().digits)).strip("0")


def _rounded(number: float, digits: int) -> Decimal:
    return Decimal(f"{number:.{digits}g}")


def _from_float32(number: float) -> Fraction | None:
    """The short decimal whose float32 this is, unless it is simpler as a count over a power of two."""
    count = abs(number.as_integer_ratio()[0])
    if count >= 2**24 or abs(number) < 1e-30:
        return None
    short = Decimal(str(np.float32(number)))
    digits = _digits(short)
    return Fraction(short) if len(digits) <= _FLOAT32_DIGITS and int(digits) < count else None


def _before_rounding(number: float) -> Fraction | None:
    """The simpler of a decimal and a fraction that differ from this only in its last bits."""
    tolerance = _ROUNDING * abs(number)
    decimal = _rounded(number, _SIMPLE_DIGITS)
    is_near = abs(float(decimal) - number) <= tolerance
    size = int(_digits(decimal)) if is_near else 10**_SIMPLE_DIGITS
    # Some fraction is near any number, so its numerator times its denominator must be within that size.
    top, bottom = number.as_integer_ratio()
    fraction = Fraction(top, bottom).limit_denominator(max(1, math.isqrt(size * bottom // abs(top))))
    if abs(float(fraction) - number) <= tolerance:
        return fraction
    return Fraction(decimal) if is_near else None


def _before_drift(number: float) -> Fraction | None:
    """The short decimal that a long sum or a difference has missed."""
    short = _rounded(number, _DRIFT_DIGITS)
    miss = abs(float(short) - number)
    if miss > _MOST_DRIFT:
        return None
    # A difference keeps the coarse last bit of the larger numbers that it came from.
    if miss <= 1 / number.as_integer_ratio()[1]:
        return Fraction(short)
    # In a number that could have been typed, a miss of one digit is a margin, as in 1 - 1e-12.
    written = Decimal(repr(number))
    is_margin = len(_digits(written)) <= _FLOAT_DIGITS and len(_digits(written - short)) == 1
    return None if is_margin or miss > _DRIFT * abs(number) else Fraction(short)
