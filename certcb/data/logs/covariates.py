"""The columns of a log that may be used, and the features that some of its rows alone would give."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from certcb.data.encoder import EXACT, Encoder, Feature, category
from certcb.data.features import TO_USE_IT, Features, choose_features
from certcb.data.logs.rows import LoggedRows
from certcb.data.numerals import Numerals
from certcb.data.sheet import Sheet, key_of
from certcb.support.options import TrialOptions
from oracles.support.arrays import Bits, Ints
from oracles.support.errors import InputError, Option

_MOST_SEEN = 500
_FEW_THRESHOLDS = 7


class Covariates:
    """A table's columns, or the fixed features of a transcript. Those in `aside` give no features.

    The class is built on the columns in `whole`, and the user vouches for those that are `named`.
    """

    def __init__(self, source: LoggedRows | Features, options: TrialOptions, whole: Sequence[str]) -> None:
        self._options = options
        self.whole = whole
        self.aside = set[str]()
        self.named = list[str]()
        self._encodings: dict[Encoder, Bits] = {}
        if isinstance(source, Features):
            self._rows = None
            self._fixed = source
            return
        self._rows = source
        sheet = source.numerals.sheet
        features = sheet.select(options.get("features"))
        adjusted = sheet.select(options.get("adjust"))
        if taken := [each.name for each in adjusted if each in source.taken]:
            raise InputError(
                f"{taken[0]!r} holds the action, its outcome or its chance, so ", Option("adjust"), " cannot name it"
            )
        self.named = sorted({each.name for each in (*features, *adjusted, *sheet.select(options.get("strata")))})

    def set_aside(self, column: str, why: str) -> str:
        """Stop using a column. Gives a note that says so."""
        self.aside.add(column)
        return f"{column!r} is set aside, since it {why}. {TO_USE_IT}"

    @property
    def all_known(self) -> bool:
        """A learner's own log has only what it knew when it chose."""
        return self._rows is None or self._rows.sparse

    @property
    def columns(self) -> list[str]:
        """The names of all its columns."""
        return (
            [each.name for each in self._rows.numerals.sheet.columns]
            if self._rows
            else list(self._fixed.encoder.columns)
        )

    @property
    def taken(self) -> list[str]:
        """The columns that hold the action, its outcome and its chance."""
        return [column.name for column in self._rows.taken] if self._rows else []

    def of_rounds(self, kept: Bits) -> "Covariates":
        """The same for some of a transcript's rounds. A table has an outcome in every row, so it keeps them all."""
        if self._rows is not None or kept.all():
            return self
        return Covariates(Features(self._fixed.encoder, self._fixed.contexts[kept]), self._options, self.whole)

    def features(self, rows: Ints | None = None, every_threshold: bool = False) -> Features:
        """The features that these rows alone would give, on those rows. Whether a column is an ID is told from all."""
        if self._rows is None:
            return self._fixed if rows is None else Features(self._fixed.encoder, self._fixed.contexts[rows])
        numerals = self._rows.numerals
        options = self._options.copy()
        if options.get("thresholds") == "all" and not every_threshold:
            del options["thresholds"]
        if options.get("features") is not None:
            asked = numerals.sheet.select(options["features"])
            options["features"] = [each.name for each in asked if each.name not in self.aside]
        taken = [*self._rows.taken, *(column for column in numerals.sheet.columns if column.name in self.aside)]
        return choose_features(numerals, taken, options, rows=rows, whole=self.whole)

    def others(self, besides: Collection[str]) -> Encoder:
        """The features of the columns that are neither these nor ignored, if they can be read with no help."""
        if self._rows is None or self.all_known:
            return Encoder((), ())
        sheet = replace(self._rows.numerals.sheet, notes=[])
        left_out = {*besides, *self.aside, *self.taken}
        questions: list[Feature] = []
        for column in sheet.columns:
            if column.name not in left_out and column not in sheet.select(self._options.get("ignore")):
                with suppress(InputError):
                    alone = Numerals(replace(sheet, columns=[column]), self._rows.numerals.decimal)
                    questions += choose_features(alone, (), {"thresholds": _FEW_THRESHOLDS}).encoder.questions
        return Encoder(tuple(column.name for column in sheet.columns), tuple(questions))

    def known_in(self, encoder: Encoder) -> Encoder:
        """The features whose columns the log has."""
        if self._rows is None:
            return encoder
        present = {key_of(column.name) for column in self._rows.numerals.sheet.columns}
        return replace(encoder, questions=tuple(each for each in encoder.questions if key_of(each.column) in present))

    def adjusting(self, columns: Sequence[str], rows: Ints) -> Encoder:
        """The outcome model's features, as these rows give them for those of the `columns` that may be used."""
        if self._rows is None or self.all_known:
            return self.features(rows).encoder
        sheet = replace(self._rows.numerals.sheet, notes=[])
        barred = {*self.aside, *self.taken, *(each.name for each in sheet.select(self._options.get("ignore")))}
        keys = set(map(key_of, columns))
        names = [each.name for each in sheet.columns if key_of(each.name) in keys and each.name not in barred]
        options = self._options.copy()
        options["features"] = names
        if options.get("thresholds") == "all":
            del options["thresholds"]
        return choose_features(Numerals(sheet, self._rows.numerals.decimal), (), options, rows=rows).encoder

    def categories(self, encoder: Encoder) -> dict[str, list[str]]:
        """The values that the log has in each column of categories that these features ask about."""
        if self._rows is None or self.all_known:
            return {}
        return categories_in(self._rows.numerals.sheet, encoder)

    def encoded_as_known(self, encoder: Encoder) -> Bits:
        """The same as `encoded`, except that a column which the log does not have is empty in every row."""
        known = self.known_in(encoder)
        if self._rows is None or known == encoder:
            return self.encoded(encoder)
        empty = encoder.encode(dict.fromkeys(encoder.asked_columns))
        contexts = np.tile(empty, (len(self._rows.propensities), 1))
        contexts[:, np.isin(encoder.features, known.features)] = self.encoded(known)
        return contexts

    def encoded(self, encoder: Encoder) -> Bits:
        """Any features, on all the rows."""
        if encoder not in self._encodings:
            self._encodings[encoder] = self._encode(encoder)
        return self._encodings[encoder]

    def _encode(self, encoder: Encoder) -> Bits:
        if self._rows is not None:
            numerals = self._rows.numerals
            return encoder.encode_sheet(Numerals(numerals.sheet.without(encoder.missing), numerals.decimal))
        own = self._fixed.encoder.features
        if absent := [name for name in encoder.features if name not in own]:
            raise InputError(f"the rule asks whether {absent[0]}, and the transcript has no such feature")
        return self._fixed.contexts[:, [own.index(name) for name in encoder.features]]


def categories_in(sheet: Sheet, encoder: Encoder) -> dict[str, list[str]]:
    """The values that a sheet has in each column of categories that some features ask about."""
    asked = {each.column: each.reading == EXACT for each in encoder.questions if each.kind == "equals"}
    seen = {name: {category(cell, exact) for cell in sheet.column(name).cells} for name, exact in asked.items()}
    return {name: sorted(values) for name, values in seen.items() if len(values) <= _MOST_SEEN}
