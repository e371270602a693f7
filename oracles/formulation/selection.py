"""The formulation that proofs about a class refer to."""

from oracles.domain import Domain
from oracles.formulation.base import Formulation
from oracles.formulation.modelled import ModelFormulation


def formulate(domain: Domain) -> Formulation:
    """The class's own model if it has one, and otherwise the path formulation."""
    if domain.model:
        return ModelFormulation(domain, domain.model)
    from oracles.formulation.path import PathFormulation  # Only now, since it loads Pyomo.

    return PathFormulation(domain)
