"""`segments:A,B`: an action for each combination of these columns' levels, from at most N of the actions.

A segment is a combination that the pool has. With a binary offered[a], this is the p-median problem:

    same_segment:  plays[i, a] = plays[s, a]   for each context i in the segment s
    only_offered:  plays[s, a] ≤ offered[a]    for each segment s
    few_offers:    Σ_a offered[a] ≤ N
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from oracles.classes.base import Condition
from oracles.classes.constraints.base import Pool
from oracles.classes.models.base import NamedClass, column_names
from oracles.support.errors import Option
from oracles.support.validation import require_int

_MOST_OFFERED_CELLS = 20_000_000
"""The most sets of actions × actions in a set × segments."""


@dataclass(frozen=True)
class Segments(NamedClass):
    """An empty cell is a level of its own. A row in no segment of the pool gets the action that most rows get."""

    columns: tuple[str, ...]
    max_actions: int | None = None
    name = "segments"

    @classmethod
    def parse(cls, text: str) -> Self:
        return cls(column_names(text, cls.name))

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        found = cls(column_names(data.get("columns"), cls.name))
        return found if data.get("max_actions") is None else found.with_max_actions(data["max_actions"])

    def with_max_actions(self, most: object) -> Self:
        """The same segments, of which a policy may give at most so many distinct actions."""
        return replace(self, max_actions=require_int(most, Option("max_actions"), 1))

    def __str__(self) -> str:
        limit = "" if self.max_actions is None else f" --max-actions {self.max_actions}"
        return f"segments:{','.join(self.columns)}{limit}"

    def segments(self, pool: Pool) -> tuple[list[int], list[int]]:
        """The first context of each segment, and each context's segment."""
        levels = np.column_stack([pool.column(name).level_of for name in self.columns])
        _, first, segment_of = np.unique(levels, axis=0, return_index=True, return_inverse=True)
        return first.tolist(), segment_of.ravel().tolist()

    def offers(self, pool: Pool) -> int:
        """The most actions that a policy may give."""
        return min(self.max_actions or len(pool.actions), len(pool.actions))

    def has_few_offers(self, pool: Pool) -> bool:
        """Whether there are several sets of actions to offer, and few enough to try each on every segment."""
        sets = math.comb(len(pool.actions), self.offers(pool))
        return sets > 1 and sets * self.offers(pool) * len(self.segments(pool)[0]) <= _MOST_OFFERED_CELLS

    def formulate(self, model: Any, pool: Pool) -> None:
        import pyomo.core as pyo

        first, segment_of = self.segments(pool)
        actions = range(len(pool.actions))

        def same_segment(_: Any, context: int, action: int) -> Any:
            return model.plays[context, action] == model.plays[first[segment_of[context]], action]

        def only_offered(_: Any, context: int, action: int) -> Any:
            return model.plays[context, action] <= model.offered[action]

        repeats = sorted(set(range(len(segment_of))) - set(first))
        model.same_segment = pyo.Constraint(repeats, actions, rule=same_segment)
        if self.offers(pool) < len(actions):
            model.offered = pyo.Var(actions, domain=pyo.Binary)
            model.only_offered = pyo.Constraint(first, actions, rule=only_offered)
            model.few_offers = pyo.Constraint(expr=sum(model.offered.values()) <= self.offers(pool))

    def log_size(self, pool: Pool) -> float:
        return self._log_size(pool, len(self.segments(pool)[0]))

    def log_size_on_grid(self, pool: Pool) -> float:
        return self._log_size(pool, math.prod(pool.column(name).most_levels for name in self.columns))

    def _log_size(self, pool: Pool, segments: int) -> float:
        """Choose N of the K actions, and then one of those for each segment."""
        actions = len(pool.actions)
        offers = self.offers(pool)
        return min(math.log(math.comb(actions, offers)) + segments * math.log(offers), segments * math.log(actions))

    def as_rules(self, values: Mapping[str, Any], pool: Pool) -> Iterator[tuple[list[Condition], int]]:
        first, segment_of = self.segments(pool)
        actions = range(len(pool.actions))
        played = [max(actions, key=lambda action: values["plays"][context, action]) for context in first]
        rows: Counter[int] = Counter()
        for segment, weight in zip(segment_of, pool.weights.tolist(), strict=True):
            rows[played[segment]] += weight
        usual = rows.most_common(1)[0][0]
        columns = [pool.column(name) for name in self.columns]
        for context, action in zip(first, played, strict=True):
            if action != usual:
                levels = (column.levels[column.level_of[context]] for column in columns)
                yield [condition for level in levels for condition in level.conditions], action
        yield [], usual

    def grid_columns(self) -> tuple[str, ...]:
        return self.columns
