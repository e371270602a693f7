"""How far an honest learner's q can be from the audit's weights, given its rounded numbers.

The audit replays the weights from the logged q, and the learner used the true one. An error ε in q moves a weight's
logarithm by about η·c·ε/q². These figures only decide what is refuted. The bound is charged the distance that is seen.
"""

import math
from collections.abc import Callable

import numpy as np

from oracles.classes.kinds import MAX_LISTED
from oracles.support.arrays import Floats
from proofs.auditing.precision import Precision
from proofs.auditing.softmin.ledger import LARGEST_ESTIMATE, Ledger
from proofs.transcript import Round

_FLOAT32 = 2.0**-24
_FINER = 1e-4
"""A run whose misses are all below this share of float32's has kept its weights in doubles."""
_FIRST_ROUNDS = 16
"""It takes some rounds to show that."""
_THROUGH_RATE = 4
"""An adaptive rate follows the potential, so a move in that reaches every weight, and stays."""
_MOST = 5.0


class Tolerance:
    """`shadow` makes a second ledger, which gets each estimate at its most. So a move counts by its policy's weight."""

    def __init__(self, precision: Precision, ledger: Ledger, shadow: Callable[[], Ledger], adaptive: bool) -> None:
        self._precision = precision
        self._ledger = ledger
        self._adaptive = adaptive
        self._shadow = shadow() if any(precision) else None
        self._most_apart = self._by_digits = 0.0
        # Adding up a listed class in float32 loses this much before any weight has moved.
        self._by_float32 = _FLOAT32 * math.sqrt(math.exp(min(ledger.log_experts, math.log(MAX_LISTED))))
        self._in_doubles = not any(precision)

    def begin(self, t: int) -> None:
        """Start a round."""
        if self._shadow:
            self._shadow.begin(t)

    def unsure_totals(self) -> Floats | float:
        """For experts that are listed, how far rounding may have moved each one's total."""
        if self._shadow is None or self._shadow.listed is None or self._ledger.listed is None:
            return 0.0
        return self._shadow.listed.totals - self._ledger.listed.totals

    def arrive(self, record: Round, estimates: list[float], estimate_at: Callable[[list[float]], list[float]]) -> None:
        """Take an outcome's estimates, and the function that gives them for any q."""
        if self._shadow is None or not any(estimates):
            return
        errors = [self._precision.error(chance) for chance in record.q.floats]
        low = estimate_at([max(q - error, q / 4) for q, error in zip(record.q.floats, errors, strict=True)])
        high = estimate_at([q + error for q, error in zip(record.q.floats, errors, strict=True)])
        most = [
            min(own + abs(one - other), LARGEST_ESTIMATE) for own, one, other in zip(estimates, low, high, strict=True)
        ]
        self._shadow.add(record, most)
        # The rate and the advice may be rounded as q is.
        self._by_digits += self._precision.error(1) * sum(map(abs, estimates))

    def moves(self) -> tuple[float, float]:
        """As of now: the move in the log of the whole weight, and one that any single weight may have made."""
        if self._shadow is None:
            return 0.0, 0.0
        self._shadow.reprice(self._ledger.rate, self._ledger.prices)
        apart = abs(self._shadow.standing()[0] - self._ledger.standing()[0])
        self._most_apart = max(self._most_apart, apart)
        return self._ledger.rate * (_THROUGH_RATE * self._most_apart if self._adaptive else apart), self._by_digits

    def of(self, times: Floats, rates: Floats, moves: Floats, marginals: Floats, misses: Floats) -> Floats:
        """For rounds × actions, how far q may be from the weights. `moves` has each round's pair."""
        # An update in float32 rounds a weight, or a total that is at most about t.
        by_float32 = self._by_float32 + _FLOAT32 * np.cumsum(1 + rates * times)
        coarser = np.logical_or.accumulate(misses.max(axis=1) > _FINER * np.minimum(by_float32, 1))
        in_doubles = self._in_doubles & ~np.append(False, coarser[:-1]) & (times > _FIRST_ROUNDS)
        self._by_float32 = by_float32[-1]
        self._in_doubles = self._in_doubles and not coarser[-1]
        whole = moves[:, 0]
        single = moves[:, 1] + np.where(in_doubles, 0, by_float32)
        whole, single = (np.expm1(np.minimum(2 * move, _MOST))[:, None] for move in (whole, single))
        return whole + marginals * (1 - marginals) * single
