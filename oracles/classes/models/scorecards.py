"""`scorecard:W`: the second action where Σ points[f]·x[f] ≥ cut, for whole points from −W to W."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from oracles.classes.base import Policy
from oracles.classes.constraints.base import Pool
from oracles.classes.models.points import PointsKind, PointsModel
from oracles.classes.points import Scorecard


class Scorecards(PointsKind):
    """With F features, every cut that matters is from −WF to WF + 1."""

    name = "scorecard"
    key = "points"
    most = 100

    @property
    def most_points(self) -> int:
        return self.limit

    def size(self, features: int, actions: int) -> int:
        return (2 * self.limit + 1) ** features * (2 * self.limit * features + 2)

    def members(self, features: int, actions: int) -> Iterator[Policy]:
        reach = self.limit * features
        for weights in product(range(-self.limit, self.limit + 1), repeat=features):
            yield from (Scorecard.of(weights, cut) for cut in range(-reach, reach + 2))

    def contains(self, policy: Policy) -> bool:
        if not isinstance(policy, Scorecard) or len(policy.features_used()) < len(policy.terms):
            return False
        return all(value and abs(points) <= self.limit for (_, value), points in policy.terms)

    def rule(self, weights: Sequence[int], cut: int) -> Scorecard:
        return Scorecard.of(weights, cut)

    def model(self, most_terms: int) -> "ScorecardModel":
        return ScorecardModel(self.limit, most_terms)


@dataclass(frozen=True)
class ScorecardModel(PointsModel):
    """margin[i] = Σ points[f]·x[i, f] − cut. Under a limit on features, |points[f]| ≤ W·used[f]."""

    most_points: int
    most_terms: int

    def formulate(self, model: Any, pool: Pool) -> None:
        import pyomo.core as pyo

        most = self.most_points
        features = range(len(pool.features))
        reach = most * self.most_terms
        model.points = pyo.Var(features, domain=pyo.Integers, bounds=(-most, most))
        model.cut = pyo.Var(domain=pyo.Integers, bounds=(-reach, reach + 1))
        holding = [context.nonzero()[0].tolist() for context in pool.contexts]
        margins = [sum(model.points[f] for f in held) - model.cut for held in holding]
        self.play_by_margins(model, margins, [most * len(held) + reach + 1 for held in holding])
        if self.most_terms < len(features):
            model.used = pyo.Var(features, domain=pyo.Binary)
            model.if_used = pyo.Constraint(features, (1, -1), rule=lambda m, f, s: s * m.points[f] <= most * m.used[f])
            model.few_used = pyo.Constraint(expr=sum(model.used.values()) <= self.most_terms)

    def parameters(self, model: Any) -> Sequence[Any]:
        return [model.points, model.cut]

    def rule(self, values: Sequence[int]) -> Scorecard:
        return Scorecard.of(values[:-1], values[-1])
