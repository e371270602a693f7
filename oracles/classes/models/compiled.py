"""A model class on its pool, as rows in integers. Solving, auditing and storing it need none of the user's code."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Context as Precision
from decimal import Decimal
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from oracles.classes.base import Policy
from oracles.classes.constraints.base import Pool, StoredConstraint
from oracles.classes.kinds import StoredKind
from oracles.classes.models import reading
from oracles.classes.models.base import ModelClass
from oracles.classes.models.reading import Parameter
from oracles.programs.program import Program, Row
from oracles.support.arrays import Bits, Ints
from oracles.support.errors import InputError
from oracles.support.plugins import PluginError

ONE_ACTION = "one_action"


@dataclass(frozen=True, eq=False)
class CompiledModel(StoredKind):
    """`plays` is the column of each context and action. `program` starts with the rows that give a context one action.

    The class's size is `declared` as a logarithm, or else counted from the `parameters`. `source` is the code that made
    it, where that is at hand, and is `built_in` if it is certcb's own. It `reads_values` if it asked for raw ones.

    A user's class `decides` new contexts if a live learner may meet them. Without its source, those can be given only
    every action, and the model is then `loose`: it has policies that the class does not. A built-in class is
    `on_grid` if its size counts every context that may come.
    """

    title: str
    pool: Pool
    program: Program
    plays: Ints
    parameters: tuple[Parameter, ...]
    declared: float | None = None
    source: ModelClass | None = field(default=None, repr=False)
    built_in: bool = False
    reads_values: bool = False
    decides: bool = False
    loose: bool = False
    on_grid: bool = False

    name = "model"
    summable = False

    @property
    def closed(self) -> bool:  # type: ignore[override]
        return not (self.built_in or self.decides)

    @property
    def is_mixed(self) -> bool:
        """Whether it has continuous columns, which need a later version of each stored format."""
        return not self.program.whole.all()

    @property
    def is_counted(self) -> bool:
        """Whether its parameters' values can be counted, which those of a continuous one cannot."""
        return bool(self.program.whole[[each.column for each in self.parameters]].all())

    def __str__(self) -> str:
        return self.title

    @cached_property
    def free_plays(self) -> Ints:
        """The distinct rows of `plays` that are not wholly among the parameters."""
        distinct = np.unique(self.plays, axis=0)
        return distinct[~np.isin(distinct, [each.column for each in self.parameters]).all(axis=1)]

    @cached_property
    def _size(self) -> int:
        if self.declared is not None:
            # The logarithm may have been rounded down, and the size is an integer.
            return int(Precision(prec=30, Emax=10**9).exp(Decimal(self.declared * (1 + 1e-12))))
        if not self.is_counted or self.loose:
            return self.plays.shape[1] ** len(np.unique(self.plays, axis=0))
        columns = {each.column for each in self.parameters}
        # A context's plays take K values between them, and not 2^K.
        contexts = [row for row in np.unique(self.plays, axis=0).tolist() if columns.issuperset(row)]
        others = sorted(columns.difference(*contexts))
        spans = (self.program.box.upper[others] - self.program.box.lower[others] + 1).astype(int).tolist()
        return self.plays.shape[1] ** len(contexts) * math.prod(spans)

    def size(self, features: int, actions: int) -> int:
        return max(self._size, 2)  # A bound needs ln|Π| above 0.

    def members(self, features: int, actions: int) -> NoReturn:
        raise InputError(f"{self} is an integer program, and is never listed")

    def member(self, values: Ints) -> "ModelPolicy | None":
        """The policy with these values of the columns, if they meet every row exactly."""
        return ModelPolicy(self, values) if self.program.holds(values) else None

    def near(self, values: Ints) -> "ModelPolicy | None":
        """The same for a solver's values, in which only the whole columns count."""
        from oracles.programs.continuous import solution_near  # Only now, since it loads FLINT.

        exact = solution_near(self.program, values)
        return None if exact is None else ModelPolicy(self, exact)

    def offering(self, offered: Ints, played: Ints) -> "ModelPolicy | None":
        """For `segments` with a limit on actions, the member that offers these, and plays those on the contexts."""
        values = np.zeros(self.program.width, dtype=np.int64)
        # The model's only other columns say which actions are offered.
        is_offer = np.ones(len(values), dtype=bool)
        is_offer[self.plays] = False
        values[is_offer.nonzero()[0][offered]] = 1
        values[self.plays[np.arange(len(played)), played]] = 1
        return self.member(values)

    def playing(self, actions: Ints, deadline: float) -> "ModelPolicy | None":
        """A member with this action on each context, if there is one. It may raise `TimeoutError`."""
        from oracles.programs.branching import BranchAndBound  # Only now, since it loads HiGHS.

        others = self.plays[np.arange(self.plays.shape[1]) != actions[:, None]]
        box = self.program.box.within(others, upper=0)
        nothing = np.zeros(self.program.width, dtype=np.int64)
        outcome = BranchAndBound(self.program).solve(nothing, box, deadline)
        if outcome.values is None and outcome.timed_out:
            raise TimeoutError
        return None if outcome.values is None else self.member(outcome.values)

    def contains(self, policy: Policy) -> bool:
        return isinstance(policy, ModelPolicy) and policy.model is self

    def validate(self, pool: Pool, structural: Sequence[StoredConstraint]) -> None:
        if not np.array_equal(self.pool.contexts, pool.contexts) or self.plays.shape[1] != len(pool.actions):
            raise InputError(f"{self} is known only on its own pool, and this context is not in it")
        if structural:
            raise InputError(f"{self} has no leaves or features to count: its limits are on shares, or in its model")

    def to_json(self) -> dict[str, Any]:
        if self.built_in:
            return {name: value for name, value in vars(self.source).items() if value is not None}
        rows = self.program.rows[len(one_action_rows(self.plays)) :]
        return {
            "name": self.title,
            "variables": [
                [int(end) if math.isfinite(end) else None for end in ends]
                for ends in np.column_stack(self.program.box).tolist()
            ],
            **({"continuous": (~self.program.whole).nonzero()[0].tolist()} if self.is_mixed else {}),
            "plays": self.plays.tolist(),
            "rows": [
                {"terms": [list(term) for term in row.terms.items()], "equals" if row.equal else "at_most": row.limit}
                for row in rows
            ],
            "parameters": {each.name: each.column for each in self.parameters},
            **({} if self.declared is None else {"log_size": self.declared}),
            **({"decides": True} if self.decides else {}),
        }


