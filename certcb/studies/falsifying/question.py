"""What a claim comes to in a world: its bound there, and the best policy's part in the regret."""

import math
from typing import NamedTuple

import numpy as np

from certcb.runs.worlds import World
from certcb.studies.falsifying.playing import Played, Subject, checkpoints
from oracles.classes.base import Policy
from oracles.domain import Domain
from oracles.reference.selection import Referee, make_referee
from oracles.support.arrays import Floats, Ints
from proofs.estimates.claims import ClaimedBound
from proofs.estimates.run_regret import best_in_hindsight
from proofs.theory.bounds import log_size

CLAIM_NAMES = ("gap", "delay", "delta")
"""What a formula may use beside T, K and L."""


class Measure(NamedTuple):
    """The claim's `bound` in a world, which is infinite where it says nothing, and the best policy in the means."""

    bound: float
    best_excess: float
    """D: by how much that policy's mean costs are above each round's least."""
    best_rates: Floats
    """Its part of D in a round of each phase."""
    rules: tuple[str, ...]


class _Class(NamedTuple):
    domain: Domain
    rows: Ints
    referee: Referee


class Question:
    """A `formula` for a subject's regret, in expectation or but for a `chance`. With None, it is the learner's own."""

    def __init__(self, subject: Subject, formula: ClaimedBound | None, chance: float | None) -> None:
        self.subject = subject
        self.formula = formula
        self.chance = chance
        self._classes: dict[object, _Class] = {}
        self._measures: dict[World, Measure] = {}
        self._own_bounds: dict[object, float | None] = {}

    def domain(self, world: World) -> Domain:
        """The class that regret is against."""
        return self._class(world).domain

    def _class(self, world: World) -> _Class:
        if world.contexts not in self._classes:
            domain, index = self.subject.domain(world)
            domain.require_true_size()
            self._classes[world.contexts] = _Class(domain, index, make_referee(domain, 0))
        return self._classes[world.contexts]

    def own_bound(self, world: World) -> float | None:
        """The bound that the learner itself claims, if any."""
        size = world.rounds, len(world.actions), log_size(self.domain(world).size)
        if size not in self._own_bounds:
            bound = self.subject.kind().plan(*size, None).bound
            self._own_bounds[size] = bound.value if bound else None
        return self._own_bounds[size]

    def _bound(self, world: World) -> float:
        if self.formula is None:
            own = self.own_bound(world)
            return math.inf if own is None else own
        sizes = world.rounds, len(world.actions), self.domain(world).log_size
        more = self.subject.delay, self.chance or 0
        if "gap" not in self.formula.uses:
            return self.formula.at(*sizes, 0, *more)
        # Such a formula may mean nothing at some gaps, as log(T·gap²)/gap does at the smallest.
        bound = self.formula.value(*sizes, world.gap or math.nan, *more)
        return bound if bound > 0 else math.inf

    def measure(self, world: World) -> Measure:
        """One oracle call. A policy that is not the best could only raise D, which errs for the claim."""
        if world not in self._measures:
            domain = self.domain(world)
            gaps = world.means - world.means.min(axis=2, keepdims=True)
            policy, _ = self._best(world, np.tensordot(world.lengths, gaps, 1))
            rates = gaps[:, np.arange(len(world.contexts)), policy.predict(domain.contexts)[self._class(world).rows]]
            self._measures[world] = Measure(
                bound=self._bound(world),
                best_excess=float(world.lengths @ rates.mean(axis=1)),
                best_rates=rates.mean(axis=1),
                rules=tuple(policy.rules(world.features, world.actions)),
            )
        return self._measures[world]

    def _best(self, world: World, totals: Floats) -> tuple[Policy, float]:
        domain, index, referee = self._class(world)
        in_order = np.zeros(domain.shape)
        in_order[index] = totals
        return best_in_hindsight(referee, in_order)

    def regret(self, world: World, played: Played) -> float:
        """For a claim with a chance, the run's own regret in hindsight. Otherwise X − D, whose mean is the regret."""
        if self.chance is None:
            return played.excess - self.measure(world).best_excess
        return played.paid - self._best(world, played.totals)[1]

    def curve(self, world: World, runs: list[Played]) -> list[tuple[int, float]]:
        """The mean regret so far at some rounds, against the policy that is best over the whole run."""
        rounds = checkpoints(world)
        ends = np.append(0, world.lengths.cumsum())
        best = np.interp(rounds, ends, np.append(0, (world.lengths * self.measure(world).best_rates).cumsum()))
        regrets = np.mean([each.curve for each in runs], axis=0) - best
        return list(zip(rounds.tolist(), regrets.tolist(), strict=True))
