"""The paper's own setting: any finite list of policies, each known by its action on every context of the pool."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from contextlib import nullcontext
from dataclasses import dataclass, field
from numbers import Integral
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oracles.classes.base import Policy
from oracles.classes.constraints.base import Pool, StoredConstraint
from oracles.classes.kinds import MAX_LISTED, PolicyKind, StoredKind
from oracles.support.arrays import Bits, Ints, to_strings
from oracles.support.errors import InputError, Option, TooLargeError, short_repr
from oracles.support.meaning import Exact, exact_from_json, exact_json
from oracles.support.plugins import PluginError, blamed
from oracles.support.progress import Progress
from oracles.support.validation import require_int

MAX_ENTRIES = 200_000_000
"""The most policies × contexts."""
_TOO_LARGE = "write a class this large as a certcb.ModelClass, which is never listed"
_PROGRESS_EVERY = 1_000


@dataclass(frozen=True)
class TablePolicy(Policy):
    """Policy `index` of a table. `plays` has its action by bit string, and `function`, if any, serves the rest.

    One that stands for a model's solution has the `parameters` from which that function can be made again.
    """

    index: int
    name: str = field(compare=False)
    plays: Mapping[str, int] = field(repr=False, hash=False)
    function: Callable[[Bits], int] | None = field(default=None, repr=False, compare=False)
    parameters: Mapping[str, Exact] = field(default_factory=dict, repr=False, compare=False)

    def leaves(self, contexts: Bits) -> Iterator[tuple[Bits, int]]:
        played = np.array([self._action(*each) for each in zip(to_strings(contexts), contexts, strict=True)])
        return ((played == action, action) for action in np.unique(played).tolist())

    def _action(self, text: str, context: Bits) -> int:
        if text in self.plays:
            return self.plays[text]
        if self.function is None:
            raise InputError(
                f"{self.name} is known only on the pool, and the context {short_repr(text)} is not in it. If its class "
                "can decide new rows, load it with that class as ",
                Option("policy"),
            )
        return self.function(context)

    def features_used(self) -> frozenset[int]:
        return frozenset()

    def rules(self, features: Sequence[str], actions: Sequence[str]) -> list[str]:
        return [self.name]

    def to_json(self) -> dict[str, Any]:
        data = {"index": self.index, "name": self.name, "plays": dict(self.plays)}
        if self.parameters:
            data["parameters"] = {name: exact_json(value) for name, value in self.parameters.items()}
        return data


def table_policy_from_json(data: Any) -> TablePolicy:
    """The policy that `to_json` wrote."""
    plays = {str(text): require_int(action, "an action") for text, action in dict(data["plays"]).items()}
    parameters = {str(name): exact_from_json(value) for name, value in dict(data.get("parameters", {})).items()}
    return TablePolicy(require_int(data["index"], "a policy's index"), str(data["name"]), plays, None, parameters)


class PolicyTable(PolicyKind):
    """A finite list of policies, to pass as `policy=`.

    Args:
        policies: Either functions, or an array of action indices with a row for each policy and a column for each row
            of your table. A function takes a context, which gives each feature's value by index or by name, and
            returns an action's index or name. A dict gives the functions names.
    """

    def __init__(
        self, policies: Iterable[Callable[[Any], Any]] | Mapping[str, Callable[[Any], Any]] | ArrayLike
    ) -> None:
        given: Any = policies.values() if isinstance(policies, Mapping) else policies
        self.given = list(given.to_numpy() if hasattr(given, "to_numpy") else given)
        self.names = list(map(str, policies)) if isinstance(policies, Mapping) else None

    def policies(self, features: Sequence[str], actions: Sequence[str]) -> Iterable[Any]:
        return self.given

    def __str__(self) -> str:
        return "table"


class ListedClass(StoredKind):
    """`played` is policies × `contexts`. `sources` has each policy's name and what it was listed from, if known.

    It is not `complete` if time ran out while it was being listed.
    """

    name = "table"
    closed = True

    def __init__(
        self,
        contexts: Bits,
        played: Ints,
        sources: Sequence[tuple[str, Any]] = (),
        title: str = "",
        complete: bool = True,
    ) -> None:
        self.contexts = contexts
        self.played = played
        self.complete = complete
        self._sources = sources
        self._title = title or "table"
        self._texts = to_strings(contexts)
        self._indices = {source: at for at, (_, source) in enumerate(sources) if isinstance(source, Policy)}

    def __str__(self) -> str:
        if not self.complete:
            return f"{self._title} (time ran out after listing {len(self.played):,} policies: {_TOO_LARGE})"
        return f"{self._title} ({len(self.played):,} policies)"

    def validate(self, pool: Pool, structural: Sequence[StoredConstraint]) -> None:
        if not np.array_equal(self.contexts, pool.contexts):
            raise InputError("a table of policies is known only on its own pool, and this context is not in it")
        if self.played.max() >= len(pool.actions) or structural:
            raise InputError("a table's policies must play the actions that there are, and have no leaves to limit")

    def member(self, index: int) -> Policy:
        """One policy."""
        name, source = self._sources[index] if self._sources else (f"policy {index}", None)
        if isinstance(source, Policy):
            return source
        return TablePolicy(index, name, dict(zip(self._texts, self.played[index].tolist(), strict=True)), source)

    def size(self, features: int, actions: int) -> int:
        return max(len(self.played), 2)  # A bound needs ln|Π| above 0.

    def members(self, features: int, actions: int) -> Iterator[Policy]:
        return map(self.member, range(len(self.played)))

    def contains(self, policy: Policy) -> bool:
        if isinstance(policy, TablePolicy):
            return policy.index < len(self.played) and policy == self.member(policy.index)
        return policy in self._indices

    def to_json(self) -> dict[str, Any]:
        return {"policies": self.played.tolist()}

    @classmethod
    def from_json(cls, data: dict[str, Any], contexts: Bits | None) -> "ListedClass":
        """The table that `to_json` wrote. `contexts` is the pool, as the header lists it."""
        if contexts is None:
            raise InputError("a table of policies can be read only beside its pool, in a transcript's header")
        rows = data.get("policies")
        lists = isinstance(rows, list) and rows and all(type(row) is list and len(row) == len(contexts) for row in rows)
        if not lists or any(type(action) is not int or not 0 <= action < 2**31 for row in rows or () for action in row):
            raise InputError(
                f"policy.policies must be lists of {len(contexts):,} action indices, one for each pool entry"
            )
        first: dict[str, int] = {}
        columns = np.array([first.setdefault(text, at) for at, text in enumerate(to_strings(contexts))])
        kept = list(first.values())
        return cls(contexts[kept], _merged(np.array(rows), columns, len(contexts), "pool entries")[:, kept])


class _Context(tuple[bool, ...]):
    """A context for a user's function, which may ask for a feature by its name."""

    names: Mapping[str, int]

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(self.names[key] if isinstance(key, str) else key)


