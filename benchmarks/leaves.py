"""Optimal trees with a least leaf size, against STreeD, on one core."""

from fractions import Fraction
from functools import partial

import numba

from benchmarks.data import table_of
from benchmarks.harness import Rows, timed
from benchmarks.trees import streed, with_noise
from certcb import solve
from oracles.search.dp import warm_up

PROBLEMS = (
    ("primary-tumor", 5, 10, False),
    ("tic-tac-toe", 5, 10, False),
    ("german-credit", 4, 20, False),
    ("kr-vs-kp", 5, 20, False),
    ("vote", 5, 5, False),
    ("hepatitis", 4, 5, False),
    ("car", 5, 20, False),
    ("german-credit", 4, 150, False),
    ("vote", 4, 10, True),
    ("kr-vs-kp", 4, 50, True),
)
"""A table, a depth, the rows of the least leaf, and whether the costs are signed noise."""


def measure() -> Rows:
    """A ratio is STreeD's time over ours."""
    warm_up()
    numba.config.NUMBA_NUM_THREADS = 1
    for name, depth, least, signed in PROBLEMS:
        table = with_noise(table_of(name)) if signed else table_of(name)
        share = Fraction(least, len(table.contexts))
        seconds, solution = timed(partial(solve, table, policy=f"tree:{depth}", min_leaf=share))
        peer, _, optimum = streed(table, depth, signed, least=least)
        line = {"data": name, "costs": "signed noise" if signed else "labels", "depth": depth, "least leaf": least}
        line |= {"ours": solution.value, "status": solution.status, "STreeD's": int(optimum)}
        yield line | {"seconds": seconds, "ratio": peer / seconds}
