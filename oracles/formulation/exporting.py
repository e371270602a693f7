"""A query as a file for another solver."""

from collections.abc import Iterable
from pathlib import Path

from oracles.classes.models.compiling import named_model
from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.formulation.base import Formulation
from oracles.formulation.modelled import ModelFormulation
from oracles.formulation.selection import formulate
from oracles.programs.to_pyomo import write_files


def write_model(domain: Domain, costs: ExactCosts, paths: Iterable[Path]) -> None:
    """Write a class's whole model, with its variables' own names. Its optimum is the least total of `costs`."""
    formulation, names = _named_formulation(domain)
    formulation.load(costs.numerators)
    write_files(formulation.program, formulation.objective()[0] / costs.denominator, names, paths)


def _named_formulation(domain: Domain) -> tuple[Formulation, list[str]]:
    if domain.points:
        model, names = named_model(domain.points.model(domain.most_terms), domain.pool)
    elif domain.model and domain.model.source:
        model, names = named_model(domain.model.source, domain.model.pool)
    else:
        formulation = formulate(domain)
        program = formulation.program
        if domain.model:
            return formulation, [f"x[{column}]" for column in range(program.width)]
        uses = [f"uses[{feature}]" for feature in range(program.width - program.leading)]
        return formulation, [*(f"choose[{choice}]" for choice in range(program.leading)), *uses]
    return ModelFormulation(domain, model), names
