"""Adversaries: rules that turn a table's own costs into each round's costs."""

import os
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate
from pathlib import Path
from typing import Any, Literal, NamedTuple

from certcb.data import Table
from certcb.learners.randomness import Purpose, RoundRandom
from certcb.runs.worlds import World, WorldLike, load_world
from oracles.support.arrays import to_strings
from oracles.support.errors import InputError, unknown_name_error
from oracles.support.plugins import instance_of, is_reference
from proofs.transcript.header import ADVERSARIES as KINDS


class View(NamedTuple):
    """What an adversary may see in round `t` of `rounds`. All that its kind does not allow is None.

    `costs` are those of the row drawn, scaled to [0, 1]. `plays` counts each action's draws before this round.
    """

    t: int
    rounds: int
    context: str
    costs: tuple[Fraction, ...]
    plays: tuple[int, ...] | None
    last_action: int | None
    q: tuple[Fraction, ...] | None


@dataclass(frozen=True)
class Adversary:
    """A rule for each round's costs.

    Args:
        name: What results call it.
        kind: What it may see: `oblivious` (the round and its row), `adaptive` (past actions too) or `sees-q`.
        costs: A function from a view of the round to a number from 0 to 1 for each action. It must depend on its view
            alone, so that runs repeat.
    """

    name: str
    kind: Literal["oblivious", "adaptive", "sees-q"]
    costs: Callable[[View], Sequence[Any]]

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise unknown_name_error("kind of adversary", self.kind, KINDS)


def _stochastic(view: View) -> Sequence[Fraction]:
    return view.costs


def _switch(view: View) -> Sequence[Fraction]:
    """Costs move to the next action after 1/8 of the run, and again after 3/8: each stretch outweighs the past."""
    moves = sum(1 for eighths in (1, 3) if 8 * view.t > eighths * view.rounds)
    shift = moves % len(view.costs)
    return view.costs[-shift:] + view.costs[:-shift]


def _sleeper(view: View) -> Sequence[Fraction | int]:
    """The first action is the worst by 1/2 or more for a quarter of the run, and then the best by as much."""
    if 4 * view.t <= view.rounds:
        return (1, *(cost / 2 for cost in view.costs[1:]))
    return (0, *((cost + 1) / 2 for cost in view.costs[1:]))


def _adaptive(view: View) -> Sequence[Fraction]:
    """Half the row's cost, plus half the action's draws so far as a share, in tenths, of the most drawn one's."""
    plays = view.plays or ()
    most = max(1, *plays)
    return [(cost + Fraction(10 * count // most, 10)) / 2 for cost, count in zip(view.costs, plays, strict=True)]


def _sees_q(view: View) -> Sequence[int]:
    """This round's likeliest action costs 1, and the others nothing."""
    q = view.q or ()
    leader = q.index(max(q))
    return [int(action == leader) for action in range(len(q))]


STOCHASTIC = Adversary("stochastic", "oblivious", _stochastic)
ADVERSARIES = {
    adversary.name: adversary
    for adversary in (
        STOCHASTIC,
        Adversary("switch", "oblivious", _switch),
        Adversary("sleeper", "oblivious", _sleeper),
        Adversary("adaptive", "adaptive", _adaptive),
        Adversary("sees-q", "sees-q", _sees_q),
    )
}


AdversaryLike = Adversary | WorldLike


@dataclass(frozen=True)
class WorldAdversary(Adversary):
    """A world's costs in place of a table's. It can play only once it is `in_game`."""

    world: World

    def in_game(self, table: Table, rounds: int, seed: int) -> "WorldAdversary":
        """The adversary for one run. The world is stretched to the horizon, and its coins come from the seed."""
        world = self.world
        if len(table.actions) != len(world.actions):
            raise InputError(f"{self.name} has {len(world.actions)} actions, and {table.name} {len(table.actions)}")
        if world.features and not set(to_strings(table.contexts)) <= set(to_strings(world.bits)):
            raise InputError(f"{table.name} has contexts that {self.name} gives no costs for: leave the table out")
        return replace(self, costs=_WorldCosts(world.stretched(rounds), seed))


class _WorldCosts:
    def __init__(self, world: World, seed: int) -> None:
        self._world = world
        self._ends = list(accumulate(phase.rounds for phase in world.phases))
        self._rows = {text: row for row, text in enumerate(to_strings(world.bits))}
        self._coins = RoundRandom(seed, Purpose.WORLD)

    def __call__(self, view: View) -> Sequence[float]:
        world = self._world
        row = self._rows[view.context] if world.features else 0
        means = world.phases[bisect_left(self._ends, view.t)].means[row]
        if not world.noisy:
            return means
        return [int(self._coins.at(view.t * len(means) + action) < mean) for action, mean in enumerate(means)]


def adversary_named(adversary: AdversaryLike) -> Adversary:
    """A built-in adversary, the caller's own, or a world."""
    if isinstance(adversary, Adversary):
        return adversary
    if isinstance(adversary, str) and adversary in ADVERSARIES:
        return ADVERSARIES[adversary]
    if _is_world(adversary):
        world = load_world(adversary)
        name = f"world {world.digest()[:6]}" if isinstance(adversary, Mapping) else os.fspath(adversary)
        return WorldAdversary(name, "oblivious", _stochastic, world)
    if not isinstance(adversary, str) or is_reference(adversary):
        return instance_of(Adversary, adversary)
    raise unknown_name_error("adversary", adversary, [*ADVERSARIES, "module:Name", "a world's file"])


def _is_world(given: object) -> bool:
    if isinstance(given, str):
        return not is_reference(given) and (given.lower().endswith(".json") or Path(given).is_file())
    return isinstance(given, Mapping | os.PathLike)
