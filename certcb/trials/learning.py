"""From an experiment's log to a rule: score the training rows, choose on them, and judge on the rest."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from certcb.data.encoder import Encoder
from certcb.data.features import Features
from certcb.data.logs.log import Log
from certcb.data.problem import policy_class_of
from certcb.rules.fitted import FittedPolicy
from certcb.support.options import ClassOptions, LearnOptions, TrialOptions
from certcb.trials.experiment import Experiment, read_experiment
from certcb.trials.judgement import Judgement, lift_of
from certcb.trials.judging import Baselines, Judging, check_judging, store_judgement
from certcb.trials.prices import ActionCosts
from certcb.trials.rule_search import BATCH_CAUTION, CAUTION, SIDE_SECONDS, RuleSearch
from certcb.trials.scores import choosing_scores
from certcb.trials.screening import sound_features
from oracles.base import Answer
from oracles.classes.constraints.budget import Budget
from oracles.classes.constraints.collection import Constraints
from oracles.classes.constraints.shares import Capacity
from oracles.classes.models.compiled import CompiledModel
from oracles.classes.policy_class import PolicyClass
from oracles.classes.tables import ListedClass
from oracles.classes.trees import Leaf
from oracles.registry import OracleLike, choose_oracle
from oracles.support.arrays import Ints
from oracles.support.errors import InputError, Option
from oracles.support.keywords import checks_keywords, only
from oracles.support.progress import Progress, silent
from oracles.support.validation import require_seconds

_SHARES = tuple(Fraction(tenths, 10) for tenths in (1, 2, 4, 6, 8, 10))


@checks_keywords
def learn(
    log: Any,
    *,
    baseline: object = None,
    holdout: float | None = None,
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
        log: Anything that `regret` reads, or a list of tables, one for each batch in turn. Outcomes may be any numbers.
        baseline: The action to measure the lift against. By default it is the best one on the training rows.
        holdout: The share of the rows to hold out. By default it is a third, or half of them if they are in batches.
        prune: Whether cross-validation may choose a smaller rule than the class allows, down to a single action.
        design: `trial`, `batches` or `adaptive`. By default several batches are taken as such, and a single table is a
            trial if each action always has the same propensity.
        confidence: How often each interval must hold.
        model: A scikit-learn estimator of the outcome, in place of certcb's. A copy is fitted for each action and fold.
        oracle: By default `dp`, or `milp` under side constraints.
        time_limit: The seconds after which the oracle stops, with the best rule so far.
        seed: The same seed holds out the same rows.
        out: A new folder for the rule, the figures and a report, which also has the lift as a capacity grows.
        progress: A function of (stage, done, total), or True for a bar. A notebook shows one unless it is False.
        command: What the report should give as the way to repeat this.

    Returns:
        A `Judgement`. Its `fitted` is the rule, and its `lift` is the rule's gain over the baseline on the held-out
        rows.

    Example:
        >>> import certcb
        >>> people = [(young, action) for young in (0, 1) for action in ("call", "mail")] * 150
        >>> log = [{"young": y, "action": a, "reward": int((a == "mail") == y)} for y, a in people]
        >>> found = certcb.learn(log, propensity=0.5, policy="tree:1")
        >>> list(found.fitted.predict([{"young": 0}, {"young": 1}]))
        ['call', 'mail']
    """
    check_judging(confidence, model, seed, out)
    asked = PolicyClass.parse(options.get("policy"))
    choose_oracle(oracle)
    require_seconds(time_limit)
    if holdout is not None and not 0 < holdout < 1:
        raise InputError(Option("holdout"), f" must be a share between 0 and 1, not {holdout}")
    experiment = read_experiment(log, only(TrialOptions, options), design, asked)
    judging = Judging(experiment, ActionCosts.parse(options, experiment.log.actions), baseline, model, confidence, seed)

    if holdout is None:
        holdout = 1 / 2 if experiment.design == "batches" else 1 / 3  # Later batches have few rows of a worse action.
    learning = _Learning(judging, holdout, options, progress)
    size = learning.choose_size(time_limit) if prune else learning.whole
    found = learning.judge(*learning.choose_rule(size, oracle, time_limit))
    if out is None:
        return found
    return store_judgement(replace(found, capacities=tuple(learning.curve(size, found))), Path(out), command)


