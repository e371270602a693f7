"""The methods of `hardness`, and the measure of one on one instance."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import NamedTuple

from certcb.data import Table
from certcb.studies.queries import query_of
from certcb.studies.study import (
    Cell,
)
from certcb.studies.sweeps import known_name
from oracles.anytime import solve_in_time
from oracles.base import Answer, BaseOracle
from oracles.certify import write_certificate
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


def suits(method: str, instance: Cell, is_model: bool, alone: bool) -> bool:
    """Whether a method takes an instance. Beside others, `prices` is tried only where there is a constraint."""
    if is_model:
        return method not in _FOR_TREES_AND_LISTS
    capped = instance["capacity"] < 1
    constraint = instance["constraint"].partition("=")[0]
    constrained = capped or constraint != "none"
    if method == "dp":
        return constraint != "max-features" and not (capped and constraint == "parity")
    if method == "greedy":
        return not constrained
    return method != "prices" or alone or constrained


class _Attempt(NamedTuple):
    """`answer` is None if the method gave none, and the status then says why."""

    status: str
    answer: Answer | None = None
    build_seconds: float = 0.0
    seconds: float | None = None


@dataclass(frozen=True)
class Bench:
    """All that a cell needs beside itself. `models` are the model classes by name."""

    table: Table | None
    time_limit: float
    methods: Mapping[str, OracleLike]
    models: Mapping[str, PolicyClass]

    def measure(self, cell: Cell) -> Cell:
        """The result of one method on one instance."""
        domain, costs, brute_force = query_of(cell, self.table, self.models)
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
        # What a solver had reached when its time ran out depends on the machine, so it is not recorded.
        effort = {name: None if censored else statistics.get(name) for name in ("kept_share", "nodes", "iterations")}
        certifies = method == "path" and value is not None and "instance" not in cell
        return {
            "status": status,
            "censored": censored,
            "value": value,
            "brute_force": brute_force,
            "excess": None if best is None or found is None else found - best,
            "contexts": len(domain.contexts),
            **{f"model_{name}": statistics.get(name) for name in ("columns", "rows", "nonzeros")},
            "root_gap": None if value is None or root is None else round(value - root, 6) + 0.0,
            **effort,
            "certificate_bytes": self._certificate_bytes(domain, costs) if certifies else None,
            "build_seconds": build_seconds,
            "seconds": None if censored else seconds,
        }

    def _attempt(self, method: OracleLike, domain: Domain, costs: Ints) -> _Attempt:
        if method in ("dp", "prices", "milp"):
            dp.warm_up()
            warm_up()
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
                oracle = _BUILDERS[name](domain) if name in _BUILDERS else MilpOracle(domain, name)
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
