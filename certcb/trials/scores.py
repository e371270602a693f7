"""Doubly robust scores: for each row and action, an unbiased estimate of what that action would have gained."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from oracles.support.arrays import Bits, Floats, Ints
from oracles.support.errors import InputError
from oracles.support.plugins import blamed

Design = Literal["trial", "batches", "adaptive"]
_REACH = {"trial": np.inf, "batches": 1 / 8, "adaptive": 1}
"""A weight is cut to K + reach·sqrt(rows). A plan's chances soon get very small, so batches are cut hardest."""
FOLDS = 3
_FEWEST_TO_FIT = 10
_FEWEST_TO_BOOST = 1000


@dataclass(frozen=True, eq=False)
class Rounds:
    """Some rows of a log. `gains` are its rewards, or its costs negated. `offered` is rows × actions.

    A trial may have `sampling` weights, and `groups` that each got one action. `possible` marks the actions that had
    a chance, unless all did. `batches` has each row's, counted in order of time.
    """

    played: Ints
    propensities: Floats
    gains: Floats
    offered: Bits
    sampling: Floats | None = None
    groups: Ints | None = None
    possible: Bits | None = None
    batches: Ints | None = None

    def __len__(self) -> int:
        return len(self.played)

    def __getitem__(self, rows: np.ndarray | slice) -> "Rounds":
        return Rounds(
            played=self.played[rows],
            propensities=self.propensities[rows],
            gains=self.gains[rows],
            offered=self.offered[rows],
            sampling=None if self.sampling is None else self.sampling[rows],
            groups=None if self.groups is None else self.groups[rows],
            possible=None if self.possible is None else self.possible[rows],
            batches=None if self.batches is None else self.batches[rows],
        )

    @property
    def counts(self) -> Floats:
        """How many rows each stands for, with a mean of 1."""
        return np.ones(len(self)) if self.sampling is None else self.sampling / self.sampling.mean()

    @property
    def units(self) -> Ints:
        """Each row's place among the things that were drawn apart: the groups, or the rows themselves."""
        return np.arange(len(self)) if self.groups is None else np.unique(self.groups, return_inverse=True)[1]

    def one_of_each_group(self) -> Ints:
        """Rows whose actions were drawn apart."""
        return np.unique(self.units, return_index=True)[1]

    def totals(self, values: Floats) -> Floats:
        """The weighted sum of some values in each unit."""
        return np.bincount(self.units, values * self.counts).astype(float)

    def group_variance(self, predicted: Floats) -> float:
        """The mean square of a model's mean error in a group."""
        misses = self.gains - predicted[np.arange(len(self)), self.played]
        sizes = self.totals(np.ones(len(self)))
        return float(np.average((self.totals(misses) / sizes) ** 2, weights=sizes))

    def folds(self, count: int, random: np.random.RandomState) -> Ints:
        """A fold for each row, which keeps each group whole."""
        units = self.units
        return (random.permutation(units.max() + 1) % count)[units]

    def weights(self, actions: Ints) -> Floats:
        """The chance that a policy would have played the logged action, over the chance that the log did."""
        on_offer = self.offered[np.arange(len(self)), actions]
        return np.where(on_offer, self.played == actions, 1 / self.offered.sum(axis=1)) / self.propensities

    def scores(self, predicted: Floats, most_weight: float = np.inf) -> Floats:
        """Γ, as rows × actions. An action that is not on offer stands for uniform play among those that are.

        One that had no chance gets the mean of those that had, so that no gain or loss is seen in it.
        """
        cells = (np.arange(len(self)), self.played)
        scores = predicted.copy()
        scores[cells] += (self.gains - predicted[cells]) * np.minimum(1 / self.propensities, most_weight)
        if self.possible is not None:
            known = (scores * self.possible).sum(axis=1, keepdims=True) / self.possible.sum(axis=1, keepdims=True)
            scores = np.where(self.possible, scores, known)
        uniform = (scores * self.offered).sum(axis=1, keepdims=True) / self.offered.sum(axis=1, keepdims=True)
        return np.where(self.offered, scores, uniform)


def choosing_scores(rounds: Rounds, predicted: Floats, design: Design) -> Floats:
    """The scores that choose a rule, in which nothing speaks for an action where it was never tried.

    Outside a trial a rare weight would choose the rule by itself, so it is cut. The rows that judge it keep theirs.
    """
    actions = rounds.offered.shape[1]
    scores = replace(rounds, possible=None).scores(predicted, actions + _REACH[design] * len(rounds) ** 0.5)
    untried = _kept_from(rounds, design == "trial") | ~np.isin(range(actions), rounds.played)
    return np.where(untried, scores.min(axis=1, keepdims=True) - scores.std() - 1e-9, scores)


