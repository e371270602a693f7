"""From an experiment's log to a rule, and what that rule is worth."""

import os
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np

from certcb.data.encoder import Encoder
from certcb.data.features import Features
from certcb.data.problem import policy_class_of
from certcb.evaluation.experiment import Experiment
from certcb.evaluation.fitted import FittedPolicy, load_policy
from certcb.evaluation.judgement import Judgement, leaves_of, lift_of
from certcb.evaluation.lift import Estimate, Judge
from certcb.evaluation.prices import ActionCosts
from certcb.evaluation.scores import Rounds, check_model, cross_fitted
from certcb.evaluation.screening import screened, sound_features
from certcb.storage import stored
from certcb.support.options import ClassOptions, LearnOptions, TrialOptions
from certcb.workflows.reporting import report
from certcb.workflows.rule_search import SIDE_SECONDS, RuleSearch
from oracles.classes.constraints.shares import Capacity
from oracles.classes.policy_class import PolicyClass
from oracles.classes.trees import Leaf
from oracles.registry import OracleLike, choose_oracle
from oracles.support.arrays import Floats, Ints
from oracles.support.errors import InputError
from oracles.support.keywords import checks_keywords, only
from oracles.support.progress import Progress, silent
from oracles.support.validation import require_confidence, require_int, require_seconds
from proofs.transcript.sampler import stream

_SHARES = tuple(Fraction(tenths, 10) for tenths in (1, 2, 4, 6, 8, 10))


class _Rivals(NamedTuple):
    """What a rule is set against. `other` is the best action but for the baseline."""

    baseline: int
    other: int
    best: int
    at_random: bool


