"""Worlds to try: some that are known to be hard, random ones, and small changes to a good one.

The worlds that matter are narrow, so the draws favour the ends of the range, tiny gaps and short phases.
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from certcb.runs.worlds import World
from oracles.support.arrays import Bits, Floats, Ints

MOST_PHASES = 3
_MOST_CONTEXTS = 8
_DIGITS = 4


def contexts_for(features: int, random: np.random.RandomState) -> tuple[tuple[int, ...], ...]:
    """All the contexts if they are few, and otherwise some on which each feature takes both values."""
    every = np.array(list(product((0, 1), repeat=min(features, 3))), dtype=int)
    more = [random.permutation(_MOST_CONTEXTS) % 2 for _ in range(features - 3)]
    return tuple(map(tuple, np.column_stack([every, *more]).tolist()))


class Proposals:
    """Worlds of one horizon and shape. They have one phase if `stochastic`, and only costs of 0 and 1 if `binary`."""

    def __init__(self, like: World, stochastic: bool, binary: bool, random: np.random.RandomState) -> None:
        self._contexts = like.contexts
        self._bits = like.bits
        self._rounds = like.rounds
        self._actions = len(like.actions)
        self._most_phases = 1 if stochastic else MOST_PHASES
        self._binary = binary
        self._random = random
        self._hard_gap = min(math.sqrt(self._actions / self._rounds), 0.5)
        """About the smallest gap that the horizon lets a learner find."""

    def world(self, noisy: bool, lengths: Ints, means: Floats) -> World:
        """A world of this kind."""
        return World.of(self._contexts, noisy or self._binary, lengths, means.clip(0, 1).round(_DIGITS))

    def classics(self) -> Iterator[World]:
        """One best action at a range of gaps, and then the ways in which a past misleads a learner."""
        whole = np.array([self._rounds])
        gaps = np.geomspace(self._hard_gap, 1, 6).tolist()
        for gap, (level, noisy) in product(gaps, ((0.5, True), (1.0, False), (0.0, False))):
            best = min(max(level - gap / 2, 0), 1 - gap)
            yield self.world(noisy, whole, self._one_best(best, best + gap, self._leaders())[None])
        if self._most_phases == 1:
            return
        for share in (0.005, 0.05, 0.2, 0.33):
            first, leaders = max(1, round(share * self._rounds)), self._leaders()
            lengths = np.array([first, self._rounds - first])
            others = (leaders + 1) % self._actions
            for later_cost in (1, 0.5, 0.1):
                asleep = self._one_best(1, 0, leaders)
                yield self.world(False, lengths, np.array([asleep, self._one_best(0, later_cost, leaders)]))
                decoy = self._one_best(0, 1, others)
                later = np.minimum(self._one_best(0, 1, leaders), self._one_best(later_cost, 1, others))
                yield self.world(False, lengths, np.array([decoy, later]))
                thirds = np.array([first, first // 5, self._rounds - first - first // 5])
                yield self.world(False, thirds, np.array([np.ones_like(decoy), decoy, later]))

    def drawn(self) -> World:
        """A random world."""
        random = self._random
        phases = random.randint(1, self._most_phases + 1)
        shares = np.array([self._log_uniform(0.002, 1) for _ in range(phases - 1)] + [1.0])
        means = np.array([self._phase() for _ in range(phases)])
        return self.world(random.rand() < 0.5, self._lengths(shares), means)

    def near(self, world: World) -> World:
        """A world that differs from this one by a change or two."""
        random = self._random
        changes = [self._set_cost, self._nudge_cost, self._nudge_cost, self._scale_gaps, self._shift_level]
        changes += [self._scale_gaps, self._swap_actions, self._new_phase_costs, self._flip_noise]
        if self._most_phases > 1:
            changes += [self._resize_phase] * 3 + [self._add_phase, self._drop_phase]
        for _ in range(1 + random.binomial(2, 0.25)):
            world = changes[random.randint(len(changes))](world, random.randint(len(world.phases)))
        return world

    def rescaled(self, world: World) -> Iterator[World]:
        """A world of another horizon at this one: with the same gaps, and with gaps that go as T^(−1/3) or T^(−1/2)."""
        stretched = world.stretched(self._rounds)
        for power in (0, 1 / 3, 1 / 2):
            means = _with_gaps_scaled(stretched.means, (world.rounds / self._rounds) ** power, stretched.means.mean())
            yield self.world(world.noisy, stretched.lengths, means)

    def _log_uniform(self, low: float, high: float) -> float:
        return math.exp(self._random.uniform(math.log(low), math.log(high)))

    def _gap(self) -> float:
        return self._log_uniform(self._hard_gap / 4, 1)

    def _lengths(self, shares: Floats) -> Ints:
        return np.diff(np.append(0, (shares.cumsum() / shares.sum() * self._rounds).round().astype(np.int64)))

    def _side(self) -> Bits:
        """The contexts on one side of a feature."""
        return self._bits[:, self._random.randint(self._bits.shape[1])] == self._random.randint(2)

    def _some_contexts(self) -> Bits:
        """All the contexts, one side of a feature, or one side of two."""
        chosen = np.ones(len(self._bits), dtype=bool)
        for _ in range(self._random.choice([0, 0, 1, 1, 2]) if self._bits.size else 0):
            if (narrower := chosen & self._side()).any():
                chosen = narrower
        return chosen

    def _leaders(self) -> Ints:
        """An action for each context, which follows no feature, one, or two."""
        random = self._random
        leaders = np.full(len(self._bits), random.randint(self._actions))
        for _ in range(random.choice([0, 1, 1, 2, 2]) if self._bits.size else 0):
            leaders += self._side() * random.randint(1, self._actions)
        return leaders % self._actions

    def _one_best(self, own: float, others: float, leaders: Ints) -> Floats:
        return np.where(np.arange(self._actions) == leaders[:, None], float(own), float(others))

    def _phase(self) -> Floats:
        """The means of a phase: a row of costs, which each context turns by its leader."""
        random = self._random
        kind = random.choice(["ends", "one best", "one best", "one worst", "any", "flat"])
        gap = self._gap()
        low = random.choice([0, 1 - gap, (1 - gap) / 2, random.uniform(0, 1 - gap)])
        if kind == "ends":
            row = random.randint(2, size=self._actions).astype(float)
        elif kind == "any":
            row = random.choice([0, 1, *random.rand(3)], self._actions)
        elif kind == "flat":
            row = np.full(self._actions, random.choice([0, 0.5, 1]))
        elif kind == "one best":
            row = np.array([low, low + gap, *[random.choice([low + gap, low + gap, 1])] * (self._actions - 2)])
        else:
            row = np.array([low + gap, *[low] * (self._actions - 1)])
        return row[(np.arange(self._actions) - self._leaders()[:, None]) % self._actions]

    def _cells(self, means: Floats) -> Bits:
        """Some of a phase's costs: one action's on some contexts, or all that have one value."""
        random = self._random
        action = random.randint(self._actions)
        if random.rand() < 0.5:
            return means == means[random.randint(len(means)), action]
        return self._some_contexts()[:, None] & (np.arange(self._actions) == action)

    def _set_cost(self, world: World, phase: int) -> World:
        means = world.means
        random = self._random
        beside = random.choice(means[phase].ravel()) + random.choice([-1, 1]) * self._gap()
        means[phase][self._cells(means[phase])] = random.choice([0, 1, random.rand(), beside])
        return self.world(world.noisy, world.lengths, means)

    def _nudge_cost(self, world: World, phase: int) -> World:
        means = world.means
        step = self._log_uniform(0.1, 1) * max(np.ptp(means[phase]), self._hard_gap) / 2
        means[phase][self._cells(means[phase])] += self._random.choice([-step, step])
        return self.world(world.noisy, world.lengths, means)

    def _scale_gaps(self, world: World, phase: int) -> World:
        means = world.means
        fixed = self._random.choice([means[phase].min(), means[phase].max()])
        means[phase] = _with_gaps_scaled(means[phase], self._log_uniform(0.4, 2.5), fixed)
        return self.world(world.noisy, world.lengths, means)

    def _shift_level(self, world: World, phase: int) -> World:
        means = world.means
        down, up = -means[phase].min(), 1 - means[phase].max()
        means[phase] += self._random.choice([down, up, self._random.uniform(down, up)])
        return self.world(world.noisy, world.lengths, means)

    def _swap_actions(self, world: World, phase: int) -> World:
        means = world.means
        pair = self._random.choice(self._actions, 2, replace=False)
        for context in self._some_contexts().nonzero()[0]:
            means[phase, context, pair] = means[phase, context, pair[::-1]]
        return self.world(world.noisy, world.lengths, means)

    def _new_phase_costs(self, world: World, phase: int) -> World:
        means = world.means
        means[phase] = self._phase()
        return self.world(world.noisy, world.lengths, means)

    def _flip_noise(self, world: World, phase: int) -> World:
        return self.world(not world.noisy, world.lengths, world.means)

    def _resize_phase(self, world: World, phase: int) -> World:
        shares = world.lengths.astype(float)
        shares[phase] *= self._log_uniform(1.1, 8) ** self._random.choice([-1, 1])
        return self.world(world.noisy, self._lengths(shares), world.means)

    def _add_phase(self, world: World, phase: int) -> World:
        if len(world.phases) >= self._most_phases:
            return self._new_phase_costs(world, phase)
        at = self._random.randint(len(world.phases) + 1)
        shares = np.insert(world.lengths.astype(float), at, self._log_uniform(0.002, 0.7) * self._rounds)
        return self.world(world.noisy, self._lengths(shares), np.insert(world.means, at, self._phase(), axis=0))

    def _drop_phase(self, world: World, phase: int) -> World:
        if len(world.phases) == 1:
            return self._add_phase(world, phase)
        lengths = self._lengths(np.delete(world.lengths, phase).astype(float))
        return self.world(world.noisy, lengths, np.delete(world.means, phase, axis=0))


def _with_gaps_scaled(means: Floats, factor: float, fixed: float) -> Floats:
    return fixed + (means - fixed) * factor
