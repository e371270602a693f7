"""The next prices to try, by Kelley's cutting planes inside a box that grows.

Each policy gives a plane, cost + prices·(usage − cap), that is nowhere below the Lagrangian bound. Any prices give a
true bound, so nothing here needs to be exact.
"""

import numpy as np

from oracles.support.arrays import Floats

_GROWTH = 4


class CuttingPlanes:
    """`reach` is how far from the best prices so far each may move at first."""

    def __init__(self, reach: Floats) -> None:
        self._reach = reach.copy()
        self._planes: list[Floats] = []

    def add(self, cost: float, overshoots: Floats) -> None:
        """Take a policy's plane."""
        self._planes.append(np.append(cost, overshoots))

    def propose(self, best: Floats) -> tuple[Floats, float]:
        """The prices at which the planes are highest, and how high that is. At the box's edge, it is infinite."""
        low = np.maximum(best - self._reach, 0)
        high = best + self._reach
        planes = np.array(self._planes)
        prices = (_on_a_line if len(best) == 1 else _by_simplex)(planes, low, high)
        near = 1e-6 * self._reach
        held = (prices > high - near) | ((prices < low + near) & (low > 0))
        self._reach[held] *= _GROWTH
        return prices, np.inf if held.any() else float((planes[:, 0] + planes[:, 1:] @ prices).min())


def _on_a_line(planes: Floats, low: Floats, high: Floats) -> Floats:
    costs, slopes = planes.T
    rising = slopes > 0
    crossings = (costs[~rising] - costs[rising, None]) / (slopes[rising, None] - slopes[~rising])
    tries = np.concatenate([low, crossings.ravel().clip(low, high), high])
    return tries[[(costs + tries[:, None] * slopes).min(axis=1).argmax()]]


def _by_simplex(planes: Floats, low: Floats, high: Floats) -> Floats:
    from scipy.optimize import linprog  # Only now, since it is slow to load.

    heights = planes[:, 0] + planes[:, 1:] @ low
    slopes = planes[:, 1:] * (high - low)
    scale = np.abs(slopes).max() or 1
    matrix = np.column_stack([np.ones(len(planes)), -slopes / scale])
    bounds = [(None, None), *[(0, 1)] * len(low)]
    solved = linprog([-1, *[0] * len(low)], matrix, (heights - heights.min()) / scale, bounds=bounds)
    return (low + high) / 2 if solved.x is None else low + solved.x[1:].clip(0, 1) * (high - low)
