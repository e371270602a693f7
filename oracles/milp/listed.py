"""The oracle for a user's model: HiGHS, until it pays to list the class and scan it."""

from functools import cached_property
from time import perf_counter
from typing import cast

import numpy as np

from oracles.base import Answer, BaseOracle, Change, Force, deadline_in, seconds_until
from oracles.classes.base import Policy
from oracles.classes.models.compiled import CompiledModel
from oracles.domain import Domain
from oracles.formulation.exact import ExactOracle
from oracles.milp.oracle import MilpOracle
from oracles.search.listing.order import is_plainly_large
from oracles.search.scan import ScanOracle
from oracles.support.deadlines import before

_SMALL_MODEL = 1_000
"""The most nonzeros of a model that HiGHS is given in a learner's loop, for its first so many calls."""
_FIRST_CALLS = 500
_FIRST_SECONDS = 3.0
"""How long HiGHS has one query to itself."""


def scan_of(domain: Domain) -> ScanOracle | None:
    """The oracle that scans a model's policies, if they are few enough to list."""
    if domain.model is None or is_plainly_large(domain.model):
        return None
    from oracles.search.listing.members import members_of  # Only now, since it loads Numba.

    members = members_of(domain.model)
    return None if members is None else ScanOracle(domain, members)


def follow(oracle: BaseOracle, costs: np.ndarray, changes: list[Change] | None) -> None:
    """Give an oracle the changes to another's query, or with None the whole of it."""
    if changes is None:
        oracle.load(costs)
    for change in changes or ():
        oracle.add(*change)


class ModelOracle(ExactOracle):
    """In a loop it goes by calls and not by time, so that a seed always gives the same run."""

    may_overrun = True

    def __init__(self, domain: Domain) -> None:
        super().__init__(domain)
        self._calls = 0
        self._current: ExactOracle | None = None

    @cached_property
    def _highs(self) -> MilpOracle:
        return MilpOracle(self.domain)

    @cached_property
    def _scan(self) -> ScanOracle | None:
        return scan_of(self.domain)

    def _search(self, force: Force | None, time_limit: float | None) -> Answer:
        self._calls += 1
        is_small = cast(CompiledModel, self.domain.model).program.size["nonzeros"] <= _SMALL_MODEL
        stays = is_small and self._calls <= _FIRST_CALLS
        return self._ask(self._highs if stays else self._scan or self._highs, force, time_limit)

    def _ask(self, oracle: ExactOracle, force: Force | None, time_limit: float | None) -> Answer:
        changes = self._take_changes()
        follow(oracle, self.costs, changes if oracle is self._current else None)
        self._current = oracle
        self.engine = oracle.engine
        return oracle.best(force, time_limit)

    def _proves_quickly(self, answer: Answer) -> bool:
        return isinstance(self._current, ScanOracle) or self._highs._proves_quickly(answer)

    def _exact_policy(
        self, costs: np.ndarray, guess: Policy | None, force: Force | None, deadline: float
    ) -> Policy | None:
        return (self._current or self._highs)._exact_policy(costs, guess, force, deadline)


class OneQueryModelOracle(ModelOracle):
    """One query does not pay for a listing, unless HiGHS finds it hard."""

    def _search(self, force: Force | None, time_limit: float | None) -> Answer:
        deadline = deadline_in(time_limit)
        if isinstance(self._current, ScanOracle):
            return self._ask(self._current, force, time_limit)
        highs = self._highs
        answer = self._ask(highs, force, min(_FIRST_SECONDS, max(deadline - perf_counter(), 1e-6) / 3))
        if answer.status != "time_limit":
            return answer
        try:
            scan = before(perf_counter() + (deadline - perf_counter()) / 2, lambda: self._scan)
        except TimeoutError:
            scan = None
        later = self._ask(scan or highs, force, seconds_until(deadline))
        is_worse = later.status == "time_limit" and answer.value is not None
        return answer if is_worse and (later.value is None or later.value > cast(int, answer.value)) else later
