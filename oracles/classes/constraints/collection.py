"""All the side constraints of one class."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from typing import Any

from oracles.classes.base import Policy
from oracles.classes.constraints.base import Constraint, LinearRow, Pool, StoredConstraint
from oracles.classes.constraints.budget import Budget
from oracles.classes.constraints.groups import GroupParity
from oracles.classes.constraints.shares import Capacity, Parity
from oracles.classes.constraints.structure import MaxFeatures, MaxLeaves, MinLeaf
from oracles.support.arrays import Bits, Ints
from oracles.support.errors import malformed, unknown_name_error
from oracles.support.plugins import blamed, instance_of, is_reference, overflow_refused

_STORED: tuple[Any, ...] = (MaxLeaves, MaxFeatures, MinLeaf, Capacity, Parity, Budget)

_SHAPES = (
    "capacity must be a list of {action, share}, parity a list of {feature, action, gap}, and budgets a list of "
    "{name, usage, limit}"
)
CONSTRAINTS: dict[str, type[Constraint]] = {
    "max-leaves": MaxLeaves,
    "max-features": MaxFeatures,
    "min-leaf": MinLeaf,
    "capacity": Capacity,
    "parity": Parity,
}
"""The constraints that `--constraint NAME=VALUE` knows. To add one, write a `Constraint` and give it a line here."""


@dataclass(frozen=True)
class Constraints:
    """The side constraints of a class. An instance is false when it has none, and `parse` is the usual way to make one.

    Args:
        max_leaves: The most leaves.
        max_features: The most distinct features.
        min_leaf: The least share of the pool in any leaf.
        capacity: Limits on an action's share of the pool.
        parity: Limits on how an action's share differs between a feature's sides.
        budgets: Other linear limits, as numbers.
        own: Your own `Constraint` objects. A domain turns them into budgets, or lists the class.
    """

    max_leaves: int | None = None
    max_features: int | None = None
    min_leaf: Fraction | None = None
    capacity: tuple[Capacity, ...] = ()
    parity: tuple[Parity, ...] = ()
    budgets: tuple[Budget, ...] = ()
    own: tuple[Constraint, ...] = ()

    def __iter__(self) -> Iterator[StoredConstraint]:
        for kind in _STORED:
            value = getattr(self, kind.key)
            if not kind.structural:
                yield from value
            elif value is not None:
                yield kind(value)

    def __bool__(self) -> bool:
        return self != _NONE

    def __and__(self, other: "Constraints") -> "Constraints":
        return Constraints.of([*self, *self.own, *other, *other.own])

    @classmethod
    def of(cls, constraints: Iterable[Constraint]) -> "Constraints":
        """These constraints together. Of two limits of one structural kind, the stricter stands."""
        values: dict[str, Any] = {}
        for each in constraints:
            key = each.key if isinstance(each, _STORED) else "own"
            if isinstance(each, MaxLeaves | MaxFeatures | MinLeaf):
                values[key] = (max if isinstance(each, MinLeaf) else min)(each.limit, values.get(key, each.limit))
            else:
                values[key] = (*values.get(key, ()), each)
        return cls(**values)

    def overridden_by(self, other: "Constraints") -> "Constraints":
        """These, except where `other` has constraints of the same kind."""
        given = {field.name: getattr(other, field.name) for field in fields(other)}
        return replace(self, **{name: value for name, value in given.items() if value not in (None, ())})

    def on(self, pool: Pool) -> tuple["Constraints", list[Constraint]]:
        """The constraints that a file can hold, and those that must be asked about each policy."""
        budgets = list(self.budgets)
        for each in self.own:
            if isinstance(each, GroupParity):
                budgets += each.as_budgets(pool)
            with blamed(f"the constraint {type(each).__name__}"), overflow_refused():
                budgets += [Budget.of(type(each).__name__, usage, limit, pool) for usage, limit in each.budgets(pool)]
        rules = [each for each in self.own if type(each).allows is not Constraint.allows]
        return replace(self, budgets=tuple(budgets), own=()), rules

    def hold(self, policy: Policy, contexts: Bits, weights: Ints, actions: int | None = None) -> bool:
        """Whether `policy` meets every constraint on a pool. Budgets need the number of `actions`."""
        pool = Pool(contexts, weights, (), ("",) * (actions or 0))
        return all(each.allows(policy, pool) for each in (*self, *self.own))

    def rows(self, pool: Pool) -> Iterator[LinearRow]:
        """The constraints on the actions, as rows whose names hold no user's text."""
        for kind in _STORED:
            for index, each in enumerate(() if kind.structural else getattr(self, kind.key)):
                yield from (row._replace(name=f"{kind.key}_{index}{row.name}") for row in each.rows(pool))

    @property
    def linear(self) -> bool:
        """Whether any constraint is about the actions."""
        return bool(self.capacity or self.parity or self.budgets)

    @property
    def only_leaves(self) -> bool:
        """Whether there is no constraint but, perhaps, those on the number of leaves and on their size."""
        return self.max_features is None and not self.linear and not self.own

    def flags(self, features: Sequence[str], actions: Sequence[str]) -> list[str]:
        """Each constraint as its command-line flag, for messages."""
        flags = [each.flag(features, actions) for each in self]
        # A parity between groups is several budgets.
        return [flag for at, flag in enumerate(flags) if not flag.startswith("--parity ") or flag not in flags[:at]]

    def to_json(self) -> dict[str, Any]:
        """The keys that a class's JSON gains."""
        data: dict[str, Any] = {}
        for each in self:
            data[each.key] = each.to_json() if each.structural else [*data.get(each.key, ()), each.to_json()]
        return data

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Constraints":
        """The constraints among a class's JSON keys."""
        given = [(kind, value) for kind in _STORED if (value := data.get(kind.key)) is not None]
        with malformed(_SHAPES):
            return cls.of(
                kind.from_json(each) for kind, value in given for each in ([value] if kind.structural else value)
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
        capacity: Iterable[str] | Mapping[Any, Any] = (),
        parity: Iterable[str] | Mapping[Any, Any] = (),
        constraint: Any = (),
    ) -> "Constraints":
        """Constraints as the command line spells them or as dicts, for a class over these `features` and `actions`.

        >>> Constraints.parse(["male"], ["a", "b"], capacity=["b=0.1"]).to_json()
        {'capacity': [{'action': 1, 'share': '1/10'}]}
        """
        given = zip(_STORED, (max_leaves, max_features, min_leaf, capacity, parity), strict=False)
        named = [kind.parse(text, features, actions) for kind, texts in given for text in _several(texts)]
        return cls.of([*named, *(_any_constraint(each, features, actions) for each in _several(constraint))])


