"""Spends a budget of runs on worlds, and keeps what each has shown."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from certcb.learners.randomness import Purpose
from certcb.runs.worlds import World
from certcb.studies.falsifying.playing import Job, Played
from certcb.studies.falsifying.pool import Pool
from certcb.studies.falsifying.question import Question
from oracles.support.progress import Progress
from proofs.transcript.sampler import stream

BATCH = 16
"""The runs that are chosen together. It does not follow the number of cores, so that a seed repeats on any machine."""

_EASY = 0.5
"""A world is quick to confirm if X is above the claim plus D by this share. A small budget needs more."""


class Bench:
    """`regrets` has those of the search's runs in each world. The runs that confirm have seeds of their own."""

    def __init__(self, question: Question, pool: Pool, seed: int, budget: int, progress: Progress) -> None:
        self.question = question
        self.budget = budget
        self.runs = 0
        self.stage = "searching"
        self.regrets: defaultdict[World, list[float]] = defaultdict(list)
        self.scale_free = False
        """Whether worlds are ranked by their regret alone, as they are when the claim has no constant."""
        self._easy = max(_EASY, 100 / budget)
        self._pool = pool
        self._progress = progress
        self._search_seeds = stream(seed, Purpose.SEARCH_RUNS)
        self._fresh_seeds = stream(seed, Purpose.CONFIRMING_RUNS)
        self._scores: dict[World, tuple[float, float]] = {}

    def _play(self, jobs: Sequence[Job]) -> list[Played]:
        return self._pool.play(jobs, self._count)

    def _count(self) -> None:
        self.runs += 1
        self._progress(self.stage, self.runs, self.budget)

    def try_worlds(self, worlds: Sequence[World]) -> None:
        """One more of the search's runs in each."""
        jobs = [Job(world, *self._search_seeds.randint(2**62, size=2).tolist()) for world in worlds]
        for world, played in zip(worlds, self._play(jobs), strict=True):
            self.regrets[world].append(self.question.regret(world, played))
            self._scores.pop(world, None)

    def fresh_runs(self, world: World, count: int) -> list[Played]:
        """Runs on seeds that the search never uses."""
        return self._play([Job(world, *self._fresh_seeds.randint(2**62, size=2).tolist()) for _ in range(count)])

    def ignores_its_seed(self, world: World) -> bool:
        """Whether two runs with the same contexts and costs, but other seeds for the learner, play the same actions."""
        world_seed, *others = self._search_seeds.randint(2**62, size=3).tolist()
        first, second = self._play([Job(world, world_seed, each) for each in others])
        return first.checksum == second.checksum

    def is_exact(self, world: World) -> bool:
        """Whether its runs all seem to give the same regret, so that more would tell nothing."""
        regrets = self.regrets[world]
        return len(regrets) > 2 and not world.noisy and min(regrets) == max(regrets)

    def regret(self, world: World) -> float:
        """What the search's runs make of the figure that the claim is about."""
        regrets = self.regrets[world]
        chance = self.question.chance
        if chance is None:
            return float(np.mean(regrets))
        # A world must pass the bound about twice as often as the claim allows, or no test could show it.
        return float(np.mean(regrets) + NormalDist().inv_cdf(1 - min(2 * chance, (1 + chance) / 2)) * np.std(regrets))

    def score(self, world: World) -> float:
        """Its regret over the claim. Above 1, it counts for less if it would take many runs to confirm."""
        return self._scored(world)[0]

    def sure_score(self, world: World) -> float:
        """The same, less what luck may have added."""
        return self._scored(world)[1]

    def hopeful_score(self, world: World) -> float:
        """The same, with what bad luck may have taken away."""
        return self.score(world) + 2 * (self.score(world) - self.sure_score(world))

    def _scored(self, world: World) -> tuple[float, float]:
        if world not in self._scores:
            regrets = self.regrets[world]
            regret = self.regret(world)
            # One run says nothing of the spread, so each world starts with some that its runs then outweigh.
            variance = (np.var(regrets) * len(regrets) + (regret / 4) ** 2) / len(regrets)
            doubt = 0 if self.is_exact(world) else math.sqrt(variance / len(regrets))
            self._scores[world] = self._rated(world, regret), self._rated(world, regret - doubt)
        return self._scores[world]

    def _rated(self, world: World, regret: float) -> float:
        if self.scale_free:
            return regret / world.rounds
        measure = self.question.measure(world)
        bound = max(measure.bound, 1e-9)
        ratio = regret / bound
        if ratio <= 1 or self.question.chance is not None:
            return ratio
        margin = (regret - bound) / (bound + measure.best_excess)
        return 1 + (ratio - 1) * min(1, margin / self._easy)
