"""What stays fixed over an oracle's life: the class, the contexts, the pool's weights and the names."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from oracles._support.arrays import Bits, Ints
from oracles._support.errors import InputError
from oracles.policies.base import Condition, Policy, Tree, as_list, satisfied
from oracles.policies.classes import PolicyClass


@dataclass(frozen=True, eq=False)
class Domain:
    """A policy class over given contexts. A query is a table of costs with one row per context.

    `weights` is the pool, on which shares are measured. A context of weight 0 may be queried but is not in it.
    """

    policy_class: PolicyClass
    contexts: Bits
    weights: Ints
    features: tuple[str, ...]
    actions: tuple[str, ...]

    def __post_init__(self) -> None:
        if self.contexts.dtype != bool or self.contexts.shape != (len(self.weights), len(self.features)):
            raise InputError("contexts must be a boolean array, with a row per weight and a column per feature")
        if not self.actions or not self.weights.any() or self.weights.min() < 0:
            raise InputError("a domain needs an action, no negative weight, and a positive one")
        constraints = self.policy_class.constraints
        named = [limit.action for limit in constraints.capacity] + [limit.action for limit in constraints.parity]
        if any(action >= len(self.actions) for action in named):
            raise InputError(f"a constraint names action {max(named)}, but there are only {len(self.actions)}")
        for parity in constraints.parity:
            if parity.feature >= len(self.features):
                raise InputError(f"a parity names feature {parity.feature}, but there are {len(self.features)}")
            if len(np.unique(self.contexts[self.weights > 0, parity.feature])) < 2:
                name = self.features[parity.feature]
                raise InputError(f"--parity needs both sides of {name!r}, but it is the same in every row")

    @classmethod
    def from_rows(
        cls, policy_class: PolicyClass, rows: Bits, features: Sequence[str], actions: Sequence[str]
    ) -> tuple["Domain", Ints]:
        """The domain whose pool is `rows`, with equal rows merged, and each row's index in it."""
        contexts, index = distinct_rows(rows)
        return cls(policy_class, contexts, np.bincount(index), tuple(features), tuple(actions)), index

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of a query: contexts × actions."""
        return len(self.contexts), len(self.actions)

    @property
    def size(self) -> int:
        """An upper bound on |Π|."""
        return self.policy_class.size(len(self.features), len(self.actions))

    @property
    def log_size(self) -> float:
        """L = ln `size`."""
        return math.log(self.size)

    @cached_property
    def tests(self) -> list[tuple[Condition, ...]]:
        """What a node may ask. Oracles treat a list as a tree over these, with a leaf on each true side."""
        return self.policy_class.tests(len(self.features)) if self.policy_class.depth else []

    def outcomes(self, contexts: Bits) -> Bits:
        """Whether each test holds on each of some contexts."""
        if not self.policy_class.depth or not self.features:
            return contexts[:, :0]
        if self.policy_class.kind == "tree":
            return contexts
        return np.column_stack([satisfied(contexts, test) for test in self.tests])

    def policy_of(self, tree: Tree) -> Policy:
        """The policy that a tree over `tests` stands for."""
        return tree if self.policy_class.kind == "tree" else as_list(tree, self.tests)

    def admits(self, policy: Policy) -> bool:
        """Whether `policy` is in the class, side constraints included."""
        return (
            self.policy_class.has_shape(policy)
            and all(feature < len(self.features) for feature in policy.features_used())
            and all(action < len(self.actions) for _, action in policy.leaves(self.contexts[:0]))
            and self.policy_class.constraints.hold(policy, self.contexts, self.weights)
        )

    def members(self) -> Iterator[Policy]:
        """Every policy in a small class."""
        members = self.policy_class.members(len(self.features), len(self.actions))
        return filter(self.admits, members) if self.policy_class.constraints else members

    def extended(self, contexts: Bits) -> "Domain":
        """This domain with more contexts after its own, outside the pool."""
        weights = np.concatenate([self.weights, np.zeros(len(contexts), dtype=np.int64)])
        return replace(self, contexts=np.vstack([self.contexts, contexts]), weights=weights)

    def describe(self) -> str:
        """The class as the command line would name it."""
        return " ".join([str(self.policy_class), *self.policy_class.constraints.flags(self.features, self.actions)])

    def empty_error(self) -> InputError:
        """The error for constraints that no policy meets."""
        return InputError(f"no policy meets all of {self.describe()}: loosen or drop a constraint")


def distinct_rows(rows: Bits) -> tuple[Bits, Ints]:
    """The distinct rows in sorted order, and the index of each row among them."""
    # Rows sort far faster as a few 64-bit words than as bytes.
    padded = np.zeros((len(rows), rows.shape[1] // 64 * 64 + 64), dtype=bool)
    padded[:, : rows.shape[1]] = rows
    words = np.packbits(padded).view(">u8").astype(np.uint64).reshape(len(rows), -1).T
    order = words[0].argsort() if len(words) == 1 else np.lexsort(words[::-1])
    ordered, first = words.take(order, axis=1), np.ones(len(rows), dtype=bool)
    first[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
    index = np.empty(len(rows), dtype=np.int64)
    index[order] = first.cumsum() - 1
    return rows.take(order[first], axis=0), index
