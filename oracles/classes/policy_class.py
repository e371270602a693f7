"""A policy class: a kind of policy, and the side constraints that narrow it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from importlib import import_module
from pkgutil import resolve_name
from typing import Any, TypeAlias

import numpy as np

from oracles.classes.base import Condition, Policy
from oracles.classes.constraints.base import Pool
from oracles.classes.constraints.collection import Constraints
from oracles.classes.kinds import Branching, PolicyKind, StoredKind
from oracles.classes.lists import DecisionList, Lists, Rule, list_from_json
from oracles.classes.models.base import ModelClass, NamedClass, overrides
from oracles.classes.models.compiled import CompiledModel
from oracles.classes.models.names import MODEL_CLASSES, SPELLINGS
from oracles.classes.models.points import PointsKind
from oracles.classes.models.segments import Segments
from oracles.classes.models.stored import model_from_json
from oracles.classes.points import PointsRule, points_rule_from_json
from oracles.classes.tables import ListedClass, PolicyTable, listed, table_policy_from_json
from oracles.classes.trees import Split, Trees, tree_from_json
from oracles.support.arrays import Bits, Ints
from oracles.support.deadlines import before
from oracles.support.defaults import DEFAULT_POLICY
from oracles.support.errors import InputError, Option, malformed, short_repr
from oracles.support.plugins import blamed, instance_of, is_reference, load
from oracles.support.progress import Progress, silent

KINDS: dict[str, type[PolicyKind]] = {"tree": Trees, "list": Lists, "table": ListedClass}
"""The kinds that have a name. To add one, write a `PolicyKind` and give it a line here."""

_BUILDING_GRACE = 0.3
"""The seconds past a deadline at which a model that is still being built is given up."""

ClassLike: TypeAlias = "str | PolicyClass | PolicyKind | type[PolicyKind] | Iterable[Any]"


@dataclass(frozen=True)
class PolicyClass:
    """A class of policies. `PolicyClass.parse` is the usual way to make one.

    Args:
        kind: The name of a built-in class, such as `tree`. It is `model` for a `ModelClass`, and `table` for any other.
        depth: The most tests on a tree's path, or the most rules in a list.
        width: The most literals in a list's rule.
        constraints: The side constraints.
        source: What lists or formulates the policies, if they are not trees or lists.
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
            raise InputError(f"{self} must first be worked out on a pool: make the domain with Domain.from_rows")
        return self.family

    @cached_property
    def branching(self) -> Branching:
        """The same, for a method that needs trees or lists."""
        if not isinstance(self.family, Branching):
            raise InputError(f"this needs a class of trees or lists, and {self} is not one")
        return self.family

    def __str__(self) -> str:
        return str(self.family)

    @classmethod
    def parse(cls, text: "ClassLike | None") -> "PolicyClass":
        """The class with a name such as `monotone:A,-B`, or one given as an object or as policies."""
        if isinstance(text, PolicyClass):
            return text
        if text is None or isinstance(text, str):
            return cls._named(DEFAULT_POLICY if text is None else text.strip())
        if isinstance(text, Iterable):
            return cls._of(PolicyTable(text))
        return cls._of(instance_of(PolicyKind, text))

    @classmethod
    def _named(cls, text: str) -> "PolicyClass":
        name, _, limits = text.partition(":")
        kind = KINDS.get(name.lower())
        if entry := MODEL_CLASSES.get(name.lower()):
            return cls._of(resolve_name(entry.path).parse(limits))
        if kind is None and is_reference(text):
            return cls.parse(load(text))
        if kind and issubclass(kind, Branching) and (family := kind.parse(limits.lower())):
            return _plain_class(family.name, family.depth, family.width)
        if kind and not issubclass(kind, StoredKind) and not limits:
            return cls._of(kind())
        raise InputError(Option("policy"), f" must be {SPELLINGS} or module:Name, not {short_repr(text)}")

    @classmethod
    def _of(cls, family: PolicyKind) -> "PolicyClass":
        if isinstance(family, Branching):
            return cls(family.name, family.depth, family.width)
        if isinstance(family, NamedClass | PointsKind):
            return cls(family.name, source=family)
        if isinstance(family, ModelClass | CompiledModel):
            return cls("model", source=family)
        return cls("table", source=family)

    def with_max_actions(self, most: object) -> "PolicyClass":
        """The same segments, of which the policy may give at most so many distinct actions."""
        if not isinstance(self.family, Segments):
            raise InputError(
                Option("max_actions"), " applies to ", Option("policy", "segments:A,B"), f", and not to {self}"
            )
        return replace(self, source=self.family.with_max_actions(most))

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that it is built on, if it names any."""
        if not isinstance(self.family, ModelClass):
            return ()
        with blamed(f"{self}.grid_columns"):
            return tuple(map(str, self.family.grid_columns()))

    @property
    def ordered_actions(self) -> bool:
        """Whether it depends on the order of the actions."""
        return isinstance(self.family, ModelClass) and bool(self.family.ordered_actions)

    @property
    def only_on_pool(self) -> bool:
        """Whether it is a model that has no way to act on a context outside its pool."""
        family = self.family
        return isinstance(family, ModelClass) and not (overrides(family, "decide") or overrides(family, "as_rules"))

    @property
    def needs_pool(self) -> bool:
        """Whether it means nothing without a pool."""
        return self.measures_shares or (self.source is not None and not isinstance(self.source, PointsKind))

    @property
    def measures_shares(self) -> bool:
        """Whether a constraint is measured on the pool."""
        return bool(self.constraints.own or self.constraints.min_leaf) or self.constraints.linear

    def prepare(self) -> None:
        """Load the libraries that `on` will need, so that a time limit need not include that."""
        if isinstance(self.family, ModelClass):
            import_module("oracles.classes.models.compiling")
            import_module("oracles.classes.models.soundness")

    def on(self, pool: Pool, index: Ints, deadline: float = math.inf, progress: Progress = silent) -> "PolicyClass":
        """The class with all of a user's code worked out on a pool, so that a file can hold it."""
        if isinstance(self.family, StoredKind) and not self.constraints.own:
            return self
        stored, rules = self.constraints.on(pool)
        if rules and isinstance(self.family, ModelClass | CompiledModel):
            raise InputError(
                f"{type(rules[0]).__name__}.allows needs a class that is listed, and {self} never is: give the "
                "constraint as budgets, or write it into a model"
            )
        if isinstance(self.family, ModelClass):
            from oracles.classes.models.compiling import compile_model  # Only now, since it loads Pyomo.

            self.prepare()
            compiling = partial(compile_model, self.family, pool, self.kind in MODEL_CLASSES, deadline)
            return replace(self, constraints=stored, source=before(deadline + _BUILDING_GRACE, compiling))
        if isinstance(self.family, StoredKind) and not rules:
            return replace(self, constraints=stored)
        rules += [each for each in stored if each.structural]
        if isinstance(self.family, PointsKind):
            self.family.validate(pool, [each for each in stored if each.structural])

        def allowed(policy: Policy) -> bool:
            return all(rule.checked(policy, pool) for rule in rules)

        table = listed(self.family, pool, index, allowed if rules else None, deadline, progress)
        linear = Constraints.of(each for each in stored if not each.structural)
        return PolicyClass("table", constraints=linear, source=table)

    def size(self, features: int, actions: int) -> int:
        """An upper bound on the number of policies: the number of ways to write a member, constraints aside.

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
    def from_json(cls, data: Any, contexts: Bits | None = None, pool: Pool | None = None) -> "PolicyClass":
        """The class that `to_json` wrote. A table needs the `contexts` as they are listed, and a model its `pool`."""
        name = data.get("kind") if isinstance(data, dict) else None
        kind = KINDS.get(str(name))
        constraints = Constraints.from_json(data) if name else Constraints()
        if kind and issubclass(kind, Branching):
            return replace(cls._of(kind.from_json(data)), constraints=constraints)
        if kind is ListedClass:
            return replace(cls._of(ListedClass.from_json(data, contexts)), constraints=constraints)
        if name not in ("model", *MODEL_CLASSES):
            kinds = ", ".join(f'"{each}"' for each in (*KINDS, *MODEL_CLASSES)) + ' or "model"'
            raise InputError(f"policy must be an object whose kind is {kinds}, not {short_repr(data)}")
        if pool is None:
            raise InputError(f"a class of the kind {name} can be read only beside its pool")
        if name == "model":
            return cls(name, constraints=constraints, source=model_from_json(data, pool))
        found = cls(name, constraints=constraints, source=resolve_name(MODEL_CLASSES[name].path).from_json(data))
        return found.on(pool, np.arange(len(pool.contexts)))


def policy_from_json(data: Any) -> Policy:
    """The policy that `Policy.to_json` wrote.

    Args:
        data: A leaf `{"action": 1}`, a split `{"feature": 0, "if_false": ..., "if_true": ...}`, a list
            `{"rules": [{"conditions": [[0, true]], "action": 1}], "default": 0}`, a scorecard
            `{"points": [[0, -2]], "cut": -1}`, a checklist `{"checklist": [[0, true]], "at_least": 1}`, or a policy of
            a table.

    Returns:
        The `Policy`.

    Example:
        >>> from oracles import policy_from_json
        >>> stump = policy_from_json({"feature": 0, "if_false": {"action": 0}, "if_true": {"action": 1}})
        >>> stump.predict([[True], [False]]).tolist()
        [1, 0]
    """
    with malformed(f"not a tree or a list of rules: {short_repr(data)}"):
        if not isinstance(data, Mapping):
            raise TypeError("not an object")
        if "rules" in data:
            return list_from_json(data)
        if "points" in data or "checklist" in data:
            return points_rule_from_json(data)
        return table_policy_from_json(data) if "plays" in data else tree_from_json(data)


def renumbered(policy: Any, places: Mapping[int, int]) -> Any:
    """The same rule, with its features at other places."""
    if isinstance(policy, PointsRule):
        return policy.renumbered(places)
    if isinstance(policy, Split):
        return Split(places[policy.feature], renumbered(policy.if_false, places), renumbered(policy.if_true, places))
    if isinstance(policy, DecisionList):
        steps = (
            Rule(tuple((places[at], holds) for at, holds in rule.conditions), rule.action) for rule in policy.steps
        )
        return DecisionList(tuple(steps), policy.default)
    return policy


@lru_cache(maxsize=64)
def _plain_class(kind: str, depth: int, width: int) -> PolicyClass:
    return PolicyClass(kind, depth, width)
