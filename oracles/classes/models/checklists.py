"""`checklist:N`: the second action where at least M of at most N conditions hold."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, compress, product
from typing import Any

from oracles.classes.base import Condition, Policy
from oracles.classes.constraints.base import Pool
from oracles.classes.models.points import PointsKind, PointsModel
from oracles.classes.points import Checklist


def _conditions(features: int) -> list[Condition]:
    return list(product(range(features), (False, True)))


class Checklists(PointsKind):
    """A condition is a feature or its negation. The two together always count as one, so no search needs both."""

    name = "checklist"
    key = "conditions"
    most = 12

    @property
    def most_points(self) -> int:
        return 1

    def most_terms(self, features: int, max_features: int | None) -> int:
        return min(self.limit, super().most_terms(features, max_features))

    def size(self, features: int, actions: int) -> int:
        return 2 + sum(count * math.comb(2 * features, count) for count in range(1, self.limit + 1))

    def members(self, features: int, actions: int) -> Iterator[Policy]:
        yield from (Checklist((), cut) for cut in (0, 1))
        for count in range(1, self.limit + 1):
            for conditions in combinations(_conditions(features), count):
                yield from (Checklist.of(conditions, at_least) for at_least in range(1, count + 1))

    def contains(self, policy: Policy) -> bool:
        return isinstance(policy, Checklist) and len(set(policy.terms)) == len(policy.terms) <= self.limit

    def rule(self, weights: Sequence[int], cut: int) -> Checklist:
        """A weight of −1 is the negated feature, less one."""
        conditions = [(feature, weight > 0) for feature, weight in enumerate(weights) if weight]
        return Checklist.of(conditions, cut + list(weights).count(-1))

    def model(self, most_terms: int) -> "ChecklistModel":
        return ChecklistModel(most_terms)


@dataclass(frozen=True)
class ChecklistModel(PointsModel):
    """margin[i] = Σ listed[f, x[i, f]] − at_least, and Σ listed ≤ N."""

    most_terms: int

    def formulate(self, model: Any, pool: Pool) -> None:
        import pyomo.core as pyo

        model.listed = pyo.Var(_conditions(len(pool.features)), domain=pyo.Binary)
        model.at_least = pyo.Var(domain=pyo.Integers, bounds=(0, self.most_terms + 1))
        if pool.features:
            model.short_list = pyo.Constraint(expr=sum(model.listed.values()) <= self.most_terms)
        ticks = [sum(model.listed[met] for met in enumerate(context)) for context in pool.contexts.tolist()]
        self.play_by_margins(model, [each - model.at_least for each in ticks], [self.most_terms + 1] * len(ticks))

    def parameters(self, model: Any) -> Sequence[Any]:
        return [model.listed, model.at_least]

    def rule(self, values: Sequence[int]) -> Checklist:
        return Checklist.of(list(compress(_conditions(len(values) // 2), values)), values[-1])