@checks_keywords
def learn(
    log: Any,
    *,
    baseline: object = None,
    holdout: float = 1 / 3,
    prune: bool = True,
    design: str | None = None,
    confidence: float = 0.95,
    model: Any = None,
    oracle: OracleLike | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
    command: str | None = None,
    **options: Unpack[LearnOptions],
) -> Judgement:
    """The best rule for the rows of an experiment or a bandit's log, judged on rows that were held out.

    Args:
        log: Anything that `regret` reads. Its outcomes may be any numbers.
        baseline: The action to measure the lift against. By default it is the best one on the training rows.
        holdout: The share of the rows to hold out.
        prune: Whether cross-validation may choose a smaller rule than the class allows, down to a single action.
        design: `trial` or `adaptive`. By default a table is a trial if each action always has the same propensity.
        confidence: How often each interval must hold.
        model: A scikit-learn estimator of the outcome, in place of certcb's. A copy is fitted for each action and fold.
        oracle: By default `dp`, or `milp` under side constraints.
        time_limit: The seconds after which the oracle stops, with the best rule so far.
        seed: The same seed holds out the same rows.
        out: A new folder for the rule, the figures and a report, which also has the lift as a capacity grows.
        progress: A function of (stage, done, total), which is called now and then.
        command: What the report should give as the way to repeat this.
    """
    _check(confidence, model, out)
    asked = PolicyClass.parse(options.get("policy"))
    choose_oracle(oracle)
    require_seconds(time_limit)
    if not 0 < holdout < 1:
        raise InputError(f"--holdout must be a share between 0 and 1, not {holdout}")
    random = stream(require_int(seed, "the seed"))
    experiment = Experiment(log, only(TrialOptions, options), design, policy_class=asked)
    named = None if baseline is None else experiment.action_named(baseline, "the baseline")
    prices, (training, held_out) = ActionCosts.parse(options, experiment.actions), experiment.split(holdout, random)
    covariates = experiment.covariates
    features = sound_features(experiment, training)
    whole = prices.limiting(
        policy_class_of(_class_options(experiment, options), features.encoder.features, experiment.actions)
    )
    progress("fitting the outcome model", 0, 1)
    rounds, used = experiment.rounds[training], features.encoder
    if options.get("adjust") is not None:
        used = covariates.adjusting([*_columns(used), *covariates.named], training)
    predicted, later = _predicted(experiment, used, training, held_out, model, random)
    scores = _choosing_scores(experiment, rounds, predicted) - prices.charged
    progress("fitting the outcome model", 1, 1)
    search = RuleSearch(rounds, features, scores, covariates.encoded(features.encoder)[held_out], experiment.actions)
    size = search.pruned(whole, random, time_limit, progress) if prune else whole
    experiment.notes += search.size_notes(size, whole)
    is_single = size is not whole and not size.depth
    uncut = _uncut(experiment, training, oracle) if options.get("thresholds") == "all" else None
    answer, fitted, name = search.best(size, None if is_single else oracle, time_limit, None if is_single else uncut)
    # A column that came after the action would take the action's effect out of the interval.
    adjusting = covariates.adjusting([*fitted.columns, *covariates.named], training)
    if _columns(adjusting) != _columns(used):
        predicted, later = _predicted(experiment, adjusting, training, held_out, model, random)
    judge = Judge(experiment.rounds[held_out], later, experiment.design, experiment.limits, confidence, prices.charged)
    judge, limits = replace(judge, group_variance=rounds.group_variance(predicted)), whole.constraints
    rivals = _rivals(scores, rounds, named, bool(limits.capacity or limits.budgets) or prices.budget is not None)
    if any(each.action == rivals.baseline and each.share < 1 for each in limits.capacity):
        experiment.notes.append("The baseline gives its action to more than its capacity. --baseline names another.")
    if answer.status != "optimal":
        experiment.notes.append("The rule was not shown to be the best in its class. Its figures hold all the same.")
    fitted = replace(fitted, origin=_origin(experiment, fitted, rivals, adjusting, prices))
    found = _judged(experiment, fitted, judge, held_out, rivals, adjusting, prices)
    grid = answer.policy.grid() if answer.policy else None
    found = replace(found, policy_class=name, status=answer.status, engine=answer.engine, grid=grid)
    if out is None:
        return found
    curve = _curve(search, whole if is_single else size, found, judge, progress)
    return _stored(replace(found, capacities=tuple(curve)), Path(out), command)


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
        log: Anything that `regret` reads. It must not have helped to choose the rule.
        baseline: The action to measure the lift against. By default it is the one from `learn`, or the best here.
        design: `trial` or `adaptive`, as for `learn`.
        confidence: How often each interval must hold.
        model: A scikit-learn estimator of the outcome, in place of certcb's.
        seed: The seed of the outcome model's folds.
        out: A new folder for the figures and a report.
        command: What the report should give as the way to repeat this.
    """
    _check(confidence, model, out)
    fitted = policy if isinstance(policy, FittedPolicy) else load_policy(policy)
    random, origin = stream(require_int(seed, "the seed")), fitted.origin
    experiment = Experiment(log, options, design, fitted.columns)
    if baseline is None and origin.get("baseline") in experiment.actions:
        baseline = origin["baseline"]
    named = None if baseline is None else experiment.action_named(baseline, "the baseline")
    given = {name: value for name, value in options.items() if value is not None}
    prices = ActionCosts.parse(given if "action_cost" in given else {**origin, **given}, experiment.actions)
    experiment.played_by(fitted, experiment.covariates.encoded(fitted.encoder))
    screened(experiment, fitted.encoder, may_set_aside=False)
    rounds, rows = experiment.rounds, np.arange(len(experiment.rounds))
    allowed = [*fitted.columns, *origin.get("adjusted_for", ()), *experiment.covariates.named]
    while not screened(experiment, adjusting := experiment.covariates.adjusting(allowed, rows), may_set_aside=True):
        pass
    predicted, _ = _predicted(experiment, adjusting, rows, rows[:0], model, random)
    at_random = bool(origin.get("at_random")) or prices.budget is not None
    rivals = _rivals(rounds.scores(predicted) - prices.charged, rounds, named, at_random)
    if origin.get("best_action") in experiment.actions:
        rivals = rivals._replace(best=experiment.actions.index(origin["best_action"]))
    if named is None:
        experiment.notes.append("The baseline is the best action on these same rows, which errs against the rule.")
    if origin.get("log") == experiment.digest():
        experiment.notes.append("This is the log that the rule was learned from, so these figures are too good.")
    judge = Judge(rounds, predicted, experiment.design, experiment.limits, confidence, prices.charged)
    judge = replace(judge, group_variance=rounds.group_variance(predicted))
    found = _judged(experiment, fitted, judge, rows, rivals, adjusting, prices)
    return found if out is None else _stored(found, Path(out), command)


def _check(confidence: float, model: Any, out: str | os.PathLike[str] | None) -> None:
    check_model(model)
    require_confidence(confidence)
    if out is not None:
        stored.check_new(Path(out))


def _uncut(experiment: Experiment, training: Ints, oracle: OracleLike | None) -> Features | None:
    """The columns for a search over every threshold, if any has numbers."""
    features = experiment.covariates.features(training, every_threshold=True)
    if features.uncut and oracle not in (None, "dp", "milp"):
        experiment.notes.append("--thresholds all has an exact search of its own, so --oracle was not used.")
    return features if features.uncut else None


def _class_options(experiment: Experiment, options: Any) -> ClassOptions:
    """A transcript's own trees or lists are the default."""
    declared, chosen = experiment.declared, only(ClassOptions, options)
    usual = declared and declared.source is None and not declared.constraints.budgets and not any(chosen.values())
    return {"policy": declared} if usual else chosen


