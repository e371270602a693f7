"""A transcript's numbers and bit strings.

Runs repeat a few values a million times, so each is parsed once and then compared by identity.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import orjson

from oracles.support.errors import InputError, short_repr
from oracles.support.validation import rational

CERTIFIED_MISS = Fraction(1, 10**6)
"""How far numbers that may have been rounded can miss an identity, and still be certified."""
UNDECIDED_MISS = Fraction(1, 10**3)
"""How far they can miss it, and not be refuted."""

ROUNDED_DIGITS = 6
"""A decimal string with this many digits may have been rounded, as any JSON float may."""

_DECIMAL = re.compile(r"\s*[+-]?0*(\d*)\.(\d*)(?:[eE].*)?\s*")


@dataclass(frozen=True, eq=False)
class Number:
    """A rational, and whether its writer may have rounded it."""

    value: Fraction
    inexact: bool = False

    @cached_property
    def approximately(self) -> float:
        """The nearest float."""
        return _float(self.value)

    @cached_property
    def json(self) -> str:
        """The number as a transcript spells it."""
        return repr(self.approximately) if self.inexact else f'"{self.value}"'


class Vector:
    """A number per action: a distribution, or costs. Make it from rationals, or from floats if it is inexact."""

    _json: str | None = None

    def __init__(self, values: Iterable[Fraction] | Iterable[float], inexact: bool = False) -> None:
        self._given: tuple[Any, ...] = tuple(values)
        try:
            self.floats: tuple[float, ...] = tuple(map(float, self._given))
        except OverflowError:
            self.floats = tuple(map(_float, self._given))
        self.inexact = inexact

    @cached_property
    def values(self) -> tuple[Fraction, ...]:
        """The numbers, exactly."""
        return tuple(each if isinstance(each, Fraction) else rational(each, "a number") for each in self._given)

    @cached_property
    def numbers(self) -> tuple[Number, ...]:
        """The numbers, one by one."""
        return tuple(_number(value, self.inexact) for value in self.values)

    @property
    def json(self) -> str:
        """The list as a transcript spells it."""
        if self._json is None:
            self._json = orjson.dumps(self.floats if self.inexact else [str(value) for value in self.values]).decode()
        return self._json


_number = lru_cache(maxsize=4096)(Number)


def _float(value: Fraction | float) -> float:
    # Absurd values must reach the exact checks, which refute them, and not overflow on the way.
    try:
        return float(value)
    except OverflowError:
        return 1e300 if value > 0 else -1e300


def parse_number(value: Any, key: str) -> Number:
    """The number that a JSON value spells."""
    return _parse_number(orjson.dumps(value), key)


@lru_cache(maxsize=16_384)
def _parse_number(text: bytes, key: str) -> Number:
    value = orjson.loads(text)
    number = rational(value, key)
    digits = _DECIMAL.fullmatch(value) if isinstance(value, str) else None
    return Number(number, isinstance(value, float) or bool(digits and len(digits[1] + digits[2]) >= ROUNDED_DIGITS))


def parse_vector(values: Any, length: int, key: str) -> Vector:
    """The vector that a JSON list spells."""
    if type(values) is not list or len(values) != length:
        raise InputError(f"{key} must be a list of {length} numbers, one per action, not {short_repr(values)}")
    return _parse_vector(orjson.dumps(values), key)


@lru_cache(maxsize=4096)
def _parse_vector(text: bytes, key: str) -> Vector:
    values = orjson.loads(text)
    if all([type(value) is float for value in values]):  # noqa: C419 (a list is quicker)
        return Vector(values, inexact=True)
    numbers = [parse_number(value, f"each of {key}") for value in values]
    return Vector([number.value for number in numbers], any(number.inexact for number in numbers))


def bit_string(value: Any, features: int, key: str) -> str:
    """`value`, if it is a context."""
    if type(value) is not str or len(value) != features or value.strip("01"):
        raise InputError(f"{key} must be a string of {features} characters, each 0 or 1, not {short_repr(value)}")
    return value
