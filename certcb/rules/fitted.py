"""A rule together with how its features are made, so that it applies to raw rows."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from certcb.data.encoder import EXACT, Encoder, Feature, category, flag_encoder
from certcb.data.formats.sources import read_sheet
from certcb.data.numerals import Numerals
from certcb.data.sheet import Sheet
from certcb.rules.export.dialects import dialect_named
from certcb.rules.export.python import to_python
from certcb.rules.export.sql import to_sql
from certcb.support.options import FileOptions
from oracles.classes.base import Policy
from oracles.classes.lists import DecisionList
from oracles.classes.points import PointsRule
from oracles.classes.policy_class import ClassLike, PolicyClass, policy_from_json, renumbered
from oracles.classes.reviving import revived
from oracles.classes.tables import TablePolicy
from oracles.classes.trees import Leaf, Split
from oracles.support.arrays import Ints
from oracles.support.display import Displayed
from oracles.support.errors import InputError, located, malformed
from oracles.support.files import check_savable, read_json, write_text
from oracles.support.keywords import checks_keywords
from oracles.support.validation import require_format

FORMAT = "certcb-policy"
VERSION = 2
"""Only a scorecard or a checklist needs more than version 1."""
_RULES = (Leaf, Split, DecisionList, PointsRule)


@dataclass(frozen=True, repr=False)
class FittedPolicy(Displayed):
    """A `policy` over just the features that it asks about, and the names of its `actions`.

    A rule from `learn` also knows its `origin`: what it was judged against, which columns the judging could use, the
    categories that its log had, and a checksum of that log.
    """

    policy: Policy
    encoder: Encoder
    actions: tuple[str, ...]
    origin: Mapping[str, Any] = field(default_factory=dict)

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that the rule needs."""
        return self.encoder.asked_columns

    @property
    def rules(self) -> tuple[str, ...]:
        """The rule as lines that a person can read."""
        return tuple(self.policy.rules(self.encoder.features, self.actions))

    def _main_fields(self) -> dict[str, object]:
        return {"columns": ", ".join(self.columns), "actions": ", ".join(self.actions)}

    def _rows(self) -> list[dict[str, object]]:
        return [self._main_fields() | {"rule": "\n".join(self.rules)}]

    @checks_keywords
    def predict(self, data: Any, **options: Unpack[FileOptions]) -> list[str]:
        """The action for each row. An unseen category fails every yes/no test, and an empty cell every `<=` test.

        Args:
            data: A file, a DataFrame, a list of dicts, a dict of columns, or one row as a dict.
        """
        if (isinstance(data, list) or hasattr(data, "iloc")) and not len(data):
            return []
        played = self.played(Numerals(self.read(data, options), options.get("decimal")))
        return np.array(self.actions, dtype=object)[played].tolist()

    def read(self, data: Any, options: FileOptions) -> Sheet:
        """Rows to predict. Empty ones get an action too, unless they are a file's bare separators."""
        if hasattr(data, "iloc"):
            data = data.to_frame().T if data.ndim == 1 else data
            data = data[list(self.columns)] if set(self.columns) <= set(data.columns) and self.columns else data
        elif isinstance(data, Mapping):
            data = _rows_of(data)
        sheet = read_sheet(data, self.columns, {**options, "keep_empty": True})
        if sheet.delimiter and len(sheet.columns) > 1:
            bare = np.logical_and.reduce([column.among([""])[column.codes] for column in sheet.columns])
            if bare.any():
                sheet.notes.append(
                    f"{bare.sum():,} rows hold only separators, and get no action. The first is on line "
                    f"{sheet.lines[bare][0]}."
                )
                sheet = sheet.of_rows((~bare).nonzero()[0])
        return sheet.without(self.encoder.missing)

    def surprises(self, sheet: Sheet) -> list[str]:
        """Notes on the columns that are empty, or have categories that the rule never saw."""
        notes = []
        for name in self.columns:
            column = sheet.column(name, besides=self.encoder.columns)
            asked = [each for each in self.encoder.questions if each.column == name]
            if not column.filled[0] or (column.numbers is None and not any(map(category, column.sample().cells))):
                notes.append(f"{name!r} is empty in every row, and the rule asks about it.")
            elif all(each.kind == "equals" and each.value for each in asked):
                keys = [category(cell, asked[0].reading == EXACT) for cell in column.cells]
                seen = self.origin.get("categories", {}).get(name)
                known = {"", *(seen or (each.value for each in asked))}
                new = np.array([key not in known for key in keys])
                rows = column.counts()[new].sum()
                example = column.cells[new.argmax()]
                if seen and rows:
                    notes.append(
                        f"In {name!r}, {rows:,} rows have a value that was never seen, such as {example!r}. They take "
                        "the else side."
                    )
                elif rows == column.filled[0]:
                    notes.append(
                        f"In {name!r}, no row has a value that the rule asks about, such as {asked[0].value!r}."
                    )
        return notes

    def played(self, numerals: Numerals) -> Ints:
        """The index of the action for each row of a sheet."""
        return self.policy.predict(self.encoder.encode_sheet(numerals))

    def to_sql(self, dialect: str = "sqlite") -> str:
        """One `CASE` expression over the columns, whose value is the action. A cell that it cannot read is an error.

        Args:
            dialect: `sqlite`, `duckdb` or `postgres`.
        """
        return to_sql(self.policy, self.encoder, self.actions, dialect_named(dialect))

    def to_python(self) -> str:
        """The source of one function `choose(row)`, which takes a dict and imports nothing."""
        return to_python(self.policy, self.encoder, self.actions)

    def to_json(self) -> dict[str, Any]:
        """The file's object. Its `rules` are for people, and are not read back."""
        parts = {"rules": list(self.rules), "actions": list(self.actions), "policy": self.policy.to_json()}
        version = VERSION if isinstance(self.policy, PointsRule) else 1
        return {"format": FORMAT, "version": version, **parts, **self.encoder.to_json(), "origin": dict(self.origin)}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rule as a JSON file, which `load_policy` reads.

        Args:
            path: The file. One that is there already is replaced only if it is a saved rule too.
        """
        if not isinstance(self.policy, (*_RULES, TablePolicy)):
            raise InputError(f"{type(self.policy).__name__} is a policy of your own, and a saved rule holds no code")
        write_text(
            check_savable(Path(path), FORMAT, "rule"), json.dumps(self.to_json(), indent=1, ensure_ascii=False) + "\n"
        )


def _rows_of(data: Mapping[Any, Any]) -> list[Any]:
    values = list(data.values())
    if not values or not all(hasattr(each, "__len__") and not isinstance(each, str | Mapping) for each in values):
        return [data]
    if len(set(map(len, values))) > 1:
        raise InputError("the columns of a dict must all have the same length")
    return [dict(zip(data, row, strict=True)) for row in zip(*values, strict=True)]


def fitted_policy(
    policy: Policy, encoder: Encoder | None, features: Sequence[str], actions: Sequence[str]
) -> FittedPolicy:
    """A policy over some `features` of an encoder. With no encoder, each is a column of 0 and 1."""
    policy = policy.plain()
    encoder = encoder or flag_encoder(features)
    used = sorted(policy.features_used()) if isinstance(policy, _RULES) else list(range(len(features)))
    by_name = {feature.name: feature for feature in encoder.questions}
    asked = encoder.questions if encoder.features == tuple(features) else [by_name[name] for name in features]
    narrow = replace(encoder, questions=tuple(asked[at] for at in used))
    return FittedPolicy(renumbered(policy, {old: new for new, old in enumerate(used)}), narrow, tuple(actions))


def load_policy(path: str | os.PathLike[str], policy: "ClassLike | None" = None) -> FittedPolicy:
    """The rule that `--save` or `FittedPolicy.save` wrote.

    Args:
        path: The JSON file.
        policy: If the rule is of a class of your own, that class, so that it can decide new rows. A file holds no code.

    Returns:
        The `FittedPolicy`, which applies to raw rows.

    Example:
        >>> import certcb
        >>> pets = [{"weight": 3, "pet": "cat"}, {"weight": 4, "pet": "cat"}, {"weight": 20, "pet": "dog"}]
        >>> certcb.solve(pets, label="pet", policy="tree:1").fitted.save("rule.json")
        >>> list(certcb.load_policy("rule.json").predict([{"weight": 30}]))
        ['dog']
    """
    fitted = fitted_from_json(read_saved(path), path)
    with located(path):
        return with_class(fitted, policy)


def with_class(fitted: FittedPolicy, policy: "ClassLike | None") -> FittedPolicy:
    """A saved rule with the code of its class, if it needs that."""
    if policy is None or not isinstance(fitted.policy, TablePolicy):
        return fitted
    family = PolicyClass.parse(policy).family
    return replace(fitted, policy=revived(fitted.policy, family, fitted.encoder.features, fitted.actions))


def read_saved(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The object in a file that should hold a rule or a plan."""
    data = read_json(path, "a saved rule")
    return data if isinstance(data, dict) else {}


