"""Any log as an experiment: its rounds, and features that can be chosen on some of its rows alone."""

import hashlib
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from certcb._support.options import LogOptions
from certcb.data.encoder import Encoder
from certcb.data.features import Features, choose_features
from certcb.data.logs.reader import transcript_log
from certcb.data.logs.rows import LoggedRows, read_rows
from certcb.data.numerals import Numerals
from certcb.data.scale import Scale
from certcb.data.sheet import key_of
from certcb.data.table import outcomes
from certcb.evaluation.fitted import FittedPolicy, flag_encoder
from certcb.evaluation.lift import Design
from certcb.evaluation.scores import Rounds
from oracles._support.arrays import Bits
from oracles._support.errors import InputError, unknown_name_error
from oracles.classes.policy_class import PolicyClass
from oracles.domain import Domain
from proofs.auditing.laws.propensities import screen
from proofs.estimates.logged_regret import LoggedRounds

FEWEST_ROWS = 6


class Experiment:
    """`sign` is 1 for rewards and −1 for costs. The sparse features that are `needed` are columns even if unseen."""

    def __init__(
        self,
        source: Any,
        options: LogOptions,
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
        domain, rows = Domain.from_rows(PolicyClass("tree", 2), self.encoded(encoder), encoder.features, self.actions)
        log = LoggedRounds(rows, self.rounds.played, self.rounds.propensities, self.rounds.gains)
        found = screen(domain, log, [feature.column for feature in encoder.questions])
        listed = " and ".join(map(repr, found.leaks))
        if found.flaw or (found.leaks and not (may_set_aside and self._rows and not self._rows.sparse)):
            why = found.flaw or f"the action follows {listed} more closely than they allow"
            raise InputError(
                f"{self.name}: the propensities cannot be true, since {why}. No rule can be judged by them"
            )
        if found.leaks:
            self._aside.update(found.leaks)
            self.notes.append(
                f"Set aside: {listed}, from which the action can be told better than its propensity allows. That is "
                "right for a column that was filled in after the action. Otherwise the propensities are false."
            )
        return not found.leaks

    def played_by(self, fitted: FittedPolicy, contexts: Bits) -> np.ndarray:
        """The index here of each action that a rule plays."""
        indices = np.zeros(len(fitted.actions), dtype=np.int64)
        for _, action in fitted.policy.leaves(contexts):
            indices[action] = self.action_named(fitted.actions[action], "an action of the rule")
        return indices[fitted.policy.predict(contexts)]
