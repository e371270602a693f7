"""The policy whose bets have paid most. On each context, a policy bets on one kind of event, or on nothing."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from oracles._support.arrays import Floats, Ints
from oracles._support.errors import TooLargeError
from oracles.base import BaseOracle
from oracles.domain import Domain
from oracles.policies.base import Policy
from oracles.policies.constraints.collection import Constraints
from oracles.policies.tables import Table
from oracles.reference import plain
from oracles.reference.listing import ListingOracle
from oracles.registry import make_oracle

_PLAIN_WORK = 10**8
_STEPS_PER_STAKE = 128


class BestBet:
    """Searches the class without its side constraints, which only adds policies. Action 0 of `domain` is no bet.

    The oracle only suggests a policy, whose gains are worked out again. So a wrong oracle cannot raise a false alarm.
    """

    def __init__(self, domain: Domain, events: Sequence[str], by_action: Sequence[int], deepen: bool = True) -> None:
        """`by_action` has the start of each run of events that has one for every action. A table bets on those."""
        free = replace(domain.policy_class, constraints=Constraints())
        if isinstance(table := free.family, Table):
            bets = Table(table.contexts, np.vstack([1 + start + table.played for start in by_action]))
            self.domain = replace(domain, policy_class=replace(free, source=bets), actions=("nothing", *events))
            self.quick = True
            return
        # With an action that bets on nothing, one leaf's fault is not drowned by the others.
        self.domain = replace(domain, policy_class=free, actions=("nothing", *events))
        # A fault that follows both the leader and one more feature needs two tests to show.
        if deepen and free.depth < 2 and _is_quick(deeper := replace(self.domain, policy_class=replace(free, depth=2))):
            self.domain = deeper
        self.quick = _is_quick(self.domain)

    @cached_property
    def _oracle(self) -> BaseOracle:
        domain = self.domain
        if domain.is_table:
            return ListingOracle(domain)
        while not self.quick:
            try:
                return make_oracle(domain, "dp")
            except TooLargeError:
                shallower = replace(domain.policy_class, depth=domain.policy_class.depth - 1)
                domain = replace(domain, policy_class=shallower)
        return plain.PlainOracle(domain)

    def find(self, rows: Ints, growth: Floats, stake: float) -> tuple[Policy, Floats]:
        """The best policy, and its gain on each of `rows`. `growth` is each bet's log return: rows × events."""
        growth, table = np.pad(growth, ((0, 0), (1, 0))), np.zeros(self.domain.shape, dtype=np.int64)
        table[rows] = (-growth * min(_STEPS_PER_STAKE / stake, 2**48 / (1 + np.abs(growth).sum()))).round()
        self._oracle.load(table)
        answer = self._oracle.best()
        if answer.policy is None or answer.actions is None:
            raise RuntimeError(f"the oracle found no policy: {answer.status}")
        return answer.policy, growth[np.arange(len(rows)), answer.actions[rows]]


def _is_quick(domain: Domain) -> bool:
    regions = (2 * domain.policy_class.test_count(len(domain.features))) ** domain.policy_class.depth
    return plain.fits(domain) and regions * math.prod(domain.shape) < _PLAIN_WORK