def listed(
    kind: PolicyKind,
    pool: Pool,
    index: Ints,
    allowed: Callable[[Policy], bool] | None,
    deadline: float,
    progress: Progress,
) -> ListedClass:
    """The table of a kind's policies that are `allowed`. `index` gives each of the user's rows its context."""
    played = list[Ints]()
    sources = []
    complete = True
    too_many = f"{kind} has over {MAX_LISTED:,} policies, or over {MAX_ENTRIES:,} policies × contexts: {_TOO_LARGE}"
    with blamed(f"the policy class {kind}") if not isinstance(kind, StoredKind) else nullcontext():
        policies = kind.policies(pool.features, pool.actions)
        count = len(policies) if isinstance(policies, Sized) else 0
        for at, policy in enumerate(policies):
            if max(at + 1, count) > MAX_LISTED or len(played) * len(pool.contexts) > MAX_ENTRIES:
                raise _TooMany(too_many)
            if at and perf_counter() > deadline:
                complete = False
                break
            if at and not at % _PROGRESS_EVERY:
                progress("listing policies", at, count or min(MAX_LISTED, MAX_ENTRIES // len(pool.contexts)))
            name = name_in(kind, policy, at)
            actions, source = _listed_policy(policy, name, pool, index)
            if allowed is None or allowed(_as_policy(source, name, pool, actions)):
                played.append(actions)
                sources.append((name, source))
    if not played and not complete:
        raise TooLargeError(f"time ran out before any policy of {kind} met its constraints: {_TOO_LARGE}")
    if not played:
        raise InputError(f"no policy in {kind} meets all of its constraints" if allowed else f"{kind} has no policy")
    return ListedClass(pool.contexts, np.array(played), sources, str(kind), complete)


class _TooMany(PluginError, TooLargeError):
    pass


def _as_policy(source: Any, name: str, pool: Pool, actions: Ints) -> Policy:
    return ListedClass(pool.contexts, actions[None], [(name, source)]).member(0)


def name_in(kind: PolicyKind, policy: Any, at: int) -> str:
    """What results call the policy at a place in a kind's list."""
    if names := getattr(kind, "names", None):
        return names[at]
    own = callable(policy) and ((policy.__doc__ or "").strip().partition("\n")[0] or getattr(policy, "__name__", ""))
    return own if own and own != "<lambda>" and not hasattr(policy, "func") else f"policy {at}"


def _listed_policy(policy: Any, name: str, pool: Pool, index: Ints) -> tuple[Ints, Any]:
    """A policy's action on each context, and what can give its action on any other."""
    if isinstance(policy, Policy):
        return policy.predict(pool.contexts), policy
    if not callable(policy):
        row = np.asarray(policy)
        is_row = row.shape == index.shape and row.dtype.kind in "iub"
        if not is_row or not 0 <= row.min() <= row.max() < len(pool.actions):
            needs = f"{len(index):,} action indices from 0 to {len(pool.actions) - 1}, one for each row"
            raise PluginError(f"{name} must be a function, or {needs}, not {short_repr(policy)}")
        return _merged(row[None].astype(np.int64), index, len(pool.contexts), "rows")[0], None
    function = ActionFunction(policy, name, pool.features, pool.actions)
    return np.array([function(bits) for bits in pool.contexts]), function


class ActionFunction:
    """A user's function of a context, as one from a row of booleans to an action's index."""

    def __init__(
        self, policy: Callable[[Any], Any], name: str, features: Sequence[str], actions: Sequence[str]
    ) -> None:
        self._policy = policy
        self._name = name
        self._positions = {feature: at for at, feature in enumerate(features)}
        self._actions = actions

    def __call__(self, bits: Bits) -> int:
        context = _Context(bits.tolist())
        context.names = self._positions
        with blamed(self._name):
            action = self._policy(context)
        if isinstance(action, str) and action in self._actions:
            return self._actions.index(action)
        if not isinstance(action, Integral | np.bool_) or not 0 <= int(action) < len(self._actions):
            raise PluginError(f"{self._name} gave {short_repr(action)}, which is not the index or name of an action")
        return int(action)


def _merged(played: Ints, index: Ints, contexts: int, noun: str) -> Ints:
    """The table with column i moved to `index[i]`. A policy must play the same action on equal contexts."""
    merged = np.zeros((len(played), contexts), dtype=np.int64)
    merged[:, index] = played
    if len(clashes := np.argwhere(merged[:, index] != played)):
        column = clashes[0][1]
        other = np.flatnonzero(index == index[column])[-1]
        raise PluginError(
            f"a policy plays different actions on the {noun} {column} and {other}, whose features are equal"
        )
    return merged
