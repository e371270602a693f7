"""Whole runs from the command line, with their audits and reports."""

from benchmarks.harness import DATA, PENGUINS, Rows, command

MUSHROOMS, LETTER = (DATA / "mushrooms.csv", "--label", "type"), (DATA / "letter.csv", "--label", "letter")
RUNS = (
    (PENGUINS, "--rounds 10000"),
    (PENGUINS, "--rounds 10000 --policy list:2"),
    (PENGUINS, "--rounds 10000 --learner tight --monte-carlo"),
    (PENGUINS, "--rounds 10000 --learner lazy"),
    (PENGUINS, "--rounds 2000 --learner lazy --capacity Adelie=0.3"),
    (PENGUINS, "--rounds 1000000 --learner lazy"),
    (PENGUINS, "--rounds 1000000 --learner softmin"),
    ((DATA / "german-credit.csv", "--label", "label"), "--rounds 10000 --learner lazy --capacity 1=0.4"),
    (MUSHROOMS, "--rounds 50000 --learner lazy"),
    (MUSHROOMS, "--rounds 50000 --learner lazy --oracle dp"),
    (LETTER, "--rounds 50000 --learner lazy"),
    (LETTER, "--rounds 50000 --learner lazy --oracle dp"),
)


def measure() -> Rows:
    """Each run once, from start to exit."""
    for table, options in RUNS:
        done = command("run", *table, *options.split())
        sampled = f" (Monte Carlo {done.json['monte_carlo']:,.0f})" if done.json["monte_carlo"] else ""
        yield {
            "data": table[0].stem,
            "options": f"`{options}`",
            "verdict": done.json["verdict"] + " (solver)" * any(c["evidence"] == "solver" for c in done.json["checks"]),
            "regret": done.json["regret"],
            "bound": f"{done.json['bound']:,.0f}{sampled}",
            "calls": f"{done.json['oracle_calls']:,}",
            "play, s": done.json["play_seconds"],
            "all, s": done.seconds,
            "MB": done.megabytes,
        }
