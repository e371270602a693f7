"""The plain reference for `segments` with a few actions on offer. It shares no code with the oracle's search."""

from itertools import combinations
from typing import cast

import numpy as np

from oracles.base import Answer, BaseOracle, Force
from oracles.classes.models.compiled import CompiledModel
from oracles.classes.models.segments import Segments
from oracles.domain import Domain


class PlainOffers(BaseOracle):
    """Every set of actions is tried, and under each, every segment takes the cheapest."""

    def __init__(self, domain: Domain) -> None:
        super().__init__(domain)
        self._model = cast(CompiledModel, domain.model)
        segments = cast(Segments, self._model.source)
        self._segment_of = np.array(segments.segments(domain.pool)[1])
        self._sets = np.array(list(combinations(range(len(domain.actions)), segments.offers(domain.pool))))

    def _search(self, force: Force | None, time_limit: float | None) -> Answer:
        totals = np.zeros((self.costs.shape[1], self._segment_of.max() + 1), dtype=np.int64)
        np.add.at(totals.T, self._segment_of, self.costs)
        if force is not None:
            context, action = force
            others = np.arange(len(totals)) != action
            totals[others, self._segment_of[context]] += 2 * np.abs(totals).sum() + 1
        offered = self._sets[totals[self._sets].min(axis=1).sum(axis=1).argmin()]
        played = offered[totals[offered].argmin(axis=0)][self._segment_of]
        return self._optimal(self._model.offering(offered, played))