def _columns(encoder: Encoder) -> list[str]:
    return list(dict.fromkeys(feature.column for feature in encoder.questions))


def _predicted(
    experiment: Experiment, encoder: Encoder, training: Ints, others: Ints, model: Any, random: np.random.RandomState
) -> tuple[Floats, Floats]:
    contexts, rounds = experiment.covariates.encoded(encoder), experiment.rounds[training]
    return cross_fitted(contexts[training], rounds, contexts[others], model, experiment.sign, random)


def _choosing_scores(experiment: Experiment, rounds: Rounds, predicted: Floats) -> Floats:
    """A rare weight would choose the rule by itself. The held-out rows keep theirs, so the figures stay unbiased."""
    most = np.inf if experiment.design == "trial" else len(experiment.actions) + len(experiment.rounds) ** 0.5
    scores = rounds.scores(predicted, most)
    unplayed = ~np.isin(range(len(experiment.actions)), experiment.rounds.played)
    scores[:, unplayed] = scores.min(axis=1, keepdims=True) - scores.std() - 1e-9  # Nothing speaks for those.
    return scores


def _rivals(scores: Floats, rounds: Rounds, named: int | None, at_random: bool) -> _Rivals:
    """An action that was never played comes last."""
    means = np.where(np.isin(range(scores.shape[1]), rounds.played), rounds.counts @ scores, -np.inf)
    best, second = np.argsort(-means, kind="stable")[:2].tolist()
    baseline = best if named is None else named
    return _Rivals(baseline, second if baseline == best else best, best, at_random)


def _origin(
    experiment: Experiment, fitted: FittedPolicy, rivals: _Rivals, adjusting: Encoder, prices: ActionCosts
) -> dict[str, Any]:
    """What `evaluate` and `predict` need to know of how the rule was learned."""
    names = experiment.actions
    return {
        "baseline": names[rivals.baseline],
        "log": experiment.digest(),
        "best_action": names[rivals.best],
        "at_random": rivals.at_random,
        "adjusted_for": _columns(adjusting),
        "categories": experiment.covariates.categories(fitted.encoder),
        "action_cost": {name: str(cost) for name, cost in zip(names, prices.each, strict=True) if cost},
        "budget": str(prices.budget) if prices.budget is not None and any(prices.each) else None,
    }


