"""Limits on how a policy is written: its leaves, and the features that it asks about."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

from oracles.classes.base import Policy
from oracles.classes.constraints.base import Pool, StoredConstraint
from oracles.support.errors import InputError
from oracles.support.meaning import meant_share
from oracles.support.validation import require_int, require_share


@dataclass(frozen=True)
class _Limit(StoredConstraint):
    limit: Any
    structural = True

    def flag(self, features: Sequence[str], actions: Sequence[str]) -> str:
        return f"--{self.key.replace('_', '-')} {float(self.limit):.15g}"

    def to_json(self) -> Any:
        return str(self.limit) if isinstance(self.limit, Fraction) else self.limit

    def checked(self, policy: Policy, pool: Pool) -> bool:
        if "plays" in policy.to_json():
            raise InputError(f"{self.flag((), ())} needs trees or lists: a function has no leaves or features to count")
        return self.allows(policy, pool)


class MaxLeaves(_Limit):
    """At most so many leaves. A list has one more than its rules."""

    key = "max_leaves"

    def allows(self, policy: Policy, pool: Pool) -> bool:
        return len(list(policy.leaves(pool.contexts[:0]))) <= self.limit

    @classmethod
    def from_json(cls, data: Any) -> Self:
        return cls(require_int(data, "max-leaves", 1))


class MaxFeatures(_Limit):
    """At most so many distinct features."""

    key = "max_features"

    def allows(self, policy: Policy, pool: Pool) -> bool:
        return len(policy.features_used()) <= self.limit

    @classmethod
    def from_json(cls, data: Any) -> Self:
        return cls(require_int(data, "max-features"))


class MinLeaf(_Limit):
    """Each leaf gets at least this share of the pool."""

    key = "min_leaf"

    def allows(self, policy: Policy, pool: Pool) -> bool:
        least = self.limit * int(pool.weights.sum())
        return all(int(pool.weights[reached].sum()) >= least for reached, _ in policy.leaves(pool.contexts))

    def flag(self, features: Sequence[str], actions: Sequence[str]) -> str:
        return f"--min-leaf {float(self.limit):g}"

    @classmethod
    def from_json(cls, data: Any) -> Self:
        return cls(require_share(data, "min-leaf"))

    @classmethod
    def parse(cls, text: Any, features: Sequence[str], actions: Sequence[str]) -> Self:
        return cls(meant_share(text, "min-leaf"))
