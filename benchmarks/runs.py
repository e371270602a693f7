"""Whole runs from the command line, with their audits and reports."""

from benchmarks.data import arguments_of
from benchmarks.harness import Rows, command

RUNS = (
    ("penguins12", "--rounds 10000"),
    ("penguins12", "--rounds 10000 --policy list:2"),
    ("penguins12", "--rounds 10000 --learner tight --monte-carlo"),
    ("penguins12", "--rounds 10000 --learner lazy"),
    ("penguins12", "--rounds 2000 --learner lazy --capacity Adelie=0.3"),
    ("penguins12", "--rounds 1000000 --learner lazy"),
    ("penguins12", "--rounds 1000000 --learner softmin"),
    ("german-credit", "--rounds 10000 --learner lazy --capacity 1=0.4"),
    ("mushrooms", "--rounds 50000 --learner lazy"),
    ("mushrooms", "--rounds 50000 --learner lazy --oracle dp"),
    ("letter", "--rounds 50000 --learner lazy"),
    ("letter", "--rounds 50000 --learner lazy --oracle dp"),
)


def measure() -> Rows:
    """Each run once, from start to exit."""
    for name, options in RUNS:
        done = command("run", *arguments_of(name), *options.split())
        sampled = f" (Monte Carlo {done.json['monte_carlo']:,.0f})" if done.json["monte_carlo"] else ""
        trusts_a_solver = any(check["evidence"] == "solver" for check in done.json["checks"])
        yield {
            "data": name,
            "options": f"`{options}`",
            "verdict": done.json["verdict"] + (" (solver)" if trusts_a_solver else ""),
            "regret": done.json["regret"],
            "bound": f"{done.json['bound']:,.0f}{sampled}",
            "calls": f"{done.json['oracle_calls']:,}",
            "play, s": done.json["play_seconds"],
            "all, s": done.seconds,
            "MB": done.megabytes,
        }
