"""Intervals for a fixed rule's mean gain, and for its lift over another, on rows that did not choose it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri, stdtrit

from certcb.trials.scores import Design, Rounds
from oracles.support.arrays import Floats, Ints

Rivals = list[tuple[float, Ints]]
"""Some rules, each with the chance that it is the one played."""
_FEWEST_OF_A_SIDE = 5
"""A batch counts if its weights are worth so many rows of the rule's actions, and so many of its rival's."""
_STAKES = 0.9 / 1.8 ** np.arange(12)


class Estimate(NamedTuple):
    """A mean for each row, and its interval."""

    mean: float
    low: float
    high: float


class _Margins(NamedTuple):
    """A mean, how far its interval reaches on each side by chance, and how much further by what was never tried."""

    mean: float
    below: float
    above: float
    unknown: float


@dataclass(frozen=True, eq=False)
class Judge:
    """`predicted` are the outcome model's gains. Every gain is taken to be within `limits`, which may be infinite.

    Each action's `charged` cost comes off its gain. `group_variance` is that of a group's mean error in other rows.
    If these rows helped to pick what is judged from several `choices`, the intervals hold for all of those at once.
    If the propensities are `in_doubt`, the interval of every difference holds 0.
    """

    rounds: Rounds
    predicted: Floats
    design: Design
    limits: tuple[float, float]
    confidence: float
    charged: Floats | None = None
    group_variance: float = 0.0
    choices: int = 1
    in_doubt: bool = False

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

    def left_out(self, actions: Ints, against: Ints) -> list[int]:
        """The batches that have too few rows of one side for a lift."""
        return [
            batch
            for batch, (rows, one) in self._batches.items()
            if not one._has_enough(actions[rows], [(1.0, against[rows])])
        ]

    @cached_property
    def _scores(self) -> Floats:
        return self.rounds.scores(self.predicted) - self._charged

    @property
    def _charged(self) -> Floats:
        return np.zeros(self.predicted.shape[1]) if self.charged is None else self.charged

    @property
    def _error(self) -> float:
        """The chance of a miss on each side."""
        return (1 - self.confidence) / (2 * self.choices)

    @property
    def _range(self) -> tuple[float, float]:
        """The limits, or if there are none those of the gains that were seen."""
        if math.isfinite(self.limits[1]):
            return self.limits
        gains = self.rounds.gains
        return float(gains.min()), float(gains.max() if np.ptp(gains) else gains.min() + 1)

    @cached_property
    def _batches(self) -> dict[int, tuple[Ints, "Judge"]]:
        """Each one's rows, and its judge. Given the past, a batch is a trial."""
        if self.design != "batches" or self.rounds.batches is None:
            return {}
        rows = {batch: (self.rounds.batches == batch).nonzero()[0] for batch in np.unique(self.rounds.batches).tolist()}
        return {batch: (own, replace(self.of_rows(own), design="trial")) for batch, own in rows.items()}

    def _estimate(self, actions: Ints, rivals: Rivals) -> Estimate:
        least, most = self.limits
        charged = self._charged
        margins = self._as_trial(actions, rivals) if self.design == "trial" else self._over_batches(actions, rivals)
        if margins:
            mean = margins.mean
            low, high = mean - margins.below - margins.unknown, mean + margins.above + margins.unknown
        else:
            spent = charged[actions] - sum(share * charged[other] for share, other in rivals)
            terms = self._terms(actions, rivals)
            mean, shift = (float(np.average(each, weights=self.rounds.counts)) for each in (terms, spent))
            low, high = (end - shift for end in self._bets(actions, rivals))
        if rivals and self.in_doubt:
            low, high = min(low, 0), max(high, 0)
        if rivals:
            ceiling = most - least + np.ptp(charged)
            floor = -ceiling
        else:
            floor = least - charged.max()
            ceiling = most - charged.min()
        low, high = (float(np.clip(end, floor, ceiling)) for end in (low, high))
        return Estimate(float(np.clip(mean, low, high)), low, high)

    def _terms(self, actions: Ints, rivals: Rivals) -> Floats:
        rows = np.arange(len(actions))
        return self._scores[rows, actions] - sum(share * self._scores[rows, other] for share, other in rivals)

    def _as_trial(self, actions: Ints, rivals: Rivals) -> _Margins:
        terms = self._terms(actions, rivals)
        mean = float(np.average(terms, weights=self.rounds.counts))
        return _Margins(mean, *self._normal(terms - mean, actions, rivals), self._unknown(actions, rivals))

    def _unknown(self, actions: Ints, rivals: Rivals) -> float:
        """Where an action had no chance, its gain may be anything within the range."""
        if self.rounds.possible is None:
            return 0.0
        rows = np.arange(len(actions))
        untried = ~self.rounds.possible & self.rounds.offered
        own = untried[rows, actions]
        either = sum(share * (actions != other) * (own | untried[rows, other]) for share, other in rivals)
        least, most = self._range
        return float(np.average(either if rivals else own, weights=self.rounds.counts)) * (most - least)

    def _over_batches(self, actions: Ints, rivals: Rivals) -> _Margins | None:
        """Σ (d − θ)/s over B batches is about normal with the variance B, however each was planned from the others.

        That is from Zhang, Janson and Murphy, "Inference for Batched Bandits" (2020). None if no batch has enough rows.
        """
        parts = []
        for rows, batch in self._batches.values():
            own = actions[rows], [(share, other[rows]) for share, other in rivals]
            if batch._has_enough(*own):
                parts.append(batch._as_trial(*own))
        if not parts:
            return None
        means, below, above, unknown = np.array(parts).T
        spread = math.sqrt(len(parts))
        low = ((means / below).sum() - spread) / (1 / below).sum()
        high = ((means / above).sum() + spread) / (1 / above).sum()
        mean, doubt = (float(np.average(each, weights=1 / (below + above))) for each in (means, unknown))
        return _Margins(mean, mean - low, high - mean, doubt)

    def _has_enough(self, actions: Ints, rivals: Rivals) -> bool:
        """It looks at no outcome."""
        own = self.rounds.weights(actions)
        sides = [own]
        if rivals:
            differing = sum(share * (actions != other) for share, other in rivals)
            theirs = sum(share * (actions != other) * self.rounds.weights(other) for share, other in rivals)
            sides = [own * differing, np.asarray(theirs)]
        return all(side.any() and side.sum() ** 2 >= _FEWEST_OF_A_SIDE * (side @ side) for side in sides)

    def _normal(self, errors: Floats, actions: Ints, rivals: Rivals) -> tuple[float, float]:
        """A normal interval's margins, widened as Wilson's are. With rare outcomes, the jumps not yet seen set them."""
        rounds = self.rounds
        level = 1 - self._error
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
        least, most = self._range
        weights = self.rounds.weights(actions)
        good = (self.rounds.gains - least) / (most - least)
        error = self._error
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
