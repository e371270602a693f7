"""Experiments in eight batches: the regret of `plan` beside Thompson sampling, and the intervals at the end."""

import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import certcb
from benchmarks.harness import Rows

ACTIONS = ["none", "mail", "call"]
SEEDS = int(os.environ.get("CERTCB_SEEDS", 0))
"""Fewer seeds than the docs used, for a quick look."""
_COMPARED = 20
"""So many seeds also get the martingale interval."""


class World(NamedTuple):
    """`rates` gives each person's chance of a reward under each action."""

    name: str
    rows: int
    columns: int
    rates: Callable[[np.ndarray], np.ndarray]

    def people(self, random: np.random.RandomState, rows: int | None = None) -> pd.DataFrame:
        return pd.DataFrame(random.randint(100, size=(rows or self.rows, self.columns))).add_prefix("x")


def _flat(people: np.ndarray) -> np.ndarray:
    return np.tile([0.106, 0.151, 0.183], (len(people), 1))


def _no_effect(people: np.ndarray) -> np.ndarray:
    return np.full((len(people), 3), 0.15)


def _tree(people: np.ndarray) -> np.ndarray:
    right = np.where(people[:, 0] < 33, 0, np.where(people[:, 1] < 50, 1, 2))
    return np.where(right[:, None] == np.arange(3), 0.5, 0.3)


FLAT = World("context does not matter", 8000, 10, _flat)
TREE = World("a tree of depth 2", 2000, 8, _tree)
NOTHING = World("no effect", 2000, 8, _no_effect)


def experiment(world: World, seed: int, batches: int = 8, floor: Any = None) -> tuple[list[pd.DataFrame], float]:
    """The logs of `plan`, and its expected regret on those people."""
    random = np.random.RandomState(seed)
    logs: list[pd.DataFrame] = []
    regret = 0.0
    for _ in range(batches):
        people = world.people(random)
        plan = certcb.plan(logs, contexts=people, actions=ACTIONS, floor=floor)
        drawn, propensities = plan.predict(people, uniforms=random.rand(len(people)))
        rates = world.rates(people.to_numpy())
        regret += rates.max(axis=1).sum() - (plan.probabilities(people) * rates).sum()
        won = random.rand(len(people)) < rates[range(len(people)), list(map(ACTIONS.index, drawn))]
        logs.append(people.assign(action=drawn, propensity=propensities, reward=won.astype(int)))
    return logs, regret


def thompson(world: World, seed: int, batches: int = 8) -> float:
    """The regret of batched Thompson sampling, with uniform priors and no context."""
    random = np.random.RandomState(seed)
    wins, losses = np.ones((2, len(ACTIONS)))
    regret = 0.0
    for _ in range(batches):
        rates = world.rates(world.people(random).to_numpy())
        drawn = random.beta(wins, losses, rates.shape).argmax(axis=1)
        own = rates[range(len(rates)), drawn]
        won = random.rand(len(rates)) < own
        regret += (rates.max(axis=1) - own).sum()
        np.add.at(wins, drawn, won)
        np.add.at(losses, drawn, ~won)
    return regret


def outcome(world: World, seed: int, batches: int = 8, floor: Any = None) -> dict[str, float]:
    """One experiment's regret, and how its intervals did beside the martingale one."""
    logs, regret = experiment(world, seed, batches, floor)
    found = certcb.learn(logs, baseline="none")
    adaptive = certcb.learn(pd.concat(logs), baseline="none", design="adaptive") if seed < _COMPARED else None
    people = world.people(np.random.RandomState(0), 50_000)
    gains = world.rates(people.to_numpy())
    gains -= gains[:, :1]
    lift = gains[range(len(people)), list(map(ACTIONS.index, found.fitted.predict(people)))].mean()
    effects = [each["low"] <= gains[:, ACTIONS.index(each["action"])].mean() <= each["high"] for each in found.effects]
    return {
        "regret": regret,
        "Thompson's": thompson(world, seed, batches),
        "lift covered": found.lift_low <= lift <= found.lift_high,
        "effects covered": float(np.mean(effects)),
        "width": found.lift_high - found.lift_low,
        "martingale's": adaptive.lift_high - adaptive.lift_low if adaptive else np.nan,
        "effects' width": float(np.mean([each["high"] - each["low"] for each in found.effects])),
        "above 0 and under 0.15": found.lift_low > 0 and found.lift_high - found.lift_low < 0.15,
    }


def _row(world: World, seeds: int, batches: int = 8, floor: Any = None) -> dict[str, Any]:
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(outcome, repeat(world), range(SEEDS or seeds), repeat(batches), repeat(floor)))
    case = f"{world.name}, {batches} × {world.rows:,}{', a floor' if floor else ''}"
    return {"case": case, "seeds": len(found)} | pd.DataFrame(found).astype(float).mean().to_dict()


def measure() -> Rows:
    """Each figure is a mean over the seeds. The lift is against `none`, and the class is `tree:2`."""
    yield _row(TREE, 40, batches=5, floor={"none": 0.1})
    yield _row(FLAT, 40)
    yield _row(TREE, 160)
    yield _row(NOTHING, 200)
