"""A bound as a number, with its parts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from math import inf, nextafter


@dataclass(frozen=True)
class Bound:
    """The `terms` add up to the `value`. `sharper` is a lower value that another analysis of the same play proves."""

    value: float
    terms: Mapping[str, float]
    sharper: float | None = None

    @classmethod
    def split(cls, value: float, rest: str, **known: float | Fraction) -> "Bound":
        """A bound with some `known` parts. What they leave is named `rest`, and a part that is 0 is left out.

        >>> Bound.split(10.0, "noise", exploration=4, delays=0).terms
        {'noise': 6.0, 'exploration': 4.0}
        """
        parts = {name: float(part) for name, part in known.items() if part}
        return cls(value, {rest: value - sum(parts.values()), **parts})

    @property
    def best(self) -> float:
        """The least value that is proved."""
        return self.value if self.sharper is None else min(self.value, self.sharper)

    def plus(self, name: str, amount: float | Fraction) -> "Bound":
        """This bound with one more part, rounded up."""
        if not amount:
            return self
        terms = {**self.terms, name: self.terms.get(name, 0.0) + float(amount)}
        sharper = None if self.sharper is None else _sum_above(self.sharper, amount)
        return replace(self, value=_sum_above(self.value, amount), terms=terms, sharper=sharper)


def _sum_above(value: float, amount: float | Fraction) -> float:
    return nextafter(float(Fraction(value) + Fraction(amount)), inf)
