"""What a side constraint must do."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from oracles.classes.base import Policy
from oracles.classes.columns import PoolColumn, read_column
from oracles.classes.raw import RawValues
from oracles.support.arrays import Bits, Ints
from oracles.support.errors import InputError
from oracles.support.plugins import blamed


@dataclass(frozen=True, eq=False)
class Pool:
    """The distinct `contexts`, as rows × features, how many rows each stands for, and the names."""

    contexts: Bits
    weights: Ints
    features: tuple[str, ...]
    actions: tuple[str, ...]
    raw: RawValues | None = field(default=None, repr=False)
    _columns: dict[str, PoolColumn] = field(default_factory=dict, init=False, repr=False)

    def column(self, name: str) -> PoolColumn:
        """One of the table's columns: its `levels`, the `level_of` each context, and the `steps` of its order.

        Args:
            name: The column's name.
        """
        if name not in self._columns:
            self._columns[name] = read_column(name, self.features, self.contexts)
        return self._columns[name]

    def values(self, name: str) -> list[list[Any]]:
        """For each context, a column's raw values in the rows that it stands for. An empty cell is NaN or "".

        Args:
            name: Any of the table's columns but the outcome, even one that gives no feature.
        """
        return self.raw_values().by_context(name)

    def mean(self, name: str) -> list[Fraction]:
        """For each context, the exact mean of those values. Times the `weights`, these are totals over the rows.

        Args:
            name: As for `values`. It must have a number in every row.
        """
        return self.raw_values().means(name)

    def raw_values(self) -> RawValues:
        """What `values` and `mean` read, if the pool was made from a table."""
        if self.raw is None:
            raise InputError("this pool has only features, and no raw values, since it was not made from a table")
        return self.raw


class Constraint:
    """A side constraint of your own. Override `budgets` if it is linear in the actions, and otherwise `allows`."""

    def budgets(self, pool: Pool) -> Iterable[tuple[ArrayLike, Any]]:
        """Pairs of a usage and a limit. These become rows of the MILP, so they suit a class of any size.

        Args:
            pool: Its `contexts`, their `weights`, and the names of the `features` and `actions`.

        A usage is contexts × actions, or just a number for each action: what one row uses up if it gets that action.
        A policy's mean usage over the rows must be at most the limit.
        """
        return ()

    def allows(self, policy: Policy, pool: Pool) -> bool:
        """Whether a policy may be in the class. certcb asks about every member, so the class must be small.

        Args:
            policy: The member, with `predict(contexts)`, `leaves(contexts)` and `features_used()`.
            pool: As for `budgets`.
        """
        return True

    def checked(self, policy: Policy, pool: Pool) -> bool:
        """`allows`, with any error laid at this constraint's door."""
        with blamed(f"the constraint {type(self).__name__}"):
            return bool(self.allows(policy, pool))


class LinearRow(NamedTuple):
    """Σ usage[x, π(x)] is at most `cap`. `usage` has a column for each of `actions`, in Python's integers.

    Dividing both by `unit` gives the constraint on the scale of a share.
    """

    name: str
    actions: tuple[int, ...]
    usage: np.ndarray
    cap: Fraction
    unit: int

    @property
    def limit(self) -> int:
        """The same cap for a single policy, whose usage is whole."""
        return math.floor(self.cap)


class StoredConstraint(Constraint, ABC):
    """A constraint that a transcript can hold. `allows` is its definition."""

    key: ClassVar[str]
    """Its field in `Constraints`, and its key in a class's JSON."""
    structural: ClassVar[bool] = False
    """Whether it is about how a policy is written, and not about its actions. Then a class has at most one."""

    def rows(self, pool: Pool) -> Iterator[LinearRow]:
        """The same condition as rows for a solver, unless it is structural."""
        return iter(())

    def validate(self, pool: Pool) -> None:
        """Refuse a pool on which it means nothing."""

    @abstractmethod
    def flag(self, features: Sequence[str], actions: Sequence[str]) -> str:
        """The constraint as the command line spells it."""

    @abstractmethod
    def to_json(self) -> Any:
        """Its value under `key`, or its entry in the list there."""

    @classmethod
    @abstractmethod
    def from_json(cls, data: Any) -> Self:
        """The constraint that `to_json` wrote."""

    @classmethod
    def parse(cls, text: Any, features: Sequence[str], actions: Sequence[str]) -> Self:
        """The constraint that a caller spelled."""
        return cls.from_json(text)
