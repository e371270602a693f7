"""A policy class: a kind of policy, and the side constraints that narrow it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

from oracles._support.arrays import Bits, Ints
from oracles._support.defaults import DEFAULT_POLICY
from oracles._support.errors import InputError, short_repr
from oracles._support.plugins import instance_of, is_reference, load
from oracles.policies.base import Condition, Policy
from oracles.policies.constraints.base import Pool
from oracles.policies.constraints.collection import Constraints
from oracles.policies.kinds import Branching, PolicyKind, StoredKind
from oracles.policies.lists import Lists, list_from_json
from oracles.policies.tables import PolicyTable, Table, listed, table_policy_from_json
from oracles.policies.trees import Trees, tree_from_json

KINDS: dict[str, type[PolicyKind]] = {"tree": Trees, "list": Lists, "table": Table}
"""The kinds that have a name. To add one, write a `PolicyKind` and give it a line here."""

ClassLike: TypeAlias = "str | PolicyClass | PolicyKind | type[PolicyKind] | Iterable[Any]"


@dataclass(frozen=True)
class PolicyClass:
    """A class of policies. `PolicyClass.parse` is the usual way to make one.

    Args:
        kind: `tree` or `list`. It is `table` for any other.
        depth: The most tests on a tree's path, or the most rules in a list.
        width: The most literals in a list's rule.
        constraints: The side constraints.
        source: What lists the policies, if they are not trees or lists.
    """

    kind: str
    depth: int = 0
    width: int = 1
    constraints: Constraints = field(default_factory=Constraints)
    source: PolicyKind | None = None

    def __post_init__(self) -> None:
        self.family  # noqa: B018 (building it checks the depth and width)

    @cached_property
    def family(self) -> PolicyKind:
        """The class with no side constraints."""
        kind = KINDS.get(self.kind)
        if self.source is None and not (kind and issubclass(kind, Branching)):
            raise InputError(f"a class's kind must be 'tree' or 'list', not {short_repr(self.kind)}")
        return self.source or kind(self.depth, self.width)  # type: ignore[misc, call-arg]

    @cached_property
    def stored(self) -> StoredKind:
        """The same, once it is in the form that oracles solve."""
        if not isinstance(self.family, StoredKind):
            raise InputError(f"{self} must first be listed on a pool: make the domain with Domain.from_rows")
        return self.family

    @cached_property
    def branching(self) -> Branching:
        """The same, for a method that needs trees or lists."""
        if not isinstance(self.family, Branching):
            raise InputError(f"this needs a class of trees or lists, and {self} is a table of policies")
        return self.family

    def __str__(self) -> str:
        return str(self.family)

    @classmethod
    def parse(cls, text: "ClassLike | None") -> "PolicyClass":
        """The class named `tree:D`, `list:N`, `list:NxW` or `module:Name`, or given as an object or as policies."""
        if isinstance(text, PolicyClass):
            return text
        if text is None or isinstance(text, str):
            return cls._named(DEFAULT_POLICY if text is None else text.strip())
        if isinstance(text, Iterable):
            return cls._of(PolicyTable(text))
        return cls._of(instance_of(PolicyKind, text))

    @classmethod
    def _named(cls, text: str) -> "PolicyClass":
        name, _, limits = text.lower().partition(":")
        kind = KINDS.get(name)
        if kind is None and is_reference(text):
            return cls.parse(load(text))
        if kind and issubclass(kind, Branching) and (family := kind.parse(limits)):
            return _plain_class(family.name, family.depth, family.width)
        if kind and not issubclass(kind, StoredKind) and not limits:
            return cls._of(kind())
        raise InputError(f"--policy must be tree:D, list:N, list:NxW or module:Name, not {short_repr(text)}")

    @classmethod
    def _of(cls, family: PolicyKind) -> "PolicyClass":
        return (
            cls(family.name, family.depth, family.width)
            if isinstance(family, Branching)
            else cls("table", source=family)
        )

    def on(self, pool: Pool, index: Ints) -> "PolicyClass":
        """The class with all of a user's code worked out on a pool, so that a file can hold it."""
        if isinstance(self.family, StoredKind) and not self.constraints.own:
            return self
        stored, rules = self.constraints.on(pool)
        if isinstance(self.family, StoredKind) and not rules:
            return replace(self, constraints=stored)
        rules += [each for each in stored if each.structural]
        table = listed(self.family, pool, index, (lambda p: all(r.checked(p, pool) for r in rules)) if rules else None)
        linear = Constraints.of(each for each in stored if not each.structural)
        return PolicyClass("table", constraints=linear, source=table)

    def size(self, features: int, actions: int) -> int:
        """An upper bound on |Π|: the number of ways to write a member, constraints aside.

        >>> PolicyClass.parse("tree:2").size(features=12, actions=3)
        147855
        """
        return self.stored.size(features, actions)

    def test_count(self, features: int) -> int:
        """The length of `tests`."""
        return self.branching.test_count(features)

    def tests(self, features: int) -> list[tuple[Condition, ...]]:
        """What one node may ask: a feature in a tree, a conjunction in a list."""
        return self.branching.tests(features)

    def members(self, features: int, actions: int) -> Iterator[Policy]:
        """All `size` members, constraints aside: `Domain.members` applies those."""
        return self.stored.policies([""] * features, [""] * actions)

    def has_shape(self, policy: Policy) -> bool:
        """Whether `policy` is of this kind, and within the depth and width."""
        return self.stored.contains(policy)

    def to_json(self) -> dict[str, Any]:
        """The `policy` object of a transcript's header."""
        return {"kind": self.kind, **self.stored.to_json(), **self.constraints.to_json()}

    @classmethod
    def from_json(cls, data: Any, contexts: Bits | None = None) -> "PolicyClass":
        """The class that `to_json` wrote. A table needs the `contexts` of its pool."""
        kind = KINDS.get(str(data.get("kind"))) if isinstance(data, dict) else None
        if kind is None or not issubclass(kind, StoredKind):
            raise InputError(
                f'policy must be an object whose kind is "tree", "list" or "table", not {short_repr(data)}'
            )
        return replace(cls._of(kind.from_json(data, contexts)), constraints=Constraints.from_json(data))


def policy_from_json(data: Any) -> Policy:
    """The policy that `Policy.to_json` wrote.

    Args:
        data: A leaf `{"action": 1}`, a split `{"feature": 0, "if_false": ..., "if_true": ...}`, a list
            `{"rules": [{"conditions": [[0, true]], "action": 1}], "default": 0}`, or a policy of a table.
    """
    try:
        if not isinstance(data, Mapping):
            raise TypeError("not an object")
        return (list_from_json if "rules" in data else table_policy_from_json if "plays" in data else tree_from_json)(
            data
        )
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"not a tree or a list of rules: {short_repr(data)}") from error


@lru_cache(maxsize=64)
def _plain_class(kind: str, depth: int, width: int) -> PolicyClass:
    return PolicyClass(kind, depth, width)
