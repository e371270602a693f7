"""A live `softmin`: a `choose` and a `learn` against Vowpal Wabbit's pair, and the time to load a long history."""

import csv
from itertools import product
from random import Random
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np

from benchmarks.data import file_of
from benchmarks.harness import Rows
from benchmarks.throughput import vowpal_rate
from certcb import InputError, LiveLearner


def _rate(rounds: int, out: str | None) -> float:
    with file_of("penguins12").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    species = [row.pop("species") for row in rows]
    random = Random(0)
    contexts = [{name: int(value) for name, value in row.items()} for row in rows]
    with LiveLearner(contexts, sorted(set(species)), learner="softmin", seed=0, out=out) as learner:
        learner.learn(1, learner.choose(contexts[0]).id)
        started = perf_counter()
        for _ in range(rounds - 1):
            choice = learner.choose(contexts[row := random.randrange(len(rows))])
            learner.learn(int(choice.action != species[row]), choice.id)
        return (rounds - 1) / (perf_counter() - started)


def _wide(columns: int, actions: int, policy: str, pairs: int, out: str | None = None) -> float:
    """The seconds that a pair takes on numeric columns, with the default thresholds."""
    random = np.random.RandomState(0)
    rows = [{f"c{at}": value for at, value in enumerate(row)} for row in random.rand(2000, columns).tolist()]
    with LiveLearner(rows, range(actions), learner="softmin", policy=policy, seed=0, out=out) as learner:
        learner.learn(1, learner.choose(rows[0]).id)
        started = perf_counter()
        for at in range(pairs - 1):
            choice = learner.choose(row := rows[at % len(rows)])
            learner.learn(int(choice.action != int(row["c0"] * actions)), choice.id)
        return (perf_counter() - started) / (pairs - 1)


def _load(folder: str) -> float:
    started = perf_counter()
    with LiveLearner.load(folder):
        return perf_counter() - started


def measure() -> Rows:
    """Each time is also given over that of Vowpal Wabbit's pair on the penguins."""
    peer = 1 / vowpal_rate(100_000)

    def row(name: str, seconds: float, load: float | str = "") -> dict[str, Any]:
        return {"learner": name, "ms a pair": 1e3 * seconds, "over Vowpal Wabbit's": seconds / peer, "load, s": load}

    yield row("penguins, in memory", 1 / _rate(100_000, None))
    with TemporaryDirectory() as folder:
        yield row("penguins, in a folder", 1 / _rate(100_000, folder), _load(folder))
    for policy, columns, actions in product(("tree:1", "tree:2"), (4, 50, 200), (3, 10)):
        name = f"{policy}, {columns} columns, {actions} actions"
        try:
            yield row(name, _wide(columns, actions, policy, 3000 if policy == "tree:1" else 100))
        except InputError:
            yield {"learner": name, "ms a pair": "refused", "over Vowpal Wabbit's": "", "load, s": ""}
    with TemporaryDirectory() as folder:
        seconds = _wide(50, 10, "tree:1", 1_000_000, folder)
        yield row("tree:1, 50 columns, 10 actions, a million rounds in a folder", seconds, _load(folder))
