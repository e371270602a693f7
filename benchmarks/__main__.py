"""Runs the benchmarks that are named, or all of them, and prints a Markdown table for each."""

import subprocess
import sys
from importlib import import_module

from benchmarks.harness import DATA

NAMES = (
    "trees",
    "deep",
    "formulations",
    "models",
    "runs",
    "throughput",
    "optima",
    "logs",
    "honest",
    "audits",
    "softmin",
    "cover",
    "variants",
    "bakeoff",
    "live",
    "capacities",
    "shares",
    "thresholds",
    "release",
    "reading",
    "lift",
    "econml",
    "rules",
)

if not DATA.is_dir():
    sys.exit("skipped: the benchmarks read their data from ../shared/data, which is absent")
chosen = sys.argv[1:] or NAMES
if unknown := [name for name in chosen if name not in NAMES]:
    sys.exit(f"unknown benchmark {unknown[0]!r}. The choices are: {', '.join(NAMES)}")
if len(chosen) > 1:
    # A command's peak memory counts its parent's, so each benchmark starts afresh.
    sys.exit(max(subprocess.call([sys.executable, "-m", "benchmarks", name]) for name in chosen))
print(f"\n## {chosen[0]}\n")
for index, row in enumerate(import_module(f"benchmarks.{chosen[0]}").measure()):
    if not index:
        print(f"| {' | '.join(row)} |\n|{' --- |' * len(row)}")
    cells = (
        format(cell, ",.0f" if cell >= 100 else ".3g") if isinstance(cell, float) else str(cell)
        for cell in row.values()
    )
    print(f"| {' | '.join(cells)} |", flush=True)
