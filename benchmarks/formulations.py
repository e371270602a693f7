"""The path model against the flow model, on a depth-2 noise query with 8 features."""

from time import perf_counter

import numpy as np

from benchmarks.harness import Rows
from oracles import Domain, PolicyClass
from oracles.milp import MilpOracle
from oracles.milp.oracle import flow_oracle

ROWS = 200
FEATURES = 8
ACTIONS = 3


def measure() -> Rows:
    """Each model is built once, and then solves a query that it has never seen."""
    for seed in range(3):
        random = np.random.RandomState(seed)
        names = [f"f{index}" for index in range(FEATURES)]
        domain, index = Domain.from_rows(PolicyClass("tree", 2), random.rand(ROWS, FEATURES) < 0.5, names, "abc")
        costs = np.zeros(domain.shape, dtype=np.int64)
        np.add.at(costs, (index, random.randint(ACTIONS, size=ROWS)), random.choice([-2, 2], ROWS))
        times = []
        values = set()
        for kind in (flow_oracle, MilpOracle):
            started = perf_counter()
            oracle = kind(domain)
            built = perf_counter()
            values.add(oracle.solve(costs).value)
            times.append((perf_counter() - built, perf_counter() - started))
        if len(values) > 1:
            raise RuntimeError(f"the models disagree: {values}")
        (flow, flow_whole), (path, path_whole) = times
        yield {
            "seed": seed,
            "flow, s": flow,
            "path, ms": 1000 * path,
            "ratio": flow / path,
            "ratio with building": flow_whole / path_whole,
        }
