"""Deep trees, sparse trees and long lists by the default oracle, with STreeD beside those that limit their leaves."""

import resource
from functools import partial
from typing import Any

import numba

from benchmarks.harness import DATA, Rows, timed
from benchmarks.optima import known_problems
from benchmarks.trees import streed, with_noise
from certcb import Table, read_table, solve

_SECONDS = 10


def _row(table: Table, options: dict[str, Any], known: object, costs: str = "labels") -> dict[str, Any]:
    seconds, solution = timed(partial(solve, table, **options))
    line = {"data": table.name, "costs": costs, "class": " ".join(f"{value}" for value in options.values())}
    line |= {"known": known, "ours": solution.value, "status": solution.status, "seconds": seconds}
    line["peak MB so far"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return line | {"STreeD, s": "", "ratio, one core": ""}


def _against_streed(table: Table, options: dict[str, Any], signed: bool) -> dict[str, Any]:
    peer, _, optimum = streed(table, int(options["policy"][-1]), signed, options["max_leaves"])
    before, numba.config.NUMBA_NUM_THREADS = numba.config.NUMBA_NUM_THREADS, 1
    line = _row(table, options, int(optimum), "signed noise" if signed else "labels")
    numba.config.NUMBA_NUM_THREADS = before
    return line | {"peak MB so far": "", "STreeD, s": peer, "ratio, one core": peer / line["seconds"]}


def measure() -> Rows:
    """A value that nobody has proved gets ten seconds. STreeD comes last, so that the peak memory is ours."""
    problems = known_problems("optima-deep.csv")
    solve(problems[0][0], policy="tree:4")
    for table, options, known in problems:
        is_open = table.name.startswith("german") or (options["policy"] == "list:3x2" and known != 164)
        yield _row(table, options | ({"time_limit": _SECONDS} if is_open else {}), known)
    yield _row(read_table(DATA / "german-credit.csv", label="label"), {"policy": "tree:6", "time_limit": 1}, "")
    yield _row(read_table(DATA / "mushrooms.csv", label="type"), {"policy": "tree:8"}, "")
    for table, options, _ in problems:
        if "max_leaves" in options:
            yield _against_streed(table, options, signed=False)
            yield _against_streed(with_noise(table), options, signed=True)
