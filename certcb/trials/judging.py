"""What `learn` and `evaluate` share: the outcome model, the actions to beat, and the judgement of one rule."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from certcb.data.encoder import Encoder
from certcb.reports.render import REPORT
from certcb.rules.fitted import FittedPolicy
from certcb.storage import stored
from certcb.trials.experiment import Experiment
from certcb.trials.judgement import Judgement, leaves_of, lift_of
from certcb.trials.lift import Estimate, Judge
from certcb.trials.pages import write_lift_page
from certcb.trials.prices import ActionCosts
from certcb.trials.scores import Rounds, check_model, cross_fitted
from oracles.support.arrays import Floats, Ints
from oracles.support.errors import InputError
from oracles.support.validation import require_confidence, require_int
from proofs.transcript.sampler import stream


class Baselines(NamedTuple):
    """What a rule is set against. `other` is the best action but for the baseline."""

    baseline: int
    other: int
    best: int
    at_random: bool


class Predictions(NamedTuple):
    """The outcome model's `columns`, its gains on the `training` rows, and the `judge` of a rule on some `rows`."""

    columns: tuple[str, ...]
    training: Floats
    rows: Ints
    judge: Judge


def check_judging(confidence: float, model: Any, seed: int, out: str | os.PathLike[str] | None) -> None:
    """Refuse bad choices before the log is read."""
    check_model(model)
    require_confidence(confidence)
    require_int(seed, "the seed")
    if out is not None:
        stored.check_new(Path(out))


class Judging:
    """An experiment, and the caller's choices of how to judge a rule on it. All draws come from `random`, in turn."""

    def __init__(
        self, experiment: Experiment, prices: ActionCosts, baseline: object, model: Any, confidence: float, seed: int
    ) -> None:
        self.experiment = experiment
        self.prices = prices
        self.random = stream(seed)
        self._model = model
        self._confidence = confidence
        self._named = None if baseline is None else experiment.action_named(baseline, "the baseline")

    def predict(self, encoder: Encoder, training: Ints, held_out: Ints) -> Predictions:
        """Fit the outcome model. With no rows held out, a rule is judged on the training rows."""
        experiment = self.experiment
        contexts = experiment.covariates.encoded(encoder.narrowed())
        rounds = experiment.rounds[training]
        own, later = cross_fitted(
            contexts[training], rounds, contexts[held_out], self._model, experiment.log.sign, self.random
        )
        rows, gains = (held_out, later) if len(held_out) else (training, own)
        judge = Judge(
            rounds=experiment.rounds[rows],
            predicted=gains,
            design=experiment.design,
            limits=experiment.limits,
            confidence=self._confidence,
            charged=self.prices.charged,
            group_variance=rounds.group_variance(own),
        )
        return Predictions(encoder.asked_columns, own, rows, judge)

    def baselines(self, scores: Floats, rounds: Rounds, limited: bool) -> Baselines:
        """The best actions by their scores. A rule whose shares are `limited` must beat the same shares at random."""
        means = np.where(np.isin(range(scores.shape[1]), rounds.played), rounds.counts @ scores, -np.inf)
        best, second = np.argsort(-means, kind="stable")[:2].tolist()
        baseline = best if self._named is None else self._named
        at_random = limited or self.prices.budget is not None
        return Baselines(baseline, second if baseline == best else best, best, at_random)

    def judged(self, fitted: FittedPolicy, predicted: Predictions, baselines: Baselines) -> Judgement:
        """What a rule is worth."""
        experiment = self.experiment
        prices = self.prices
        rows = predicted.rows
        judge = predicted.judge
        contexts = experiment.covariates.encoded(fitted.encoder)[rows]
        names = experiment.log.actions
        played = experiment.played_by(fitted, contexts)
        baseline = baselines.baseline
        value = judge.estimate(played)
        lift = lift_of(judge, played, baseline, constant=not fitted.columns)
        low, high = sorted((experiment.as_outcome(value.low), experiment.as_outcome(value.high)))
        tried = np.isin(played, experiment.rounds.played) | ~judge.rounds.offered[np.arange(len(rows)), played]
        if not tried.all() or baseline not in experiment.rounds.played:
            untried = names[baseline if tried.all() else played[~tried][0]]
            raise InputError(f"{experiment.log.name} never tries the action {untried!r}, so its worth is unknown")
        if baselines.at_random:
            gain = judge.over_random(played) if fitted.columns else Estimate(0.0, 0.0, 0.0)
        else:
            gain = lift_of(judge, played, baselines.best, constant=not fitted.columns)
        spent = judge.shares(played) @ np.array(prices.each, float)
        spending = [f"On these rows, the rule's actions cost {spent:.4g} a row."] if any(prices.each) else []
        return Judgement(
            value=experiment.as_outcome(value.mean),
            low=low,
            high=high,
            baseline=names[baseline],
            baseline_value=experiment.as_outcome(judge.estimate(np.full(len(rows), baseline)).mean),
            lift=lift.mean,
            lift_low=lift.low,
            lift_high=lift.high,
            confidence=judge.confidence,
            design=judge.design,
            shares=dict(zip(names, judge.shares(played).tolist(), strict=True)),
            fitted=fitted,
            rows=len(experiment.rounds),
            held_out=len(rows),
            reward=experiment.log.scale.reward,
            data=experiment.log.name,
            leaves=tuple(leaves_of(fitted, contexts, judge, experiment, baseline, baselines.other)),
            notes=tuple(dict.fromkeys([*experiment.log.notes, *prices.notes, *spending])),
            best_action=names[baselines.best],
            gain=gain.mean,
            gain_low=gain.low,
            gain_high=gain.high,
            at_random=baselines.at_random,
            adjusted_for=predicted.columns,
            groups=None if judge.rounds.groups is None else len(judge.rounds.one_of_each_group()),
            grouped_by=experiment.grouped_by,
        )


def store_judgement(found: Judgement, folder: Path, command: str | None) -> Judgement:
    """Write the rule, its figures and its report."""
    folder.mkdir(parents=True, exist_ok=True)
    found = replace(found, folder=folder)
    found.fitted.save(folder / "policy.json")
    figures = found.to_json() | stored.provenance(command)
    stored.Results(folder).save("lift", figures)
    write_lift_page(folder / REPORT, figures)
    return found
