"""Side constraints that narrow a policy class. Shares are measured on the pool, in exact arithmetic."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from oracles._support.arrays import Bits, Ints
from oracles._support.errors import InputError, short_repr, unknown_name_error
from oracles._support.validation import require_int, require_share
from oracles.policies.base import Policy


@dataclass(frozen=True)
class Capacity:
    """`action` gets at most `share` of the pool."""

    action: int
    share: Fraction


@dataclass(frozen=True)
class Parity:
    """The share of `action` differs by at most `gap` between the two sides of `feature`."""

    feature: int
    action: int
    gap: Fraction


@dataclass(frozen=True)
class Constraints:
    """All the side constraints of a class. An instance is false when it has none."""

    max_leaves: int | None = None
    max_features: int | None = None
    min_leaf: Fraction | None = None
    capacity: tuple[Capacity, ...] = ()
    parity: tuple[Parity, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.to_json())

    def __and__(self, other: "Constraints") -> "Constraints":
        """The constraints of both."""

        def stricter(name: str, pick: Callable[..., Any]) -> Any:
            return pick((limit for each in (self, other) if (limit := getattr(each, name)) is not None), default=None)

        limits = stricter("max_leaves", min), stricter("max_features", min), stricter("min_leaf", max)
        return Constraints(*limits, (*self.capacity, *other.capacity), (*self.parity, *other.parity))

    def hold(self, policy: Policy, contexts: Bits, weights: Ints) -> bool:
        """Whether `policy` meets every constraint on the pool. This is their definition."""
        total = int(weights.sum())
        leaves = [int(weights[reached].sum()) for reached, _ in policy.leaves(contexts)]
        played = policy.predict(contexts)

        def rate(action: int, rows: Bits) -> Fraction:
            return Fraction(int(weights[rows & (played == action)].sum()), int(weights[rows].sum()))

        everywhere = np.ones(len(weights), dtype=bool)
        return (
            (self.max_leaves is None or len(leaves) <= self.max_leaves)
            and (self.max_features is None or len(policy.features_used()) <= self.max_features)
            and (self.min_leaf is None or min(leaves) >= self.min_leaf * total)
            and all(rate(limit.action, everywhere) <= limit.share for limit in self.capacity)
            and all(
                abs(rate(p.action, contexts[:, p.feature]) - rate(p.action, ~contexts[:, p.feature])) <= p.gap
                for p in self.parity
            )
        )

    def flags(self, features: Sequence[str], actions: Sequence[str]) -> list[str]:
        """Each constraint as its command-line flag, for messages."""
        counts = (("--max-leaves", self.max_leaves), ("--max-features", self.max_features))
        return [
            *(f"{flag} {count}" for flag, count in counts if count is not None),
            *([] if self.min_leaf is None else [f"--min-leaf {float(self.min_leaf):g}"]),
            *(f"--capacity {actions[c.action]}={float(c.share):g}" for c in self.capacity),
            *(f"--parity {features[p.feature]}:{actions[p.action]}={float(p.gap):g}" for p in self.parity),
        ]

    def to_json(self) -> dict[str, Any]:
        """The keys that a class's JSON gains."""
        keys = {
            "max_leaves": self.max_leaves,
            "max_features": self.max_features,
            "min_leaf": None if self.min_leaf is None else str(self.min_leaf),
            "capacity": [{"action": c.action, "share": str(c.share)} for c in self.capacity] or None,
            "parity": [{"feature": p.feature, "action": p.action, "gap": str(p.gap)} for p in self.parity] or None,
        }
        return {key: value for key, value in keys.items() if value is not None}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Constraints":
        """The constraints among a class's JSON keys."""
        leaves, features, smallest = (data.get(key) for key in ("max_leaves", "max_features", "min_leaf"))
        try:
            capacity = tuple(
                Capacity(
                    require_int(c["action"], "a capacity's action"), require_share(c["share"], "a capacity's share")
                )
                for c in data.get("capacity") or ()
            )
            parity = tuple(
                Parity(
                    require_int(p["feature"], "a parity's feature"),
                    require_int(p["action"], "a parity's action"),
                    require_share(p["gap"], "a parity's gap"),
                )
                for p in data.get("parity") or ()
            )
        except (KeyError, TypeError) as error:
            raise InputError(
                "capacity must be a list of {action, share}, and parity a list of {feature, action, gap}"
            ) from error
        return cls(
            None if leaves is None else require_int(leaves, "max-leaves", 1),
            None if features is None else require_int(features, "max-features"),
            None if smallest is None else require_share(smallest, "min-leaf"),
            capacity,
            parity,
        )

    @classmethod
    def parse(
        cls,
        features: Sequence[str],
        actions: Sequence[str],
        *,
        max_leaves: int | None = None,
        max_features: int | None = None,
        min_leaf: object = None,
        capacity: Iterable[str] = (),
        parity: Iterable[str] = (),
    ) -> "Constraints":
        """Constraints as the command line spells them.

        >>> Constraints.parse(["male"], ["a", "b"], capacity=["b=0.1"]).to_json()
        {'capacity': [{'action': 1, 'share': '1/10'}]}
        """
        return cls.from_json(
            {
                "max_leaves": max_leaves,
                "max_features": max_features,
                "min_leaf": min_leaf,
                "capacity": [_capacity(text, actions) for text in _several(capacity)],
                "parity": [_parity(text, features, actions) for text in _several(parity)],
            }
        )


def _several(texts: Iterable[str]) -> Iterable[str]:
    return [texts] if isinstance(texts, str) else texts


def _capacity(text: str, actions: Sequence[str]) -> dict[str, Any]:
    name, equals, limit = text.rpartition("=")
    if not equals:
        raise InputError(f"--capacity must be ACTION=SHARE, such as {actions[0]}=0.3, not {short_repr(text)}")
    return {"action": _index("action", name, actions), "share": limit}


def _parity(text: str, features: Sequence[str], actions: Sequence[str]) -> dict[str, Any]:
    names, equals, gap = text.rpartition("=")
    cuts = [(names[:at], names[at + 1 :]) for at, character in enumerate(names) if character == ":"]
    if not equals or not cuts:
        raise InputError(f"--parity must be FEATURE:ACTION=GAP, not {short_repr(text)}")
    # Names may hold colons of their own, so take the cut that names a feature.
    feature, action = next((cut for cut in cuts if cut[0].strip() in features), cuts[-1])
    return {
        "feature": _index("feature", feature, features),
        "action": _index("action", action, actions),
        "gap": gap,
    }


def _index(what: str, name: str, names: Sequence[str]) -> int:
    if name in names:
        return names.index(name)
    alike = [index for index, known in enumerate(names) if known.casefold() == name.strip().casefold()]
    if len(alike) != 1:
        raise unknown_name_error(what, name, names)
    return alike[0]