def fitted_from_json(data: dict[str, Any], path: str | os.PathLike[str]) -> FittedPolicy:
    """The rule that `to_json` wrote in a file."""
    require_format(data, FORMAT, VERSION, path)
    with located(f"{path}: the saved rule is damaged"), malformed("a key is missing or of the wrong type"):
        policy = policy_from_json(data["policy"])
        encoder = Encoder.from_json(data)
        actions = tuple(data["actions"])
        policy.rules(encoder.features, actions)
        named = all(isinstance(name, str) for name in (*actions, *encoder.missing, *encoder.columns))
        if not named or not all(map(_is_sound, encoder.questions)):
            raise InputError("a name or a feature is not of its type")
        return FittedPolicy(policy, encoder, actions, _origin(data.get("origin", {})))


def _origin(data: dict[str, Any]) -> dict[str, Any]:
    actions = [data.get("baseline", ""), data.get("best_action", "")]
    lists = [actions, data.get("adjusted_for", []), *data.get("categories", {}).values()]
    if not all(isinstance(each, list) and all(isinstance(name, str) for name in each) for each in lists):
        raise InputError("its origin must give actions, columns and categories as texts")
    return data


def _is_sound(feature: Feature) -> bool:
    kinds: dict[str, Any] = {"flag": int, "at_most": float, "no_number": type(None), "equals": str}
    texts = all(isinstance(text, str) and text for text in (feature.name, feature.column, feature.reading))
    return texts and isinstance(feature.value, kinds[feature.kind]) and feature.value == feature.value
