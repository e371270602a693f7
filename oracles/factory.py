"""Oracles by name. Each is imported when asked for, since Pyomo and Numba are slow to load."""

from oracles.domain import Domain
from oracles.errors import InputError, unknown
from oracles.oracle import Oracle

ORACLES = ("milp", "dp")


def make_oracle(domain: Domain, name: str = "milp", *, solver: str | None = None) -> Oracle:
    """The oracle `milp` or `dp` for a domain. `solver` hands the MILP to one of Pyomo's solvers."""
    if name not in ORACLES:
        raise unknown("oracle", name, ORACLES)
    if name == "dp":
        if solver is not None:
            raise InputError("--solver applies to --oracle milp only")
        from oracles.dp import DynamicOracle

        return DynamicOracle(domain)
    from oracles.milp import MilpOracle, PyomoOracle

    return MilpOracle(domain) if solver is None else PyomoOracle(domain, solver)
