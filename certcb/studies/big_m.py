"""A scorecard as the usual big-M model, whose linear relaxation is weak. The laboratory has it as a hard case."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.core as pyo

from oracles.classes.constraints.base import Pool
from oracles.classes.models.base import ModelClass

_MOST_POINTS = 3


class BigMScorecard(ModelClass):
    """Each feature has from −3 to 3 points. A score above the cut gets the second action, and any other the first."""

    def formulate(self, model: Any, pool: Pool) -> None:
        features = range(len(pool.features))
        model.points = pyo.Var(features, domain=pyo.Integers, bounds=(-_MOST_POINTS, _MOST_POINTS))
        model.cut = pyo.Var(domain=pyo.Integers, bounds=(-_MOST_POINTS, _MOST_POINTS))
        model.above, model.not_above, model.two_actions = (pyo.ConstraintList() for _ in range(3))
        for i, context in enumerate(pool.contexts):
            margin = sum(model.points[f] for f in features if context[f]) - model.cut
            big_m = _MOST_POINTS * (int(context.sum()) + 1) + 1
            model.above.add(margin >= 1 - big_m * model.plays[i, 0])
            model.not_above.add(margin <= big_m * model.plays[i, 1])
            model.two_actions.add(model.plays[i, 0] + model.plays[i, 1] == 1)

    def parameters(self, model: Any) -> Sequence[Any]:
        return [model.points, model.cut]

    def decide(self, values: Mapping[str, Any], context: Any) -> int:
        score = sum(points for feature, points in values["points"].items() if context[feature])
        return 1 if score > values["cut"] else 0

    def __str__(self) -> str:
        return "scorecard"
