"""The prices that keep the learner's own expected shares within their caps."""

import numpy as np

from oracles.domain import Domain
from oracles.search.dp.weights import Weights
from oracles.support.arrays import Floats

NEVER = 1e300
"""The price of a cap of 0, which leaves no weight on any policy that breaks it."""

_TOLERANCE = 1e-10
_MOST_STEPS = 300


class SharePrices:
    """Maximises the potential over prices of 0 or more. It is concave, and its slope is each share's excess."""

    def __init__(self, domain: Domain, weights: Weights) -> None:
        usage, self._caps = domain.shares
        self._weights = weights
        self._free = np.array([cap != 0 or table.min() < 0 for table, cap in zip(usage, self._caps, strict=True)])
        self.values: Floats = np.where(self._free, 0, NEVER)
        weights.set_prices(self.values)

    @property
    def adjustable(self) -> bool:
        """Whether any price moves. If none does, the constraints only change the prior."""
        return bool(self._free.any())

    def _at(self, values: Floats, rate: float) -> tuple[float, Floats, Floats]:
        """η·Φ, and its slope and curvature in η times the prices."""
        self._weights.set_prices(values)
        log_mean, mean, covariance = self._weights.moments()
        return -log_mean - rate * float(values @ self._caps), mean - self._caps, covariance

    def adjust(self, rate: float) -> bool:
        """Take Newton's steps from the last prices. Gives whether every share is then within its cap."""
        values = self.values
        radius = 4.0
        height, slope, curvature = self._at(values, rate)
        for _ in range(_MOST_STEPS):
            moving = self._free & ((values > 0) | (slope > _TOLERANCE))
            if (error := np.abs(slope[moving]).max(initial=0)) <= _TOLERANCE:
                break
            trial, size = self._step(values, moving, slope, curvature, rate, radius)
            found = self._at(trial, rate)
            # Near the top, the gain is lost in rounding, and only the slope still shows progress.
            level = found[0] >= height - 1e-13 * (1 + abs(height))
            left = np.abs(found[1][self._free & ((trial > 0) | (found[1] > 0))]).max(initial=0)
            if found[0] > height or (level and left < error):
                values = trial
                height, slope, curvature = found
                radius = max(radius, 2 * size)
            else:
                radius = size / 4
        if values is not self.values or radius != 4.0:
            self._weights.set_prices(values)
        self.values = values
        return bool(slope.max() <= 1e3 * _TOLERANCE)

    def _step(
        self, values: Floats, moving: np.ndarray, slope: Floats, curvature: Floats, rate: float, radius: float
    ) -> tuple[Floats, float]:
        """A step that stops at the radius, or where a price reaches 0. Its size is in η times the prices."""
        moving = moving.copy()
        step = np.zeros(len(values))
        while moving.any():
            damping = np.eye(moving.sum()) * (1e-3 * np.abs(slope[moving]).max() / radius + 1e-14)
            step[:] = 0
            step[moving] = np.linalg.solve(curvature[np.ix_(moving, moving)] + damping, slope[moving])
            if not (blocked := (values == 0) & (step < 0)).any():
                break
            moving &= ~blocked
        falling = step < 0
        reach = np.full(len(values), np.inf)
        reach[falling] = values[falling] * rate / -step[falling]
        length = min(1, radius / max(np.abs(step).max(), 1e-300), reach.min())
        return np.where(reach <= length, 0, values + length * step / rate), length * np.abs(step).max()