def _kept_from(rounds: Rounds, is_trial: bool) -> Bits:
    """Where an action had no chance, unless that was only because it came in later or was retired."""
    if rounds.possible is None:
        return np.zeros(rounds.offered.shape, dtype=bool)
    kept = ~rounds.possible
    if rounds.batches is not None:
        for batch in np.unique(rounds.batches):
            rows = rounds.batches == batch
            kept[rows] &= rounds.possible[rows].any(axis=0)
    elif not is_trial:
        kept &= np.count_nonzero(np.diff(kept, axis=0), axis=0) > 2
    return kept


def check_model(model: Any) -> None:
    """Refuse an outcome model that could not be fitted."""
    if model is not None and (isinstance(model, type) or not (hasattr(model, "fit") and hasattr(model, "predict"))):
        raise InputError(
            "model must be a scikit-learn estimator, such as RandomForestRegressor(), with fit and predict"
        )


def cross_fitted(
    features: Bits, rounds: Rounds, others: Bits, model: Any, sign: int, random: np.random.RandomState
) -> tuple[Floats, Floats]:
    """Each action's predicted gain on each of the `rounds`, by models that did not see it, and on some `others`.

    A user's `model` is fitted to the outcomes as logged, which are `sign` times the gains.
    """
    folds = rounds.folds(FOLDS, random)
    actions = rounds.offered.shape[1]
    means, fitted = np.zeros((2, len(rounds) + len(others), actions))
    for fold, action in np.ndindex(FOLDS, actions):
        seen = (folds != fold) & (rounds.played == action)
        asked = np.append(folds == fold, np.ones(len(others), dtype=bool))
        share = np.ones(len(means))
        share[len(rounds) :] = 1 / FOLDS
        mean = guesses = rounds.gains[seen if seen.any() else folds != fold].mean()
        if seen.sum() >= _FEWEST_TO_FIT and features.shape[1] and np.ptp(rounds.gains[seen]):
            inputs = np.vstack([features[folds == fold], others]).astype(np.float32)
            guesses = sign * _predicted(model, features[seen].astype(np.float32), sign * rounds.gains[seen], inputs)
        means[asked, action] += share[asked] * mean
        fitted[asked, action] += share[asked] * guesses
    # A model that predicts other folds worse than the mean does would only add noise, so it is shrunk toward that.
    cells = np.arange(len(rounds)), rounds.played
    lean = (fitted - means)[cells]
    miss = rounds.gains - means[cells]
    if model is not None:
        trust = 1.0
    elif lean.any():
        trust = float(np.clip(lean @ miss / (lean @ lean), 0, 1))
    else:
        trust = 0
    predicted = means + trust * (fitted - means)
    return predicted[: len(rounds)], predicted[len(rounds) :]


def batch_fitted(features: Bits, rounds: Rounds, model: Any, sign: int, random: np.random.RandomState) -> Floats:
    """The same on the rounds alone, by models that saw no later batch. They are fitted again as the rows double."""
    batches = np.zeros(len(rounds), dtype=np.int64) if rounds.batches is None else rounds.batches
    names, sizes = np.unique(batches, return_counts=True)
    ends = sizes.cumsum()
    predicted = np.zeros(rounds.offered.shape)
    last = 0
    while True:
        following = min(max(int(np.searchsorted(ends, 2 * ends[last])), last + 1), len(names) - 1)
        earlier = batches <= names[last]
        later = ~earlier & (batches <= names[following])
        own, predicted[later] = cross_fitted(features[earlier], rounds[earlier], features[later], model, sign, random)
        if not last:
            predicted[earlier] = own
        if following == len(names) - 1:
            return predicted
        last = following


def _predicted(model: Any, features: np.ndarray, outcomes: Floats, inputs: np.ndarray) -> Floats:
    from sklearn.base import clone, is_classifier
    from sklearn.ensemble import HistGradientBoostingRegressor
    from sklearn.linear_model import RidgeCV

    if model is None:
        models = [RidgeCV(np.logspace(0, 5, 11))]
        if len(outcomes) >= _FEWEST_TO_BOOST:
            models += [HistGradientBoostingRegressor(max_iter=40, max_depth=4, min_samples_leaf=40, random_state=0)]
        return np.mean([each.fit(features, outcomes).predict(inputs) for each in models], axis=0)
    with blamed(f"the outcome model {type(model).__name__}"):
        (own := clone(model, safe=False)).fit(features, outcomes)
        classifies = hasattr(own, "predict_proba") and hasattr(own, "get_params") and is_classifier(own)
        guesses = np.asarray(own.predict_proba(inputs) @ own.classes_ if classifies else own.predict(inputs), float)
        if guesses.size != len(inputs) or not np.isfinite(guesses).all():
            raise ValueError("it must predict one finite number for each row")
    return guesses.ravel()
