"""Runs the benchmarks that are named, or all of them, and prints a Markdown table for each."""

import sys
from importlib import import_module

from benchmarks.harness import DATA

NAMES = (
    "trees",
    "formulations",
    "runs",
    "throughput",
    "optima",
    "logs",
    "honest",
    "softmin",
    "bakeoff",
    "live",
    "capacities",
    "shares",
    "thresholds",
    "release",
    "reading",
)

if not DATA.is_dir():
    sys.exit("skipped: the benchmarks read their data from ../shared/data, which is absent")
for name in sys.argv[1:] or NAMES:
    if name not in NAMES:
        sys.exit(f"unknown benchmark {name!r}. The choices are: {', '.join(NAMES)}")
    print(f"\n## {name}\n")
    for index, row in enumerate(import_module(f"benchmarks.{name}").measure()):
        if not index:
            print(f"| {' | '.join(row)} |\n|{' --- |' * len(row)}")
        cells = (
            f"{cell:,.0f}"
            if isinstance(cell, float) and cell >= 100
            else f"{cell:.3g}"
            if isinstance(cell, float)
            else str(cell)
            for cell in row.values()
        )
        print(f"| {' | '.join(cells)} |", flush=True)
