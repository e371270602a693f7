"""Oracles by name. Each is imported when asked for, since Pyomo and Numba are slow to load."""

import math
import re
from dataclasses import dataclass, replace
from pkgutil import resolve_name

import numpy as np

from oracles.anytime import OversizedOracle
from oracles.base import BaseOracle
from oracles.domain import Domain
from oracles.plugin import Oracle, PluggedOracle
from oracles.searches import SEARCHING_ORACLES, Request, fastest_oracle, only_trees_error, search_for
from oracles.support.arrays import Bits
from oracles.support.defaults import DEFAULT_ORACLE
from oracles.support.errors import InputError, Option, TooLargeError, unknown_name_error
from oracles.support.plugins import is_reference, name_of, subclass_of

OracleLike = str | type[Oracle]

ORACLES = {"greedy": ("oracles.heuristics.greedy:GreedyOracle", False)}
"""Each oracle beside `milp` and `dp`: what builds it, and whether it is exact. To add one, give it a line here."""


@dataclass(frozen=True)
class OracleChoice:
    """Which oracle to build. `own` is a user's class, and `solver` one of Pyomo's. `call_limit` is in seconds."""

    name: str
    solver: str | None = None
    own: type[Oracle] | None = None
    call_limit: float | None = None

    @property
    def exact(self) -> bool:
        """Whether it always finds an optimum, or says that it does."""
        if self.call_limit is not None:
            return False
        if self.own:
            return bool(self.own.exact)
        return self.name in SEARCHING_ORACLES or (self.name in ORACLES and ORACLES[self.name][1])

    def build(self, domain: Domain) -> BaseOracle:
        """The oracle for a domain."""
        oracle = self._unlimited(domain)
        if self.call_limit is not None:
            self.prepare(domain, self.call_limit, certified=False)
            oracle.call_limit = self.call_limit
        return oracle

    def _unlimited(self, domain: Domain) -> BaseOracle:
        if self.own:
            return PluggedOracle(domain, self.own, self.name)
        if self.name in SEARCHING_ORACLES:
            request = Request(domain, self.name, self.solver)
            return search_for(request).build(request)
        if self.name.startswith("slack:"):
            from oracles.heuristics.slack import SlackOracle

            return SlackOracle(choose_oracle(None, domain).build(domain), int(self.name.partition(":")[2]))
        if domain.model or domain.points:
            raise only_trees_error(self.name, domain)
        kind = resolve_name(ORACLES[self.name][0])
        if isinstance(kind, type) and issubclass(kind, Oracle):
            return PluggedOracle(domain, kind, self.name)
        return kind(domain)

    def extended(self, oracle: BaseOracle, contexts: Bits) -> BaseOracle:
        """An oracle with the same query, and more contexts after its own. It is the same one if that can grow."""
        domain = oracle.domain.extended(contexts)
        if domain.growing and oracle.grow(domain):
            return oracle
        larger = self.build(replace(domain, growing=True))
        larger.load(np.pad(oracle.costs, ((0, len(contexts)), (0, 0))))
        larger.counter = oracle.counter
        return larger

    def build_for_one_query(self, domain: Domain, seconds: float | None) -> BaseOracle:
        """The same for one query, which may take another search, or a larger class."""
        if self.name not in SEARCHING_ORACLES:
            return self.build(domain)
        request = Request(domain, self.name, self.solver, one_query=True, seconds=seconds or math.inf)
        return search_for(request).build(request)

    def knows(self, domain: Domain) -> bool:
        """Whether it is a user's oracle, or has a search that was written for this class."""
        if self.name not in SEARCHING_ORACLES:
            return self.own is not None
        return search_for(Request(domain, self.name, self.solver)).for_one_class

    def prepare(self, domain: Domain, seconds: float | None, certified: bool) -> None:
        """Load and compile what one query will need, so that its time limit need not include that."""
        name = fastest_oracle(domain) if self.name.startswith("slack:") else self.name
        if name in SEARCHING_ORACLES:
            request = Request(
                domain, name, self.solver, one_query=True, seconds=seconds or math.inf, certified=certified
            )
            search_for(request).prepare(request)


def choose_oracle(given: OracleLike | None, domain: Domain | None = None, solver: str | None = None) -> OracleChoice:
    """The oracle that a caller named. With None it is the fastest exact one: `dp` where that applies, or `milp`."""
    if given is None:
        given = "milp" if domain is None or solver else fastest_oracle(domain)
    if solver is not None and given != "milp":
        raise InputError(Option("solver"), " applies to ", Option("oracle", "milp"), " only")
    names = (*SEARCHING_ORACLES, *ORACLES)
    if isinstance(given, str) and (given in names or re.fullmatch(r"slack:\d{1,9}", given)):
        return OracleChoice(given, solver)
    if isinstance(given, str) and (not is_reference(given) or given.startswith("slack:")):
        raise unknown_name_error("oracle", given, (*names, "slack:DELTA", "module:Name"))
    return OracleChoice(name_of(given), None, subclass_of(Oracle, given))


def make_oracle(domain: Domain, name: OracleLike = DEFAULT_ORACLE, *, solver: str | None = None) -> BaseOracle:
    """An oracle, whose `solve(costs)` gives the best policy for a table of contexts × actions.

    Args:
        domain: The class and the contexts.
        name: `milp`, `dp`, `greedy`, `slack:DELTA`, or your own `Oracle` as a class or as `module:Name`.
        solver: One of Pyomo's solvers, such as `cbc`, to hand the MILP to.

    Returns:
        The oracle. Each `Answer` from it has a `policy`, its `value`, a `bound` and a `status`.

    Example:
        >>> from oracles import Domain, PolicyClass, make_oracle
        >>> domain, _ = Domain.from_rows(PolicyClass.parse("tree:1"), [[False], [True]], ["rain"], ["walk", "drive"])
        >>> int(make_oracle(domain).solve([[0, 2], [5, 1]]).value)
        1
    """
    choice = choose_oracle(name, domain, solver)
    try:
        return choice.build(domain)
    except TooLargeError as refusal:
        if not domain.has_tests and not domain.points:
            raise
        return OversizedOracle(domain, choice.build_for_one_query, refusal)
