"""The methods of `hardness`, and the measure of one on one instance."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import NamedTuple

from certcb.data import Table
from certcb.studies.queries import Query, query_of
from certcb.studies.study import (
    Cell,
)
from certcb.studies.sweeps import known_name
from oracles.anytime import solve_in_time
from oracles.base import Answer, BaseOracle
from oracles.certify import write_certificate
from oracles.classes.models.points import PointsKind
from oracles.classes.policy_class import PolicyClass
from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.milp.oracle import MilpOracle, flow_oracle
from oracles.milp.reduced import ReducedOracle
from oracles.programs.other_solvers import solver_named
from oracles.registry import OracleLike, choose_oracle
from oracles.search import dp
from oracles.search.priced.oracle import warm_up
from oracles.support.arrays import Ints
from oracles.support.deadlines import before
from oracles.support.defaults import HIGHS_NAMES
from oracles.support.errors import InputError, TooLargeError
from oracles.support.plugins import is_reference

_BUILDERS: dict[str, Callable[[Domain], BaseOracle]] = {
    "flow": flow_oracle,
    "path": MilpOracle,
    "prices": ReducedOracle,
}
_ORACLES = ("dp", "milp", "greedy")
_OWN = (*_BUILDERS, *_ORACLES)
_FOR_TREES_AND_LISTS = ("flow", "prices", "dp", "greedy")
_SPARE_SECONDS = 1.0
"""What making a query or a model may take beyond the time limit."""
_RESULTS = (
    *("status", "censored", "value", "best_value", "bound", "brute_force", "excess", "contexts", "model_columns"),
    *("model_rows", "model_nonzeros", "root_gap", "kept_share", "nodes", "iterations", "certificate_bytes"),
    *("build_seconds", "seconds"),
)


def checked_method(given: OracleLike) -> OracleLike:
    """One of certcb's methods, a solver that Pyomo can run here, or a user's oracle."""
    if isinstance(given, str) and given not in (*_OWN, *HIGHS_NAMES) and not is_reference(given):
        try:
            solver_named(given)
        except InputError:
            known_name("method", [*_OWN, "module:Name", "an installed solver, such as cbc"], given)
    return given


def is_plugged(method: OracleLike) -> bool:
    """Whether it is a user's oracle."""
    return not isinstance(method, str) or is_reference(method)


def why_unsuited(method: str, instance: Cell, policy_class: PolicyClass) -> str | None:
    """Why a method cannot take an instance, if it cannot."""
    if policy_class.source:
        has_search = method == "dp" and isinstance(policy_class.source, PointsKind)
        return "it searches only trees and lists" if method in _FOR_TREES_AND_LISTS and not has_search else None
    constraint = instance["constraint"].partition("=")[0]
    if method == "dp" and (constraint == "max-features" or (instance["capacity"] < 1 and constraint == "parity")):
        return "it takes one share and no limit on features"
    return "it takes no side constraints" if method == "greedy" and is_constrained(instance) else None


def is_constrained(instance: Cell) -> bool:
    """Whether an instance has a side constraint."""
    return instance["capacity"] < 1 or instance["constraint"] != "none"


def without_answer(status: str) -> Cell:
    """The result of a cell in which nothing was solved."""
    return dict.fromkeys(_RESULTS) | {"status": status, "censored": status == "time_limit"}


class _Attempt(NamedTuple):
    """`answer` is None if the method gave none, and the status then says why."""

    status: str
    answer: Answer | None = None
    build_seconds: float = 0.0
    seconds: float | None = None


