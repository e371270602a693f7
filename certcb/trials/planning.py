"""From the logs so far to the plan for the next batch."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple, Unpack

import numpy as np

from certcb.data.drawn import is_added
from certcb.data.encoder import Encoder
from certcb.data.features import Features, choose_features, refuse_every_threshold
from certcb.data.formats.sources import read_sheet
from certcb.data.logs.covariates import categories_in
from certcb.data.logs.reader import log_of
from certcb.data.logs.rows import looks_uniform
from certcb.data.logs.several import listed, read_each
from certcb.data.numerals import Numerals
from certcb.data.problem import as_read, order_note, policy_class_of
from certcb.data.sheet import by_name, key_of
from certcb.learners.cover.learner import why_not_mixable
from certcb.learners.cover.mixture import Evidence, Mixture, fit_mixture, good_policy
from certcb.rules.fitted import FittedPolicy, fitted_policy
from certcb.rules.plans import Plan, mixed_plan, uniform_plan
from certcb.support.options import PlanOptions, TrialOptions
from certcb.support.text import first_few
from certcb.trials.experiment import Experiment
from certcb.trials.history import History, planned_actions
from certcb.trials.prices import ActionCosts
from certcb.trials.rule_search import BATCH_CAUTION, RuleSearch, sizes_of
from certcb.trials.screening import screened, sound_features, uneven_by_arm
from oracles.base import BaseOracle, deadline_in
from oracles.classes.policy_class import PolicyClass
from oracles.domain import Domain
from oracles.registry import OracleLike, choose_oracle
from oracles.support.arrays import Floats, Ints
from oracles.support.coded import stacked
from oracles.support.errors import InputError, Option
from oracles.support.keywords import checks_keywords, only
from oracles.support.progress import silent
from oracles.support.validation import require_share
from proofs.estimates.logged_regret import LoggedRounds, best_cost
from proofs.transcript.sampler import stream

Share = float | Fraction | str
_MOST_RULES = 8
_MOST_LARGER_RULES = 3
_LARGER_SHARE = 0.05
"""The weight that rules of the next size up keep, so that a real split is still found."""
_LEAST_WEIGHT = 0.005
_INTERVAL_SECONDS = 30.0
_ANY_COLUMN = "The rules may use any of the log's columns. To use only those known beforehand, give --contexts."
_FIRST_BATCH = "With no log, every action has the same chance, whatever the budget."
_NO_INTERVAL = "An interval for the regret so far needs --cost-range, and every action on offer in every round."


@checks_keywords
def plan(
    log: Any = None,
    *,
    contexts: Any = None,
    floor: Share | Iterable[Share] | Mapping[Any, Share] | None = None,
    prune: bool = True,
    oracle: OracleLike | None = None,
    **options: Unpack[PlanOptions],
) -> Plan:
    """The mixture of rules to play in the next batch, which learns from the logs so far and goes on exploring.

    Args:
        log: Anything that `learn` reads, or a list of those. With None, the plan gives every action the same chance.
        contexts: The next batch's people, as a table. Its columns are the ones that the rules may use. By default they
            are the last log's rows.
        floor: The least chance that each action must keep, or that of some, as in `{"none": 0.1}`. By default it falls
            as the logs grow.
        prune: Whether cross-validation may choose smaller rules than the class allows, down to single actions.
        oracle: By default `dp`, or `milp` where that is needed.

    Returns:
        A `Plan`, whose `predict` draws each person's action and gives its propensity.

    Example:
        >>> import certcb
        >>> people = [(young, action) for young in (0, 1) for action in ("call", "mail")] * 150
        >>> log = [{"young": y, "action": a, "reward": int((a == "mail") == y)} for y, a in people]
        >>> next_batch = certcb.plan(log, propensity=0.5, policy="tree:1", floor=0.1)
        >>> next_batch.actions, next_batch.floor >= 0.1
        (('call', 'mail'), True)
    """
    refuse_every_threshold(options, "A plan")
    asked = PolicyClass.parse(options.get("policy"))
    experiments, notes = _read(log, options, asked)
    logs = [each.log for each in experiments]
    actions = planned_actions(options.get("actions"), logs)
    floors = _floors(floor, actions)
    prices = ActionCosts.parse(options, actions)
    if not logs:
        return replace(uniform_plan(actions, floors), notes=(_FIRST_BATCH,) if prices.budget is not None else ())
    people = _people(contexts, experiments, options, asked)
    history = History(logs, actions, prices.charged)
    planner = _Planner(people, experiments, history, prices, actions, options)
    mixture = planner.mixture(prune, oracle)
    rules = [people.fitted(policy, actions) for policy in mixture.policies]
    found = mixed_plan(actions, rules, mixture.weights, _with_least(floors, mixture.floor))
    notes += [*people.notes, *(note for each in logs for note in each.notes), *order_note(asked, actions)]
    notes += [*prices.notes, *history.notes(), *planner.notes]
    if history.width is None or history.retired or any(each.menus for each in logs):
        notes.append(_NO_INTERVAL)
    else:
        found = _with_interval(found, planner.whole, history.logged(planner.rows), history.width)
    return replace(found, rows=len(history.rounds), notes=tuple(dict.fromkeys(notes)))


def _read(log: Any, options: PlanOptions, asked: PolicyClass) -> tuple[list[Experiment], list[str]]:
    """Each log with its own actions, since the plan's may be fewer or more."""
    reading = only(TrialOptions, options)
    is_named = options.get("actions") is not None and not str(options["actions"]).isdecimal()
    if is_named:
        del reading["actions"]
    read, notes = read_each(listed(log), reading, (), None, among_others=is_named)
    return [Experiment(log_of(each, reading, asked, as_trial=True), reading, "adaptive") for each in read], notes


