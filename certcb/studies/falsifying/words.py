"""A world in words."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from certcb.runs.worlds import World

_NUMBERS = {2: "both", 3: "all three", 4: "all four", 5: "all five"}


def describe(world: World) -> str:
    """A sentence for each phase, and one on the noise.

    >>> means = np.array([[[1, 1, 1]], [[0.6, 0, 0.6]]])
    >>> print(describe(World.of(((),), False, np.array([1000, 3000]), means)))
    For 1,000 rounds, all three actions cost 1. Then for 3,000 rounds, a1 costs 0, and the others cost 0.6.
    """
    sentences = []
    for at, phase in enumerate(world.phases):
        when = f"{phase.rounds:,} round" if phase.rounds == 1 else f"{phase.rounds:,} rounds"
        opening = f"Then for {when}" if at else f"For {when}"
        by_costs = defaultdict(list)
        for row, costs in enumerate(phase.means):
            by_costs[costs].append(row)
        if len(by_costs) == 1:
            sentences.append(f"{opening}, {_costs(phase.means[0], world.actions)}.")
        else:
            parts = (f"where {where(world, rows)}, {_costs(costs, world.actions)}" for costs, rows in by_costs.items())
            sentences.append(f"{opening}: {'; '.join(parts)}.")
    if world.noisy:
        sentences.append("These are means: each cost is a coin that gives 0 or 1.")
    return " ".join(sentences)


def _costs(costs: Sequence[float], actions: Sequence[str]) -> str:
    by_cost = defaultdict(list)
    for cost, action in sorted(zip(costs, actions, strict=True), key=lambda pair: pair[0]):
        by_cost[cost].append(action)
    if len(by_cost) == 1:
        return f"{_NUMBERS.get(len(actions), f'all {len(actions)}')} actions cost {costs[0]:g}"
    usual = max(by_cost, key=lambda cost: len(by_cost[cost]))
    has_others = len(by_cost[usual]) > 1
    parts = [
        f"{_joined(names)} {'costs' if len(names) == 1 else 'cost'} {cost:g}"
        for cost, names in by_cost.items()
        if cost != usual or not has_others
    ]
    return f"{', '.join(parts)}, and the others cost {usual:g}" if has_others else _joined(parts)


def _joined(parts: Sequence[str]) -> str:
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"


def where(world: World, rows: Sequence[int]) -> str:
    """The fewest features that single out some contexts, and the values that they have there."""
    chosen = np.isin(range(len(world.contexts)), rows)
    every = range(len(world.features))
    for count in range(1, min(len(every), 3) + 1):
        for features in combinations(every, count):
            values = world.bits[:, features].astype(int)
            inside, outside = (set(map(tuple, values[side].tolist())) for side in (chosen, ~chosen))
            if not inside & outside:
                return _values([world.features[at] for at in features], sorted(inside))
    return _values(world.features, [world.contexts[row] for row in rows])


def _values(features: Sequence[str], values: Sequence[tuple[int, ...]]) -> str:
    if len(values) == 1:
        return _joined([f"{feature} = {value}" for feature, value in zip(features, values[0], strict=True)])
    return f"({', '.join(features)}) is {' or '.join(map(str, values))}"