@dataclass(frozen=True)
class Bench:
    """All that a cell needs beside itself. `models` are the model classes by name.

    If several are the user's own, the runs of the first, the `player`, give the queries of all.
    """

    table: Table | None
    time_limit: float
    methods: Mapping[str, OracleLike]
    models: Mapping[str, PolicyClass]
    player: str | None = None

    def query(self, cell: Cell) -> Query:
        """An instance's query. It raises `TimeoutError` if that comes from a run which is too slow to play."""
        player = self.player if cell["policy"] in self.models else None
        return query_of(cell, self.table, self.models, self.time_limit + _SPARE_SECONDS, player)

    def measure(self, cell: Cell) -> Cell:
        """The result of one method on one instance."""
        try:
            domain, costs, brute_force = self.query(cell)
        except TimeoutError:
            return without_answer("time_limit") | {"reason": "the run that gives the query was not played in time"}
        method = self.methods[cell["method"]]
        status, answer, build_seconds, seconds = self._attempt(method, domain, costs)
        found = None if answer is None or answer.value is None else int(answer.value)
        value = found if status == "optimal" else None
        statistics = answer.statistics if answer else {}
        best = self._best_known(cell, method, domain, costs, brute_force)
        if value is not None and brute_force is not None and value != brute_force:
            raise InputError(f"the optimum is {brute_force}, and the oracle {cell['method']} gave {value} as optimal")
        if value is not None and best is not None and value > best:
            raise InputError(f"the optimum is at most {best}, and the oracle {cell['method']} gave {value} as optimal")
        censored = status == "time_limit"
        root = statistics.get("root_bound")
        effort = {name: statistics.get(name) for name in ("kept_share", "nodes", "iterations")}
        certifies = method == "path" and value is not None and "instance" not in cell
        return without_answer(status) | {
            "value": value,
            "best_value": found,
            "bound": None if answer is None or answer.bound is None else math.ceil(answer.bound),
            "brute_force": brute_force,
            "excess": None if best is None or found is None else found - best,
            "contexts": len(domain.contexts),
            **{f"model_{name}": statistics.get(name) for name in ("columns", "rows", "nonzeros")},
            "root_gap": None if found is None or root is None else round(found - root, 6) + 0.0,
            **effort,
            "certificate_bytes": self._certificate_bytes(domain, costs) if certifies else None,
            "build_seconds": build_seconds,
            "seconds": None if censored else seconds,
        }

    def _attempt(self, method: OracleLike, domain: Domain, costs: Ints) -> _Attempt:
        if method in ("dp", "prices", "milp"):
            if method == "prices":
                warm_up()
            else:
                choose_oracle(method).prepare(domain, self.time_limit, certified=False)
            if domain.has_tests and domain.policy_class.depth > 2:
                dp.warm_up(timed=True)  # A smaller class may stand in.
            import_module("scipy.optimize")
        started = built = perf_counter()
        try:
            if is_plugged(method):
                answer = before(
                    started + 1.1 * self.time_limit + 1,
                    lambda: choose_oracle(method).build(domain).solve(costs, time_limit=self.time_limit),
                )
                if perf_counter() - started > self.time_limit and answer.status == "optimal":
                    answer = replace(answer, status="time_limit")
            elif method in _ORACLES:
                build = choose_oracle(method).build_for_one_query
                answer = solve_in_time(build, domain, ExactCosts(costs), None, self.time_limit, None)
            else:
                name = str(method)
                builder = _BUILDERS.get(name, partial(MilpOracle, solver=name))
                oracle = before(started + self.time_limit + _SPARE_SECONDS, partial(builder, domain))
                built = perf_counter()
                answer = oracle.solve(costs, time_limit=self.time_limit)
        except TimeoutError:
            return _Attempt("time_limit")
        except TooLargeError:
            return _Attempt("too_large")
        return _Attempt(answer.status, answer, built - started, perf_counter() - built)

    def _best_known(
        self, cell: Cell, method: OracleLike, domain: Domain, costs: Ints, brute_force: int | None
    ) -> int | None:
        """The suite's value or brute force's. An oracle that may be wrong is otherwise set against certcb's own."""
        if "best_known" in cell:
            return cell["best_known"]
        if brute_force is not None or not (is_plugged(method) or method == "greedy"):
            return brute_force
        build = choose_oracle(None, domain).build_for_one_query
        value = solve_in_time(build, domain, ExactCosts(costs), None, 10 * self.time_limit, None).value
        return None if value is None else int(value)

    def _certificate_bytes(self, domain: Domain, costs: Ints) -> float | None:
        with TemporaryDirectory() as scratch:
            proved = write_certificate(Path(scratch, "proof.json"), domain, ExactCosts(costs), self.time_limit)
        return proved.statistics.get("certificate_bytes")
