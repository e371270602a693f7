"""`dp` against STreeD, from rows in memory to an optimal tree, on one core and on two."""

from cProfile import Profile
from dataclasses import replace
from functools import partial
from itertools import product
from statistics import geometric_mean

import numba
import numpy as np
from pystreed import STreeDClassifier, STreeDInstanceCostSensitiveClassifier

from benchmarks.data import table_of
from benchmarks.harness import Rows, timed
from certcb import solve
from certcb.data import Table
from oracles.search.dp import warm_up

FILES = ("tic-tac-toe", "primary-tumor", "vote", "hepatitis", "kr-vs-kp", "german-credit")


def with_noise(table: Table) -> Table:
    """The same rows with signed costs, like a playout's."""
    return replace(table, values=np.random.RandomState(0).choice([-2.0, 0.0, 2.0], table.values.shape))


def streed(
    table: Table, depth: int, signed: bool, leaves: int | None = None, least: int = 1
) -> tuple[float, float, float]:
    """Its time to fit, the part of that spent in C++, and its tree's total."""
    rows = table.contexts.astype(np.int32)
    costs = table.values
    kind = STreeDInstanceCostSensitiveClassifier if signed else STreeDClassifier
    # Its cost-sensitive class clamps negative costs.
    target = costs - costs.min(axis=1, keepdims=True) if signed else costs.argmin(axis=1).astype(np.int32)
    limits = {"max_depth": depth, "max_num_nodes": leaves and leaves - 1, "min_leaf_node_size": least}
    seconds, model = timed(lambda: kind(**limits).fit(rows, target))
    inner = seconds
    if seconds < 0.2:  # Beyond that, its Python wrapper's share is too small to matter.
        with Profile() as profile:
            kind(**limits).fit(rows, target)
        inner = min(seconds, max(entry.inlinetime for entry in profile.getstats() if "_solve" in str(entry.code)))
    return seconds, inner, costs[np.arange(len(rows)), model.predict(rows)].sum()


def measure() -> Rows:
    """Geometric means over the files of STreeD's time over ours."""
    warm_up()
    labelled = [table_of(name) for name in FILES]
    for signed, depth in product((False, True), (2, 3, 4)):
        results = []
        for table in map(with_noise, labelled) if signed else labelled:
            fit, inner, optimum = streed(table, depth, signed)
            ours = []
            for threads in (1, 2):
                numba.config.NUMBA_NUM_THREADS = threads
                seconds, solution = timed(partial(solve, table, policy=f"tree:{depth}", oracle="dp"))
                if solution.value != optimum:
                    raise RuntimeError(f"{table.name}, depth {depth}: {solution.value} against STreeD's {optimum}")
                ours.append(seconds)
            results.append((fit, inner, *ours))
        fit, inner, one, two = (geometric_mean(column) for column in zip(*results, strict=True))
        yield {
            "costs": "signed noise" if signed else "labels",
            "depth": depth,
            "STreeD fit, ms": 1000 * fit,
            "ratio, one core": fit / one,
            "ratio, two cores": fit / two,
            "worst file, one core": min(row[0] / row[2] for row in results),
            "against its C++ part alone, one core": inner / one,
        }
