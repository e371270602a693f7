"""The formulation that proofs about a class refer to."""

from oracles.domain import Domain
from oracles.formulation.base import Formulation
from oracles.formulation.graph import PathGraph
from oracles.formulation.modelled import ModelFormulation, PointsFormulation
from oracles.formulation.path import PathFormulation
from oracles.formulation.rows import proof_program


def formulate(domain: Domain, merged: bool = False) -> Formulation:
    """The class's own model if it has one, and otherwise the path formulation. A file needs it not `merged`."""
    if domain.model:
        return ModelFormulation(domain, domain.model, merged)
    if domain.points:
        return PointsFormulation(domain, domain.points)
    graph = PathGraph(domain)
    return PathFormulation(graph, proof_program(graph))
