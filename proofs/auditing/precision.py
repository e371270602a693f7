"""How finely a run writes q, found from the digits themselves."""

from decimal import Decimal
from typing import Any, NamedTuple

from proofs.transcript import Vector
from proofs.transcript.values import ROUNDED_DIGITS

_FEWEST = 3
"""Numbers with fewer digits have lost their last zeros."""
_MOST = 12
"""More digits than this are as good as all."""


class Precision(NamedTuple):
    """Each logged chance q is within `absolute` + `relative`·q of the true one."""

    absolute: float = 0.0
    relative: float = 0.0

    def error(self, chance: Any) -> Any:
        """For a chance, or an array of them."""
        return self.absolute + self.relative * chance

    @property
    def fine(self) -> "Precision":
        """The same, but no coarser than the digits that are enough to certify.

        Short numbers such as 0.5 may be exact. A run that has them is certified only if it fits this precision.
        """
        return Precision(min(self.absolute, 0.5 / 10**ROUNDED_DIGITS), min(self.relative, 50 / 10**ROUNDED_DIGITS))


class Digits:
    """Follows the most decimal places, and the most significant digits, that any rounded chance has."""

    def __init__(self) -> None:
        self._places = self._digits = 0
        self._rounded = False

    def add(self, q: Vector) -> None:
        """Take a round's q."""
        if self._digits <= _MOST and q.inexact:
            self._rounded = True
            for chance in q.floats:
                _, digits, exponent = Decimal(repr(chance)).as_tuple()
                self._places = max(self._places, -int(exponent))
                self._digits = max(self._digits, len(digits))

    @property
    def precision(self) -> Precision:
        """What the rounds so far show. More rounds can only make it finer."""
        if not self._rounded or self._digits > _MOST:
            return Precision()
        absolute = 0.5 / 10 ** max(self._places, _FEWEST) if self._places <= _MOST else 0.0
        by_digits = max(self._digits, _FEWEST) < self._places
        return Precision(absolute, 5 / 10 ** max(self._digits, _FEWEST + 1) if by_digits else 0.0)
