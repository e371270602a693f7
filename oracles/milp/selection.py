"""The oracle for each route."""

from oracles.base import BaseOracle
from oracles.domain import Domain
from oracles.milp.oracle import MilpOracle
from oracles.search.routes import Route, route_of


def milp_oracle(domain: Domain, solver: str | None = None, route: Route | None = None) -> BaseOracle:
    """The oracle that `milp` names."""
    route = route or route_of(domain, solver)
    if route == "dp":
        from oracles.search.priced.oracle import dp_oracle

        return dp_oracle(domain)
    if route == "prices":
        from oracles.milp.reduced import ReducedOracle

        return ReducedOracle(domain)
    return MilpOracle(domain, solver or "highs")
