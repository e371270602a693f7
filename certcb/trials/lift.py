"""Intervals for a fixed rule's mean gain, and for its lift over another, on rows that did not choose it."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri, stdtrit

from certcb.trials.scores import Rounds
from oracles.support.arrays import Floats, Ints

Design = Literal["trial", "adaptive"]
Rivals = list[tuple[float, Ints]]
"""Some rules, each with the chance that it is the one played."""
_STAKES = 0.9 / 1.8 ** np.arange(12)


class Estimate(NamedTuple):
    """A mean for each row, and its interval."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Judge:
    """`predicted` are the outcome model's gains. Every gain is taken to be within `limits`, which may be infinite.

    Each action's `charged` cost comes off its gain. `group_variance` is that of a group's mean error in other rows.
    """

    rounds: Rounds
    predicted: Floats
    design: Design
    limits: tuple[float, float]
    confidence: float
    charged: Floats | None = None
    group_variance: float = 0.0

    def of_rows(self, rows: np.ndarray) -> "Judge":
        """The same for some of the rows."""
        return replace(self, rounds=self.rounds[rows], predicted=self.predicted[rows])

    def shares(self, actions: Ints) -> Floats:
        """The share of the rows that gets each action."""
        return np.bincount(actions, self.rounds.counts, self.predicted.shape[1]) / self.rounds.counts.sum()

    def estimate(self, actions: Ints, against: Ints | None = None) -> Estimate:
        """The mean gain of playing `actions`, less that of playing `against` if that is given."""
        return self._estimate(actions, [] if against is None else [(1.0, against)])

    def over_random(self, actions: Ints) -> Estimate:
        """The same against giving each action the same share of the rows, at random."""
        shares = enumerate(self.shares(actions).tolist())
        return self._estimate(actions, [(share, np.full(len(actions), at)) for at, share in shares if share])

    def _estimate(self, actions: Ints, rivals: Rivals) -> Estimate:
        rows = np.arange(len(actions))
        scores = self.rounds.scores(self.predicted)
        least, most = self.limits
        charged = np.zeros(scores.shape[1]) if self.charged is None else self.charged
        spent = charged[actions] - sum(share * charged[other] for share, other in rivals)
        terms = scores[rows, actions] - sum(share * scores[rows, other] for share, other in rivals) - spent
        mean, shift = (float(np.average(each, weights=self.rounds.counts)) for each in (terms, spent))
        if self.design == "trial":
            below, above = self._normal(terms - mean, actions, rivals)
            low, high = mean - below, mean + above
        else:
            low, high = (end - shift for end in self._bets(actions, rivals))
        if rivals:
            ceiling = most - least + np.ptp(charged)
            floor = -ceiling
        else:
            floor = least - charged.max()
            ceiling = most - charged.min()
        low, high = (float(np.clip(end, floor, ceiling)) for end in (low, high))
        return Estimate(float(np.clip(mean, low, high)), low, high)

    def _normal(self, errors: Floats, actions: Ints, rivals: Rivals) -> tuple[float, float]:
        """A normal interval's margins, widened as Wilson's are. With rare outcomes, the jumps not yet seen set them."""
        rounds = self.rounds
        level = (1 + self.confidence) / 2
        misses = rounds.gains - self.predicted[np.arange(len(rounds)), rounds.played]
        # A model that has made no error yet may still make one, of the size by which outcomes differ.
        spread = _typical(np.abs(rounds.gains - rounds.gains.mean())) if self._is_foretold(misses) else 0
        jumps = [max(_typical(np.maximum(sign * misses, 0)), 2 * spread) for sign in (-1, 1)]
        if not np.ptp(rounds.gains):
            jumps = [self.limits[1] - self.limits[0] if math.isfinite(self.limits[1]) else 1.0] * 2
        own = rounds.weights(actions)
        theirs = sum(share * rounds.weights(other) for share, other in rivals)
        weight = _typical((own + theirs) * rounds.counts) or 1 / rounds.propensities.min()
        down, up = (weight * (max(jumps) if rivals else jump) for jump in jumps)
        totals = rounds.totals(errors)
        z = float(ndtri(level))
        squares = totals @ totals
        if rounds.groups is not None:
            # The jackknife and Student's t, since groups are few and unequal. A few may also agree by luck.
            totals /= 1 - rounds.totals(np.ones(len(rounds))) / len(rounds)
            squares = max(totals @ totals, self.group_variance * (rounds.totals(own - theirs) ** 2).sum())
            z = float(stdtrit(len(totals) - 1, level))
        below, above = (z * z * jump / 2 + z * math.sqrt(squares + (z * jump / 2) ** 2) for jump in (down, up))
        return below / len(rounds), above / len(rounds)

    def _is_foretold(self, misses: Floats) -> bool:
        return bool(np.abs(misses).max() < np.ptp(self.rounds.gains) / 4)

    def _bets(self, actions: Ints, rivals: Rivals) -> tuple[float, float]:
        """Each end rests on terms that are at least −1 and understate their side, however small a propensity is."""
        least, most = self.limits
        weights = self.rounds.weights(actions)
        good = (self.rounds.gains - least) / (most - least)
        error = (1 - self.confidence) / 2
        if not rivals:
            ends = _lower_limit(weights * good, error), 1 - _lower_limit(weights * (1 - good), error)
            return least + (most - least) * ends[0], least + (most - least) * ends[1]
        gain, loss = np.zeros((2, len(actions)))
        for share, against in rivals:
            other = self.rounds.weights(against)
            differ = actions != against
            gain += share * differ * (weights * good + other * (1 - good) - 1)
            loss += share * differ * (other * good + weights * (1 - good) - 1)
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
        return np.logaddexp.reduce(logs - _STAKES * len(terms) * mean) + math.log(error / len(_STAKES))

    if excess(-1) <= 0:
        return -1.0
    return 1.0 if excess(1) >= 0 else brentq(excess, -1, 1)
