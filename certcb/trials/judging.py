"""What `learn` and `evaluate` share: the outcome model, the actions to beat, and the judgement of one rule."""

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from certcb.data.encoder import Encoder
from certcb.reports.render import REPORT
from certcb.rules.fitted import FittedPolicy
from certcb.storage import stored
from certcb.support.text import first_few
from certcb.trials.experiment import Experiment
from certcb.trials.judgement import Judgement, batches_of, leaves_of, lift_of
from certcb.trials.lift import Estimate, Judge
from certcb.trials.pages import write_lift_page
from certcb.trials.prices import ActionCosts
from certcb.trials.scores import Rounds, batch_fitted, check_model, cross_fitted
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
        """Fit the outcome model on the training rows, to judge a rule on those that are held out."""
        experiment = self.experiment
        contexts = experiment.covariates.encoded(encoder.narrowed())
        rounds = experiment.rounds[training]
        own, later = cross_fitted(
            contexts[training], rounds, contexts[held_out], self._model, experiment.log.sign, self.random
        )
        return Predictions(
            encoder.asked_columns, own, held_out, self._judge(held_out, later, rounds.group_variance(own))
        )

    def predict_all(self, encoder: Encoder) -> Predictions:
        """The same for what no row has chosen, which every row can judge."""
        experiment = self.experiment
        rounds = experiment.rounds
        contexts = experiment.covariates.encoded(encoder.narrowed())
        in_turn = rounds if experiment.design == "batches" else replace(rounds, batches=None)
        own = batch_fitted(contexts, in_turn, self._model, experiment.log.sign, self.random)
        rows = np.arange(len(rounds))
        return Predictions(encoder.asked_columns, own, rows, self._judge(rows, own, rounds.group_variance(own)))

    def _judge(self, rows: Ints, gains: Floats, group_variance: float) -> Judge:
        experiment = self.experiment
        return Judge(
            rounds=experiment.rounds[rows],
            predicted=gains,
            design=experiment.design_of(rows),
            limits=experiment.limits,
            confidence=self._confidence,
            charged=self.prices.charged,
            group_variance=group_variance,
            in_doubt=bool(experiment.doubtful),
        )

    def for_any_action(self, everywhere: Predictions) -> Predictions:
        """All the rows as the judge of a single action, which some of them chose, as they may have the baseline."""
        actions = len(np.unique(self.experiment.rounds.played))
        pairs = math.comb(actions, 2) if self._named is None else actions - 1
        return everywhere._replace(judge=replace(everywhere.judge, choices=max(pairs, 1)))

    def _effects(self, judge: Judge, baseline: int) -> Iterator[dict[str, Any]]:
        """Each other action against the baseline. If the rows chose that, they hold whichever was chosen."""
        tried = np.unique(self.experiment.rounds.played).tolist()
        if self._named is None:
            judge = replace(judge, choices=max(len(tried) - 1, 1))
        for action in tried:
            if action != baseline:
                effect, low, high = lift_of(judge, np.full(len(judge.rounds), action), baseline)
                yield {"action": self.experiment.log.actions[action], "effect": effect, "low": low, "high": high}

    def _left_out_notes(self, judge: Judge, played: Ints, baseline: int) -> Iterator[str]:
        names = self.experiment.batch_names
        left_out = judge.left_out(played, np.full(len(played), baseline)) if (played != baseline).any() else []
        if not left_out:
            return
        few = "too few rows of the rule's actions or of the baseline"
        mend = f"--floor {self.experiment.log.actions[baseline]}=0.1 in plan keeps a control group."
        if len(left_out) == len(np.unique(np.asarray(judge.rounds.batches))):
            yield f"Each batch that judges the rule has {few}, so the lift has a wide martingale interval. {mend}"
        else:
            yield f"The lift leaves out the batches with {few}: {first_few([names[at] for at in left_out])}. {mend}"

    def baselines(self, scores: Floats, rounds: Rounds, limited: bool) -> Baselines:
        """The best actions by their scores. A rule whose shares are `limited` must beat the same shares at random."""
        means = np.where(np.isin(range(scores.shape[1]), rounds.played), rounds.counts @ scores, -np.inf)
        best, second = np.argsort(-means, kind="stable")[:2].tolist()
        baseline = best if self._named is None else self._named
        at_random = limited or self.prices.budget is not None
        return Baselines(baseline, second if baseline == best else best, best, at_random)

    def judged(
        self, fitted: FittedPolicy, predicted: Predictions, baselines: Baselines, everywhere: Judge
    ) -> Judgement:
        """What a rule is worth, and with the judge of `everywhere` what each action is."""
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
        left_out = self._left_out_notes(judge, played, baseline)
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
            notes=tuple(dict.fromkeys([*experiment.log.notes, *prices.notes, *spending, *left_out])),
            best_action=names[baselines.best],
            gain=gain.mean,
            gain_low=gain.low,
            gain_high=gain.high,
            at_random=baselines.at_random,
            adjusted_for=predicted.columns,
            groups=None if judge.rounds.groups is None else len(judge.rounds.one_of_each_group()),
            grouped_by=experiment.grouped_by,
            doubtful=tuple(dict.fromkeys(experiment.doubtful)),
            effects=tuple(self._effects(everywhere, baseline)),
            batches=tuple(batches_of(experiment, rows)),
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
