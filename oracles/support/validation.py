"""Strict reading of whole and rational numbers from arguments and JSON."""

import math
import re
from fractions import Fraction
from numbers import Integral, Rational, Real
from typing import Any

from oracles.support.errors import InputError, Option, Words, short_repr

# Bounded digits and exponent: Fraction("1e999999999") would take for ever.
_NUMBER = re.compile(r"[+-]?(\d{1,400}/\d{1,400}|(\d{1,400}(\.\d{0,400})?|\.\d{1,400})([eE][+-]?\d{1,3})?)")


def rational(value: object, what: Words) -> Fraction:
    """`value` exactly. A float means its shortest decimal, which is what a person typed.

    >>> rational("1/12", "gamma"), rational(0.37, "cost")
    (Fraction(1, 12), Fraction(37, 100))
    """
    if isinstance(value, str):
        if _NUMBER.fullmatch(value.strip()) and not re.search(r"/0+\s*$", value):
            return Fraction(value)
    elif isinstance(value, bool):
        pass
    elif isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    elif isinstance(value, Real) and math.isfinite(value):
        return Fraction(repr(float(value)))
    raise InputError(what, f" must be a number such as 0.25 or 1/4, not {short_repr(value)}")


def require_int(value: object, what: Words, low: int = 0, high: int | None = None) -> int:
    """`value` as an integer from `low` to `high`."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if low <= number and (high is None or number <= high):
            return number
    span = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
    raise InputError(what, f" must be a whole number {span}, not {short_repr(value)}")


def require_share(value: object, what: Words) -> Fraction:
    """`value` as a rational from 0 to 1."""
    number = rational(value, what)
    if not 0 <= number <= 1:
        raise InputError(what, f" must be from 0 to 1, not {short_repr(value)}")
    return number


def require_seconds(limit: float | None) -> None:
    """Refuse a time limit that is not positive."""
    if limit is not None and not limit > 0:
        raise InputError(Option("time_limit"), f" must be a positive number of seconds, not {limit}")


def require_confidence(level: float) -> None:
    """Refuse a confidence that is not strictly between 0 and 1."""
    if not 0 < level < 1:
        raise InputError(Option("confidence"), f" must be between 0 and 1, such as 0.95, not {level}")


def require_format(data: Any, name: str, version: int, path: object) -> dict[str, Any]:
    """A file's parsed JSON, if it has this format, and this version or an earlier one."""
    if not isinstance(data, dict) or data.get("format") != name or data.get("version") not in range(1, version + 1):
        versions = "version 1" if version == 1 else f"versions 1 to {version}"
        raise InputError(f"{path}: this release reads {name} files of {versions}, and this is not one")
    return data