_NONE = Constraints()


def _several(given: Any) -> Iterable[Any]:
    """One value, some values, or a dict, which stands for the texts NAME=VALUE."""
    if isinstance(given, Mapping):
        return list(_spelled(given))
    if isinstance(given, Iterable) and not isinstance(given, str):
        return given
    return () if given is None else [given]


def _spelled(limits: Mapping[Any, Any]) -> Iterator[str]:
    for key, value in limits.items():
        name = ":".join(map(str, key)) if isinstance(key, tuple) else key
        if isinstance(value, Mapping):
            yield from (f"{name}:{text}" for text in _spelled(value))
        else:
            yield f"{name}={value}"


def _any_constraint(given: Any, features: Sequence[str], actions: Sequence[str]) -> Constraint:
    if not isinstance(given, str) or is_reference(given):
        return instance_of(Constraint, given)
    name, _, text = given.partition("=")
    if name not in CONSTRAINTS:
        raise unknown_name_error("constraint", name, [*CONSTRAINTS, "module:Name"])
    kind: Any = CONSTRAINTS[name]
    value = int(text) if text.isdecimal() else text
    if issubclass(kind, StoredConstraint):
        return kind.parse(value, features, actions)
    with blamed(f"the constraint {name}"):
        return kind(value) if text else kind()