class _Learning:
    """Splits the rows and scores those for training. `whole` is the class that was asked for."""

    def __init__(self, judging: Judging, holdout: float, options: LearnOptions, progress: Progress) -> None:
        self._judging = judging
        self._options = options
        self._progress = progress
        self._experiment = experiment = judging.experiment
        self._training, held_out = experiment.split(holdout, judging.random)
        covariates = experiment.covariates
        features = sound_features(experiment, self._training)
        asked = _class_of(experiment.log, only(ClassOptions, options), features.encoder.features)
        self.whole = judging.prices.limiting(asked)

        progress("fitting the outcome model", 0, 1)
        rounds = experiment.rounds[self._training]
        used = features.encoder
        if options.get("adjust") is not None:
            used = covariates.adjusting([*used.asked_columns, *covariates.named], self._training)
        self._predicted = judging.predict(used, self._training, held_out)
        scores = choosing_scores(rounds, self._predicted.training, experiment.design) - judging.prices.charged
        progress("fitting the outcome model", 1, 1)
        later = covariates.encoded(features.encoder)[held_out]
        recorded = experiment.log.recorded
        needs_its_pool = asked.constraints.budgets or isinstance(asked.family, CompiledModel | ListedClass)
        pool = recorded.domain if recorded and needs_its_pool else None
        self._search = RuleSearch(rounds, features, scores, later, experiment.log.actions, pool)

    def choose_size(self, time_limit: float | None) -> PolicyClass:
        """The part of the class that cross-validation favours."""
        caution = BATCH_CAUTION if self._experiment.design == "batches" else CAUTION
        size = self._search.pruned(self.whole, self._judging.random, time_limit, self._progress, caution)
        self._experiment.log.notes.extend(self._search.size_notes(size, self.whole))
        return size

    def _is_one_action(self, size: PolicyClass) -> bool:
        return size is not self.whole and not size.depth

    def choose_rule(
        self, size: PolicyClass, oracle: OracleLike | None, time_limit: float | None
    ) -> tuple[Answer, FittedPolicy, str]:
        """The oracle's answer, its rule, and the name of the class that was searched."""
        uncut = _uncut(self._experiment, self._training, oracle) if self._options.get("thresholds") == "all" else None
        if self._is_one_action(size):
            return self._search.best(size, None, time_limit, None)
        return self._search.best(size, oracle, time_limit, uncut)

    def judge(self, answer: Answer, fitted: FittedPolicy, class_name: str) -> Judgement:
        """What the rule is worth on the rows that were held out."""
        judging = self._judging
        experiment = self._experiment
        limits = self.whole.constraints
        # A column that came after the action would take the action's effect out of the interval.
        adjusting = experiment.covariates.adjusting([*fitted.columns, *experiment.covariates.named], self._training)
        if adjusting.asked_columns != self._predicted.columns:
            self._predicted = judging.predict(adjusting, self._training, self._predicted.rows)
        baselines = judging.baselines(self._search.scores, self._search.rounds, bool(limits.capacity or limits.budgets))
        notes = experiment.log.notes
        if any(each.action == baselines.baseline and each.share < 1 for each in limits.capacity):
            notes.append("The baseline gives its action to more than its capacity. --baseline names another.")
        if answer.status != "optimal":
            notes.append("The rule was not shown to be the best in its class. Its figures hold all the same.")
        everywhere = judging.predict_all(self._vouched_for())
        predicted = self._predicted
        if experiment.design == "batches" and not fitted.columns:
            # A plan soon stops trying a worse action, so the last batches alone could say little of it.
            predicted = judging.for_any_action(everywhere)
            notes.append(
                "The rule is one action, so all the batches judge it, with intervals that allow for its choice."
            )
        found = judging.judged(
            replace(fitted, origin=self._origin(fitted, baselines)), predicted, baselines, everywhere.judge
        )
        grid = answer.policy.grid() if answer.policy else None
        return replace(found, policy_class=class_name, status=answer.status, engine=answer.engine, grid=grid)

    def _vouched_for(self) -> Encoder:
        """The features of the columns that the user named. No outcome has chosen those."""
        covariates = self._experiment.covariates
        if covariates.all_known or not covariates.named:
            return Encoder((), ())
        return covariates.adjusting(covariates.named, self._training)

    def _origin(self, fitted: FittedPolicy, baselines: Baselines) -> dict[str, Any]:
        """What `evaluate` and `predict` need to know of how the rule was learned."""
        experiment = self._experiment
        prices = self._judging.prices
        names = self._experiment.log.actions
        return {
            "baseline": names[baselines.baseline],
            "log": experiment.digest(names),
            "best_action": names[baselines.best],
            "at_random": baselines.at_random,
            "adjusted_for": list(self._predicted.columns),
            "categories": experiment.covariates.categories(fitted.encoder),
            "action_cost": {name: str(cost) for name, cost in zip(names, prices.each, strict=True) if cost},
            "budget": str(prices.budget) if prices.budget is not None and any(prices.each) else None,
        }

    def curve(self, size: PolicyClass, found: Judgement) -> Iterator[dict[str, Any]]:
        """The held-out lift of the best rule at each capacity, for the limited action or the one most added."""
        search = self._search
        policy_class = self.whole if self._is_one_action(size) else size
        names = search.actions
        limits = policy_class.constraints
        baseline = names.index(found.baseline)
        others = [at for at in np.argsort(-search.scores.mean(axis=0)).tolist() if at != baseline]
        action = limits.capacity[0].action if limits.capacity else max(others, key=lambda at: found.shares[names[at]])
        for done, share in enumerate(_SHARES, 1):
            capped = replace(limits, capacity=(Capacity(action, share), *limits.capacity[1:]))
            every = [np.ones(len(search.rounds), bool)]
            for policy in search.policies(replace(policy_class, constraints=capped), every, SIDE_SECONDS):
                played = policy.predict(search.held_out)
                mean, low, high = lift_of(self._predicted.judge, played, baseline, constant=isinstance(policy, Leaf))
                yield {"action": names[action], "capacity": float(share), "lift": mean, "low": low, "high": high}
            self._progress("trying capacities", done, len(_SHARES))


