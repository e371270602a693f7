"""The formulation that proofs about a class refer to."""

from oracles.domain import Domain
from oracles.formulation.base import Formulation
from oracles.formulation.graph import PathGraph
from oracles.formulation.modelled import ModelFormulation
from oracles.formulation.path import PathFormulation
from oracles.formulation.rows import proof_program


def formulate(domain: Domain) -> Formulation:
    """The class's own model if it has one, and otherwise the path formulation."""
    if domain.model:
        return ModelFormulation(domain, domain.model)
    graph = PathGraph(domain)
    return PathFormulation(graph, proof_program(graph))