def _floors(given: Any, actions: Sequence[str]) -> Floats:
    """Each action's. They come as one number for all, as ACTION=SHARE for some, or as both."""
    option = Option("floor")
    parts = list(given) if isinstance(given, list | tuple) else [given or 0]
    if isinstance(given, str) and "=" in given and "=" not in (first := given.partition(",")[0]) and first[0] in "0.1":
        parts = [first, given.partition(",")[2]]
    named = [each for each in parts if isinstance(each, Mapping) or "=" in str(each)]
    floors = [max((require_share(each, option) for each in parts if each not in named), default=Fraction(0))]
    floors *= len(actions)
    for each in named:
        for action, share in by_name(each, actions, option).items():
            floors[action] = max(floors[action], require_share(share, option))
    if not named and sum(floors) > 1:
        raise InputError(option, f" can be at most 1/{len(actions)}, since each of the actions gets it")
    if sum(floors) > 1 or (sum(floors) == 1 and not all(floors)):
        raise InputError(
            option, f" must leave every action some chance, and its shares add up to {float(sum(floors)):g}"
        )
    return np.array(floors, dtype=float)


def _with_least(floors: Floats, least: float) -> Floats:
    """The floors, each raised to the mixture's own as far as there is room."""
    raised = np.maximum(floors, least) - floors
    return floors + raised * min(1, (1 - floors.sum()) / (raised.sum() or 1))


class _People(NamedTuple):
    """The next batch's `features`, the `categories` that its columns are known to have, and what was assumed."""

    features: Features
    categories: dict[str, list[str]]
    notes: list[str]

    def fitted(self, policy: Any, actions: Sequence[str]) -> FittedPolicy:
        encoder = self.features.encoder
        rule = fitted_policy(policy, encoder, encoder.features, actions)
        seen = {name: self.categories[name] for name in rule.columns if name in self.categories}
        return replace(rule, origin={"categories": seen} if seen else {})


def _people(contexts: Any, experiments: Sequence[Experiment], options: PlanOptions, asked: PolicyClass) -> _People:
    """Without the next batch's people, a column that came after the action must first be set aside."""
    last = experiments[-1]
    if contexts is None:
        features = sound_features(last, np.arange(len(last.rounds)))
        notes = [] if options.get("features") else [_ANY_COLUMN]
        return _People(features, last.covariates.categories(features.encoder), notes)
    sheet = read_sheet(contexts, last.covariates.columns, options)
    numerals = Numerals(sheet, options.get("decimal"))
    logged = {key_of(name) for name in last.covariates.taken}
    named = sheet.select(options.get("features"))
    ours = [each for each in sheet.columns if each not in named and (is_added(each) or looks_uniform(each, numerals))]
    taken = [*ours, *(column for column in sheet.columns if key_of(column.name) in logged)]
    features = choose_features(numerals, taken, options, whole=asked.columns)
    for each in experiments:
        _require_sound(each, each.covariates.known_in(features.encoder))
    notes = [*sheet.notes, *_lacking(experiments, features.encoder)]
    return _People(features, categories_in(sheet, features.encoder), notes)


def _require_sound(experiment: Experiment, known: Encoder) -> None:
    """The next batch has these columns already, so they come before the action."""
    screened(experiment, known, may_set_aside=False)
    uneven_by_arm(experiment, known.narrowed(), known=known.asked_columns)


