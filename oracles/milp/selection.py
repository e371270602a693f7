"""Which model a class gets: the whole one, or what is left of it after prices."""

from oracles.base import BaseOracle
from oracles.domain import Domain
from oracles.formulation.graph import can_be_modelled, model_size
from oracles.milp.oracle import HIGHS_NAMES, MilpOracle

_WHOLE_CHOICES = {False: 100_000, True: 5_000}
"""The largest model that is built whole by default, without side constraints and with them."""


def goes_by_prices(domain: Domain, solver: str | None = None) -> bool:
    """Whether the whole model is left unbuilt. A solver that is named gets it wherever it fits."""
    constraints = domain.policy_class.constraints
    if not domain.has_tests or (solver and (solver not in HIGHS_NAMES or can_be_modelled(domain, constraints.linear))):
        return False
    if not solver and model_size(domain, constraints.linear) <= _WHOLE_CHOICES[bool(constraints)]:
        return False
    from oracles.search.priced.sums import fits  # Only now, since it loads Numba.

    return fits(domain)


def milp_oracle(domain: Domain, solver: str | None = None) -> BaseOracle:
    """The oracle that `milp` names."""
    if goes_by_prices(domain, solver):
        from oracles.milp.reduced import ReducedOracle

        return ReducedOracle(domain)
    return MilpOracle(domain, solver or "highs")
