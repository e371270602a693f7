"""The policy whose bets have paid most. On each context, a policy bets on one kind of event, or on nothing."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, cast
from weakref import WeakKeyDictionary

import numpy as np

from oracles.base import BaseOracle
from oracles.classes.base import Policy
from oracles.classes.constraints.collection import Constraints
from oracles.classes.policy_class import PolicyClass
from oracles.classes.tables import ListedClass
from oracles.domain import Domain, reclassed
from oracles.reference import plain
from oracles.reference.listing import ListingOracle
from oracles.registry import choose_oracle
from oracles.support.arrays import Floats, Ints
from oracles.support.errors import TooLargeError

if TYPE_CHECKING:
    from oracles.reference.proving import ProvingReferee

MAX_PLAIN_WORK = 10**8
_STEPS_PER_STAKE = 128
_POINTS_SECONDS = 0.5
"""The local search has found its best scorecard or checklist long before, and a bet needs no proof."""
_REFEREES: "WeakKeyDictionary[Domain, ProvingReferee]" = WeakKeyDictionary()


def share_referee(domain: Domain, time_limit: float) -> "ProvingReferee":
    """The referee that all later bets over this model class will use, so that they share one time limit."""
    from oracles.reference.proving import ProvingReferee  # Only now, since it loads HiGHS.

    _REFEREES[domain] = ProvingReferee(reclassed(domain, constraints=Constraints()), time_limit)
    return _REFEREES[domain]


class BestBet:
    """Searches the class without its side constraints, which only adds policies. Action 0 of `domain` is no bet.

    The oracle only suggests a policy, whose gains are worked out again. So a wrong oracle cannot raise a false alarm.
    `log_size` is for the number of ways to bet.
    """

    def __init__(self, domain: Domain, events: Sequence[str], by_action: Sequence[int], deepen: bool = True) -> None:
        """`by_action` has the start of each run of events that has one for every action.

        The members of a table or of a model class bet on those.
        """
        free = replace(domain.policy_class, constraints=Constraints())
        actions = ("nothing", *events)
        self._starts = by_action
        self._referee: BaseOracle | None = None
        if domain.model:
            self._referee = _REFEREES.get(domain) or share_referee(domain, 0)
        if domain.points:
            self._referee = choose_oracle(None).build_for_one_query(replace(domain, policy_class=free), _POINTS_SECONDS)
        if self._referee:
            self.domain = replace(domain, policy_class=PolicyClass("tree"), actions=actions)
            self.quick = False
            self.log_size = domain.log_size + math.log(len(by_action))
            return
        if table := domain.table:
            bets = ListedClass(table.contexts, np.vstack([1 + start + table.played for start in by_action]))
            self.domain = replace(domain, policy_class=replace(free, source=bets), actions=actions)
            self.quick = True
        else:
            # With an action that bets on nothing, one leaf's fault is not drowned by the others.
            self.domain = replace(domain, policy_class=free, actions=actions)
            # A fault that follows both the leader and one more feature needs two tests to show.
            deeper = reclassed(self.domain, depth=max(free.depth, 2))
            if deepen and _is_quick(deeper):
                self.domain = deeper
            self.quick = _is_quick(self.domain)
        self.log_size = self.domain.log_size

    @cached_property
    def _oracle(self) -> BaseOracle:
        domain = self.domain
        if domain.table:
            return ListingOracle(domain)
        while not self.quick:
            try:
                return choose_oracle("dp").build(domain)
            except TooLargeError:
                domain = reclassed(domain, depth=domain.policy_class.depth - 1)
        return plain.PlainOracle(domain)

    def find(self, rows: Ints, growth: Floats, stake: float) -> tuple[Policy, Floats]:
        """The best policy, and its gain on each of `rows`. `growth` is each bet's log return: rows × events."""
        growth = np.pad(growth, ((0, 0), (1, 0)))
        table = np.zeros(self.domain.shape, dtype=np.int64)
        table[rows] = (-growth * min(_STEPS_PER_STAKE / stake, 2**48 / (1 + np.abs(growth).sum()))).round()
        if self._referee:
            actions = self._best_run(self._referee, table)
            policy = ListedClass(self.domain.contexts, actions[None]).member(0)
        else:
            policy, actions = _best(self._oracle, table)
        return policy, growth[np.arange(len(rows)), actions[rows]]

    def _best_run(self, referee: BaseOracle, table: Ints) -> Ints:
        """Each context's bet, for the member and the run of events that pay most."""
        width = referee.costs.shape[1]
        contexts = np.arange(len(table))
        bets = [1 + start + _best(referee, table[:, 1 + start : 1 + start + width])[1] for start in self._starts]
        return min(bets, key=lambda each: table[contexts, each].sum())


def _best(oracle: BaseOracle, costs: Ints) -> tuple[Policy, Ints]:
    oracle.load(costs)
    if not oracle.domain.points:
        return oracle.best_policy()
    answer = oracle.best(time_limit=_POINTS_SECONDS)
    return cast(Policy, answer.policy), cast(Ints, answer.actions)


def _is_quick(domain: Domain) -> bool:
    regions = (2 * domain.test_count) ** domain.policy_class.depth
    return plain.fits(domain) and regions * math.prod(domain.shape) < MAX_PLAIN_WORK