def _judged(
    experiment: Experiment,
    fitted: FittedPolicy,
    judge: Judge,
    rows: np.ndarray,
    rivals: _Rivals,
    adjusting: Encoder,
    prices: ActionCosts,
) -> Judgement:
    contexts, names, sign = experiment.covariates.encoded(fitted.encoder)[rows], experiment.actions, experiment.sign
    played, baseline = experiment.played_by(fitted, contexts), rivals.baseline
    value, lift = judge.estimate(played), lift_of(judge, played, baseline, constant=not fitted.columns)
    low, high = sorted((sign * value.low + 0, sign * value.high + 0))
    tried = np.isin(played, experiment.rounds.played) | ~judge.rounds.offered[np.arange(len(rows)), played]
    if not tried.all() or baseline not in experiment.rounds.played:
        untried = names[baseline if tried.all() else played[~tried][0]]
        raise InputError(f"{experiment.name} never tries the action {untried!r}, so its worth is unknown")
    if rivals.at_random:
        gain = judge.over_random(played) if fitted.columns else Estimate(0.0, 0.0, 0.0)
    else:
        gain = lift_of(judge, played, rivals.best, constant=not fitted.columns)
    spent = judge.shares(played) @ np.array(prices.each, float)
    spending = [f"On these rows, the rule's actions cost {spent:.4g} a row."] if any(prices.each) else []
    return Judgement(
        value=sign * value.mean + 0,
        low=low,
        high=high,
        baseline=names[baseline],
        baseline_value=sign * judge.estimate(np.full(len(rows), baseline)).mean + 0,
        lift=lift.mean,
        lift_low=lift.low,
        lift_high=lift.high,
        confidence=judge.confidence,
        design=judge.design,
        shares=dict(zip(names, judge.shares(played).tolist(), strict=True)),
        fitted=fitted,
        rows=len(experiment.rounds),
        held_out=len(rows),
        reward=sign > 0,
        data=experiment.name,
        leaves=tuple(leaves_of(fitted, contexts, judge, experiment, baseline, rivals.other)),
        notes=tuple(dict.fromkeys([*experiment.notes, *prices.notes, *spending])),
        best_action=names[rivals.best],
        gain=gain.mean,
        gain_low=gain.low,
        gain_high=gain.high,
        at_random=rivals.at_random,
        adjusted_for=tuple(_columns(adjusting)),
        groups=None if judge.rounds.groups is None else len(judge.rounds.one_of_each_group()),
        grouped_by=experiment.grouped_by,
    )


def _curve(
    search: RuleSearch, policy_class: PolicyClass, found: Judgement, judge: Judge, progress: Progress
) -> Iterator[dict[str, Any]]:
    """The held-out lift of the best rule at each capacity, for the action that has one, or that the rule most adds."""
    names, limits = search.actions, policy_class.constraints
    baseline = names.index(found.baseline)
    others = [at for at in np.argsort(-search.scores.mean(axis=0)).tolist() if at != baseline]
    action = limits.capacity[0].action if limits.capacity else max(others, key=lambda at: found.shares[names[at]])
    for done, share in enumerate(_SHARES, 1):
        capped = replace(limits, capacity=(Capacity(action, share), *limits.capacity[1:]))
        every = [np.ones(len(search.rounds), bool)]
        for policy in search.policies(replace(policy_class, constraints=capped), every, SIDE_SECONDS):
            played = policy.predict(search.held_out)
            mean, low, high = lift_of(judge, played, baseline, constant=isinstance(policy, Leaf))
            yield {"action": names[action], "capacity": float(share), "lift": mean, "low": low, "high": high}
        progress("trying capacities", done, len(_SHARES))


def _stored(found: Judgement, folder: Path, command: str | None) -> Judgement:
    folder.mkdir(parents=True, exist_ok=True)
    found = replace(found, folder=folder)
    found.fitted.save(folder / "policy.json")
    stored.Results(folder).save("lift", found.to_json() | stored.provenance(command))
    report(folder)
    return found
