"""A log as an experiment: its rounds that have an outcome, and how they were drawn."""

import hashlib
import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast, get_args

import numpy as np

from certcb.data.logs.chances import groups_of, is_observed
from certcb.data.logs.log import Log
from certcb.data.logs.reader import read_log
from certcb.data.logs.rows import LoggedRows
from certcb.data.numerals import Numerals
from certcb.data.sheet import Column, action_index
from certcb.data.weights import weights_in
from certcb.rules.fitted import FittedPolicy
from certcb.support.options import TrialOptions
from certcb.support.text import first_few
from certcb.trials.scores import Design, Rounds
from certcb.trials.suspects import drawn_whole, is_rising_id, sorted_by
from oracles.classes.policy_class import PolicyClass
from oracles.support.arrays import Bits, Floats, Ints, without_negative_zero
from oracles.support.errors import InputError, Option, unknown_name_error

FEWEST_ROWS = 6
_FEWEST_FIXED = 100
"""The fewest last rows with fixed chances that are taken for a trial."""


def read_experiment(
    source: Any,
    options: TrialOptions,
    design: str | None,
    policy_class: PolicyClass | None = None,
    needed: Sequence[str] = (),
) -> "Experiment":
    """Read a log as `read_log` does, and then its design."""
    if design not in (None, *get_args(Design)):
        raise unknown_name_error("design", design, get_args(Design))
    log = read_log(source, options, policy_class, needed=needed, as_trial=True)
    return Experiment(log, options, cast(Design | None, design))


