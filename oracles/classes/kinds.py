"""What a kind of policy class must do."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from oracles.classes.base import Condition, Policy
from oracles.classes.constraints.base import Pool, StoredConstraint
from oracles.support.errors import TooLargeError
from oracles.support.validation import require_int

MAX_DEPTH = 12
MAX_LISTED = 2_000_000


class PolicyKind(ABC):
    """A policy class of your own. certcb lists it on the pool, and then solves, runs and audits it as a table.

    For a class that is too large to list, write a `ModelClass`.
    """

    @abstractmethod
    def policies(self, features: Sequence[str], actions: Sequence[str]) -> Iterable[Callable[[Any], Any] | Policy]:
        """Every policy of the class.

        Args:
            features: The names of the boolean features.
            actions: The names of the actions.

        A policy is a function from a context to an action's index or name. The context gives each feature's value by
        its index or its name. Results name a policy by its function's docstring, or else by the function's name.
        """

    def __str__(self) -> str:
        return type(self).__name__


class StoredKind(PolicyKind):
    """A kind that a transcript can hold, and that the oracles solve as it is."""

    name: ClassVar[str]
    closed: ClassVar[bool] = False
    """Whether its policies are known only on the pool."""
    summable: ClassVar[bool] = True
    """Whether exponential weights can be summed over it."""

    def validate(self, pool: Pool, structural: Sequence[StoredConstraint]) -> None:
        """Refuse a pool on which it means nothing, or `structural` constraints on what it does not have."""

    @abstractmethod
    def size(self, features: int, actions: int) -> int:
        """The number of ways to write a member."""

    @abstractmethod
    def members(self, features: int, actions: int) -> Iterator[Policy]:
        """All `size` members."""

    @abstractmethod
    def contains(self, policy: Policy) -> bool:
        """Whether `policy` is of this kind, and within its limits."""

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """Its keys in the `policy` object of a transcript's header."""

    def policies(self, features: Sequence[str], actions: Sequence[str]) -> Iterator[Policy]:
        if self.size(len(features), len(actions)) > MAX_LISTED:
            raise TooLargeError(f"{self} over {len(features)} features has more than {MAX_LISTED:,} members to list")
        return self.members(len(features), len(actions))


@dataclass(frozen=True)
class Branching(StoredKind):
    """A kind whose members ask up to `depth` tests in turn. The dynamic program and the MILP solve these."""

    depth: int
    width: int = 1
    both_sides: ClassVar[bool]
    """Whether a test's true side may be split again, as well as its false side."""
    spelling: ClassVar[str]
    """A pattern for what follows the colon in its name, whose groups are the depth and any width."""

    def __post_init__(self) -> None:
        require_int(self.depth, f"a {self.name}'s {'depth' if self.name == 'tree' else 'length'}")
        require_int(self.width, "a list's width", 1)
        if max(self.depth, self.width) > MAX_DEPTH:
            raise TooLargeError(f"{self} is too large: lower its depth, length or width to {MAX_DEPTH} or less")

    def __str__(self) -> str:
        return f"{self.name}:{self.depth}" + (f"x{self.width}" if self.width > 1 else "")

    @classmethod
    def parse(cls, text: str) -> Self | None:
        """The kind with the limits that `text` spells, if it spells any."""
        match = re.fullmatch(cls.spelling, text)
        return cls(*(int(number or 1) for number in match.groups())) if match else None

    @classmethod
    @abstractmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        """The kind that `to_json` wrote."""

    @abstractmethod
    def test_count(self, features: int) -> int:
        """The length of `tests`."""

    @abstractmethod
    def tests(self, features: int) -> list[tuple[Condition, ...]]:
        """What one node may ask."""

    @abstractmethod
    def policy_of(self, tree: Any, tests: Sequence[tuple[Condition, ...]]) -> Policy:
        """The member that a tree stands for, if its splits index `tests`."""
