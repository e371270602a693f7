"""The formulation that proofs about a class refer to."""

from oracles.domain import Domain
from oracles.formulation.base import Formulation
from oracles.formulation.modelled import ModelFormulation
from oracles.formulation.path import PathFormulation


def formulate(domain: Domain) -> Formulation:
    """The class's own model if it has one, and otherwise the path formulation."""
    model = domain.model
    return ModelFormulation(domain, model) if model else PathFormulation(domain)
