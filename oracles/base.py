"""What every oracle shares: the query that it holds, and answers that are rescored before they are given."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from time import perf_counter
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from oracles.classes.base import Policy
from oracles.costs import MAX_TOTAL, ExactCosts
from oracles.domain import Domain
from oracles.support.arrays import Ints, row_minima
from oracles.support.display import Displayed
from oracles.support.errors import InputError
from oracles.support.validation import require_int

Status = Literal["optimal", "time_limit", "approximate", "infeasible"]
BoundEvidence = Literal["exact", "solver", "numerical", "declared"]
Force = tuple[int, int]
"""(context, action): only the policies that play this action on this context."""
Change = tuple[int, int, int]
"""(context, action, amount) added to the query."""
Watcher = Callable[[Fraction | None, Fraction], None]
"""Is told the best value so far and a lower bound, now and then, while a long solve works."""


@dataclass(frozen=True, eq=False, repr=False)
class Answer(Displayed):
    """An oracle's answer. `value` is the policy's own total, and `evidence` is for `bound`, a lower bound.

    `actions` is the policy's action on each context. With no policy, it and `value` are None. `engine` is what
    found it, such as `highs` or `dp`.
    """

    status: Status
    policy: Policy | None
    value: int | Fraction | None
    bound: int | Fraction | None
    evidence: BoundEvidence
    actions: Ints | None
    statistics: Mapping[str, float]
    engine: str = ""

    _shown = ("status", "value", "bound", "evidence")


class BaseOracle(ABC):
    """Minimises a table of signed costs over a domain's class. Build one, and ask it many times.

    `solve` takes any real costs. A hot loop keeps integers in the oracle with `load` and `add`, and asks `best`.
    """

    engine = "reference"
    """What finds its answers."""
    needs_head_start = False
    """Whether, when its time runs out, it may have a worse policy than the best of one level less."""
    may_overrun = False
    """Whether it runs code that knows of no time limit, and so may have to be stopped."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.costs: Ints = np.zeros(domain.shape, dtype=np.int64)
        self._changes: list[Change] | None = None
        self._magnitude = 0
        self._row_starts = np.arange(domain.shape[0]) * domain.shape[1]
        self._checked: list[tuple[Policy, Ints]] = []
        self.watcher: Watcher | None = None
        self.counter: Callable[[Answer, float], None] | None = None
        """Is told of each answer of `best`, with the seconds that it took."""
        self.call_limit: float | None = None
        """The most seconds for each call of `best`. One that has found no policy by then goes on with no limit."""
        self.units = Fraction(0), Fraction(1)
        """The offset and the step that turn a total in the query held into one in the costs given to `solve`."""

    def report(self, value: int | None, bound: int) -> None:
        """Tell the watcher how far a search of the query held has got."""
        if self.watcher:
            offset, step = self.units
            self.watcher(None if value is None else offset + step * value, offset + step * bound)

    @abstractmethod
    def _search(self, force: Force | None, time_limit: float | None) -> Answer:
        """Minimise `self.costs`, and give what was found through `_answer`."""

    def total(self, policy: Policy) -> int:
        """What a member of the class costs in the query held."""
        return int(self.costs.take(self._row_starts + self._actions_of(policy)).sum())

    def floor(self) -> int:
        """The lower bound that needs no search: the cheapest action on every context."""
        return int(row_minima(self.costs).sum())

    @property
    def _bonus(self) -> int:
        """More than any two policies' totals differ by, so an action with this bonus is worth more than all else."""
        return 2 * self._magnitude + 1

    def _forcing(self, force: Force | None) -> Ints:
        """A copy of the query, with the bonus on any forced action."""
        costs = self.costs.copy()
        if force is not None:
            costs[force] -= self._bonus
        return costs

    def _take_changes(self) -> list[Change] | None:
        """What `add` changed since the last call, or None if the whole table must be read again."""
        changes = self._changes
        self._changes = []
        return changes

    def load(self, costs: Ints) -> None:
        """Replace the query with a table of integers."""
        if costs.shape != self.costs.shape or costs.dtype.kind not in "iu":
            raise InputError(f"costs must be integers of shape {self.costs.shape}, not {costs.dtype} {costs.shape}")
        sizes = np.abs(costs, dtype=float)
        magnitude = sizes.sum()
        self._guard(int(magnitude if magnitude <= MAX_TOTAL else sizes.max(axis=1).sum()))
        self.costs[:] = costs
        self._changes = None

    def add(self, context: int, action: int, amount: int) -> None:
        """Add an integer to one cell of the query."""
        if type(amount) is not int:
            # One of NumPy's small integers would wrap in the sums that follow.
            amount = require_int(amount, "the amount to add", -MAX_TOTAL, MAX_TOTAL)
        self._guard(self._magnitude + abs(amount))
        self.costs[context, action] += amount
        if self._changes is not None:
            self._changes.append((context, action, amount))
            if len(self._changes) > len(self.costs):
                self._changes = None

    def grow(self, domain: Domain) -> bool:
        """Move to a domain with more contexts, at no cost yet, if it can keep its work. Gives whether it did."""
        return False

    def _move_to(self, domain: Domain) -> None:
        """What every oracle that grows must do."""
        self.costs = np.pad(self.costs, ((0, len(domain.contexts) - len(self.costs)), (0, 0)))
        self.domain = domain
        self._row_starts = np.arange(domain.shape[0]) * domain.shape[1]
        self._checked = []

    def _guard(self, magnitude: int) -> None:
        if magnitude > MAX_TOTAL:
            raise InputError(f"integer costs may total 2^52 in size, not {magnitude:.3g}: use solve(), which scales")
        self._magnitude = magnitude

    def best(self, force: Force | None = None, time_limit: float | None = None) -> Answer:
        """The best policy for the query held. Only a closed gap is `optimal`."""
        started = perf_counter()
        if self.call_limit is None or (time_limit is not None and time_limit <= self.call_limit):
            answer = self._search(force, time_limit)
        else:
            answer = self._search(force, self.call_limit)
            if answer.policy is None and answer.status == "time_limit":
                answer = self._search(force, time_limit)
        if self.counter:
            self.counter(answer, perf_counter() - started)
        if force and answer.actions is not None and answer.actions[force[0]] != force[1]:
            raise RuntimeError(f"{type(self).__name__} found a policy that does not play the action that was forced")
        return answer

    def best_policy(self) -> tuple[Policy, Ints]:
        """The best policy for the query held, and its action on each context, for a class that must have one."""
        answer = self.best()
        if answer.policy is None or answer.actions is None:
            raise self.domain.empty_error()
        return answer.policy, answer.actions

    def _answer(
        self,
        policy: Policy | None,
        bound: int | Fraction | None,
        evidence: BoundEvidence = "exact",
        timed_out: bool = False,
        statistics: Mapping[str, float] | None = None,
    ) -> Answer:
        """A search's best policy, rescored, and its lower bound on the optimum. With neither, no policy exists."""
        status: Status = "time_limit" if timed_out else "approximate"
        if policy is None:
            if bound is None and not timed_out:
                status = "infeasible"
            return Answer(
                status=status,
                policy=None,
                value=None,
                bound=bound,
                evidence=evidence,
                actions=None,
                statistics=statistics or {},
                engine=self.engine,
            )
        actions = self._actions_of(policy)
        value = self.total(policy)
        if bound is None or bound > value:
            raise RuntimeError(f"{type(self).__name__} contradicts itself: a policy costs {value}, below {bound}")
        if bound == value:
            status = "optimal"
        return Answer(
            status=status,
            policy=policy,
            value=value,
            bound=bound,
            evidence=evidence,
            actions=actions,
            statistics=statistics or {},
            engine=self.engine,
        )

    def _optimal(self, policy: Policy | None, evidence: BoundEvidence = "exact") -> Answer:
        """The answer of a search that has shown that no policy is better, or that there is none."""
        return self._answer(policy, None if policy is None else self.total(policy), evidence)

    def _actions_of(self, policy: Policy) -> Ints:
        for known, actions in self._checked:
            if known is policy or known == policy:
                return actions
        policy_class = self.domain.policy_class
        if not (self.domain.admits(policy) if policy_class.constraints else policy_class.has_shape(policy)):
            raise RuntimeError(f"{type(self).__name__} found a policy outside {self.domain.describe()}")
        actions = policy.predict(self.domain.contexts)
        actions.flags.writeable = False
        self._checked = [(policy, actions), *self._checked[:1]]
        return actions

    def solve(
        self, costs: ArrayLike | ExactCosts, *, force: Force | None = None, time_limit: float | None = None
    ) -> Answer:
        """The best policy for `costs` (contexts × actions), which may be signed, and integer or real."""
        if force is not None:
            require_int(force[0], "the forced context", 0, self.domain.shape[0] - 1)
            require_int(force[1], "the forced action", 0, self.domain.shape[1] - 1)
        if time_limit is not None and not time_limit > 0:
            raise InputError(f"the time limit must be a positive number of seconds, not {time_limit}")
        return self._solve(ExactCosts.of(costs), force, time_limit)

    def _solve(self, exact: ExactCosts, force: Force | None, time_limit: float | None) -> Answer:
        table, step, offset = exact.rounded_down()
        self.load(table)
        self.units = offset, step
        answer = self.best(force, time_limit)
        if answer.bound is None:
            return answer
        bound = offset + step * answer.bound
        if answer.actions is None:
            return replace(answer, bound=bound)
        value = exact.total(answer.actions)
        status = answer.status
        if value == bound:
            status = "optimal"
        elif status == "optimal":
            status = "approximate"
        return replace(answer, status=status, value=value, bound=bound)


def deadline_in(seconds: float | None) -> float:
    """The time on the `perf_counter` clock at which a limit runs out."""
    return math.inf if seconds is None else perf_counter() + seconds


def seconds_until(deadline: float) -> float | None:
    """The time limit that ends then. It is positive even if the time is up."""
    return None if deadline == math.inf else max(deadline - perf_counter(), 1e-6)
