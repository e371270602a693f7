"""A live `softmin`: a `choose` and a `learn` against Vowpal Wabbit's pair, and the time to load a long history."""

import csv
from random import Random
from tempfile import TemporaryDirectory
from time import perf_counter

from benchmarks.harness import PENGUINS, Rows
from benchmarks.throughput import vowpal_rate
from certcb import LiveLearner


def _rate(rounds: int, out: str | None) -> float:
    with PENGUINS[0].open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    species, random = [row.pop("species") for row in rows], Random(0)
    contexts = [{name: int(value) for name, value in row.items()} for row in rows]
    with LiveLearner(contexts, sorted(set(species)), learner="softmin", seed=0, out=out) as learner:
        learner.learn(1, learner.choose(contexts[0]).id)
        started = perf_counter()
        for _ in range(rounds - 1):
            choice = learner.choose(contexts[row := random.randrange(len(rows))])
            learner.learn(int(choice.action != species[row]), choice.id)
        return (rounds - 1) / (perf_counter() - started)


def measure() -> Rows:
    """100,000 pairs in memory, and then a million that are written to a folder."""
    rate, peer = _rate(100_000, None), vowpal_rate(100_000)
    with TemporaryDirectory() as folder:
        written = _rate(1_000_000, folder)
        started = perf_counter()
        LiveLearner.load(folder).close()
        yield {
            "µs a pair": 1e6 / rate,
            "Vowpal Wabbit, µs": 1e6 / peer,
            "times as long": peer / rate,
            "with a folder, µs": 1e6 / written,
            "load, s": perf_counter() - started,
        }
