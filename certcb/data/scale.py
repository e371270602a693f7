"""Between a user's units and costs in [0, 1]."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from certcb.data.sheet import cell_text
from oracles.support.arrays import Bits, Floats, without_negative_zero
from oracles.support.errors import InputError, Option, Words, short_repr
from oracles.support.validation import rational


@dataclass(frozen=True)
class Scale:
    """The range of the user's numbers, and whether higher is better."""

    low: Fraction = Fraction(0)
    high: Fraction = Fraction(1)
    reward: bool = False

    @classmethod
    def of(cls, cost_range: Any, reward: bool) -> "Scale":
        """The scale of a pair, or of the text "LO,HI". With None, it is 0 to 1."""
        if cost_range is None:
            return cls(reward=reward)
        ends = cost_range.split(",") if isinstance(cost_range, str) else cost_range
        if not hasattr(ends, "__len__") or len(ends) != 2:
            raise InputError(Option("cost_range"), f" must be LO,HI, such as -1,0, not {short_repr(cost_range)}")
        low, high = (rational(end, ("each end of ", Option("cost_range"))) for end in ends)
        if not -1e100 < low < high < 1e100:
            raise InputError(
                Option("cost_range"), f" must run from low to high, within ±1e100, not {short_repr(cost_range)}"
            )
        return cls(low, high, reward)

    @property
    def width(self) -> Fraction:
        """How many of the user's units a cost of 1 is."""
        return self.high - self.low

    @property
    def noun(self) -> str:
        """What the user's numbers are."""
        return "reward" if self.reward else "cost"

    def cost(self, value: object) -> Fraction:
        """One of the user's numbers as a cost.

        >>> Scale.of("-1,3", reward=True).cost(2)
        Fraction(1, 4)
        """
        exact = rational(int(value) if isinstance(value, bool | np.bool_) else value, f"a {self.noun}")
        if not self.low <= exact <= self.high:
            raise InputError(f"{cell_text(value)} ", self.complaint())
        return (self.high - exact if self.reward else exact - self.low) / self.width

    def outside(self, values: Floats) -> Bits:
        """Which of the user's numbers are out of range."""
        return (values < float(self.low)) | (values > float(self.high))

    def complaint(self, values: Floats | None = None) -> Words:
        """What to say after a number that is out of range."""
        seen = ""
        if values is not None:
            seen = f" (these run from {values.min():g} to {without_negative_zero(values.max()):g})"
        span = f"[{float(self.low):g}, {float(self.high):g}]"
        problem = f"is outside the {self.noun} range {span}: give the whole possible range as "
        return problem, Option("cost_range", "LO,HI"), seen

    def total(self, costs: Any, rounds: int) -> Any:
        """A total of so many rounds' costs, in the user's units."""
        best, worse_by = (self.high, -self.width) if self.reward else (self.low, self.width)
        return rounds * float(best) + costs * float(worse_by)

    def to_json(self) -> dict[str, Any]:
        """The scale as a transcript's header holds it."""
        return {"low": str(self.low), "high": str(self.high), "reward": self.reward}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Scale":
        """The scale that `to_json` wrote."""
        return cls.of((data["low"], data["high"]), bool(data["reward"]))

    @classmethod
    def declared(cls, settings: Mapping[str, Any]) -> "Scale":
        """The scale in a transcript's settings. Other writers declare none, so theirs is 0 to 1."""
        scale = settings.get("scale")
        return cls.from_json(scale) if isinstance(scale, dict) and scale.keys() == {"low", "high", "reward"} else cls()
