"""From an experiment's log to a rule, and what that rule is worth."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from certcb._support.options import ClassOptions, LogOptions, RegretOptions
from certcb.data.features import Features
from certcb.data.problem import policy_class_of
from certcb.evaluation.experiment import Experiment
from certcb.evaluation.fitted import FittedPolicy, fitted_policy, load_policy
from certcb.evaluation.judgement import Judgement, leaves_of, lift_of
from certcb.evaluation.lift import Judge
from certcb.evaluation.scores import check_model, cross_fitted
from certcb.storage import stored
from certcb.workflows.reporting import report
from certcb.workflows.solving import solve_with
from certcb.workflows.thresholds import best_over_thresholds
from oracles._support.arrays import Bits, Floats, Ints
from oracles._support.errors import InputError
from oracles._support.keywords import checks_keywords, only
from oracles._support.progress import Progress, silent
from oracles._support.validation import require_confidence, require_int, require_seconds
from oracles.base import Answer, deadline_in
from oracles.classes.constraints.shares import Capacity
from oracles.classes.policy_class import PolicyClass
from oracles.classes.trees import Leaf
from oracles.costs import ExactCosts
from oracles.domain import Domain
from oracles.registry import OracleLike, choose_oracle
from proofs.transcript.sampler import stream

_SHARES = tuple(Fraction(tenths, 10) for tenths in (1, 2, 4, 6, 8, 10))
_CURVE_SECONDS = 5.0


@checks_keywords
def learn(
    log: Any,
    *,
    baseline: object = None,
    holdout: float = 1 / 3,
    design: str | None = None,
    confidence: float = 0.95,
    model: Any = None,
    oracle: OracleLike | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
    command: str | None = None,
    **options: Unpack[RegretOptions],
) -> Judgement:
    """The best rule for the rows of an experiment or a bandit's log, judged on rows that were held out.

    Args:
        log: Anything that `regret` reads. Its outcomes may be any numbers.
        baseline: The action to measure the lift against. By default it is the best one on the training rows.
        holdout: The share of the rows to hold out.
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
    experiment, random = (
        Experiment(log, only(LogOptions, options), design, policy_class=asked),
        stream(require_int(seed, "the seed")),
    )
    count, chosen = len(experiment.rounds), _class_options(experiment, options)
    named = None if baseline is None else experiment.action_named(baseline, "the baseline")
    # What an adaptive learner did later depends on what it saw earlier, so only its last rows are fresh.
    order = random.permutation(count) if experiment.design == "trial" else np.arange(count)
    training, held_out = map(np.sort, np.split(order, [np.clip(round(count * (1 - holdout)), 4, count - 2)]))
    while not experiment.screened((features := experiment.features(training)).encoder, may_set_aside=True):
        pass
    capacities = policy_class_of(chosen, features.encoder.features, experiment.actions).constraints.capacity
    progress("fitting the outcome model", 0, 1)
    rounds, others = experiment.rounds[training], experiment.encoded(features.encoder)[held_out]
    predicted, later = cross_fitted(features.contexts, rounds, others, model, experiment.sign, random)
    # A rare weight would choose the rule by itself. The held-out rows keep theirs, so the figures stay unbiased.
    scores = rounds.scores(predicted, np.inf if experiment.design == "trial" else len(experiment.actions) + count**0.5)
    unplayed = ~np.isin(range(len(experiment.actions)), experiment.rounds.played)
    scores[:, unplayed] = scores.min(axis=1, keepdims=True) - scores.std() - 1e-9  # Nothing speaks for those.
    progress("fitting the outcome model", 1, 1)
    searched = experiment.features(training, every_threshold=True) if options.get("thresholds") == "all" else features
    answer, fitted, policy_class = _best_rule(experiment, searched, scores, others, chosen, oracle, time_limit)
    judge = Judge(experiment.rounds[held_out], later, experiment.design, experiment.limits, confidence)
    ranking = _ranking(scores, rounds.played, named)
    fitted = replace(fitted, origin={"baseline": experiment.actions[ranking[0]], "log": experiment.digest()})
    if any(each.action == ranking[0] and each.share < 1 for each in capacities):
        experiment.notes.append("The baseline gives its action to more than its capacity. --baseline names another.")
    if answer.status != "optimal":
        experiment.notes.append("The rule was not shown to be the best in its class. Its figures hold all the same.")
    found = _judged(experiment, fitted, judge, held_out, ranking)
    grid = answer.policy.grid() if answer.policy else None
    found = replace(found, policy_class=policy_class, status=answer.status, engine=answer.engine, grid=grid)
    if out is None:
        return found
    curve = _curve(experiment, features, scores, chosen, found, judge, others, progress)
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
    **options: Unpack[LogOptions],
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
    experiment, random = Experiment(log, options, design, fitted.columns), stream(require_int(seed, "the seed"))
    if baseline is None and fitted.origin.get("baseline") in experiment.actions:
        baseline = fitted.origin["baseline"]
    named = None if baseline is None else experiment.action_named(baseline, "the baseline")
    experiment.played_by(fitted, experiment.encoded(fitted.encoder))
    experiment.screened(fitted.encoder, may_set_aside=False)
    rounds, rows = experiment.rounds, np.arange(len(experiment.rounds))
    while not experiment.screened((features := experiment.features(rows)).encoder, may_set_aside=True):
        pass
    predicted, _ = cross_fitted(features.contexts, rounds, features.contexts[:0], model, experiment.sign, random)
    if named is None:
        experiment.notes.append("The baseline is the best action on these same rows, which errs against the rule.")
    if fitted.origin.get("log") == experiment.digest():
        experiment.notes.append("This is the log that the rule was learned from, so these figures are too good.")
    judge = Judge(rounds, predicted, experiment.design, experiment.limits, confidence)
    found = _judged(experiment, fitted, judge, rows, _ranking(rounds.scores(predicted), rounds.played, named))
    return found if out is None else _stored(found, Path(out), command)


