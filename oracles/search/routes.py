"""What `milp` hands a class to: the whole model, or where that is too large the fastest exact search."""

import math
from typing import Literal

from oracles.domain import Domain
from oracles.formulation.graph import can_be_modelled, model_size
from oracles.support.defaults import HIGHS_NAMES

Route = Literal["model", "prices", "dp"]

_WHOLE_CHOICES = {False: 100_000, True: 5_000}
"""The largest model that is built whole by default, without side constraints and with them."""
_CHOICES_A_SECOND = 15_000
"""About how many variables are built and solved in a second, with room to spare."""


def route_of(domain: Domain, solver: str | None = None, seconds: float = math.inf, certified: bool = False) -> Route:
    """A solver that is named gets the whole model wherever it fits. A large class is `certified` only by prices."""
    constraints = domain.policy_class.constraints
    if not domain.has_tests or (solver and (solver not in HIGHS_NAMES or can_be_modelled(domain, constraints.linear))):
        return "model"
    most = min(_WHOLE_CHOICES[bool(constraints)], _CHOICES_A_SECOND * (0.5 + seconds))
    if not solver and model_size(domain, constraints.linear) <= most and can_be_modelled(domain, constraints.linear):
        return "model"
    if constraints.only_leaves and not certified:
        return "dp"
    from oracles.search.priced.sums import fits  # Only now, since it loads Numba.

    return "prices" if fits(domain) else "model"
