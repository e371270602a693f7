"""What a saved rule is worth on a new log."""

import os
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from certcb.data.encoder import Encoder
from certcb.rules.fitted import FittedPolicy, load_policy
from certcb.support.options import TrialOptions
from certcb.trials.experiment import Experiment, read_experiment
from certcb.trials.judgement import Judgement
from certcb.trials.judging import Judging, check_judging, store_judgement
from certcb.trials.prices import ActionCosts
from certcb.trials.screening import screened, uneven_by_arm
from oracles.support.arrays import Ints
from oracles.support.keywords import checks_keywords


@checks_keywords
def evaluate(
    policy: FittedPolicy | str | os.PathLike[str],
    log: Any,
    *,
    baseline: object = None,
    design: str | None = None,
    confidence: float = 0.95,
    model: Any = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    command: str | None = None,
    **options: Unpack[TrialOptions],
) -> Judgement:
    """What a rule is worth on a new log.

    Args:
        policy: A fitted rule, or the file that it was saved in.
        log: Anything that `learn` reads. It must not have helped to choose the rule.
        baseline: The action to measure the lift against. By default it is the one from `learn`, or the best here.
        design: `trial`, `batches` or `adaptive`, as for `learn`.
        confidence: How often each interval must hold.
        model: A scikit-learn estimator of the outcome, in place of certcb's.
        seed: The seed of the outcome model's folds.
        out: A new folder for the figures and a report.
        command: What the report should give as the way to repeat this.

    Returns:
        A `Judgement`, with the rule's `value` for each row and its `lift` over the baseline, each with an interval.

    Example:
        >>> import certcb
        >>> people = [(young, action) for young in (0, 1) for action in ("call", "mail")] * 150
        >>> log = [{"young": y, "action": a, "reward": int((a == "mail") == y)} for y, a in people]
        >>> rule = certcb.learn(log[:300], propensity=0.5, policy="tree:1").fitted
        >>> found = certcb.evaluate(rule, log[300:], propensity=0.5, baseline="call")
        >>> round(found.lift, 1), found.lift_low > 0
        (0.5, True)
    """
    check_judging(confidence, model, seed, out)
    fitted = policy if isinstance(policy, FittedPolicy) else load_policy(policy)
    experiment = read_experiment(log, options, design, needed=fitted.columns)
    origin = fitted.origin
    if baseline is None and origin.get("baseline") in experiment.log.actions:
        baseline = origin["baseline"]
    given = {name: value for name, value in options.items() if value is not None}
    prices = ActionCosts.parse(given if "action_cost" in given else {**origin, **given}, experiment.log.actions)
    judging = Judging(experiment, prices, baseline, model, confidence, seed)

    rounds = experiment.rounds
    rows = np.arange(len(experiment.rounds))
    predicted = judging.predict_all(_sound_covariates(experiment, fitted, rows))
    scores = rounds.scores(predicted.training) - prices.charged
    baselines = judging.baselines(scores, rounds, limited=bool(origin.get("at_random")))
    if origin.get("best_action") in experiment.log.actions:
        baselines = baselines._replace(best=experiment.log.actions.index(origin["best_action"]))
    if baseline is None:
        experiment.log.notes.append("The baseline is the best action on these same rows, which errs against the rule.")
    if experiment.design == "adaptive" and experiment.log.rows and design is None:
        experiment.log.notes.append(
            "The propensities vary, so the intervals allow for a learner that adapted, and are wide. If the chances "
            "were fixed beforehand, give --design trial, or if they were fixed for each batch, --batch."
        )
    if origin.get("log") == experiment.digest(fitted.actions):
        experiment.log.notes.append("This is the log that the rule was learned from, so these figures are too good.")
    found = judging.judged(fitted, predicted, baselines, predicted.judge)
    return found if out is None else store_judgement(found, Path(out), command)


def _sound_covariates(experiment: Experiment, fitted: FittedPolicy, rows: Ints) -> Encoder:
    """The outcome model's features, once the rule is known to fit this log and the propensities to fit both."""
    covariates = experiment.covariates
    experiment.played_by(fitted, covariates.encoded(fitted.encoder))
    screened(experiment, fitted.encoder, may_set_aside=False)
    allowed = [*fitted.columns, *fitted.origin.get("adjusted_for", ()), *covariates.named]
    while True:
        adjusting = covariates.adjusting(allowed, rows)
        if screened(experiment, adjusting, may_set_aside=True):
            uneven_by_arm(experiment, adjusting.narrowed(), known=fitted.columns)
            return adjusting
