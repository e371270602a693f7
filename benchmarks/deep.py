"""Deep trees, sparse trees and long lists by the default oracle, with STreeD beside those that limit their leaves."""

import resource
from functools import partial
from typing import Any

import numba

from benchmarks.data import table_of
from benchmarks.harness import Rows, timed
from benchmarks.trees import streed, with_noise
from certcb import Table, solve

PROBLEMS = (
    ("vote", "tree:5"),
    ("kr-vs-kp", "tree:5"),
    ("tic-tac-toe", "tree:6"),
    ("mushrooms", "tree:8"),
    ("kr-vs-kp", "list:6"),
    ("kr-vs-kp", "list:9"),
    *((name, "list:3x2") for name in ("tic-tac-toe", "vote", "kr-vs-kp")),
)
"""A table and a class."""
SPARSE = (("kr-vs-kp", 4, 6), ("kr-vs-kp", 7, 5), ("vote", 5, 8), ("tic-tac-toe", 7, 8))
"""A table, a depth and a number of leaves."""


def _row(table: Table, options: dict[str, Any], known: object = "", costs: str = "labels") -> dict[str, Any]:
    seconds, solution = timed(partial(solve, table, **options))
    line = {"data": table.name, "costs": costs, "class": " ".join(f"{value}" for value in options.values() if value)}
    line |= {"STreeD's": known, "ours": solution.value, "status": solution.status, "seconds": seconds}
    line["peak MB so far"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return line | {"STreeD, s": "", "ratio, one core": ""}


def _against_streed(table: Table, options: dict[str, Any], signed: bool) -> dict[str, Any]:
    peer, _, optimum = streed(table, int(options["policy"][-1]), signed, options["max_leaves"])
    before = numba.config.NUMBA_NUM_THREADS
    numba.config.NUMBA_NUM_THREADS = 1
    line = _row(table, options, int(optimum), "signed noise" if signed else "labels")
    numba.config.NUMBA_NUM_THREADS = before
    return line | {"peak MB so far": "", "STreeD, s": peer, "ratio, one core": peer / line["seconds"]}


def measure() -> Rows:
    """STreeD comes last, so that the peak memory is ours."""
    solve(table_of("vote"), policy="tree:4")
    for name, policy in PROBLEMS:
        yield _row(table_of(name), {"policy": policy})
    for name, depth, leaves in SPARSE:
        options = {"policy": f"tree:{depth}", "max_leaves": leaves}
        yield _against_streed(table_of(name), options, signed=False)
        yield _against_streed(with_noise(table_of(name)), options, signed=True)
