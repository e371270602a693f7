"""Whole commands beside the first release: the same arguments, from start to exit."""

from benchmarks.harness import DATA, PENGUINS, Rows, command, first_release

COMMANDS = (
    ("run", *PENGUINS, "--rounds 1000000 --learner lazy"),
    ("run", *PENGUINS, "--rounds 10000"),
    ("run", *PENGUINS, "--rounds 1000000 --learner lazy --oracle dp --no-audit"),
    ("solve", DATA / "german-credit.csv", "--label", "label", "--policy tree:4 --oracle dp"),
)


def measure() -> Rows:
    """Each once, after a short run that fills Numba's cache."""
    with first_release() as release:
        for source in ({}, {"source": release}):
            command("solve", *PENGUINS, "--oracle", "dp", **source)
        for *start, options in COMMANDS:
            ours, before = (command(*start, *options.split(), **source) for source in ({}, {"source": release}))
            yield {
                "command": f"`{start[0]} {start[1].name} {options}`",
                "s": ours.seconds,
                "first release, s": before.seconds,
                "times as fast": before.seconds / ours.seconds,
            }
