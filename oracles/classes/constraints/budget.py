"""Any limit that is linear in the actions, as numbers. This is what a user's `Constraint.budgets` becomes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from oracles.classes.base import Policy
from oracles.classes.constraints.base import LinearRow, Pool, StoredConstraint
from oracles.support.arrays import to_strings
from oracles.support.errors import InputError, short_repr
from oracles.support.meaning import Exact, meant, unrounded
from oracles.support.validation import rational

_MOST_SCALE = 10**12


@dataclass(frozen=True)
class Budget(StoredConstraint):
    """Σ usage[x][π(x)] is at most `limit`, in integers. `usage` is by bit string, and has the pool's weights in it."""

    name: str
    usage: Mapping[str, Sequence[int]] = field(repr=False, hash=False)
    limit: int
    key = "budgets"

    @classmethod
    def of(cls, name: str, usage: ArrayLike, limit: object, pool: Pool) -> Self:
        """The budget on a policy's mean usage."""
        table = np.broadcast_to(unrounded(usage), (len(pool.contexts), len(pool.actions))).tolist()
        exact, most = _read({value for row in table for value in row}, limit)
        scale = math.lcm(*(value.denominator for value in exact.values()))
        rows = zip(to_strings(pool.contexts), pool.weights.tolist(), table, strict=True)
        totals = {text: [int(exact[value] * scale) * weight for value in row] for text, weight, row in rows}
        return cls(name, totals, math.floor(most * scale * int(pool.weights.sum())))

    def _table(self, pool: Pool) -> np.ndarray:
        # Each distinct context counts once, even where a pool lists it twice.
        waiting = dict(self.usage)
        nothing = [0] * len(pool.actions)
        return np.array([waiting.pop(text, nothing) for text in to_strings(pool.contexts)], dtype=object)

    def allows(self, policy: Policy, pool: Pool) -> bool:
        return self._table(pool)[np.arange(len(pool.contexts)), policy.predict(pool.contexts)].sum() <= self.limit

    def rows(self, pool: Pool) -> Iterator[LinearRow]:
        usage = self._table(pool)
        unit = abs(usage).max(axis=1).sum() or 1
        yield LinearRow("", tuple(range(len(pool.actions))), usage, Fraction(self.limit), unit)

    def validate(self, pool: Pool) -> None:
        known = set(to_strings(pool.contexts))
        if any(text not in known or len(row) != len(pool.actions) for text, row in self.usage.items()):
            raise InputError(f"the budget {self.name!r} must give a usage for each action, on contexts of the pool")

    def flag(self, features: Sequence[str], actions: Sequence[str]) -> str:
        return self.name if self.name.startswith("--parity ") else f"--constraint {self.name}"

    def to_json(self) -> dict[str, Any]:
        usage = {text: list(map(str, row)) for text, row in self.usage.items()}
        return {"name": self.name, "usage": usage, "limit": str(self.limit)}

    @classmethod
    def from_json(cls, data: Any) -> Self:
        usage = {str(text): list(map(_integer, row)) for text, row in dict(data["usage"]).items()}
        return cls(str(data["name"]), usage, _integer(data["limit"]))


def _read(usages: set[Any], limit: object) -> tuple[dict[Any, Exact], Exact]:
    """What each usage and the limit mean. Measurements have no short common denominator, and are taken as written."""
    exact: dict[Any, Exact] = {}
    scale = 1
    for usage in usages:
        exact[usage] = meant(usage, "each usage")
        scale = math.lcm(scale, exact[usage].denominator)
        if scale > _MOST_SCALE:
            return {each: rational(+each, "each usage") for each in usages}, rational(limit, "the limit")
    return exact, meant(limit, "the limit")


def _integer(value: object) -> int:
    number = rational(value, "each number of a budget")
    if number.denominator != 1:
        raise InputError(f"a budget's numbers must be whole, not {short_repr(value)}")
    return int(number)