def _lacking(experiments: Sequence[Experiment], encoder: Encoder) -> Iterator[str]:
    for each in experiments:
        known = each.covariates.known_in(encoder).asked_columns
        if absent := [repr(name) for name in encoder.asked_columns if name not in known]:
            yield (
                f"{each.log.name} lacks the columns {first_few(absent)}, so they count as empty there, and it teaches "
                "nothing about them. If predict wrote it, draw later batches with no --keep."
            )


class _Planner:
    """`whole` is the class on the next batch as its pool. Each logged round has one of its `rows`, with no weight."""

    def __init__(
        self,
        people: _People,
        experiments: Sequence[Experiment],
        history: History,
        prices: ActionCosts,
        actions: tuple[str, ...],
        options: PlanOptions,
    ) -> None:
        features = people.features
        names = features.encoder.features
        self._history = history
        self._asked = prices.limiting(policy_class_of(options, names, actions))
        logged = [each.log.covariates.encoded_as_known(features.encoder) for each in experiments]
        count = len(features.contexts)
        weights = np.repeat([1, 0], [count, sum(map(len, logged))])
        contexts = stacked([as_read(each, names, self._asked) for each in (features.contexts, *logged)])
        self.whole, index = Domain.from_rows(self._asked, contexts, names, actions, weights, columns=features.raw)
        self.whole.require_true_size()
        if why := why_not_mixable("a plan", self.whole):
            raise InputError(why)
        self.rows: Ints = index[count:]
        self._answered = self.rows[history.answered]
        self._encoder = features.encoder
        self._scores = history.scores()
        self.notes: list[str] = []

    def mixture(self, prune: bool, oracle: OracleLike | None) -> Mixture:
        """A few of `cover`'s policies, and one for each action that is new."""
        sizes = self._sizes() if prune else [self.whole]
        # A user's oracle may know only the class that was asked for.
        oracles = [choose_oracle(oracle if size is self.whole else None, size).build(size) for size in sizes]
        leaves_room = len(sizes) > 1 and sizes[0].policy_class.depth > 0
        mixture = self._fitted(oracles[0], _MOST_RULES - _MOST_LARGER_RULES if leaves_room else _MOST_RULES)
        for larger in oracles[1:]:
            mixture = mixture.joined(self._fitted(larger, _MOST_LARGER_RULES), _LARGER_SHARE)
        actions = len(self.whole.actions)
        new = self._history.untried
        for count, action in enumerate(new, 1):
            elsewhere = np.outer(self.whole.weights, np.arange(actions) != action).astype(float)
            mixture = mixture.with_policy(*good_policy(oracles[-1], elsewhere), 1 / (actions - len(new) + count))
        return mixture

    def _sizes(self) -> list[Domain]:
        """The part of the class that cross-validation favours, and the next one up."""
        whole = self.whole
        if whole.policy_class.constraints.linear:
            return [whole]  # A small rule could not give an action to just the share that it may have.
        contexts = whole.contexts[self._answered]
        search = RuleSearch(
            self._history.rounds, Features(self._encoder, contexts), self._scores, contexts[:0], whole.actions
        )
        size = search.pruned(self._asked, stream(0), None, silent, BATCH_CAUTION)
        self.notes += search.size_notes(size, self._asked)
        sizes = sizes_of(self._asked)
        place = sizes.index(size)
        return [
            whole if each is self._asked else replace(whole, policy_class=each) for each in sizes[place : place + 2]
        ]

    def _fitted(self, oracle: BaseOracle, most: int) -> Mixture:
        history = self._history
        is_one_action = oracle.domain.has_tests and not oracle.domain.policy_class.depth
        scores = history.plain_scores(self._scores) if is_one_action else self._scores
        excess = np.zeros(self.whole.shape)
        np.add.at(excess, self._answered, history.rounds.gains.mean() - scores)
        fitted = fit_mixture(oracle, Evidence(excess, float(history.rounds.gains.var()), len(scores)), most=most)
        return fitted.weighted(np.where(fitted.weights < _LEAST_WEIGHT, 0, fitted.weights))


def _with_interval(found: Plan, domain: Domain, rounds: LoggedRounds, width: float) -> Plan:
    oracle = choose_oracle(None, domain).build(domain)
    least, most, _, _ = best_cost(oracle, rounds, 0.05, climb=True, deadline=deadline_in(_INTERVAL_SECONDS))
    if least > most:
        return found
    least_paid, most_paid = rounds.paid
    return replace(found, regret_low=(least_paid - most) * width, regret_high=(most_paid - least) * width)
