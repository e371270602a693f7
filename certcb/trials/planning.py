"""From the logs so far to the plan for the next batch."""

import os
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, Unpack

import numpy as np

from certcb.data.features import Features, choose_features, refuse_every_threshold
from certcb.data.formats.sources import read_sheet
from certcb.data.logs.log import Log
from certcb.data.numerals import Numerals
from certcb.data.problem import as_read, order_note, policy_class_of
from certcb.data.scale import Scale
from certcb.data.sheet import key_of, listed_names
from certcb.data.table import MAX_ACTIONS, check_actions
from certcb.learners.cover.learner import why_not_mixable
from certcb.learners.cover.mixture import Estimates, Mixture, fit_mixture, good_policy
from certcb.rules.fitted import fitted_policy
from certcb.rules.plans import Plan, mixed_plan, uniform_plan
from certcb.support.options import PlanOptions, TrialOptions
from certcb.trials.experiment import Experiment, read_experiment
from certcb.trials.prices import ActionCosts
from certcb.trials.screening import sound_features
from oracles.base import BaseOracle, deadline_in
from oracles.classes.policy_class import PolicyClass
from oracles.domain import Domain
from oracles.registry import OracleLike, choose_oracle
from oracles.support.arrays import Bits, Floats, Ints
from oracles.support.coded import stacked
from oracles.support.errors import InputError, Option
from oracles.support.keywords import checks_keywords, only
from oracles.support.validation import require_int, require_share
from proofs.estimates.logged_regret import LoggedRounds, best_cost

_MOST_RULES = 8
_LEAST_WEIGHT = 0.005
_INTERVAL_SECONDS = 30.0
_ANY_COLUMN = "The rules may use any of the log's columns. To use only those known beforehand, give --contexts."
_FIRST_BATCH = "With no log, every action has the same chance, whatever the budget."


@checks_keywords
def plan(
    log: Any = None,
    *,
    contexts: Any = None,
    floor: float | Fraction | str | None = None,
    oracle: OracleLike | None = None,
    **options: Unpack[PlanOptions],
) -> Plan:
    """The mixture of rules to play in the next batch, which learns from the logs so far and goes on exploring.

    Args:
        log: Anything that `learn` reads, or a list of those. With None, the plan gives every action the same chance.
        contexts: The next batch's people, as a table. Its columns are the ones that the rules may use. By default they
            are the last log's rows.
        floor: The least chance that each action must keep. By default it falls as the logs grow.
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
    least = require_share(floor or 0, Option("floor"))
    experiments = [read_experiment(each, only(TrialOptions, options), "adaptive", asked) for each in _listed(log)]
    logs = [each.log for each in experiments]
    actions = _actions(options.get("actions"), logs)
    if least * len(actions) > 1:
        raise InputError(Option("floor"), f" can be at most 1/{len(actions)}, since each of the actions gets it")
    prices = ActionCosts.parse(options, actions)
    if not logs:
        return replace(uniform_plan(actions), notes=(_FIRST_BATCH,) if prices.budget is not None else ())
    features, notes = _features(contexts, experiments[-1], options, asked)
    logged = [each.covariates.encoded_as_known(features.encoder) for each in logs]
    domain, rows = _domain(features, logged, actions, options, prices)
    if why := why_not_mixable("a plan", domain):
        raise InputError(why)
    rounds, width = _rounds(logs, rows, actions, prices.charged)
    mixture, new = _mixture(choose_oracle(oracle, domain).build(domain), rounds)
    notes += [note for each in logs for note in each.notes] + [*order_note(asked, actions), *prices.notes]
    notes += [f"No log has tried {actions[at]!r}, so it gets a full share of this batch." for at in new]
    fitted = [fitted_policy(policy, features.encoder, domain.features, actions) for policy in mixture.policies]
    found = mixed_plan(actions, fitted, mixture.weights, max(mixture.floor, float(least)))
    found = replace(found, rows=sum(len(each.rounds) for each in experiments))
    if width is None or any(each.menus for each in logs):
        notes.append("An interval for the regret so far needs --cost-range, and every action on offer in every round.")
    else:
        found = _with_interval(found, domain, rounds, width)
    return replace(found, notes=tuple(dict.fromkeys(notes)))


def _listed(log: Any) -> list[Any]:
    """A list of dicts is one log, and any other list has several."""
    if log is None:
        return []
    several = isinstance(log, list | tuple) and all(
        isinstance(each, str | os.PathLike | list) or hasattr(each, "iloc") for each in log
    )
    return list(log) if several else [log]


def _actions(named: Any, logs: Sequence[Log]) -> tuple[str, ...]:
    """Those that are named, in that order, and otherwise all that the logs have."""
    if named is not None and not str(named).isdecimal():
        actions = listed_names(named)
    elif logs:
        actions = tuple({key_of(name): name for each in logs for name in each.actions}.values())
    elif named is not None:
        actions = tuple(map(str, range(require_int(int(named), Option("actions"), 2, MAX_ACTIONS))))
    else:
        raise InputError("with no log, a plan needs its actions: give ", Option("actions", "A,B,C"))
    check_actions("the plan", actions, 1)
    if len(set(map(key_of, actions))) < len(actions):
        raise InputError(Option("actions"), f" names an action twice: {', '.join(actions)}")
    return actions


def _features(contexts: Any, last: Experiment, options: PlanOptions, asked: PolicyClass) -> tuple[Features, list[str]]:
    """The next batch's features. Without its people, a column that came after the action must first be set aside."""
    if contexts is None:
        features = sound_features(last, np.arange(len(last.rounds)))
        return features, [] if options.get("features") else [_ANY_COLUMN]
    sheet = read_sheet(contexts, (), options)
    logged = {key_of(name) for name in last.covariates.taken}
    taken = [column for column in sheet.columns if key_of(column.name) in logged]
    return choose_features(Numerals(sheet, options.get("decimal")), taken, options, whole=asked.columns), sheet.notes


