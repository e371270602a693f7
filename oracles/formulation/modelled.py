"""A model class's own rows, with its side constraints as more rows in `plays`."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from oracles.classes.base import Policy
from oracles.classes.models.compiled import CompiledModel
from oracles.domain import Domain
from oracles.formulation.base import CellCosts
from oracles.programs.program import Row
from oracles.support.arrays import Ints


class ModelFormulation(CellCosts):
    """Stored certificates number these rows and columns, so their order must never change."""

    def __init__(self, domain: Domain, model: CompiledModel) -> None:
        self._model = model
        rows = list(model.program.rows)
        for side in domain.policy_class.constraints.rows(domain.pool):
            terms: Counter[int] = Counter()
            columns = model.plays[:, side.actions].ravel().tolist()
            for column, usage in zip(columns, side.usage.ravel().tolist(), strict=True):
                terms[column] += usage
            rows.append(Row(side.name, {column: term for column, term in terms.items() if term}, side.limit))
        self.program = replace(model.program, rows=rows)
        self._columns = model.plays.ravel()
        self._contexts, self._actions = np.indices(domain.shape).reshape(2, -1)

    def policy(self, values: Ints) -> Policy | None:
        # A solver's tolerance may have spoilt only the other variables.
        return self._model.member(values) or self._model.playing(values[self._model.plays].argmax(axis=1))

    def decisions(self, values: Ints) -> list[int]:
        return np.unique(self._columns[values[self._columns] == 1]).tolist()

    def simple_policies(self, costs: Ints) -> Iterator[Policy]:
        for action in range(costs.shape[1]):
            if constant := self._model.playing(np.full(len(costs), action), seconds=0):
                yield constant
