"""Limits on the share of the pool that gets an action."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

import numpy as np

from oracles.classes.base import Policy
from oracles.classes.constraints.base import LinearRow, Pool, StoredConstraint
from oracles.classes.constraints.groups import GroupParity
from oracles.support.arrays import Bits
from oracles.support.errors import InputError, Option, short_repr, unknown_name_error
from oracles.support.meaning import meant_share
from oracles.support.validation import require_int, require_share


@dataclass(frozen=True)
class Capacity(StoredConstraint):
    """`action` gets at most `share` of the pool."""

    action: int
    share: Fraction
    key = "capacity"

    def allows(self, policy: Policy, pool: Pool) -> bool:
        return _rate(policy, pool, self.action, np.ones(len(pool.weights), dtype=bool)) <= self.share

    def rows(self, pool: Pool) -> Iterator[LinearRow]:
        total = int(pool.weights.sum())
        yield LinearRow("", (self.action,), pool.weights.astype(object)[:, None], self.share * total, total)

    def validate(self, pool: Pool) -> None:
        _check_action(self.action, pool)

    def flag(self, features: Sequence[str], actions: Sequence[str]) -> str:
        return f"--capacity {actions[self.action]}={float(self.share):g}"

    def to_json(self) -> dict[str, Any]:
        return {"action": self.action, "share": str(self.share)}

    @classmethod
    def from_json(cls, data: Any) -> Self:
        action = require_int(data["action"], "a capacity's action")
        return cls(action, require_share(data["share"], "a capacity's share"))

    @classmethod
    def parse(cls, text: Any, features: Sequence[str], actions: Sequence[str]) -> Self:
        name, equals, limit = str(text).rpartition("=")
        if not equals:
            raise InputError(
                Option("capacity"), f" must be ACTION=SHARE, such as {actions[0]}=0.3, not {short_repr(text)}"
            )
        return cls.from_json(
            {"action": _index("action", name, actions), "share": meant_share(limit, "a capacity's share")}
        )


@dataclass(frozen=True)
class Parity(StoredConstraint):
    """The share of `action` differs by at most `gap` between the two sides of `feature`."""

    feature: int
    action: int
    gap: Fraction
    key = "parity"

    def allows(self, policy: Policy, pool: Pool) -> bool:
        side = pool.contexts[:, self.feature]
        return abs(_rate(policy, pool, self.action, side) - _rate(policy, pool, self.action, ~side)) <= self.gap

    def rows(self, pool: Pool) -> Iterator[LinearRow]:
        side = pool.contexts[:, self.feature]
        weights = pool.weights.astype(object)
        ones = weights[side].sum()
        zeros = weights[~side].sum()
        usage = np.where(side, weights * zeros, -weights * ones)[:, None]
        for name, sign in (("_above", 1), ("_below", -1)):
            yield LinearRow(name, (self.action,), sign * usage, self.gap * ones * zeros, ones * zeros)

    def validate(self, pool: Pool) -> None:
        _check_action(self.action, pool)
        if self.feature >= len(pool.features):
            raise InputError(f"a parity names feature {self.feature}, but there are {len(pool.features)}")
        if len(np.unique(pool.contexts[pool.weights > 0, self.feature])) < 2:
            name = pool.features[self.feature]
            raise InputError(Option("parity"), f" needs both sides of {name!r}, but it is the same in every row")

    def flag(self, features: Sequence[str], actions: Sequence[str]) -> str:
        return f"--parity {features[self.feature]}:{actions[self.action]}={float(self.gap):g}"

    def to_json(self) -> dict[str, Any]:
        return {"feature": self.feature, "action": self.action, "gap": str(self.gap)}

    @classmethod
    def from_json(cls, data: Any) -> Self:
        feature, action = (require_int(data[key], f"a parity's {key}") for key in ("feature", "action"))
        return cls(feature, action, require_share(data["gap"], "a parity's gap"))

    @classmethod
    def parse(cls, text: Any, features: Sequence[str], actions: Sequence[str]) -> Any:
        """A name that is no feature's is taken for a column's."""
        names, equals, given = str(text).rpartition("=")
        cuts = [(names[:at], names[at + 1 :]) for at, character in enumerate(names) if character == ":"]
        if not equals or not cuts:
            raise InputError(Option("parity"), f" must be COLUMN:ACTION=GAP, not {short_repr(text)}")
        # Names may hold colons of their own, so take the cut that names a feature, or else an action.
        likely = [cut for cut in cuts if cut[0].strip() in features] + [cut for cut in cuts if cut[1] in actions]
        name, action = (likely or cuts[-1:])[0]
        gap = meant_share(given, "a parity's gap")
        if name.strip().casefold() not in (each.casefold() for each in features):
            return GroupParity(name.strip(), _index("action", action, actions), gap)
        return cls(_index("feature", name, features), _index("action", action, actions), gap)


def _rate(policy: Policy, pool: Pool, action: int, rows: Bits) -> Fraction:
    playing = rows & (policy.predict(pool.contexts) == action)
    return Fraction(int(pool.weights[playing].sum()), int(pool.weights[rows].sum()))


def _check_action(action: int, pool: Pool) -> None:
    if action >= len(pool.actions):
        raise InputError(f"a constraint names action {action}, but there are only {len(pool.actions)}")


def _index(what: str, name: str, names: Sequence[str]) -> int:
    if name in names:
        return names.index(name)
    alike = [index for index, known in enumerate(names) if known.casefold() == name.strip().casefold()]
    if len(alike) != 1:
        raise unknown_name_error(what, name, names)
    return alike[0]