def _check(confidence: float, model: Any, out: str | os.PathLike[str] | None) -> None:
    check_model(model)
    require_confidence(confidence)
    if out is not None:
        stored.check_new(Path(out))


def _class_options(experiment: Experiment, options: Any) -> ClassOptions:
    """A transcript's own trees or lists are the default."""
    declared, chosen = experiment.declared, only(ClassOptions, options)
    usual = declared and declared.source is None and not declared.constraints.budgets and not any(chosen.values())
    return {"policy": declared} if usual else chosen


def _ranking(scores: Floats, played: np.ndarray, named: int | None) -> tuple[int, int]:
    """The baseline, and the best of the other actions. One that was never played comes last."""
    means = np.where(np.isin(range(scores.shape[1]), played), scores.mean(axis=0), -np.inf)
    best, second = np.argsort(-means, kind="stable")[:2].tolist()
    return (best, second) if named is None or named == best else (named, best)


def _best_rule(
    experiment: Experiment,
    features: Features,
    scores: Floats,
    held_out: Bits,
    options: ClassOptions,
    oracle: OracleLike | None,
    time_limit: float | None,
) -> tuple[Answer, FittedPolicy, str]:
    costs, actions = _costs(scores), experiment.actions
    if features.uncut:
        if oracle not in (None, "dp", "milp"):
            experiment.notes.append("--thresholds all has an exact search of its own, so --oracle was not used.")
        answer, features, name = best_over_thresholds(features, actions, costs, options, time_limit)
    else:
        domain, index = _domain(features, held_out, actions, options, deadline_in(time_limit))
        merged, name = costs.merged(index, len(domain.contexts)), domain.describe()
        answer = solve_with(choose_oracle(oracle, domain), domain, merged, time_limit)
        if answer.status == "infeasible":
            raise domain.empty_error()
    if answer.policy is None:
        raise InputError(f"no rule in {name} was found in time: raise --time-limit")
    return answer, fitted_policy(answer.policy, features.encoder, features.encoder.features, actions), name