class Experiment:
    """The `rounds` and `covariates` are those of the `log` that have an outcome.

    `grouped_by` names a column by which the actions seem to have been drawn, if the options name none.
    The `doubtful` columns predict the action, and the user has not said if they came before it or after.
    """

    def __init__(self, log: Log, options: TrialOptions, design: Design | None) -> None:
        self.log = log
        answered = ~np.isnan(log.outcomes)
        self.covariates = log.covariates.of_rounds(answered)
        self.rounds = Rounds(log.played, log.propensities, log.sign * log.outcomes, log.offered)[answered]
        if len(self.rounds) < FEWEST_ROWS:
            raise InputError(f"{log.name} has {len(self.rounds)} rows with an outcome, and needs {FEWEST_ROWS} or more")
        self.is_observed = is_observed(options.get("propensity"))
        self.doubtful: list[str] = []
        self._guessed = design is None
        self.batch_names: tuple[str, ...] = ()
        if log.rows is not None:
            self._read_chances(log.rows)
        self.design: Design = design or self._likely_design(options)
        if self.design == "batches" and self.rounds.batches is None:
            raise InputError(Option("design", "batches"), " needs several logs, or ", Option("batch", "COL"))
        self.limits = self._limits()
        self.grouped_by: str | None = None
        if log.rows is not None:
            self._read_design(log.rows, options)

    def _read_chances(self, rows: LoggedRows) -> None:
        """The batches, and the rows in which an action had no chance."""
        if rows.batches:
            used, index = np.unique(rows.batches.places, return_inverse=True)
            self.batch_names = tuple(rows.batches.names[at] for at in used.tolist())
            self.rounds = replace(self.rounds, batches=index)
        possible = rows.had_a_chance() | ~np.isin(range(len(self.log.actions)), self.rounds.played)
        untried = (~possible & self.rounds.offered).sum(axis=0)
        if untried.any():
            self.rounds = replace(self.rounds, possible=rows.had_a_chance())
            counts = [f"{name!r} in {count:,}" for name, count in zip(self.log.actions, untried, strict=True) if count]
            self.log.notes.append(
                f"Some actions had no chance in some rows: {first_few(counts)}. Nothing is claimed for an action where "
                "it could not have been drawn."
            )

    def _likely_design(self, options: TrialOptions) -> Design:
        rows = self.log.rows
        if rows is None:
            return "adaptive"
        if len(self.batch_names) > 1:
            return "batches"
        if _has_fixed_chances(self.rounds) or options.get("strata") is not None or self.batch_names:
            return "trial"
        if not rows.sparse and (column := sorted_by(rows.numerals)):
            self.log.notes.append(
                f"The propensities vary, and the rows are sorted by {column!r}, so their order is not that of time. "
                "The log is read as a trial whose chances were fixed beforehand. If a learner set them as it went, "
                "put the rows in order of time, and give --design adaptive."
            )
            return "trial"
        return "adaptive"

    def _read_design(self, rows: LoggedRows, options: TrialOptions) -> None:
        """The weights, the groups and any IDs, none of which gives features."""
        sheet = rows.numerals.sheet
        weight = options.get("weight")
        cluster = options.get("cluster")
        if (weight is not None and self.design == "adaptive") or (cluster is not None and self.design != "trial"):
            raise InputError(
                Option("weight"),
                " and ",
                Option("cluster"),
                " are for a trial. If its chances were fixed, give ",
                Option("design", "trial"),
            )
        if weight is not None:
            self.rounds = replace(self.rounds, sampling=self._sampling(sheet.column(str(weight)), rows.numerals))
        if cluster is not None:
            column = sheet.require_single(sheet.column(str(cluster)))
            if (empty := column.among([""])).any():
                raise sheet.error(column, empty, "names no group: fill it, or delete the row")
            self._group_by(column, groups_of(column))
        if not rows.sparse:
            for column in sheet.columns:
                free = column not in rows.taken and column.name not in self.covariates.named
                if free and is_rising_id(column, rows.numerals):
                    self.log.notes.append(self.covariates.set_aside(column.name, "looks like an ID"))
        if cluster is None and self.design == "trial" and not rows.sparse:
            self._find_groups([each for each in sheet.columns if each not in rows.taken])

    def _find_groups(self, columns: Sequence[Column]) -> None:
        """Of the columns whose groups seem to have been drawn whole, take the one with the fewest."""
        whole = {each: groups for each in columns if drawn_whole(groups := groups_of(each), self.rounds.played)}
        if not whole:
            return
        column = min(whole, key=lambda each: whole[each].max())
        self.grouped_by = column.name
        if whole[column].max() + 1 >= FEWEST_ROWS:
            self._group_by(column, whole[column])

    def _sampling(self, column: Column, numerals: Numerals) -> Floats:
        weights = weights_in(numerals, column.name)
        if column.name not in self.covariates.named:
            self.covariates.aside.add(column.name)
        return weights / weights.max()

    def _group_by(self, column: Column, groups: Ints) -> None:
        if groups.max() + 1 < FEWEST_ROWS:
            raise InputError(
                f"{self.log.name}: the actions go by {column.name!r}, which has {groups.max() + 1} groups. A trial "
                "with ",
                Option("cluster"),
                f" needs {FEWEST_ROWS} or more",
            )
        self.rounds = replace(self.rounds, groups=groups)
        self.covariates.aside.add(column.name)

    def split(self, holdout: float, random: np.random.RandomState) -> tuple[Ints, Ints]:
        """The training rows and the held-out ones. A group is in one or the other."""
        if self.design == "batches" and self.rounds.batches is not None:
            return self._split_batches(self.rounds.batches, holdout)
        units = self.rounds.units
        count = int(units.max()) + 1
        size = np.clip(round(count * (1 - holdout)), 4, count - 2)
        if self.design == "trial":
            training = np.isin(units, random.permutation(count)[:size])
        else:
            # What an adaptive learner did later depends on what it saw earlier, so only its last rows are fresh.
            training = units < self._first_held_out(size)
        return training.nonzero()[0], (~training).nonzero()[0]

    def _split_batches(self, batches: Ints, holdout: float) -> tuple[Ints, Ints]:
        """The last batches are held out, as near to that share of the rows as whole ones can be."""
        ends = np.bincount(batches).cumsum()
        if len(ends) < 2:
            raise InputError("a rule is judged on later batches than those that chose it, and there is only one")
        distance = np.abs(ends[:-1] - (1 - holdout) * len(batches))
        training = batches <= np.where(ends[:-1] >= FEWEST_ROWS, distance, np.inf).argmin()
        return training.nonzero()[0], (~training).nonzero()[0]

    def _first_held_out(self, asked: int) -> int:
        """If the log ends with a long stretch of fixed chances, that stretch alone is held out."""
        if self.log.rows is None or not self._guessed:
            return asked
        count = len(self.rounds)
        fixed_from = bisect_left(range(count), True, key=lambda start: _has_fixed_chances(self.rounds[start:]))
        first = max(asked, fixed_from) if count - fixed_from >= max((count - asked) / 2, _FEWEST_FIXED) else asked
        self.log.notes.append(
            f"The propensities vary, so the rows are taken to be in order of time, and the last {count - first:,} are "
            "held out. If all the chances were fixed beforehand, give --design trial."
        )
        return first

    def design_of(self, rows: Ints) -> Design:
        """How some rows were drawn, given those before them. An adaptive log may end with a plain trial."""
        may_differ = self.design == "adaptive" and self._guessed and self.log.rows is not None
        ends_in_trial = may_differ and len(rows) >= _FEWEST_FIXED and _has_fixed_chances(self.rounds[rows])
        return "trial" if ends_in_trial else self.design

    def _limits(self) -> tuple[float, float]:
        """The least and the most that a gain can be."""
        gains = self.rounds.gains
        sign = self.log.sign
        ends = (sign * float(self.log.scale.low), sign * float(self.log.scale.high))
        if self.log.range_stated or np.isin(sign * gains, (0, 1)).all():
            return min(ends), max(ends)
        if self.design != "adaptive":
            return -math.inf, math.inf
        least = float(gains.min())
        most = float(gains.max()) if np.ptp(gains) else least + 1
        low, high = sorted((self.as_outcome(least), self.as_outcome(most)))
        self.log.notes.append(
            f"The intervals take every outcome to be from {low:g} to {high:g}, as those in the log are. If others are "
            "possible, give --cost-range."
        )
        return least, most

    def as_outcome(self, gain: float) -> float:
        """A gain as the log would have it: a reward, or a cost."""
        return without_negative_zero(self.log.sign * gain)

    def digest(self, actions: Sequence[str]) -> str:
        """A short checksum of the rounds, with the actions numbered as they are in this list."""
        places = np.array([actions.index(name) if name in actions else -1 for name in self.log.actions])
        gains = without_negative_zero(self.rounds.gains)
        return hashlib.sha256(places[self.rounds.played].tobytes() + gains.tobytes()).hexdigest()[:16]

    def action_named(self, name: object, what: str) -> int:
        """The index of an action. `what` says whose it is."""
        return action_index(name, self.log.actions, f"{what} is not in {self.log.name}")

    def played_by(self, fitted: FittedPolicy, contexts: Bits) -> np.ndarray:
        """The index here of each action that a rule plays."""
        indices = np.zeros(len(fitted.actions), dtype=np.int64)
        for _, action in fitted.policy.leaves(contexts):
            indices[action] = self.action_named(fitted.actions[action], "an action of the rule")
        return indices[fitted.policy.predict(contexts)]


def _has_fixed_chances(rounds: Rounds) -> bool:
    return all(np.ptp(rounds.propensities[rounds.played == action]) < 1e-6 for action in np.unique(rounds.played))
