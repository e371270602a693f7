"""Any log as an experiment: its rounds, and features that can be chosen on some of its rows alone."""

import hashlib
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from certcb._support.options import TrialOptions
from certcb.data.encoder import EXACT, Encoder, category
from certcb.data.features import Features, choose_features
from certcb.data.logs.outcomes import require_numbers
from certcb.data.logs.reader import transcript_log
from certcb.data.logs.rows import LoggedRows, read_rows
from certcb.data.numerals import Numerals
from certcb.data.scale import Scale
from certcb.data.sheet import Column, key_of
from certcb.data.table import outcomes
from certcb.evaluation.fitted import FittedPolicy, flag_encoder
from certcb.evaluation.lift import Design
from certcb.evaluation.scores import Rounds
from certcb.evaluation.suspects import drawn_whole, groups_of, is_rising_id, late_columns
from oracles._support.arrays import Bits, Floats, Ints
from oracles._support.errors import InputError, unknown_name_error
from oracles.classes.policy_class import PolicyClass
from oracles.domain import Domain
from proofs.auditing.laws.propensities import Screening, screen
from proofs.estimates.logged_regret import LoggedRounds

FEWEST_ROWS = 6
_MOST_SEEN = 500
_UNEQUAL = (
    ". If the arms had unequal chances, give each one's, as in --propensity {}=CHANCE, or give --propensity observed"
)
_TO_USE = "Name it in --features to use it."


