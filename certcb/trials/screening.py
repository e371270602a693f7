"""Tests a log's propensities against its features, and sets aside the columns that came after the action."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from certcb.data.encoder import Encoder
from certcb.data.features import Features
from certcb.data.logs.log import Log
from certcb.trials.experiment import Experiment
from certcb.trials.scores import Rounds
from certcb.trials.suspects import FALSE_ALARM, fixing_columns, uneven_columns
from oracles.classes.policy_class import PolicyClass
from oracles.domain import Domain
from oracles.support.arrays import Ints
from oracles.support.errors import InputError, Option, Words
from proofs.auditing.laws.propensities import Screening, screen
from proofs.estimates.logged_regret import LoggedRounds

_REFUSAL_ALARM = 1e-6
"""How often propensities that were stated, and are true, may be refused."""


def sound_features(experiment: Experiment, rows: Ints) -> Features:
    """The features that some rows give, once the columns that look filled in after the action are set aside."""
    covariates = experiment.covariates
    features = covariates.features(rows)
    while not screened(experiment, features.encoder, may_set_aside=True):
        features = covariates.features(rows)
    tested = features.encoder.narrowed()
    for column in (each for each in features.encoder.asked_columns if each not in tested.asked_columns):
        experiment.log.notes.append(f"{column!r} has too many categories to test whether the propensities fit it.")
    if covariates.all_known:
        return features
    contexts = covariates.encoded(tested)
    late = dict.fromkeys(uneven_by_arm(experiment, tested), "differs by arm")
    late |= dict.fromkeys(
        fixing_columns(tested, contexts[rows], experiment.rounds.gains[rows]), "nearly fixes the outcome"
    )
    late = {column: why for column, why in late.items() if column not in _known_before(experiment.log)}
    for column, why in late.items():
        experiment.log.notes.append(covariates.set_aside(column, f"{why}, as one from after the action would"))
    return covariates.features(rows) if late else features


def uneven_by_arm(experiment: Experiment, encoder: Encoder, known: Collection[str] = ()) -> list[str]:
    """The columns of a trial that differ by arm. One from before the action is refused, and any other is a doubt.

    Observed propensities are only assumed, so the columns that these features leave out are tested too.
    """
    covariates = experiment.covariates
    if experiment.design != "trial" and not experiment.is_observed:
        return []
    before = {*known, *_known_before(experiment.log)}

    def uneven(tested: Encoder, false_alarm: float) -> list[str]:
        return uneven_columns(tested, covariates.encoded(tested), experiment.rounds, false_alarm)

    found = uneven(encoder, FALSE_ALARM)
    if experiment.is_observed:
        found += uneven(covariates.others(encoder.asked_columns).narrowed(), FALSE_ALARM)
    if before.intersection(found):
        sure = found if experiment.is_observed else uneven(encoder, _REFUSAL_ALARM)
        if false := [column for column in sure if column in before]:
            raise _refusal(experiment.log, _follows(false), _to_mend(false))
    unknown = [column for column in found if column not in before]
    experiment.doubtful += unknown
    return unknown


def _known_before(log: Log) -> set[str]:
    return {*log.covariates.named, *log.covariates.whole}


def _follows(columns: Sequence[str]) -> str:
    return f"the action follows {' and '.join(map(repr, columns))} more closely than its propensities allow"


def _refusal(log: Log, why: str, *advice: Words) -> InputError:
    return InputError(
        f"{log.name}: the propensities cannot be true, since {why}. No rule can be judged by them", *advice
    )


def _to_mend(columns: Sequence[str]) -> Words:
    listed = ",".join(columns)
    return (
        ". If the actions were drawn at random with other chances for each value of that, give ",
        Option("propensity", "observed"),
        " with ",
        Option("strata", listed),
        ". If it was filled in after the action, give ",
        Option("ignore", listed),
    )


def sources(log: Log, encoder: Encoder) -> list[str]:
    """What to blame for each feature: its column in a table, which is ignored as a whole, and otherwise itself."""
    if log.covariates.all_known:
        return list(encoder.features)
    return [feature.column for feature in encoder.questions]


def act_on(found: Screening, log: Log, may_set_aside: bool = True) -> str | None:
    """Stop using the columns that give the action away. Gives the reason, if instead the propensities are false."""
    if found.flaw or not found.leaks:
        return found.flaw
    listed = " and ".join(map(repr, found.leaks))
    if log.covariates.all_known or not may_set_aside:
        return _follows(found.leaks)
    if before := [column for column in found.leaks if column in _known_before(log)]:
        return _follows(before)
    log.covariates.aside.update(found.leaks)
    columns = f"column {listed}: it predicts" if len(found.leaks) == 1 else f"columns {listed}: they predict"
    log.notes.append(
        f"Ignoring {columns} the action better than the logged propensities allow. That is right for a column that was "
        "filled in after the action. If it was known before, then the propensities are false, and no interval holds."
    )
    return None


def screened(experiment: Experiment, encoder: Encoder, may_set_aside: bool) -> bool:
    """Test the propensities against these features. Gives False if it set aside one that follows the action."""
    log = experiment.log
    found = _screening(experiment, encoder, experiment.rounds)
    if found.flaw or found.leaks:
        _refuse_chance_of_treatment(experiment, encoder)
    why = act_on(found, log, may_set_aside)
    if why is None:
        experiment.doubtful += found.leaks
        return not found.leaks
    if log.covariates.all_known or (found.flaw and np.ptp(experiment.rounds.propensities)):
        raise _refusal(log, why)
    if not found.flaw:
        before = [column for column in found.leaks if column in _known_before(log)]
        raise _refusal(log, why, _to_mend(before if before and may_set_aside else found.leaks))
    raise _refusal(
        log,
        why,
        ". If the arms had unequal chances, give each one's, as in ",
        Option("propensity", f"{log.actions[0]}=CHANCE"),
        ", or give ",
        Option("propensity", "observed"),
    )


def _screening(experiment: Experiment, encoder: Encoder, rounds: Rounds) -> Screening:
    encoder = encoder.narrowed()
    apart = rounds.one_of_each_group()
    contexts = experiment.covariates.encoded(encoder)[apart]
    rounds = rounds[apart]
    domain, rows = Domain.from_rows(PolicyClass("tree", 2), contexts, encoder.features, experiment.log.actions)
    log = LoggedRounds(rows, rounds.played, rounds.propensities, rounds.gains)
    return screen(domain, log, sources(experiment.log, encoder))


def _refuse_chance_of_treatment(experiment: Experiment, encoder: Encoder) -> None:
    """Trials often record the chance of one arm in every row, whichever was played."""
    chances = experiment.rounds.propensities
    played = experiment.rounds.played
    if experiment.covariates.all_known or len(experiment.log.actions) != 2 or chances.max() >= 1:
        return
    fits = {}
    for action in (0, 1):
        own = np.where(played == action, chances, 1 - chances)
        if _screening(experiment, encoder, replace(experiment.rounds, propensities=own)) == Screening():
            fits[experiment.log.actions[action]] = np.log(own).sum()
    if fits:
        name = max(fits, key=fits.__getitem__)
        taken = experiment.covariates.taken
        given = taken[-1] if len(taken) > 2 else f"{chances[0]:g}"
        raise InputError(
            f"{experiment.log.name}: the propensities cannot be true as they are. {given!r} looks like the chance of "
            f"treatment, that is of {name!r}, whichever action a row got. If so, give ",
            Option("propensity", f"{name}={given}"),
        )