def _domain(
    features: Features, held_out: Bits, actions: Sequence[str], options: ClassOptions, deadline: float = math.inf
) -> tuple[Domain, Ints]:
    """A class that says nothing outside its pool gets the held-out contexts too, with no weight and no cost."""
    names, contexts = features.encoder.features, features.contexts
    policy_class, weights = policy_class_of(options, names, actions), None
    if policy_class.only_on_pool:
        contexts, weights = np.vstack([contexts, held_out]), np.repeat([1, 0], [len(contexts), len(held_out)])
    domain, index = Domain.from_rows(policy_class, contexts, names, actions, weights, deadline)
    return domain, index[: len(features.contexts)]


def _judged(
    experiment: Experiment, fitted: FittedPolicy, judge: Judge, rows: np.ndarray, ranking: tuple[int, int]
) -> Judgement:
    contexts, names, sign = experiment.encoded(fitted.encoder)[rows], experiment.actions, experiment.sign
    played, baseline = experiment.played_by(fitted, contexts), ranking[0]
    value, lift = judge.estimate(played), lift_of(judge, played, baseline, constant=not fitted.columns)
    low, high = sorted((sign * value.low + 0, sign * value.high + 0))
    tried = np.isin(played, experiment.rounds.played) | ~judge.rounds.offered[np.arange(len(rows)), played]
    if not tried.all() or baseline not in experiment.rounds.played:
        untried = names[baseline if tried.all() else played[~tried][0]]
        raise InputError(f"{experiment.name} never tries the action {untried!r}, so its worth is unknown")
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
        shares=dict(zip(names, (np.bincount(played, minlength=len(names)) / len(rows)).tolist(), strict=True)),
        fitted=fitted,
        rows=len(experiment.rounds),
        held_out=len(rows),
        reward=sign > 0,
        data=experiment.name,
        leaves=tuple(leaves_of(fitted, contexts, judge, experiment, *ranking)),
        notes=tuple(dict.fromkeys(experiment.notes)),
    )


def _curve(
    experiment: Experiment,
    features: Features,
    scores: Floats,
    options: ClassOptions,
    found: Judgement,
    judge: Judge,
    held_out: np.ndarray,
    progress: Progress,
) -> Iterator[dict[str, Any]]:
    """The held-out lift of the best rule at each capacity, for the action that has one, or that the rule most adds."""
    names, baseline = experiment.actions, experiment.actions.index(found.baseline)
    policy_class = policy_class_of(options, features.encoder.features, names)
    limits, others = (
        policy_class.constraints,
        [at for at in np.argsort(-scores.mean(axis=0)).tolist() if at != baseline],
    )
    action = limits.capacity[0].action if limits.capacity else max(others, key=lambda at: found.shares[names[at]])
    by_row = _costs(scores)
    for done, share in enumerate(_SHARES, 1):
        capped = replace(
            policy_class, constraints=replace(limits, capacity=(Capacity(action, share), *limits.capacity[1:]))
        )
        with suppress(InputError):  # A class may be empty, or too large, under a capacity that nobody asked for.
            domain, index = _domain(features, held_out, names, {"policy": capped})
            costs = by_row.merged(index, len(domain.contexts))
            if policy := solve_with(choose_oracle(None, domain), domain, costs, _CURVE_SECONDS).policy:
                lift = lift_of(judge, policy.predict(held_out), baseline, constant=isinstance(policy, Leaf))
                yield {
                    "action": names[action],
                    "capacity": float(share),
                    "lift": lift[0],
                    "low": lift[1],
                    "high": lift[2],
                }
        progress("trying capacities", done, len(_SHARES))


def _costs(scores: Floats) -> ExactCosts:
    """The scores as whole costs, rounded to a millionth of their usual size."""
    losses = scores.max(axis=1, keepdims=True) - scores
    return ExactCosts((losses * (2**20 / (losses.max(axis=1).mean() or 1))).round().astype(np.int64))


def _stored(found: Judgement, folder: Path, command: str | None) -> Judgement:
    folder.mkdir(parents=True, exist_ok=True)
    found = replace(found, folder=folder)
    found.fitted.save(folder / "policy.json")
    stored.Results(folder).save("lift", found.to_json() | stored.provenance(command))
    report(folder)
    return found
