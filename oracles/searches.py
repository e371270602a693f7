"""The one table that says which exact search serves which class and constraints, and why.

To give a class a search of its own, write the search as a `BaseOracle`, and add a row to `SEARCHES`. A row names its
code by path, since Pyomo and Numba are slow to load.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pkgutil import resolve_name
from time import perf_counter

from oracles.base import BaseOracle
from oracles.domain import Domain
from oracles.formulation.graph import can_be_modelled, model_size
from oracles.search.listing.order import is_plainly_large, leading_columns
from oracles.support.deadlines import before
from oracles.support.defaults import HIGHS_NAMES
from oracles.support.errors import InputError, Option, OutOfTimeError

SEARCHING_ORACLES = ("milp", "dp")
"""The oracles that take their search from the table."""

_WHOLE_CHOICES = {False: 100_000, True: 5_000}
"""The largest model that is built whole by default, without side constraints and with them."""
_MOST_USAGE = 2**57
"""The most that a side constraint's integers may add up to in the compiled search for points."""
_BUILDING_SHARE = 0.6
_BUILDING_GRACE = 0.4
"""A model may take that share of a time limit to build, and these seconds more."""
_CHOICES_A_SECOND = 15_000
"""About how many variables are built and solved in a second, with room to spare."""


@dataclass(frozen=True)
class Request:
    """A class on its contexts, and what a caller asked for."""

    domain: Domain
    oracle: str = "milp"
    solver: str | None = None
    one_query: bool = False
    """Whether it will be solved once, and not in a learner's loop."""
    seconds: float = math.inf
    certified: bool = False


@dataclass(frozen=True)
class Search:
    """`oracle` is the path of what builds it from the domain. `check` may first refuse a request as too large."""

    name: str
    oracle: str
    serves: Callable[[Request], bool]
    why: str
    takes_solver: bool = False
    for_one_class: bool = False
    check: Callable[[Request], None] | None = None
    is_slow_to_build: bool = False
    warm_up: Callable[[Request], None] | None = None
    """What compiles its code, so that a time limit need not include that."""

    def build(self, request: Request) -> BaseOracle:
        """Its oracle."""
        if self.check:
            self.check(request)
        kind = resolve_name(self.oracle)
        solver = [request.solver] if self.takes_solver and request.solver else []
        if not self.is_slow_to_build:
            return kind(request.domain, *solver)
        try:
            deadline = perf_counter() + _BUILDING_SHARE * request.seconds + _BUILDING_GRACE
            return before(deadline, lambda: kind(request.domain, *solver))
        except TimeoutError:
            raise OutOfTimeError(f"the model of {request.domain.describe()} was not built in time") from None

    def prepare(self, request: Request) -> None:
        """Load and compile all that it needs."""
        resolve_name(self.oracle)
        if request.solver:
            import_module("oracles.programs.other_solvers")
        if self.warm_up:
            self.warm_up(request)


def _is_table(request: Request) -> bool:
    return request.domain.table is not None


def _has_few_offers(request: Request) -> bool:
    return request.domain.has_few_offers and not request.solver and not request.certified


def _adds_up_points(request: Request) -> bool:
    domain = request.domain
    if not domain.points or request.solver:
        return False
    rows = domain.policy_class.constraints.rows(domain.pool)
    return all(abs(row.usage).sum() < _MOST_USAGE for row in rows)


def _check_points(request: Request) -> None:
    if request.seconds == math.inf:
        resolve_name("oracles.search.points.oracle:check_size")(request.domain, request.one_query)


def _warm_up_points(request: Request) -> None:
    resolve_name("oracles.search.points.oracle:warm_up")(request.domain.policy_class.kind)


def _may_be_listed(request: Request) -> bool:
    model = request.domain.model
    if model is None or model.built_in or request.oracle != "milp" or request.solver or request.certified:
        return False
    if request.one_query and not len(leading_columns(model)):
        return False  # With no variables but plays, its policies are many and its LP is seldom weak.
    return not is_plainly_large(model)


def _warm_up_listing(request: Request) -> None:
    if request.seconds < math.inf:
        resolve_name("oracles.search.listing.members:warm_up")()


def _is_modelled_whole(request: Request) -> bool:
    domain = request.domain
    constraints = domain.policy_class.constraints
    if request.oracle != "milp":
        return False
    if domain.model or domain.points or (request.solver and request.solver not in HIGHS_NAMES):
        return True
    in_time = math.inf if request.certified else _CHOICES_A_SECOND * (0.5 + request.seconds)
    most = min(_WHOLE_CHOICES[bool(constraints)], in_time)
    is_small = model_size(domain, constraints.linear) <= most
    return (bool(request.solver) or is_small) and can_be_modelled(domain, constraints.linear)


