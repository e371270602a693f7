"""A query's path model as a file for other solvers."""

from pathlib import Path

from oracles._support.arrays import Ints
from oracles._support.files import atomic
from oracles.domain import Domain
from oracles.formulation.graph import PathGraph
from oracles.formulation.objective import Objective
from oracles.milp.path_model import PathModel


def export(domain: Domain, costs: Ints, stem: Path) -> None:
    """Write `stem`.mps and `stem`.lp. Their optimum is the query's, with no constant to add."""
    graph = PathGraph(domain)
    path = PathModel(graph)
    path.set_costs(Objective(graph, costs).prices().costs.tolist())
    for suffix, options in ((".mps", {"skip_objective_sense": True}), (".lp", {})):
        with atomic(stem.with_name(stem.name + suffix)) as scratch:
            path.model.write(str(scratch), io_options={"symbolic_solver_labels": True, **options})