def _domain(
    features: Features, logged: list[Bits], actions: Sequence[str], options: PlanOptions, prices: ActionCosts
) -> tuple[Domain, Ints]:
    """The class with the next batch as its pool, and the row of each logged round, which has no weight in it."""
    names = features.encoder.features
    people = len(features.contexts)
    weights = np.repeat([1, 0], [people, sum(map(len, logged))])
    chosen = prices.limiting(policy_class_of(options, names, actions))
    contexts = stacked([as_read(each, names, chosen) for each in (features.contexts, *logged)])
    domain, index = Domain.from_rows(chosen, contexts, names, actions, weights, columns=features.raw)
    domain.require_true_size()
    return domain, index[people:]


def _rounds(
    logs: Sequence[Log], rows: Ints, actions: Sequence[str], charged: Floats
) -> tuple[LoggedRounds, float | None]:
    """All the logs, with costs from 0 to 1, and the width of their range if that was known in advance."""
    if len({each.sign for each in logs}) > 1:
        raise InputError("some logs have costs and others rewards: give them all one way")
    keys = list(map(key_of, actions))
    sign = logs[0].sign
    places = [np.array([keys.index(key_of(name)) for name in each.actions]) for each in logs]
    played = np.concatenate([place[each.played] for place, each in zip(places, logs, strict=True)])
    gains = sign * np.concatenate([each.outcomes for each in logs])
    scale = Scale(min(each.scale.low for each in logs), max(each.scale.high for each in logs))
    known = not scale.outside(sign * gains).any()
    if known:
        worst, best = sorted(sign * float(end) for end in (scale.low, scale.high))
    else:
        worst, best = float(np.nanmin(gains)), float(np.nanmax(gains))
    gains = gains - charged[played]
    worst = worst - charged.max()
    best = best - charged.min()
    rounds = LoggedRounds(
        rows=rows,
        played=played,
        propensities=np.concatenate([each.propensities for each in logs]),
        costs=((best - gains) / (best - worst or 1)).clip(0, 1),
        chances=_chances(logs, places, len(actions)),
        # Several logs may be given in any order, so their rounds have no known one.
        times=logs[0].times if len(logs) == 1 else None,
    )
    return rounds, best - worst if known else None


def _chances(logs: Sequence[Log], places: Sequence[Ints], actions: int) -> Floats | None:
    """All of q in every round, if each log has it. An action that a log does not know had no chance there."""
    tables = []
    for log, place in zip(logs, places, strict=True):
        if log.chances is None:
            return None
        table = np.zeros((len(log.played), actions))
        table[:, place] = log.chances
        tables.append(table)
    return np.vstack(tables)


def _mixture(oracle: BaseOracle, rounds: LoggedRounds) -> tuple[Mixture, list[int]]:
    """A few of `cover`'s policies, and one for each action that is new, with those actions."""
    estimates = Estimates(oracle.domain.shape)
    actions = len(oracle.domain.actions)
    known = ~np.isnan(rounds.costs)
    estimates.add(rounds.rows[known], rounds.played[known], rounds.propensities[known], rounds.costs[known])
    new = (estimates.offered == 0).nonzero()[0].tolist()
    # An action that came in later is judged on the rounds in which it could have been drawn.
    fitted = fit_mixture(oracle, estimates, rounds=estimates.offered.clip(1), most=_MOST_RULES)
    mixture = fitted.weighted(np.where(fitted.weights < _LEAST_WEIGHT, 0, fitted.weights))
    for count, action in enumerate(new, 1):
        elsewhere = np.outer(oracle.domain.weights, np.arange(actions) != action).astype(float)
        mixture = mixture.with_policy(*good_policy(oracle, elsewhere), 1 / (actions - len(new) + count))
    return mixture, new


def _with_interval(found: Plan, domain: Domain, rounds: LoggedRounds, width: float) -> Plan:
    oracle = choose_oracle(None, domain).build(domain)
    least, most, _, _ = best_cost(oracle, rounds, 0.05, climb=True, deadline=deadline_in(_INTERVAL_SECONDS))
    if least > most:
        return found
    least_paid, most_paid = rounds.paid
    return replace(found, regret_low=(least_paid - most) * width, regret_high=(most_paid - least) * width)
