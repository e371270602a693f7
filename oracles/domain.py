"""What stays fixed over an oracle's life: the class, the contexts, the pool's weights and the names."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oracles.classes.base import Condition, Policy
from oracles.classes.constraints.base import Pool
from oracles.classes.kinds import Branching
from oracles.classes.models.compiled import CompiledModel
from oracles.classes.models.extending import extended_model, on_whole_grid
from oracles.classes.models.points import PointsKind
from oracles.classes.models.segments import Segments
from oracles.classes.policy_class import PolicyClass
from oracles.classes.raw import RawValues, RowValues
from oracles.classes.tables import ListedClass
from oracles.classes.trees import Tree
from oracles.support.arrays import Bits, Floats, Ints
from oracles.support.coded import merged_rows
from oracles.support.errors import InputError
from oracles.support.progress import Progress, silent


@dataclass(frozen=True, eq=False)
class Domain:
    """A policy class over given contexts. A query is a table of costs with one row per context.

    Args:
        policy_class: The class, with its side constraints.
        contexts: Booleans, as rows × features.
        weights: The pool, on which shares are measured. A context of weight 0 may be queried but is not in it.
        features: The features' names.
        actions: The actions' names.
        growing: Whether more contexts may come, so that an oracle must not rely on what these cannot tell apart.
    """

    policy_class: PolicyClass
    contexts: Bits
    weights: Ints
    features: tuple[str, ...]
    actions: tuple[str, ...]
    growing: bool = False

    def __post_init__(self) -> None:
        if self.contexts.dtype != bool or self.contexts.shape != (len(self.weights), len(self.features)):
            raise InputError("contexts must be a boolean array, with a row per weight and a column per feature")
        if not self.actions or not self.weights.any() or self.weights.min() < 0:
            raise InputError("a domain needs an action, no negative weight, and a positive one")
        constraints = self.policy_class.constraints
        family = self.policy_class.stored
        if constraints.own:
            raise InputError("constraints of your own must first be worked out: make the domain with Domain.from_rows")
        for constraint in constraints:
            constraint.validate(self.pool)
        family.validate(self.pool, structural=[each for each in constraints if each.structural])

    @classmethod
    def from_rows(
        cls,
        policy_class: PolicyClass,
        rows: ArrayLike,
        features: Sequence[str],
        actions: Sequence[str],
        weights: Ints | None = None,
        deadline: float = math.inf,
        progress: Progress = silent,
        columns: RowValues | None = None,
    ) -> tuple["Domain", Ints]:
        """The domain whose pool is `rows`, with equal rows merged, and each row's index in it.

        A class that must be listed tells `progress`, and stops short at the `deadline` on `perf_counter`'s clock.
        A model that is not built by then raises `TimeoutError`. `columns` gives a column's raw value in each row.
        """
        contexts, index = merged_rows([rows])
        totals = np.bincount(index, weights).astype(np.int64, copy=False)
        raw = RawValues(columns, index, weights, len(contexts)) if columns else None
        pool = Pool(contexts, totals, tuple(features), tuple(actions), raw)
        worked_out = policy_class.on(pool, index, deadline, progress)
        return cls(worked_out, contexts, totals, pool.features, pool.actions), index

    @cached_property
    def pool(self) -> Pool:
        """The domain without its class."""
        return Pool(self.contexts, self.weights, self.features, self.actions)

    @property
    def is_table(self) -> bool:
        """Whether the class is a list of policies, and not trees or lists of rules."""
        return self.table is not None

    @cached_property
    def table(self) -> ListedClass | None:
        """The class as a list of policies, if that is its form."""
        return family if isinstance(family := self.policy_class.family, ListedClass) else None

    @cached_property
    def model(self) -> CompiledModel | None:
        """The class as its own integer program, if that is its form."""
        return family if isinstance(family := self.policy_class.family, CompiledModel) else None

    @cached_property
    def points(self) -> PointsKind | None:
        """The class as rules that add up points, if that is its form."""
        return family if isinstance(family := self.policy_class.family, PointsKind) else None

    @cached_property
    def has_few_offers(self) -> bool:
        """Whether the class is `segments` with no side constraint, and every set of actions to offer can be tried."""
        segments = self.model.source if self.model else None
        if not isinstance(segments, Segments) or self.policy_class.constraints:
            return False
        return segments.has_few_offers(self.pool)

    @property
    def most_terms(self) -> int:
        """The most features that a rule which adds up points may use."""
        most_features = self.policy_class.constraints.max_features
        return self.points.most_terms(len(self.features), most_features) if self.points else 0

    @property
    def has_tests(self) -> bool:
        """Whether its policies ask tests in turn, which is the last form, and that of trees and lists."""
        return isinstance(self.policy_class.family, Branching)

    @cached_property
    def both_sides(self) -> bool:
        """Whether a test's true side may be split again."""
        return self.policy_class.branching.both_sides

    @property
    def closed(self) -> bool:
        """Whether the class is known only on these contexts."""
        return self.policy_class.stored.closed

    @cached_property
    def test_count(self) -> int:
        """The length of `tests`, which may be too many to list."""
        count = self.policy_class.test_count(len(self.features))  # It refuses a class that has no tests.
        return count if self.policy_class.depth else 0

    @property
    def least_leaf_weight(self) -> int:
        """The weight that `min_leaf` asks of each leaf."""
        return math.ceil((self.policy_class.constraints.min_leaf or 0) * int(self.weights.sum()))

    @property
    def regions(self) -> int:
        """How many sets of contexts the paths of tests can cut out, if each order of the tests counts."""
        tests = self.test_count
        branches = 2 * tests if self.both_sides else tests
        return sum(branches**level * 2 * tests for level in range(self.policy_class.depth))

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of a query: contexts × actions."""
        return len(self.contexts), len(self.actions)

    @property
    def size(self) -> int:
        """An upper bound on the number of policies."""
        return self.policy_class.size(len(self.features), len(self.actions))

    @property
    def log_size(self) -> float:
        """L = ln `size`."""
        return math.log(self.size)

    def require_true_size(self) -> None:
        """Refuse a class that is shown to have more policies than it declares. Every bound on regret needs its L."""
        if self.model and self.model.declared is not None:
            from oracles.classes.models.size import false_size  # Only now, since it loads HiGHS.

            if why := false_size(self.model):
                raise InputError(f"{why}: correct its log_size, or leave that out")

    @cached_property
    def tests(self) -> list[tuple[Condition, ...]]:
        """What a node may ask. Oracles treat a list as a tree over these, with a leaf on each true side."""
        return self.policy_class.tests(len(self.features)) if self.policy_class.depth else []

    def outcomes(self, contexts: Bits) -> Bits:
        """Whether each test holds on each of some contexts."""
        if not self.policy_class.depth or not self.features:
            return contexts[:, :0]
        if self.both_sides:
            return contexts
        features, values = self._literals
        signed = np.hstack([~contexts, contexts])
        columns = (features + len(self.features) * values).T
        outcomes = signed.take(columns[0], axis=1)
        for literals in columns[1:]:
            outcomes &= signed.take(literals, axis=1)
        return outcomes

    def outcomes_of(self, context: Bits) -> Bits:
        """The same for one context, quickly."""
        if self.both_sides:
            return context[: len(self.tests)].copy()
        features, values = self._literals
        return (context[features] == values).all(axis=1)

    @cached_property
    def _literals(self) -> Ints:
        """Features and values, each as tests × width. A short conjunction repeats its literals."""
        width = self.policy_class.width
        padded = [[test[at % len(test)] for at in range(width)] for test in self.tests]
        return np.array(padded, dtype=np.int64).reshape(-1, width, 2).transpose(2, 0, 1)

    @cached_property
    def shares(self) -> tuple[list[Floats], Floats]:
        """Each linear constraint in floats: its usage as contexts × actions, and its cap. A capacity's are shares."""
        rows = list(self.policy_class.constraints.rows(self.pool))
        tables = []
        for row in rows:
            tables.append(np.zeros(self.shape))
            tables[-1][:, row.actions] = row.usage / row.unit
        return tables, np.array([float(row.cap / row.unit) for row in rows])

    def policy_of(self, tree: Tree) -> Policy:
        """The policy that a tree over `tests` stands for."""
        return self.policy_class.branching.policy_of(tree, self.tests)

    def admits(self, policy: Policy) -> bool:
        """Whether `policy` is in the class, side constraints included."""
        return (
            self.policy_class.has_shape(policy)
            and policy.fits(len(self.features), len(self.actions))
            and all(constraint.allows(policy, self.pool) for constraint in self.policy_class.constraints)
        )

    def within_shares(self, played: np.ndarray) -> Bits:
        """Which policies meet the constraints on the actions. `played` is policies × contexts."""
        allowed = np.ones(len(played), dtype=bool)
        for row in self.policy_class.constraints.rows(self.pool):
            usage = row.usage.astype(np.int64) if np.abs(row.usage).sum() < 2**62 else row.usage
            columns = zip(row.actions, usage.T, strict=True)
            used = sum(np.einsum("ij,j->i", played == action, column) for action, column in columns)
            allowed &= np.asarray(used, dtype=object) <= row.limit
        return allowed

    def members(self) -> Iterator[Policy]:
        """Every policy in a small class."""
        members = self.policy_class.members(len(self.features), len(self.actions))
        return filter(self.admits, members) if self.policy_class.constraints else members

    def extended(self, contexts: Bits) -> "Domain":
        """This domain with more contexts after its own, outside the pool."""
        weights = np.concatenate([self.weights, np.zeros(len(contexts), dtype=np.int64)])
        pool = Pool(np.vstack([self.contexts, contexts]), weights, self.features, self.actions)
        policy_class = self.policy_class
        if self.model and not self.closed:
            policy_class = replace(policy_class, source=extended_model(self.model, pool))
        return replace(self, policy_class=policy_class, contexts=pool.contexts, weights=weights)

    def for_any_context(self) -> "Domain":
        """The same, with a size that counts every context that may come. It refuses a class that has no such size."""
        if self.is_table or (self.model and not self.model.built_in):
            raise InputError(
                f"{self.policy_class} can be stored and audited only on a pool, so it needs a known one. With no known "
                "pool, use a tree, a list, monotone, segments, a scorecard or a checklist"
            )
        return reclassed(self, source=on_whole_grid(self.model)) if self.model else self

    def without_pool(self) -> "Domain":
        """The class for any context. One context stands in for the pool, unless that is the sample for its shares."""
        whole = self.for_any_context()
        if self.policy_class.measures_shares:
            return whole
        family = self.model.source if self.model else self.policy_class.source
        stand_in = np.zeros((1, len(self.features)), dtype=bool)
        named = replace(self.policy_class, source=family)
        return Domain.from_rows(named, stand_in, self.features, self.actions)[0].for_any_context()

    def describe(self) -> str:
        """The class as the command line would name it."""
        return " ".join([str(self.policy_class), *self.policy_class.constraints.flags(self.features, self.actions)])

    def empty_error(self) -> InputError:
        """The error for constraints that no policy meets."""
        return InputError(f"no policy meets all of {self.describe()}: loosen or drop a constraint")


@lru_cache(maxsize=64)
def cells_within(tests: int, levels: int, is_list: bool) -> int:
    """The most cells that paths of up to so many tests can cut out, in whatever order they are asked."""
    sides = 1 if is_list else 2
    return sum(math.comb(tests, level) * sides**level for level in range(levels + 1))


def reclassed(domain: Domain, **changes: Any) -> Domain:
    """The same domain, with some fields of its class changed."""
    return replace(domain, policy_class=replace(domain.policy_class, **changes))


def sides_of(domain: Domain, start: int = 0) -> Bits:
    """For each context from `start`: whether each test fails, then whether each holds, and last a column of true."""
    outcomes = domain.outcomes(domain.contexts[start:])
    return np.column_stack([~outcomes, outcomes, np.ones(len(outcomes), dtype=bool)])
