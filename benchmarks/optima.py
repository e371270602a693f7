"""Every known optimum: by MILP but for the largest, by `dp` without constraints, and by certificate with them."""

import csv
import json
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

from benchmarks.harness import DATA, Rows
from certcb import read_table, solve
from certcb.data import Table
from oracles import check_certificate


def known_problems(name: str = "optima.csv") -> list[tuple[Table, dict[str, Any], int]]:
    """Each row of a file of optima as a table, the arguments of `solve`, and the right value."""
    problems = []
    for row in csv.DictReader((DATA / name).read_text().splitlines()):
        words = row["columns"].split()
        reading: Any = {flag[2:]: value for flag, value in zip(words[::2], words[1::2], strict=True)}
        table, options = read_table(DATA / row["file"], bounded=False, **reading), {"policy": row["policy"]}
        if row["constraint"]:
            flag, value = row["constraint"].split()
            options[flag[2:].replace("-", "_")] = int(value) if value.isdigit() else value
        problems.append((table, options, int(row.get("optimum") or row["value"])))
    return problems


def measure() -> Rows:
    """How many values each method gets right, and its slowest."""
    results = defaultdict(list)
    for table, options, optimum in known_problems():
        too_large = options["policy"] == "tree:4" and len(table.features) > 48
        for method in ["milp"] * (not too_large) + ["certificate" if len(options) > 1 else "dp"]:
            started = perf_counter()
            with TemporaryDirectory() as folder:
                path = Path(folder, "proof.json")
                solution = solve(
                    table, **options, **({"certificate": path} if method == "certificate" else {"oracle": method})
                )
                proved = method != "certificate" or check_certificate(json.loads(path.read_text())).valid
            right = proved and (solution.status, solution.value) == ("optimal", optimum)
            results[method].append(
                (perf_counter() - started, right, f"{table.name} {' '.join(map(str, options.values()))}")
            )
    for method, rows in results.items():
        seconds, _, slowest = max(rows)
        yield {
            "method": method,
            "right": f"{sum(row[1] for row in rows)} of {len(rows)}",
            "slowest": slowest,
            "its time, s": seconds,
        }
