"""Policies that add up points, and play the second action from a cut upwards: scorecards and checklists."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from oracles.classes.base import Condition, Policy, describe
from oracles.classes.lists import condition_from_json
from oracles.classes.trees import Leaf
from oracles.support.arrays import Bits
from oracles.support.validation import require_int

_MOST = 10**9


class Term(NamedTuple):
    """The `points` that a row gets if it meets a `condition`."""

    condition: Condition
    points: int


@dataclass(frozen=True)
class PointsRule(Policy):
    """It plays action 1 where the terms add up to at least `cut`, and action 0 elsewhere."""

    terms: tuple[Term, ...]
    cut: int

    def leaves(self, contexts: Bits) -> Iterator[tuple[Bits, int]]:
        totals = np.zeros(len(contexts), dtype=np.int64)
        for (feature, value), points in self.terms:
            totals += points * (contexts[:, feature] == value)
        yield totals < self.cut, 0
        yield totals >= self.cut, 1

    def features_used(self) -> frozenset[int]:
        return frozenset(feature for (feature, _), _ in self.terms)

    def plain(self) -> Policy:
        return self if self.terms else Leaf(1 if self.cut <= 0 else 0)

    def rules(self, features: Sequence[str], actions: Sequence[str]) -> list[str]:
        return self._lines(features, actions) if self.terms else self.plain().rules(features, actions)

    def _lines(self, features: Sequence[str], actions: Sequence[str]) -> list[str]:
        raise NotImplementedError

    def renumbered(self, places: Mapping[int, int]) -> Self:
        """The same rule, with its features at other places."""
        return replace(self, terms=tuple(Term((places[at], value), points) for (at, value), points in self.terms))


class Scorecard(PointsRule):
    """Some features each have whole points, which may be negative."""

    @classmethod
    def of(cls, weights: Sequence[int], cut: int) -> Self:
        """The scorecard with a weight for every feature. A cut that all rows reach, or none, leaves no terms."""
        if cut <= sum(min(each, 0) for each in weights):
            return cls((), 0)
        if cut > sum(max(each, 0) for each in weights):
            return cls((), 1)
        return cls(tuple(Term((feature, True), points) for feature, points in enumerate(weights) if points), cut)

    def _lines(self, features: Sequence[str], actions: Sequence[str]) -> list[str]:
        ranked = sorted(self.terms, key=lambda term: -term.points)
        table = [f"    {points:+3d}  {describe(condition, features)}" for condition, points in ranked]
        verdict = f"if the total is at least {self.cut}: {actions[1]}"
        return ["add up the points of all that hold:", *table, verdict, f"else: {actions[0]}"]

    def to_json(self) -> dict[str, Any]:
        return {"points": [[feature, points] for (feature, _), points in self.terms], "cut": self.cut}


class Checklist(PointsRule):
    """Each condition counts as one."""

    @classmethod
    def of(cls, conditions: Sequence[Condition], at_least: int) -> Self:
        """The checklist that needs so many of these. If all rows have that many, or none can, it has no conditions."""
        if not 0 < at_least <= len(conditions):
            return cls((), 0 if at_least <= 0 else 1)
        return cls(tuple(Term(condition, 1) for condition in sorted(conditions)), at_least)

    def _lines(self, features: Sequence[str], actions: Sequence[str]) -> list[str]:
        boxes = [f"    [ ] {describe(condition, features)}" for condition, _ in self.terms]
        verdict = f"if at least {self.cut} of the {len(boxes)} are ticked: {actions[1]}"
        return ["tick all that hold:", *boxes, verdict, f"else: {actions[0]}"]

    def to_json(self) -> dict[str, Any]:
        return {"checklist": [list(condition) for condition, _ in self.terms], "at_least": self.cut}


def points_rule_from_json(data: Mapping[str, Any]) -> PointsRule:
    """The scorecard or the checklist that `to_json` wrote."""
    if "checklist" in data:
        ticks = tuple(Term(condition_from_json(each), 1) for each in data["checklist"])
        return Checklist(ticks, require_int(data["at_least"], "a checklist's at_least", 0, _MOST))
    terms = tuple(
        Term((require_int(feature, "a scorecard's feature"), True), require_int(points, "its points", -_MOST, _MOST))
        for feature, points in data["points"]
    )
    return Scorecard(terms, require_int(data["cut"], "a scorecard's cut", -_MOST, _MOST))
