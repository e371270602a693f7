"""A model class's own rows, with its side constraints as more rows in `plays`."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from oracles.classes.base import Policy
from oracles.classes.models.compiled import CompiledModel, ModelPolicy
from oracles.classes.models.points import PointsKind
from oracles.domain import Domain
from oracles.formulation.base import CellCosts
from oracles.programs.continuous import completed, cut_from
from oracles.programs.duality import Multipliers
from oracles.programs.program import Row
from oracles.support.arrays import Ints


class ModelFormulation(CellCosts):
    """Stored certificates number these rows and columns, so their order must never change.

    A search that writes no certificate may have the contexts `merged` that the model cannot tell apart.
    """

    def __init__(self, domain: Domain, model: CompiledModel, merged: bool = False) -> None:
        self._model = model
        program, self._places = model.program, np.arange(model.program.width)
        if merged and not model.built_in:
            from oracles.classes.models import parts  # Only now, since it loads HiGHS.

            program, self._places = parts.merged(model)
        plays = self._places[model.plays]
        rows = list(program.rows)
        for side in domain.policy_class.constraints.rows(domain.pool):
            terms: Counter[int] = Counter()
            columns = plays[:, side.actions].ravel().tolist()
            for column, usage in zip(columns, side.usage.ravel().tolist(), strict=True):
                terms[column] += usage
            rows.append(Row(side.name, {column: term for column, term in terms.items() if term}, side.limit))
        self.program = replace(program, rows=rows)
        self._columns = plays.ravel()
        self._contexts, self._actions = np.indices(domain.shape).reshape(2, -1)

    def policy(self, values: Ints) -> Policy | None:
        return self._read(self._model.near(values[self._places]))

    def mended(self, values: Ints, deadline: float) -> Policy | None:
        return self._read(self._model.playing(values[self._places[self._model.plays]].argmax(axis=1), deadline))

    def _read(self, member: ModelPolicy | None) -> Policy | None:
        return member

    def cut(self, values: Ints) -> Row | None:
        ray = completed(self.program, values)
        return cut_from(self.program, ray) if isinstance(ray, Multipliers) else None

    def decisions(self, values: Ints) -> list[int]:
        return np.unique(self._columns[values[self._columns] == 1]).tolist()

    def simple_policies(self, costs: Ints) -> Iterator[Policy]:
        for action in range(costs.shape[1]):
            with suppress(TimeoutError):
                if constant := self._model.playing(np.full(len(costs), action), deadline=0):
                    yield constant


class PointsFormulation(ModelFormulation):
    """The model of a class of scorecards or checklists, whose solutions are read as those."""

    def __init__(self, domain: Domain, kind: PointsKind) -> None:
        from oracles.classes.models.compiling import compile_model  # Only now, since it loads Pyomo.

        self._source = kind.model(domain.most_terms)
        super().__init__(domain, compile_model(self._source, domain.pool, built_in=True))

    def _read(self, member: ModelPolicy | None) -> Policy | None:
        if member is None:
            return None
        return self._source.rule([int(each.value_in(member.values)) for each in self._model.parameters])

    def simple_policies(self, costs: Ints) -> Iterator[Policy]:
        nothing = [0] * (len(self._model.parameters) - 1)
        return (self._source.rule([*nothing, cut]) for cut in (0, 1))
