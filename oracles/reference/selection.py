"""The most trustworthy way to solve a class that its size allows."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from time import perf_counter
from typing import TYPE_CHECKING, cast

from oracles.base import Answer, Change, Force
from oracles.certificates.checker import checker_for
from oracles.certificates.points import PointsChecker
from oracles.certificates.priced import PriceChecker
from oracles.domain import Domain
from oracles.reference import listing, plain
from oracles.reference.forcing import ForcingReferee
from oracles.registry import choose_oracle
from oracles.support.errors import TooLargeError

if TYPE_CHECKING:
    from oracles.milp.prover import Prover
    from oracles.milp.reduced import ReducedOracle
    from oracles.search.points.oracle import PointsOracle

MAX_STEPS = 10**10
"""A referee solves several times a round, so it takes on less than one `solve` does."""


Referee = plain.PlainOracle | listing.ListingOracle | ForcingReferee
"""An oracle that an audit can rely on. It also gives the `optimum` alone, and each action's `gaps` on a context."""


def make_referee(domain: Domain, time_limit: float) -> Referee:
    """The plain dynamic program or a listing if either fits, and otherwise a search for each question.

    For a model class, or under side constraints, each search is proved for `time_limit` seconds, and then trusted.
    """
    if domain.points and choose_oracle(None).knows(domain):
        referee = SearchingReferee(domain, time_limit)
        referee.optimum()
        return referee
    if domain.model or domain.points:
        from oracles.reference.proving import ProvingReferee  # Only now, since it loads HiGHS.

        proving = ProvingReferee(domain, time_limit)
        proving.optimum()
        return proving
    if domain.has_tests and not domain.policy_class.constraints:
        if plain.fits(domain):
            return plain.PlainOracle(domain)
        from oracles.search.dp.oracle import check_size

        check_size(domain, MAX_STEPS)
        return SearchingReferee(domain, 0)
    if not listing.fits(domain):
        referee = SearchingReferee(domain, time_limit)
        referee.optimum()
        return referee
    if not listing.listing(domain).played.size:
        raise domain.empty_error()
    return listing.ListingOracle(domain)


def _priced_oracle(domain: Domain) -> "ReducedOracle | PointsOracle | None":
    if domain.points:
        return cast("PointsOracle", choose_oracle(None).build(domain))
    from oracles.milp.reduced import ReducedOracle
    from oracles.search.priced import sums

    return ReducedOracle(domain) if sums.fits(domain) else None


class SearchingReferee(ForcingReferee):
    """A fast oracle suggests. For rules that add up points, and under side constraints, a checker decides."""

    def __init__(self, domain: Domain, time_limit: float) -> None:
        super().__init__(domain, time_limit)
        constraints = domain.policy_class.constraints
        self._checker: PriceChecker | PointsChecker | None = None
        is_priced = domain.points or (constraints and constraints.max_features is None)
        self._priced = _priced_oracle(domain) if is_priced else None
        self._oracle = self._priced or choose_oracle(None, domain).build(domain)

    def _follow(self, changes: list[Change] | None) -> None:
        if changes is None:
            self._oracle.load(self.costs)
            self._checker = None
        for change in changes or ():
            self._oracle.add(*change)
            if self._checker:
                self._checker.add(*change)

    def _find(self, force: Force | None, ceiling: int | None = None) -> Answer:
        policy = (self._priced.cheaper_than(ceiling, force) if self._priced else self._oracle.best(force)).policy
        found = self._optimal(policy)
        if policy and force and self._actions_of(policy)[force[0]] != force[1]:
            raise RuntimeError("the oracle's policy does not play the action that was forced")
        if not self.domain.policy_class.constraints and not self.domain.points:
            return found
        started = perf_counter()
        proved = None
        if self._time_left > 0:
            with suppress(TimeoutError, TooLargeError):
                proved = self._proved(found, force, ceiling, started + self._time_left)
        self._time_left -= perf_counter() - started
        return proved or replace(found, evidence="solver")

    def _proved(self, found: Answer, force: Force | None, ceiling: int | None, deadline: float) -> Answer | None:
        if not self._priced:
            policy, outcome = self._prover.prove(self.costs, found.policy, deadline, force)
            return None if outcome.timed_out else self._optimal(policy)
        self._checker = checker = self._checker or checker_for(self.domain, self.costs)
        value = int(next(each for each in (found.bound, ceiling, self._magnitude + 1) if each is not None))
        prices = checker.rounded(self._priced.prices.tolist())
        return found if checker.rules_out(value, prices, force, deadline) else None

    @cached_property
    def _prover(self) -> "Prover":
        from oracles.milp.prover import Prover

        return Prover(self.domain)
