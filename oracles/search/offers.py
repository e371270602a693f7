"""The oracle for `segments` with a few actions on offer. Given those, each segment takes its cheapest."""

from itertools import combinations
from typing import cast

import numpy as np

from oracles.base import Answer, Force
from oracles.classes.base import Policy
from oracles.classes.models.compiled import CompiledModel
from oracles.classes.models.segments import Segments
from oracles.domain import Domain
from oracles.formulation.exact import ExactOracle


class OffersOracle(ExactOracle):
    """It tries every set of as many actions as may be offered."""

    engine = exact_engine = "offers"

    def __init__(self, domain: Domain) -> None:
        super().__init__(domain)
        self._model = model = cast(CompiledModel, domain.model)
        segments = cast(Segments, model.source)
        first, segment_of = segments.segments(domain.pool)
        self._segment_of = np.array(segment_of)
        self._shape = len(first), len(domain.actions)
        self._sets = np.array(list(combinations(range(len(domain.actions)), segments.offers(domain.pool))))

    def _search(self, force: Force | None, time_limit: float | None) -> Answer:
        return self._optimal(self._cheapest(self.costs, force))

    def _exact_policy(
        self, costs: np.ndarray, guess: Policy | None, force: Force | None, deadline: float
    ) -> Policy | None:
        return self._cheapest(costs, force)

    def _cheapest(self, costs: np.ndarray, force: Force | None) -> Policy | None:
        totals = np.zeros(self._shape, dtype=costs.dtype)
        np.add.at(totals, self._segment_of, costs)
        sets = self._sets
        if force is not None:
            sets = sets[(sets == force[1]).any(axis=1)]
            totals[self._segment_of[force[0]]] = 0  # That segment costs the same under every set.
        by_action = np.ascontiguousarray(totals.T)
        cheapest = by_action[sets[:, 0]]
        for place in range(1, sets.shape[1]):
            np.minimum(cheapest, by_action[sets[:, place]], out=cheapest)
        best = sets[cheapest.sum(axis=1).argmin()]
        played = best[totals[:, best].argmin(axis=1)]
        if force is not None:
            played[self._segment_of[force[0]]] = force[1]
        return self._model.offering(best, played[self._segment_of])
