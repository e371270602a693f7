"""The search over every threshold, for costs of any size."""

from fractions import Fraction
from time import perf_counter

import numpy as np

from oracles._support.arrays import Bits
from oracles.base import Answer, BoundEvidence, Status, Watcher, deadline_in
from oracles.costs import ExactCosts
from oracles.formulation.exact import is_negligible

Test = tuple[int, float]
"""A column, and the largest value for which the test holds."""


def outcomes(columns: list[np.ndarray], tests: list[Test], rows: int) -> Bits:
    """Whether each test holds in each row."""
    return np.array([columns[column] <= most for column, most in tests], dtype=bool).reshape(-1, rows).T


def solve_thresholds(
    columns: list[np.ndarray],
    costs: ExactCosts,
    depth: int,
    time_limit: float | None = None,
    watcher: Watcher | None = None,
) -> tuple[Answer, list[Test]]:
    """The best tree, and the tests that its features stand for. The `watcher` is told its value and bound so far."""
    from oracles.search.thresholds.search import best_tree  # Only now, since it loads Numba.

    deadline, lower = deadline_in(time_limit), costs
    lowest = costs.numerators.min(axis=1, keepdims=True)
    while True:
        table, step, offset = lower.rounded_down()

        def report(value: int, bound: int, step: Fraction = step, offset: Fraction = offset) -> None:
            if watcher:
                watcher(offset + step * value, offset + step * bound)

        left = None if time_limit is None else max(deadline - perf_counter(), 0)
        tree, tests, bound, timed_out = best_tree(columns, table, depth, left, report)
        actions = tree.predict(outcomes(columns, tests, len(table)))
        value, least, excess = costs.total(actions), offset + step * bound, lower.numerators - lowest
        if value == least or timed_out:
            break
        # Costs that this tree avoids altogether can be cut to just over its total, which changes no optimum.
        if 4 * (ceiling := int(ExactCosts(costs.numerators - lowest).total(actions)) + 1) > excess.max():
            break
        lower = ExactCosts(lowest + np.minimum(excess, ceiling), costs.denominator)
    close = value == least or (not timed_out and is_negligible(value - least, excess, costs.denominator))
    status: Status = "optimal" if close else "time_limit" if timed_out else "approximate"
    evidence: BoundEvidence = "numerical" if close and value != least else "exact"
    return Answer(status, tree, value, least, evidence, actions, {}, "thresholds"), tests
