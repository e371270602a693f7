"""Intervals for a fixed rule's mean gain, and for its lift over another, on rows that did not choose it."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from certcb.evaluation.scores import Rounds
from oracles._support.arrays import Floats, Ints

Design = Literal["trial", "adaptive"]
_STAKES = 0.9 / 1.8 ** np.arange(12)


class Estimate(NamedTuple):
    """A mean for each row, and its interval."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Judge:
    """`predicted` are the outcome model's gains. Every gain is taken to be within `limits`, which may be infinite."""

    rounds: Rounds
    predicted: Floats
    design: Design
    limits: tuple[float, float]
    confidence: float

    def of_rows(self, rows: np.ndarray) -> "Judge":
        """The same for some of the rows."""
        return Judge(self.rounds[rows], self.predicted[rows], self.design, self.limits, self.confidence)

    def estimate(self, actions: Ints, against: Ints | None = None) -> Estimate:
        """The mean gain of playing `actions`, less that of playing `against` if that is given."""
        rows, scores, (least, most) = np.arange(len(actions)), self.rounds.scores(self.predicted), self.limits
        terms = scores[rows, actions] - (0 if against is None else scores[rows, against])
        low, high = self._normal(terms, actions, against) if self.design == "trial" else self._bets(actions, against)
        floor, ceiling = (least, most) if against is None else (least - most, most - least)
        low, high = (float(np.clip(end, floor, ceiling)) for end in (low, high))
        return Estimate(float(np.clip(terms.mean(), low, high)), low, high)

    def _normal(self, terms: Floats, actions: Ints, against: Ints | None) -> tuple[float, float]:
        """A normal interval, widened as Wilson's is. With rare outcomes, the jumps not yet seen set its width."""
        rounds, z = self.rounds, NormalDist().inv_cdf((1 + self.confidence) / 2)
        misses = rounds.gains - self.predicted[np.arange(len(rounds)), rounds.played]
        # A model that has made no error yet may still make one, of the size by which outcomes differ.
        spread = _typical(np.abs(rounds.gains - rounds.gains.mean())) if self._is_foretold(misses) else 0
        jumps = [max(_typical(np.maximum(sign * misses, 0)), 2 * spread) for sign in (-1, 1)]
        if not np.ptp(rounds.gains):
            jumps = [self.limits[1] - self.limits[0] if math.isfinite(self.limits[1]) else 1.0] * 2
        weights = rounds.weights(actions) + (0 if against is None else rounds.weights(against))
        weight = _typical(weights) or 1 / rounds.propensities.min()
        down, up = (weight * (jump if against is None else max(jumps)) for jump in jumps)
        squares, count = float(((terms - terms.mean()) ** 2).sum()), len(terms)
        below, above = (z * z * jump / 2 + z * math.sqrt(squares + (z * jump / 2) ** 2) for jump in (down, up))
        return terms.mean() - below / count, terms.mean() + above / count

    def _is_foretold(self, misses: Floats) -> bool:
        return bool(np.abs(misses).max() < np.ptp(self.rounds.gains) / 4)

    def _bets(self, actions: Ints, against: Ints | None) -> tuple[float, float]:
        """Each end rests on terms that are at least −1 and understate their side, however small a propensity is."""
        (least, most), weights = self.limits, self.rounds.weights(actions)
        good, error = (self.rounds.gains - least) / (most - least), (1 - self.confidence) / 2
        if against is None:
            ends = _lower_limit(weights * good, error), 1 - _lower_limit(weights * (1 - good), error)
            return least + (most - least) * ends[0], least + (most - least) * ends[1]
        other, differ = self.rounds.weights(against), actions != against
        gain, loss = (
            differ * (won * good + lost * (1 - good) - 1) for won, lost in ((weights, other), (other, weights))
        )
        return (most - least) * _lower_limit(gain, error), -(most - least) * _lower_limit(loss, error)


def _typical(sizes: Floats) -> float:
    """The mean size, with each counted by its share of the variance."""
    if not (largest := sizes.max(initial=0)):
        return 0.0
    return float(largest * ((sizes / largest) ** 3).sum() / ((sizes / largest) ** 2).sum())


def _lower_limit(terms: Floats, error: float) -> float:
    """Π(1 + λ·term)·exp(−λ·Σ means) is a supermartingale, and so is its mean over λ. It seldom reaches 1/`error`."""
    logs = np.array([np.log1p(stake * np.minimum(terms, 1e100)).sum() for stake in _STAKES])

    def excess(mean: float) -> float:
        return logsumexp(logs - _STAKES * len(terms) * mean) + math.log(error / len(_STAKES))

    return -1.0 if excess(-1) <= 0 else 1.0 if excess(1) >= 0 else brentq(excess, -1, 1)