def one_action_rows(plays: Ints) -> list[Row]:
    """Σ_a plays[i, a] = 1, for each context whose columns are not those of an earlier one."""
    distinct = dict.fromkeys(map(tuple, plays.tolist()))
    return [Row(ONE_ACTION, dict(Counter(columns)), 1, equal=True) for columns in distinct]


class ModelPolicy(Policy):
    """A solution of a model. On the pool its `values` give its actions, and elsewhere it is its `plain` form."""

    def __init__(self, model: CompiledModel, values: Ints) -> None:
        self.model = model
        self.values = values
        self._played = values[model.plays].argmax(axis=1)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, ModelPolicy) and other.model is self.model and bool((other.values == self.values).all())
        )

    def __hash__(self) -> int:
        return hash(self._played.tobytes())

    def __repr__(self) -> str:
        return f"<a policy of {self.model}>"

    def predict(self, contexts: ArrayLike) -> Ints:
        return self._played.copy() if contexts is self.model.pool.contexts else self.plain().predict(contexts)

    def plain(self) -> Policy:
        return self._plain

    @cached_property
    def _plain(self) -> Policy:
        model = self.model
        read = partial(reading.plain_policy, model.source, model.title, model.pool, model.parameters, self._played)
        try:
            return read(self.values)
        except PluginError:
            if model.is_counted:
                raise
        from oracles.programs.continuous import completed  # Only now, since it loads FLINT.

        # A solution lies on some rows exactly, and a user's floats may put it on their wrong side.
        inside = completed(model.program, self.values, inside=True)
        return read(inside if isinstance(inside, np.ndarray) else self.values)

    def fits(self, features: int, actions: int) -> bool:
        return (len(self.model.pool.features), len(self.model.pool.actions)) == (features, actions)

    def leaves(self, contexts: Bits) -> Iterator[tuple[Bits, int]]:
        return self.plain().leaves(contexts)

    def features_used(self) -> frozenset[int]:
        return self.plain().features_used()

    def rules(self, features: Sequence[str], actions: Sequence[str]) -> list[str]:
        return self.plain().rules(features, actions)

    def grid(self) -> dict[str, Any] | None:
        return reading.grid(self.model.source, self.model.pool, self.plain())

    def to_json(self) -> dict[str, Any]:
        grid = self.grid()
        return self.plain().to_json() | ({"grid": grid} if grid else {})
