"""One run of a learner in a world. This is all that a worker process does."""

import random
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple
from zlib import crc32

import numpy as np

from certcb.data.problem import build_domain
from certcb.learners.base import BaseLearner, Context, Ticket, WaitingLearner
from certcb.learners.player import Player
from certcb.learners.randomness import Purpose
from certcb.learners.registry import LearnerLike, learner_named
from certcb.learners.setting import build_setting
from certcb.runs.worlds import World
from oracles.classes.policy_class import PolicyClass
from oracles.domain import Domain
from oracles.support.arrays import Floats, Ints, to_strings
from oracles.support.plugins import PluginError
from oracles.support.validation import rational
from proofs.transcript import Number
from proofs.transcript.sampler import stream

_POINTS = 40
_LONGEST_BLOCK = 2**16


@dataclass(frozen=True)
class Subject:
    """The learner under test, the class that its regret is against, and how late its outcomes come."""

    learner: LearnerLike
    policy: PolicyClass
    delay: int
    guard: bool

    def kind(self) -> type[BaseLearner]:
        """A learner that has no way to wait is not told of the delay. Its outcomes just come late."""
        kind = learner_named(self.learner)
        told = self.guard or issubclass(kind, WaitingLearner)
        return learner_named(self.learner, delay=self.delay, guard=self.guard) if told else kind

    def domain(self, world: World) -> tuple[Domain, Ints]:
        """The class on a world's contexts, and each context's row in it."""
        return build_domain(world.bits, world.features, world.actions, {"policy": self.policy})


class Job(NamedTuple):
    """The world's seed draws its contexts and coins. The learner's is for all else."""

    world: World
    world_seed: int
    learner_seed: int


class Played(NamedTuple):
    """What a run came to."""

    excess: float
    """X: by how much the mean costs of the actions played were above each round's least."""
    paid: float
    totals: Floats
    """The costs that each action had on each of the world's contexts, in all."""
    curve: Floats
    """X so far, at each of the `checkpoints`."""
    checksum: int
    """That of the actions played."""


def checkpoints(world: World) -> Ints:
    """The rounds after which a run's regret is noted. Each phase ends at one."""
    points = max(_POINTS, world.rounds * len(world.actions) // _LONGEST_BLOCK)
    even = np.linspace(0, world.rounds, points + 1).round().astype(np.int64)
    return np.union1d(even, world.lengths.cumsum())


def play(subject: Subject, pool: tuple[Domain, Ints], job: Job, tick: Callable[[], None]) -> Played:
    """A whole run. `tick` is called in each round."""
    world = job.world
    domain, index = pool
    kind = subject.kind()
    _seed_global_generators(job.learner_seed)
    player = Player(kind(build_setting(kind, domain, world.rounds, None, job.learner_seed, None)))
    learner = player.learner
    texts = to_strings(domain.contexts)
    contexts = [Context(texts[row], row) for row in index.tolist()]
    offered = player.menu(contexts[0], None)
    waiting = deque[tuple[Ticket, Number]]()
    totals = np.zeros((len(contexts), len(world.actions)))
    excess = [0.0]
    paid = 0.0
    checksum = t = 0
    try:
        for rows, means, costs in _blocks(world, job.world_seed):
            actions = []
            for row, row_costs in zip(rows.tolist(), costs.tolist(), strict=True):
                t += 1
                tick()
                ticket = player.draw(t, contexts[row], None, offered)
                actions.append(ticket.action)
                waiting.append((ticket, _exactly(row_costs[ticket.action])))
                if len(waiting) > subject.delay:
                    ticket, cost = waiting.popleft()
                    learner.learn(ticket, cost, learner.note(ticket, cost))
            played = np.array(actions)
            excess.append(excess[-1] + float((means - means.min(axis=1, keepdims=True))[rows, played].sum()))
            paid += float(costs[np.arange(len(rows)), played].sum())
            np.add.at(totals, rows, costs)
            checksum = crc32(played.tobytes(), checksum)
    except PluginError as error:
        raise PluginError(f"round {t:,}: {error}") from None
    return Played(excess[-1], paid, totals, np.array(excess), checksum)


def _blocks(world: World, seed: int) -> Iterator[tuple[Ints, Floats, Floats]]:
    """From each checkpoint to the next: the rounds' contexts, the phase's means, and the rounds' costs."""
    draws = stream(seed, Purpose.WORLD)
    every = world.means
    ends = checkpoints(world)
    phases = np.searchsorted(world.lengths.cumsum(), ends[1:])
    for rounds, phase in zip(np.diff(ends).tolist(), phases.tolist(), strict=True):
        rows = draws.randint(len(world.contexts), size=rounds)
        costs = every[phase][rows]
        if world.noisy:
            costs = (draws.random_sample(costs.shape) < costs).astype(float)
        yield rows, every[phase], costs


@lru_cache(maxsize=4096)
def _exactly(cost: float) -> Number:
    return Number(rational(cost, "a cost"))


def _seed_global_generators(seed: int) -> None:
    """A learner that draws from these then has fresh draws in each run, and a search can still be repeated."""
    pythons, numpys = stream(seed, Purpose.SEARCH).randint(2**32, size=2).tolist()
    random.seed(pythons)
    np.random.seed(numpys)
