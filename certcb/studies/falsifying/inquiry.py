"""The stages of `falsify` in order: search, shrink and confirm, at one horizon or at several."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from certcb.runs.worlds import World
from certcb.studies.falsifying.bench import BATCH, Bench
from certcb.studies.falsifying.climbing import Climb
from certcb.studies.falsifying.confirming import Confirmed, confirm
from certcb.studies.falsifying.proposals import MOST_PHASES, Proposals
from certcb.studies.falsifying.result import Falsification, Horizon
from certcb.studies.falsifying.shrinking import shrunk
from certcb.studies.falsifying.words import describe
from proofs.estimates.claims import judged

GROWTH = (1, 4, 16)
"""The multiples of the horizon at which growth is measured."""
_SEARCHING = 0.6
_SHRINKING = 0.15
"""The shares of the runs. The rest may go to confirming."""
_SECOND_LOOK = 0.3
"""For growth, the share of a search that waits until each horizon has had its first."""
_SETTLING = 0.12
"""For growth, whose searches are short, the share that makes sure the best world was not just lucky."""
_FASTER = 0.08
"""By how much an exponent must pass the claim's to put that in doubt. A smaller excess may be a logarithm."""
_DETERMINISTIC = (
    "The learner played the same actions with two different seeds. It is deterministic, or it seeds itself with a "
    "constant. If it is meant to be random, this result is about that one seed: give it a fresh one in each run."
)
_STOPPED = "The search was stopped. This is its best world so far, whose regret is likely to be overstated."


@dataclass(frozen=True)
class Scope:
    """The worlds to search: those shaped `like` one, or only that one if it is `given`."""

    like: World
    stochastic: bool
    binary: bool
    given: bool

    def __str__(self) -> str:
        world = self.like
        contexts = "no features"
        if world.features:
            contexts = f"{len(world.contexts)} contexts over {', '.join(world.features)}"
        shape = f"{len(world.actions)} actions and {contexts}"
        if self.given:
            return f"only the world that was given, with {shape}"
        kind = "stochastic worlds" if self.stochastic else f"adversarial worlds of up to {MOST_PHASES} phases"
        return f"{kind}, with {shape}, whose costs are {'0 or 1' if self.binary else 'fixed numbers or coins'}"