def _uncut(experiment: Experiment, training: Ints, oracle: OracleLike | None) -> Features | None:
    """The columns for a search over every threshold, if any has numbers."""
    features = experiment.covariates.features(training, every_threshold=True)
    if features.uncut and oracle not in (None, "dp", "milp"):
        experiment.log.notes.append("--thresholds all has an exact search of its own, so --oracle was not used.")
    return features if features.uncut else None


def _class_of(log: Log, options: ClassOptions, features: Sequence[str]) -> PolicyClass:
    """The class that was asked for. A transcript's own class and constraints hold wherever no other is given."""
    if log.recorded is None:
        return policy_class_of(options, features, log.actions)
    declared = log.recorded.domain.policy_class
    family = declared.family
    chosen = options.copy()
    if chosen.get("policy") is None:
        if declared.source is None:
            chosen["policy"] = family
        elif isinstance(family, CompiledModel) and family.built_in:
            chosen["policy"] = family.source
        elif isinstance(family, CompiledModel) and family.loose:
            raise InputError(
                f"the log knows {declared} only on its pool, and has other contexts: give ", Option("policy")
            )
        else:
            chosen["policy"] = family
            if isinstance(family, CompiledModel | ListedClass):
                log.notes.append(
                    f"The run's class, {declared}, is known only on its pool, and so is the rule. For a rule that "
                    "decides other rows too, give that class as --policy."
                )
    asked = policy_class_of(chosen, features, log.actions)
    kept = [each for each in declared.constraints if not (isinstance(each, Budget) and asked.constraints.own)]
    if asked.source is not None and asked.family != family:
        kept = [each for each in kept if not each.structural]  # Another kind of class has no leaves to count.
    return replace(asked, constraints=Constraints.of(kept).overridden_by(asked.constraints))
