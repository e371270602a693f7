"""`--thresholds all` against ConTree, which takes labels only and uses one core. Then real-valued costs, alone."""

from statistics import geometric_mean

import numba
import numpy as np
import pandas as pd
from pycontree import ConTree

from benchmarks.data import table_of
from benchmarks.harness import Rows, timed
from certcb import Table, read_table, solve


def _ours(table: Table, policy: str, threads: int) -> tuple[float, object]:
    before = numba.config.NUMBA_NUM_THREADS
    numba.config.NUMBA_NUM_THREADS = threads
    try:
        seconds, solution = timed(lambda: solve(table, policy=policy))
    finally:
        numba.config.NUMBA_NUM_THREADS = before
    return seconds, solution.status == "optimal" and solution.value


def _row(name: str, policy: str, right: object, seconds: object, peer: object, one: object, two: object) -> dict:
    names = ("data", "class", "right", "our s, one core", "ConTree's s", "ratio, one core", "ratio, two cores")
    return dict(zip(names, (name, policy, right, seconds, peer, one, two), strict=True))


def measure() -> Rows:
    """Both go from rows in memory to an optimal tree. A ratio is ConTree's time over ours."""
    tables = [table_of(name, thresholds="all") for name in ("banknote", "raisin", "wilt", "page-blocks", "rice")]
    solve(tables[0])
    for policy in ("tree:2", "tree:3"):
        ratios = []
        for table in tables:
            rows = np.column_stack(list(table.made.uncut.values()))
            labels = table.values.argmin(axis=1)
            peer, model = timed(lambda: ConTree(max_depth=int(policy[-1])).fit(rows, labels))  # noqa: B023
            (one, first), (two, second) = (_ours(table, policy, threads) for threads in (1, 2))
            ratios.append((peer / one, peer / two))
            right = first == second == (model.predict(rows) != labels).sum()
            yield _row(table.name, policy, right, one, peer, *ratios[-1])
        yield _row("geometric mean", policy, "", "", "", *map(geometric_mean, zip(*ratios, strict=True)))
    frame = pd.DataFrame(np.random.RandomState(0).randn(500, 12)).add_prefix("x")
    noise = read_table(frame, costs="x10,x11", bounded=False, thresholds="all")
    yield _row("500 × 10, real noise", "tree:3", "", _ours(noise, "tree:3", 1)[0], "", "", "")
