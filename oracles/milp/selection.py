"""Which model a class gets: the whole one, or what is left of it after prices."""

from oracles.base import BaseOracle
from oracles.domain import Domain
from oracles.formulation.graph import model_size
from oracles.milp.through_pyomo import PyomoOracle
from oracles.milp.warm_oracle import MilpOracle

_WHOLE_CHOICES = {False: 100_000, True: 5_000}
"""The largest model that is built whole, without side constraints and with them."""


def is_large(domain: Domain) -> bool:
    """Whether the whole model is better left unbuilt, and can be."""
    constraints = domain.policy_class.constraints
    if model_size(domain, constraints.linear) <= _WHOLE_CHOICES[bool(constraints)]:
        return False
    from oracles.priced.sums import fits  # Only now, since it loads Numba.

    return fits(domain)


def milp_oracle(domain: Domain, solver: str | None = None) -> BaseOracle:
    """A small class goes whole to HiGHS, and any class goes whole to another solver."""
    if solver in (None, "highs") and is_large(domain):
        from oracles.milp.reduced import ReducedOracle

        return ReducedOracle(domain)
    return MilpOracle(domain) if solver is None else PyomoOracle(domain, solver)
