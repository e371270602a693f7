"""Oracles by name. Each is imported when asked for, since Pyomo and Numba are slow to load."""

import re

from oracles._support.errors import InputError, unknown_name_error
from oracles.base import BaseOracle
from oracles.domain import Domain


def is_exact(name: str) -> bool:
    """Whether the oracle of this name always finds an optimum. An unknown name is an error."""
    if name not in ("milp", "dp", "greedy") and not re.fullmatch(r"slack:\d{1,9}", str(name)):
        raise unknown_name_error("oracle", name, ("milp", "dp", "greedy", "slack:DELTA"))
    return name in ("milp", "dp")


def make_oracle(domain: Domain, name: str = "milp", *, solver: str | None = None) -> BaseOracle:
    """The oracle `milp`, `dp`, `greedy` or `slack:DELTA`. `solver` hands the MILP to one of Pyomo's solvers."""
    exact = is_exact(name)
    if name == "milp":
        from oracles.milp import MilpOracle, PyomoOracle

        return MilpOracle(domain) if solver is None else PyomoOracle(domain, solver)
    if solver is not None:
        raise InputError("--solver applies to --oracle milp only")
    if exact:
        from oracles.dp import DynamicOracle

        return DynamicOracle(domain)
    from oracles.heuristics.greedy import GreedyOracle
    from oracles.heuristics.slack import SlackOracle

    return GreedyOracle(domain) if name == "greedy" else SlackOracle(domain, int(name.partition(":")[2]))
