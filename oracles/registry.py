"""Oracles by name. Each is imported when asked for, since Pyomo and Numba are slow to load."""

import math
import re
from dataclasses import dataclass
from pkgutil import resolve_name

from oracles.anytime import OversizedOracle
from oracles.base import BaseOracle
from oracles.domain import Domain
from oracles.plugin import Oracle, PluggedOracle
from oracles.search.routes import Route, route_of
from oracles.support.defaults import DEFAULT_ORACLE
from oracles.support.errors import InputError, Option, TooLargeError, unknown_name_error
from oracles.support.plugins import is_reference, name_of, subclass_of

OracleLike = str | type[Oracle]

ORACLES = {
    "milp": ("oracles.milp.selection:milp_oracle", True),
    "dp": ("oracles.search.priced.oracle:dp_oracle", True),
    "greedy": ("oracles.heuristics.greedy:GreedyOracle", False),
}
"""What builds each oracle, and whether it is exact. To add one, write its class and give it a line here."""


@dataclass(frozen=True)
class OracleChoice:
    """Which oracle to build. `own` is a user's class, and `solver` one of Pyomo's."""

    name: str
    solver: str | None = None
    own: type[Oracle] | None = None

    @property
    def exact(self) -> bool:
        """Whether it always finds an optimum, or says that it does."""
        return bool(self.own.exact) if self.own else self.name in ORACLES and ORACLES[self.name][1]

    def build(self, domain: Domain) -> BaseOracle:
        """The oracle for a domain."""
        if self.own:
            return PluggedOracle(domain, self.own, self.name)
        if self.name.startswith("slack:"):
            from oracles.heuristics.slack import SlackOracle

            return SlackOracle(choose_oracle(None, domain).build(domain), int(self.name.partition(":")[2]))
        if domain.model and self.name != "milp":
            raise InputError(
                Option("oracle", self.name), f" searches trees and lists: for {domain.policy_class}, use milp"
            )
        if self.exact and (table := domain.table):
            from oracles.search.scan import ScanOracle

            return ScanOracle(domain, table)
        kind = resolve_name(ORACLES[self.name][0])
        if isinstance(kind, type) and issubclass(kind, Oracle):
            return PluggedOracle(domain, kind, self.name)
        return kind(domain) if self.solver is None else kind(domain, self.solver)

    def route(self, domain: Domain, seconds: float | None = None) -> Route | None:
        """Which of `model`, `prices` and `dp` would take one query of trees or lists, if any would."""
        if self.name not in ("milp", "dp") or self.own or not domain.has_tests:
            return None
        if self.name == "dp":
            return "dp" if domain.policy_class.constraints.only_leaves else "prices"
        return route_of(domain, self.solver, seconds or math.inf)

    def build_for_one_query(self, domain: Domain, seconds: float | None) -> BaseOracle:
        """The same, but `dp` also takes a class that is too large on the worst costs, since most are far easier."""
        route = self.route(domain, seconds)
        if route == "dp":
            from oracles.search.dp.oracle import DynamicOracle, check_tests

            check_tests(domain, seconds or math.inf)
            return DynamicOracle(domain)
        return self.build(domain)


def choose_oracle(given: OracleLike | None, domain: Domain | None = None, solver: str | None = None) -> OracleChoice:
    """The oracle that a caller named. With None it is the fastest exact one: `dp` where that applies, or `milp`."""
    if given is None:
        suits_dp = domain is not None and not domain.model and domain.policy_class.constraints.only_leaves
        given = "dp" if suits_dp and not solver else "milp"
    if solver is not None and given != "milp":
        raise InputError(Option("solver"), " applies to ", Option("oracle", "milp"), " only")
    if isinstance(given, str) and (given in ORACLES or re.fullmatch(r"slack:\d{1,9}", given)):
        return OracleChoice(given, solver)
    if isinstance(given, str) and (not is_reference(given) or given.startswith("slack:")):
        raise unknown_name_error("oracle", given, (*ORACLES, "slack:DELTA", "module:Name"))
    return OracleChoice(name_of(given), None, subclass_of(Oracle, given))


def make_oracle(domain: Domain, name: OracleLike = DEFAULT_ORACLE, *, solver: str | None = None) -> BaseOracle:
    """An oracle, whose `solve(costs)` gives the best policy for a table of contexts × actions.

    Args:
        domain: The class and the contexts.
        name: `milp`, `dp`, `greedy`, `slack:DELTA`, or your own `Oracle` as a class or as `module:Name`.
        solver: One of Pyomo's solvers, such as `cbc`, to hand the MILP to.
    """
    choice = choose_oracle(name, domain, solver)
    try:
        return choice.build(domain)
    except TooLargeError as refusal:
        if not domain.has_tests:
            raise
        return OversizedOracle(domain, choice.build_for_one_query, refusal)
