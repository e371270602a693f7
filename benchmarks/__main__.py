"""Runs the benchmarks that are named, or all of them, and prints a Markdown table for each."""

import os
import subprocess
import sys
from argparse import ArgumentParser
from importlib import import_module
from pathlib import Path

from benchmarks.data import FOLDER_VARIABLE, MissingData

NAMES = sorted({path.stem for path in Path(__file__).parent.glob("[a-z]*.py")} - {"data", "harness"})


def _print_table(name: str) -> None:
    print(f"\n## {name}\n")
    try:
        for index, row in enumerate(import_module(f"benchmarks.{name}").measure()):
            if not index:
                print(f"| {' | '.join(row)} |\n|{' --- |' * len(row)}")
            print(f"| {' | '.join(map(_cell, row.values()))} |", flush=True)
    except MissingData as error:
        print(f"Skipped from here: {error}.")
    except ModuleNotFoundError as error:
        print(f"Skipped from here: {error.name} is not installed. `make benchmarks` installs the peers.")


def _cell(value: object) -> str:
    return format(value, ",.0f" if value >= 100 else ".3g") if isinstance(value, float) else str(value)


parser = ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(NAMES)}")
parser.add_argument("--data", type=Path, metavar="DIR", help="the folder of public tables; by default, data")
given = parser.parse_args()
if unknown := [name for name in given.names if name not in NAMES]:
    parser.error(f"unknown benchmark {unknown[0]!r}. The choices are: {', '.join(NAMES)}")
if given.data:
    os.environ[FOLDER_VARIABLE] = str(given.data.resolve())
if len(given.names) == 1:
    _print_table(given.names[0])
else:
    # A command's peak memory counts its parent's, so each benchmark starts afresh.
    sys.exit(max(subprocess.call([sys.executable, "-m", "benchmarks", name]) for name in given.names or NAMES))
