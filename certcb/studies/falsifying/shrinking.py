"""Simplifies a world for as long as it stays nearly as bad for the learner."""

import math
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from certcb.runs.worlds import World
from certcb.studies.falsifying.bench import BATCH, Bench
from oracles.support.arrays import Floats, Ints

_KEPT = 0.9
"""The share of its score, or of its score above 1, that a simpler world must keep."""
_MOST_RUNS = 8


def shrunk(bench: Bench, world: World, runs: int, binary: bool, found: Callable[[World], None]) -> World:
    """The simplest world that so many runs find. Each step is told to `found`."""
    end = bench.runs + runs
    score = bench.sure_score(world)
    least = 1 + _KEPT * (score - 1) if score > 1 else score - (1 - _KEPT) * abs(score)
    each = _runs_needed(bench, world)
    refused = set[World]()
    while True:
        simpler = [new for new in dict.fromkeys(_simpler(world, binary)) if new != world and new not in refused]
        batch = [new for new in simpler if new.gap is not None][: max(1, BATCH // 4)]
        if not batch or bench.runs + len(batch) + each > end:
            return world
        # One run of each rules most of them out, and the first that is left gets more.
        bench.try_worlds(batch)
        for new in batch:
            # A small change gets the benefit of the doubt, and a large one must show that it does as well.
            score_of = bench.hopeful_score if _is_close(new, world) else bench.score
            is_hopeful = bench.hopeful_score(new) >= least or each == _MOST_RUNS
            if is_hopeful and bench.runs + each - 1 <= end:
                bench.try_worlds([new] * (each - 1))
                if score_of(new) >= least:
                    found(world := new)
                    break
            refused.add(new)


def _is_close(new: World, old: World) -> bool:
    """Whether the two have about the same costs in nearly every round."""
    rounds = np.linspace(1, old.rounds, 1000)
    ours, theirs = (each.means[np.searchsorted(each.lengths.cumsum(), rounds)] for each in (new, old))
    moved = np.abs(ours - theirs).max(axis=(1, 2)) > max(np.ptp(theirs, axis=2).mean(), 1e-9) / 5
    return new.noisy == old.noisy and bool(moved.mean() <= 0.05)


def _runs_needed(bench: Bench, world: World) -> int:
    """How many runs it takes to see a change in the score."""
    regrets = bench.regrets[world]
    spread = float(np.std(regrets)) / max(abs(float(np.mean(regrets))), 1e-9)
    return int(np.clip(np.ceil((spread / (1 - _KEPT)) ** 2), 2, _MOST_RUNS))


def _simpler(world: World, binary: bool) -> Iterator[World]:
    """Worlds that are easier to read, with the greatest gains first."""
    lengths = world.lengths
    means = world.means

    def with_means(new: Floats) -> World:
        return World.of(world.contexts, world.noisy, lengths, new)

    if len(lengths) > 1:
        for phase in range(len(lengths)):
            rest = World.of(world.contexts, world.noisy, np.delete(lengths, phase), np.delete(means, phase, axis=0))
            yield rest.stretched(world.rounds)
    yield with_means(means.round(1))
    for digits in (1, 2):
        yield World.of(world.contexts, world.noisy, _round_lengths(lengths, digits), means)
    yield with_means(means.round(2))
    for feature in range(len(world.features)):
        yield with_means(_ignoring(world, feature))
    if not binary:
        yield World.of(world.contexts, False, lengths, means)
    for digits in (0, 1, 2, 3):
        for phase in range(len(lengths)):
            new = means.copy()
            new[phase] = means[phase].round(digits)
            yield with_means(new)
    for phase, digits, way in product(range(len(lengths)), (1, 2), (math.floor, math.ceil)):
        yield World.of(world.contexts, world.noisy, _with_round_length(lengths, phase, digits, way), means)
    for digits in (1, 2):
        for value in np.unique(means):
            yield with_means(np.where(means == value, round(value, digits), means))


def _round_lengths(lengths: Ints, digits: int) -> Ints:
    for phase in range(len(lengths)):
        lengths = _with_round_length(lengths, phase, digits, round)
    return lengths


def _with_round_length(lengths: Ints, phase: int, digits: int, way: Callable[[float], int]) -> Ints:
    """The lengths with so many digits in one of them. The longest phase makes up the difference."""
    step = 10 ** max(len(str(lengths[phase])) - digits, 0)
    rounded = lengths.copy()
    rounded[phase] = way(lengths[phase] / step) * step
    rounded[lengths.argmax()] += lengths.sum() - rounded.sum()
    return rounded if rounded.min() > 0 else lengths


def _ignoring(world: World, feature: int) -> Floats:
    """The means, if each context took those of its twin in which a feature is 0."""
    rows = {context: row for row, context in enumerate(world.contexts)}
    twins = [rows.get((*context[:feature], 0, *context[feature + 1 :]), row) for context, row in rows.items()]
    return world.means[:, twins]
