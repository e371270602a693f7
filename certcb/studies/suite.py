"""The fixed instances of `hardness --suite`. A version's instances never change, but a best known value may fall."""

import csv
from pathlib import Path

from certcb.studies.study import Cell

LATEST_SUITE = 2
"""Each version has the instances of those before it, and those in its own file."""

_WHOLE_NUMBERS = ("feature_count", "rows", "actions", "seed", "best_known")


def suite_instances(version: int = 1) -> list[Cell]:
    """Each one's name, what generates it, its `best_known` value, and whether that is `proved` to be the optimum."""
    texts = [Path(__file__).with_name(f"suite-{each + 1}.csv").read_text(encoding="utf-8") for each in range(version)]
    return [
        row
        | {name: int(row[name]) for name in _WHOLE_NUMBERS}
        | {"noise": float(row["noise"]), "capacity": float(row["capacity"]), "elapsed": None}
        | {"proved": row["proved"] == "yes", "sweep": "instance"}
        for text in texts
        for row in csv.DictReader(text.splitlines())
    ]