class Inquiry:
    """It always has a best world so far, for when it is stopped."""

    def __init__(self, bench: Bench, scope: Scope, random: np.random.RandomState) -> None:
        self._bench = bench
        self._scope = scope
        self._random = random
        self._climb: Climb | None = None
        self._chosen: World | None = None
        self._deterministic = False

    def at_one_horizon(self) -> Falsification:
        """The claim, put to the test in the world that was given or in the worst that is found."""
        bench = self._bench
        world = self._scope.like
        self._check_seeds()
        if not self._scope.given:
            runs = bench.budget - bench.runs
            self._search(self._new_climb(world.rounds), _SEARCHING * runs)
            world = self._simplest(runs)
        bench.stage = "confirming"
        return self._result(world, confirm(bench, world, bench.budget - bench.runs))

    def at_several_horizons(self) -> Falsification:
        """A fresh search at each, since the hard gaps shrink with the horizon. The figures are those of the first."""
        bench = self._bench
        self._check_seeds()
        bench.scale_free = True
        share = (bench.budget - bench.runs) // len(GROWTH)
        climbs = [self._new_climb(multiple * self._scope.like.rounds) for multiple in GROWTH]
        for climb in climbs:
            self._search(climb, _SEARCHING * (1 - _SECOND_LOOK) * share, climbs)
        worlds = list[World]()
        measured = list[Confirmed]()
        for climb in climbs:
            # A kind of world that only one horizon's search came upon would pass for growth.
            self._search(climb, _SEARCHING * _SECOND_LOOK * share, climbs)
            climb.settle(int(_SETTLING * share))
            worlds.append(self._simplest(share))
            bench.stage = "measuring"
            measured.append(confirm(bench, worlds[-1], min(2 * BATCH, max(1, share // 5))))
        return self._with_growth(self._result(worlds[0], measured[0]), worlds, measured)

    def so_far(self) -> Falsification | None:
        """The result of a search that was stopped, if it has played any world."""
        world = self._chosen or (self._climb.best() if self._climb else None)
        return None if world is None else self._result(world, None)

    def _check_seeds(self) -> None:
        like = self._scope.like
        if self._bench.budget >= BATCH:
            # Close means and coins, so that a learner with any randomness shows it.
            means = np.full((1, len(like.contexts), len(like.actions)), 0.5)
            even = World.of(like.contexts, True, np.array([like.rounds]), means)
            self._deterministic = self._bench.ignores_its_seed(like if self._scope.given else even)

    def _new_climb(self, rounds: int) -> Climb:
        scope = self._scope
        proposals = Proposals(scope.like.stretched(rounds), scope.stochastic, scope.binary, self._random)
        return Climb(self._bench, proposals, self._random)

    def _search(self, climb: Climb, runs: float, every: Sequence[Climb] = ()) -> None:
        """Climb for so many runs, starting from the best worlds at any other horizons."""
        self._bench.stage = "searching"
        self._chosen = None
        self._climb = climb
        others = [world for each in every if each is not climb and (world := each.best())]
        climb.run(max(1, int(runs)), others)

    def _simplest(self, runs: int) -> World:
        """The latest climb's best world, shrunk with its share of so many runs."""
        self._chosen = (self._climb.best() if self._climb else None) or self._scope.like
        self._bench.stage = "shrinking"
        return shrunk(self._bench, self._chosen, int(_SHRINKING * runs), self._scope.binary, self._choose)

    def _choose(self, world: World) -> None:
        self._chosen = world

    def _result(self, world: World, confirmed: Confirmed | None) -> Falsification:
        bench = self._bench
        question = bench.question
        measure = question.measure(world)
        regret = confirmed.regret if confirmed else bench.regret(world)
        claim = confirmed.claim if confirmed else judged(-math.inf, regret, measure.bound)
        if bench.scale_free:
            claim = "not broken"
        notes = [_DETERMINISTIC] if self._deterministic else []
        if confirmed is None:
            notes.append(_STOPPED)
        return Falsification(
            claim=claim,
            bound=_finite(measure.bound),
            regret=regret,
            regret_low=confirmed.regret_low if confirmed else None,
            runs=bench.runs,
            world=world.to_json(),
            description=describe(world),
            learner=question.subject.kind().name,
            formula=question.formula.text if question.formula else None,
            searched=str(self._scope),
            against=question.domain(world).describe(),
            log_policies=question.domain(world).log_size,
            rules=measure.rules,
            worlds_tried=max(1, sum(1 for regrets in bench.regrets.values() if regrets)),
            confirming_runs=len(confirmed.runs) if confirmed else 0,
            delay=question.subject.delay,
            chance=question.chance,
            share_over=confirmed.share_over if confirmed and question.chance is not None else None,
            curve=tuple(question.curve(world, confirmed.runs)) if confirmed else (),
            deterministic=self._deterministic,
            interrupted=confirmed is None,
            notes=tuple(notes),
        )

    def _with_growth(self, found: Falsification, worlds: list[World], measured: list[Confirmed]) -> Falsification:
        growth = tuple(
            Horizon(
                rounds=world.rounds,
                regret=confirmed.regret,
                bound=_finite(self._bench.question.measure(world).bound),
                world=world.to_json(),
                description=describe(world),
            )
            for world, confirmed in zip(worlds, measured, strict=True)
        )
        exponent = _exponent([each.regret for each in growth])
        claimed = _exponent([each.bound for each in growth])
        is_faster = exponent is not None and claimed is not None and exponent > claimed + _FASTER
        claim = "doubtful" if is_faster else found.claim
        return replace(found, claim=claim, growth=growth, exponent=exponent, claimed_exponent=claimed)


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None


def _exponent(values: Sequence[float | None]) -> float | None:
    """The slope of their logarithms against those of the horizons."""
    positive = [value for value in values if value is not None and value > 0]
    if len(positive) < len(values):
        return None
    return float(np.polyfit(np.log(GROWTH), np.log(positive), 1)[0])
