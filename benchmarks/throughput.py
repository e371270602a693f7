"""Rounds per second of `lazy` and `softmin`, against Vowpal Wabbit's --cb_explore in a Python loop on the same rows."""

from bisect import bisect
from itertools import accumulate
from random import Random
from time import perf_counter

from vowpalwabbit import Workspace

from benchmarks.data import arguments_of, table_of
from benchmarks.harness import Rows, command


def vowpal_rate(rounds: int) -> float:
    """The rounds that Vowpal Wabbit plays in a second."""
    table = table_of("penguins12")
    random = Random(0)
    lines = ["| " + " ".join(f"f{feature}" for feature in row.nonzero()[0]) for row in table.contexts]
    costs = table.values.tolist()
    learner = Workspace(f"--cb_explore {len(table.actions)} --quiet")
    started = perf_counter()
    for _ in range(rounds):
        row = random.randrange(len(lines))
        chances = learner.predict(lines[row])
        action = min(bisect(list(accumulate(chances)), random.random()), len(chances) - 1)
        learner.learn(f"{action + 1}:{costs[row][action]}:{chances[action]} {lines[row]}")
    return rounds / (perf_counter() - started)


def measure() -> Rows:
    """Our loop writes its transcript as it goes. The whole command also starts Python and draws the report."""
    for learner, rounds in (("lazy", 100_000), ("lazy", 1_000_000), ("softmin", 1_000_000)):
        done = command(
            "run", *arguments_of("penguins12"), "--learner", learner, "--oracle", "dp", "--no-audit", "--rounds", rounds
        )
        rate = rounds / done.json["play_seconds"]
        peer = vowpal_rate(rounds)
        yield {
            "learner": learner,
            "rounds": f"{rounds:,}",
            "µs a round": 1e6 / rate,
            "Vowpal Wabbit, µs": 1e6 / peer,
            "ratio": rate / peer,
            "ratio for the whole command": rounds / done.seconds / peer,
            "MB": done.megabytes,
        }