def _splits_into_subtrees(request: Request) -> bool:
    domain = request.domain
    return domain.has_tests and domain.policy_class.constraints.only_leaves and not request.certified


def _is_priced_alone(request: Request) -> bool:
    return request.oracle == "dp" and request.domain.has_tests


def _can_be_priced(request: Request) -> bool:
    return request.domain.has_tests and resolve_name("oracles.search.priced.sums:fits")(request.domain)


def _check_dp(request: Request) -> None:
    """One query may be of a class that is too large on the worst costs, since most costs are far easier."""
    from oracles.search.dp.oracle import check_size, check_tests

    if request.one_query:
        check_tests(request.domain, request.seconds)
    else:
        check_size(request.domain)


def _warm_up_dp(request: Request) -> None:
    resolve_name("oracles.search.dp.oracle:prepare")(request.domain, timed=request.seconds < math.inf)


def _warm_up_prices(request: Request) -> None:
    resolve_name("oracles.search.priced.oracle:warm_up")()


SEARCHES = (
    Search(
        "scan",
        "oracles.search.scan:ScanOracle",
        _is_table,
        "A table of policies has no structure for a solver to use.",
    ),
    Search(
        "offers",
        "oracles.search.offers:OffersOracle",
        _has_few_offers,
        "Where segments may have only some of the actions, and those sets are few, trying them all is quickest.",
        for_one_class=True,
    ),
    Search(
        "points",
        "oracles.search.points.oracle:PointsOracle",
        _adds_up_points,
        "The model of a scorecard or a checklist has big-M rows, whose LP says next to nothing.",
        for_one_class=True,
        check=_check_points,
        warm_up=_warm_up_points,
    ),
    Search(
        "model, and a listing if that is slow",
        "oracles.milp.listed:OneQueryModelOracle",
        lambda request: request.one_query and _may_be_listed(request),
        "HiGHS settles most single queries sooner than a class can be listed.",
        warm_up=_warm_up_listing,
    ),
    Search(
        "a listing, or else the model",
        "oracles.milp.listed:ModelOracle",
        _may_be_listed,
        "A user's class that is small is listed once and then scanned, however weak its LP is.",
    ),
    Search(
        "model",
        "oracles.milp.oracle:MilpOracle",
        _is_modelled_whole,
        "Pyomo and HiGHS are the default for a model class, for a small class, and wherever a solver is named.",
        takes_solver=True,
        is_slow_to_build=True,
    ),
    Search(
        "dp",
        "oracles.search.dp.oracle:DynamicOracle",
        _splits_into_subtrees,
        "With no limits but those on leaves, the two sides of a split are solved apart. That gives no certificate.",
        check=_check_dp,
        warm_up=_warm_up_dp,
    ),
    Search(
        "prices",
        "oracles.search.priced.oracle:PricedOracle",
        _is_priced_alone,
        "A price on a share lets the two sides be solved apart again, and `dp` uses no solver.",
        warm_up=_warm_up_prices,
    ),
    Search(
        "prices, then the model",
        "oracles.milp.reduced:ReducedOracle",
        _can_be_priced,
        "Prices rule out most subtrees of a large class, and HiGHS gets only the rest.",
        warm_up=_warm_up_prices,
    ),
    Search(
        "model, at any size",
        "oracles.milp.oracle:MilpOracle",
        lambda request: request.oracle == "milp",
        "Nothing else fits. The model says what to lower if it does not fit either.",
        takes_solver=True,
        is_slow_to_build=True,
    ),
)
"""The first row that serves a request takes it."""


def search_for(request: Request) -> Search:
    """The search that takes a request."""
    for search in SEARCHES:
        if search.serves(request):
            return search
    raise only_trees_error(request.oracle, request.domain)


def only_trees_error(oracle: str, domain: Domain) -> InputError:
    """The refusal of an oracle that cannot search a model class."""
    return InputError(Option("oracle", oracle), f" searches trees and lists: for {domain.policy_class}, use milp")


def fastest_oracle(domain: Domain) -> str:
    """The name of the exact oracle that is quickest on a class."""
    return "dp" if not domain.model and not domain.points and domain.policy_class.constraints.only_leaves else "milp"