class Experiment:
    """`sign` is 1 for rewards and −1 for costs. The sparse features that are `needed` are columns even if unseen.

    `grouped_by` names a column by which the actions seem to have been drawn, if the options name none.
    """

    def __init__(
        self,
        source: Any,
        options: TrialOptions,
        design: str | None,
        needed: Sequence[str] = (),
        policy_class: PolicyClass | None = None,
    ) -> None:
        if design not in (None, "trial", "adaptive"):
            raise unknown_name_error("design", design, ("trial", "adaptive"))
        self.name = Path(source).name if isinstance(source, str | os.PathLike) else "the log"
        self._options, self._aside, rows = options, set[str](), read_rows(source, options, needed, policy_class)
        self._whole = policy_class.columns if policy_class else ()
        self._rows = rows if isinstance(rows, LoggedRows) else None
        menus: Mapping[tuple[int, ...], Sequence[int]]
        if isinstance(rows, LoggedRows):
            scale, stated = Scale.of(options.get("cost_range"), rows.reward), options.get("cost_range") is not None
            self.notes, self.declared = rows.numerals.sheet.notes, None
            (self.actions, played, menus), chances = rows.moves, rows.propensities
            require_numbers(rows.taken[0], rows.numerals)
            values = outcomes(rows.taken[0], rows.numerals, scale, stated)
        else:
            log, stated = transcript_log(rows, options), True
            scale, self.notes = log.scale, list(log.notes)
            self.declared = log.recorded.domain.policy_class if log.recorded else None
            self.actions, played, menus, chances = log.actions, log.played, log.menus, log.propensities
            values = np.array([scale.total(0, 1), scale.total(1, 1)]) @ [1 - log.costs, log.costs]
            self._fixed = Features(log.encoder or flag_encoder(log.features), log.contexts[~np.isnan(values)])
        self.sign, offered = 1 if scale.reward else -1, np.ones((len(played), len(self.actions)), dtype=bool)
        for menu, members in menus.items():
            offered[np.asarray(members)] = np.isin(range(len(self.actions)), menu)
        self.rounds = Rounds(played, chances, self.sign * values, offered)[~np.isnan(values)]
        if len(self.rounds) < FEWEST_ROWS:
            raise InputError(
                f"{self.name} has {len(self.rounds)} rows with an outcome, and needs {FEWEST_ROWS} or more"
            )
        self.design = cast(Design, design or ("trial" if self._rows and self._has_fixed_chances() else "adaptive"))
        self.limits = self._limits(scale, stated)
        self.grouped_by: str | None = None
        self._named = set[str]()
        if self._rows:
            self._read_design(self._rows)

    def _read_design(self, rows: LoggedRows) -> None:
        """The weights and the groups, which give no features, and the columns that the user vouches for."""
        sheet, options = rows.numerals.sheet, self._options
        features, adjusted = sheet.select(options.get("features")), sheet.select(options.get("adjust"))
        if taken := [each.name for each in adjusted if each in rows.taken]:
            raise InputError(f"{taken[0]!r} holds the action, its outcome or its chance, so --adjust cannot name it")
        self._named = {each.name for each in (*features, *adjusted)}
        weight, cluster = (options.get("weight"), options.get("cluster"))
        if (weight is not None or cluster is not None) and self.design != "trial":
            raise InputError("--weight and --cluster are for a trial. If its chances were fixed, give --design trial")
        if weight is not None:
            self.rounds = replace(self.rounds, sampling=self._sampling(sheet.column(str(weight)), rows.numerals))
        if cluster is not None:
            column = sheet.require_single(sheet.column(str(cluster)))
            if (empty := column.among([""])).any():
                raise sheet.error(column, empty, "names no group: fill it, or delete the row")
            self._group_by(column, groups_of(column))
        for column in [] if rows.sparse else sheet.columns:
            if column not in rows.taken and column.name not in self._named and is_rising_id(column, rows.numerals):
                self._aside.add(column.name)
                self.notes.append(f"{column.name!r} is set aside, since it looks like an ID. {_TO_USE}")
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
        weights = numerals.required(column, "weight")
        if (weights <= 0).any():
            raise numerals.sheet.error(column, weights <= 0, "is not a sampling weight, which must be above 0")
        self._aside.update({column.name} - self._named)
        return weights[column.codes] / weights.max()

    def _group_by(self, column: Column, groups: Ints) -> None:
        if groups.max() + 1 < FEWEST_ROWS:
            raise InputError(
                f"{self.name}: the actions go by {column.name!r}, which has {groups.max() + 1} groups. A trial with "
                f"--cluster needs {FEWEST_ROWS} or more"
            )
        self.rounds = replace(self.rounds, groups=groups)
        self._aside.add(column.name)

    def split(self, holdout: float, random: np.random.RandomState) -> tuple[Ints, Ints]:
        """The training rows and the held-out ones. A group is in one or the other."""
        units = self.rounds.units
        count = int(units.max()) + 1
        # What an adaptive learner did later depends on what it saw earlier, so only its last rows are fresh.
        order = random.permutation(count) if self.design == "trial" else np.arange(count)
        training = np.isin(units, order[: np.clip(round(count * (1 - holdout)), 4, count - 2)])
        return training.nonzero()[0], (~training).nonzero()[0]

    def sound_features(self, rows: Ints) -> Features:
        """`features`, once the columns that look filled in after the action are set aside."""
        while not self.screened((features := self.features(rows)).encoder, may_set_aside=True):
            pass
        if self._all_known:
            return features
        found = late_columns(
            features.encoder, self.encoded(features.encoder), self.rounds, rows, self.design == "trial"
        )
        late = {column: why for column, why in found if column not in self._named and column not in self._whole}
        for column, why in late.items():
            self.notes.append(f"{column!r} is set aside, since it {why}, as one from after the action would. {_TO_USE}")
        self._aside.update(late)
        return self.features(rows) if late else features

    @property
    def _all_known(self) -> bool:
        """A learner's own log has only what it knew when it chose."""
        return self._rows is None or self._rows.sparse

    @property
    def named(self) -> list[str]:
        """The columns that the user says were known before the action."""
        return sorted(self._named)

    def adjusting(self, columns: Sequence[str], rows: Ints) -> Encoder:
        """The outcome model's features, as these rows give them for those of the `columns` that may be used."""
        if self._rows is None or self._all_known:
            return self.features(rows).encoder
        sheet = replace(self._rows.numerals.sheet, notes=[])
        barred = {*self._aside, *self.taken, *(each.name for each in sheet.select(self._options.get("ignore")))}
        keys = set(map(key_of, columns))
        names = [each.name for each in sheet.columns if key_of(each.name) in keys and each.name not in barred]
        options: Any = {**self._options, "features": names}
        if options.get("thresholds") == "all":
            del options["thresholds"]
        return choose_features(Numerals(sheet, self._rows.numerals.decimal), (), options, rows=rows).encoder

    def categories(self, encoder: Encoder) -> dict[str, list[str]]:
        """The values that the log has in each column of categories that these features ask about."""
        if self._rows is None or self._all_known:
            return {}
        asked = {each.column: each.reading == EXACT for each in encoder.questions if each.kind == "equals"}
        sheet = self._rows.numerals.sheet
        seen = {name: {category(cell, exact) for cell in sheet.column(name).cells} for name, exact in asked.items()}
        return {name: sorted(values) for name, values in seen.items() if len(values) <= _MOST_SEEN}

    def _has_fixed_chances(self) -> bool:
        rounds = self.rounds
        return all(np.ptp(rounds.propensities[rounds.played == action]) < 1e-6 for action in np.unique(rounds.played))

    def _limits(self, scale: Scale, stated: bool) -> tuple[float, float]:
        """The least and the most that a gain can be."""
        gains, ends = self.rounds.gains, (self.sign * float(scale.low), self.sign * float(scale.high))
        if stated or np.isin(self.sign * gains, (0, 1)).all():
            return min(ends), max(ends)
        if self.design == "trial":
            return -math.inf, math.inf
        least, most = float(gains.min()), float(gains.max()) + (not np.ptp(gains))
        low, high = sorted((self.sign * least + 0, self.sign * most + 0))
        self.notes.append(
            f"The intervals take every outcome to be from {low:g} to {high:g}, as those in the log are. If others are "
            "possible, give --cost-range."
        )
        return least, most

    def digest(self) -> str:
        """A short checksum of the rounds."""
        return hashlib.sha256(self.rounds.played.tobytes() + (self.rounds.gains + 0).tobytes()).hexdigest()[:16]

    def action_named(self, name: object, what: str) -> int:
        """The index of an action. `what` says whose it is."""
        alike = [at for at, action in enumerate(self.actions) if key_of(action) == key_of(cast(str, name))]
        if str(name) not in self.actions and len(alike) != 1:
            raise InputError(f"{what} is not in {self.name}: {unknown_name_error('action', name, self.actions)}")
        return self.actions.index(str(name)) if str(name) in self.actions else alike[0]

    def features(self, rows: np.ndarray, every_threshold: bool = False) -> Features:
        """The features that these rows alone would give, on those rows. Whether a column is an ID is told from all."""
        if self._rows is None:
            return Features(self._fixed.encoder, self._fixed.contexts[rows])
        given, numerals = self._options.get("thresholds"), self._rows.numerals
        options: Any = {**self._options, "thresholds": None if given == "all" and not every_threshold else given}
        taken = [*self._rows.taken, *(column for column in numerals.sheet.columns if column.name in self._aside)]
        if options.get("features") is not None:
            options["features"] = [
                each.name for each in numerals.sheet.select(options["features"]) if each.name not in self._aside
            ]
        return choose_features(numerals, taken, options, rows=rows, whole=self._whole)

    @property
    def taken(self) -> list[str]:
        """The columns that hold the action, its outcome and its chance."""
        return [column.name for column in self._rows.taken] if self._rows else []

    def encoded_as_known(self, encoder: Encoder) -> Bits:
        """The same as `encoded`, except that a column which the log does not have is empty in every row."""
        if self._rows is None:
            return self.encoded(encoder)
        present = {key_of(column.name) for column in self._rows.numerals.sheet.columns}
        known = [at for at, each in enumerate(encoder.questions) if key_of(each.column) in present]
        empty = encoder.encode(dict.fromkeys(each.column for each in encoder.questions))
        contexts = np.tile(empty, (len(self.rounds), 1))
        contexts[:, known] = self.encoded(replace(encoder, questions=tuple(encoder.questions[at] for at in known)))
        return contexts

    def encoded(self, encoder: Encoder) -> Bits:
        """Any features, on all the rows."""
        if self._rows is not None:
            numerals = self._rows.numerals
            return encoder.encode_sheet(Numerals(numerals.sheet.without(encoder.missing), numerals.decimal))
        own = self._fixed.encoder.features
        if absent := [name for name in encoder.features if name not in own]:
            raise InputError(f"the rule asks whether {absent[0]}, and the transcript {self.name} has no such feature")
        return self._fixed.contexts[:, [own.index(name) for name in encoder.features]]

    def screened(self, encoder: Encoder, may_set_aside: bool) -> bool:
        """Test the propensities against these features. Gives False if it set aside one that follows the action."""
        found = self._screening(encoder, self.rounds)
        if found.flaw or found.leaks:
            self._refuse_chance_of_treatment(encoder)
        listed = " and ".join(map(repr, found.leaks))
        if found.flaw or (found.leaks and not (may_set_aside and self._rows and not self._rows.sparse)):
            why = found.flaw or f"the action follows {listed} more closely than they allow"
            unequal = found.flaw and not self._all_known and not np.ptp(self.rounds.propensities)
            raise InputError(
                f"{self.name}: the propensities cannot be true, since {why}. No rule can be judged by them"
                + (_UNEQUAL.format(self.actions[0]) if unequal else "")
            )
        if found.leaks:
            self._aside.update(found.leaks)
            self.notes.append(
                f"Set aside: {listed}, from which the action can be told better than its propensity allows. That is "
                "right for a column that was filled in after the action. Otherwise the propensities are false."
            )
        return not found.leaks

    def _screening(self, encoder: Encoder, rounds: Rounds) -> Screening:
        apart = rounds.one_of_each_group()
        contexts, rounds = self.encoded(encoder)[apart], rounds[apart]
        domain, rows = Domain.from_rows(PolicyClass("tree", 2), contexts, encoder.features, self.actions)
        log = LoggedRounds(rows, rounds.played, rounds.propensities, rounds.gains)
        return screen(domain, log, [feature.column for feature in encoder.questions])

    def _refuse_chance_of_treatment(self, encoder: Encoder) -> None:
        """Trials often record the chance of one arm in every row, whichever was played."""
        chances, played = self.rounds.propensities, self.rounds.played
        if self._all_known or len(self.actions) != 2 or chances.max() >= 1:
            return
        fits = {}
        for action in (0, 1):
            own = np.where(played == action, chances, 1 - chances)
            if self._screening(encoder, replace(self.rounds, propensities=own)) == Screening():
                fits[self.actions[action]] = np.log(own).sum()
        if fits:
            name = max(fits, key=fits.__getitem__)
            given = self.taken[2] if len(self.taken) > 2 else f"{chances[0]:g}"
            raise InputError(
                f"{self.name}: the propensities cannot be true as they are. {given!r} looks like the chance of "
                f"treatment, that is of {name!r}, whichever action a row got. If so, give --propensity {name}={given}"
            )

    def played_by(self, fitted: FittedPolicy, contexts: Bits) -> np.ndarray:
        """The index here of each action that a rule plays."""
        indices = np.zeros(len(fitted.actions), dtype=np.int64)
        for _, action in fitted.policy.leaves(contexts):
            indices[action] = self.action_named(fitted.actions[action], "an action of the rule")
        return indices[fitted.policy.predict(contexts)]
