"""The referee for a model class. HiGHS only suggests: duals or a branch tree are checked in integers."""

import math
from functools import cached_property
from time import perf_counter

from oracles.base import Answer, BaseOracle, Change, Force
from oracles.classes.base import Policy
from oracles.domain import Domain
from oracles.milp.listed import follow, scan_of
from oracles.milp.oracle import MilpOracle
from oracles.milp.prover import Prover
from oracles.reference.forcing import ForcingReferee
from oracles.reference.offers import PlainOffers

_QUICK_NODES = 400
"""A proof that is longer than this is worth starting again from HiGHS's own optimum."""
_REMEMBERED = 8
_SECONDS_UNLISTED = 1.0


class ProvingReferee(ForcingReferee):
    """The LP's duals are always tried. Only branching counts against the time limit.

    Of its `searches`, HiGHS was `trusted` for some. Once they prove slow, a user's class is listed, if it is small.
    Segments with few sets of actions to offer need no solver at all.
    """

    def __init__(self, domain: Domain, time_limit: float) -> None:
        super().__init__(domain, time_limit)
        self._scan: BaseOracle | None = PlainOffers(domain) if domain.has_few_offers else None
        self._seconds_unlisted = math.inf if domain.model is None or domain.model.built_in else _SECONDS_UNLISTED
        self._recent: list[Policy] = []
        self._branches = False
        self.searches = self.trusted = 0

    @cached_property
    def _prover(self) -> Prover:
        return Prover(self.domain, merged=True)

    @cached_property
    def _solver(self) -> MilpOracle:
        return MilpOracle(self.domain)

    def _follow(self, changes: list[Change] | None) -> None:
        if self._scan:
            follow(self._scan, self.costs, changes)

    def _list(self) -> None:
        self._seconds_unlisted = math.inf
        self._scan = scan_of(self.domain)
        self._follow(None)

    def _find(self, force: Force | None, ceiling: int | None = None) -> Answer:
        self.searches += 1
        if self._seconds_unlisted <= 0:
            self._list()
        found = None if self._scan else self._proved(self._guess(force), force, ceiling, _QUICK_NODES)
        if found is None and self._seconds_unlisted < math.inf:
            self._list()
        if self._scan:
            return self._scan.best(force)
        if found is None:
            self._solver.load(self.costs)
            suggested = self._solver.best(force).policy
            found = self._proved(suggested, force, ceiling, math.inf)
        if found is None:
            self.trusted += 1
            found = self._optimal(suggested, "solver")
        if found.policy and found.policy not in self._recent:
            self._recent = [found.policy, *self._recent][:_REMEMBERED]
        return found

    def _guess(self, force: Force | None) -> Policy | None:
        """The best recent answer, which matters only where the search has to branch."""
        if not self._branches:
            return None
        contexts = self.domain.contexts
        obeying = [each for each in self._recent if force is None or each.predict(contexts)[force[0]] == force[1]]
        return min(obeying, key=self.total, default=None)

    def _proved(self, guess: Policy | None, force: Force | None, ceiling: int | None, nodes: float) -> Answer | None:
        started = perf_counter()
        policy, outcome = self._prover.prove(self.costs, guess, started + self._time_left, force, ceiling, nodes)
        self._seconds_unlisted -= perf_counter() - started
        if outcome.proof is None or len(outcome.proof) > 1:
            self._time_left -= perf_counter() - started
            self._branches = True
        return None if outcome.timed_out else self._optimal(policy)
