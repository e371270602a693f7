"""A plan for one batch: a few rules with weights, and a floor. A uniform number picks a row's action from it."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from certcb.data.encoder import Encoder
from certcb.data.numerals import Numerals
from certcb.data.sheet import key_of
from certcb.rules.export.dialects import dialect_named
from certcb.rules.export.queries import plan_query
from certcb.rules.fitted import FittedPolicy, fitted_from_json, load_policy, read_saved, with_class
from certcb.support.options import FileOptions
from oracles.classes.policy_class import ClassLike
from oracles.classes.trees import Leaf
from oracles.support.arrays import Floats, Ints
from oracles.support.display import Displayed
from oracles.support.errors import InputError, Option, located, malformed
from oracles.support.files import check_savable, write_text
from oracles.support.keywords import checks_keywords
from oracles.support.validation import require_format, require_int

FORMAT = "certcb-plan"
VERSION = 2
PARTS = 1_000_000
"""Every chance is a whole number of these, so that any language adds them up to the same float."""


@dataclass(frozen=True, repr=False)
class Plan(Displayed):
    """Each action has `floor_parts` millionths, and each of the `policies` its `parts`, which make up the rest.
    Some actions may have more millionths than the floor, which are in `extra_parts`. `to_frame` has a row for each
    rule and for each floor, with its share of all the rows.

    The logs so far have `rows`, and their regret is from `regret_low` to `regret_high` with 95% confidence.
    """

    actions: tuple[str, ...]
    policies: tuple[FittedPolicy, ...]
    parts: tuple[int, ...]
    floor_parts: int
    rows: int = 0
    regret_low: float | None = None
    regret_high: float | None = None
    notes: tuple[str, ...] = field(default=(), compare=False)
    extra_parts: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        has_each = len(self.parts) == len(self.policies) and len(self.extra_parts) in (0, len(self.actions))
        if not has_each or sum(self._ways) != PARTS:
            raise InputError(f"a plan's floors and weights must add up to {PARTS:,} parts, with a weight for each rule")

    @property
    def rules(self) -> tuple[tuple[str, ...], ...]:
        """Each policy as lines that a person can read."""
        return tuple(policy.rules for policy in self.policies)

    @property
    def weights(self) -> tuple[float, ...]:
        """Each policy's share of what the floor leaves. They add up to 1, unless there are none."""
        return tuple(part / sum(self.parts) for part in self.parts)

    @property
    def floor(self) -> float:
        """The least chance of any action."""
        return self.floor_parts / PARTS

    @property
    def floors(self) -> dict[str, float]:
        """The least chance of each action."""
        return {name: part / PARTS for name, part in zip(self.actions, self._ways, strict=False)}

    def _main_fields(self) -> dict[str, object]:
        return {"rules": len(self.policies), "floor": self.floor, "actions": ", ".join(self.actions)}

    def _rows(self) -> list[dict[str, Any]]:
        left = 1 - sum(self.floors.values())
        mixed = [
            {"weight": left * share, "rule": "\n".join(rule)}
            for share, rule in zip(self.weights, self.rules, strict=True)
        ]
        return mixed + [{"weight": floor, "rule": f"floor: {action}"} for action, floor in self.floors.items()]

    def _details(self) -> list[str]:
        return self.lines()

    def lines(self) -> list[str]:
        """The plan in words, with each rule's chance of being the one that is followed."""
        lines = []
        for part, rule in zip(self.parts, self.rules, strict=True):
            if part >= len(self.actions):  # Less is only what equal chances left over.
                lines += [f"{part / PARTS:.1%} of the time:", *(f"    {line}" for line in rule)]
        extra = zip(self.extra_parts, self.actions, strict=False)
        lines += [f"{part / PARTS:.1%} of the time: {action}, for its floor" for part, action in extra if part]
        return [*lines, f"{len(self.actions) * self.floor:.1%} of the time: any action, each as likely as the others"]

    @property
    def reader(self) -> FittedPolicy:
        """A rule that reads every column that the plan needs."""
        encoder = self.policies[0].encoder if self.policies else Encoder((), ())
        questions = tuple(dict.fromkeys(each for policy in self.policies for each in policy.encoder.questions))
        seen = {name: each for policy in self.policies for name, each in policy.origin.get("categories", {}).items()}
        return FittedPolicy(Leaf(0), replace(encoder, questions=questions), self.actions, {"categories": seen})

    def followed(self, numerals: Numerals) -> Ints:
        """Each rule's action, as rules × rows."""
        played = [policy.played(numerals) for policy in self.policies]
        return np.array(played, dtype=np.int64).reshape(len(played), len(numerals.sheet.lines))

    @property
    def _ways(self) -> list[int]:
        """The parts of each way that a draw can fall: each floor in turn, and then each rule."""
        extra = self.extra_parts or [0] * len(self.actions)
        return [self.floor_parts + part for part in extra] + list(self.parts)

    def chances(self, followed: Ints) -> Floats:
        """q, as rows × actions."""
        rows = np.arange(followed.shape[1])
        parts = np.tile(self._ways[: len(self.actions)], (len(rows), 1))
        for part, played in zip(self.parts, followed, strict=True):
            parts[rows, played] += part
        return parts / PARTS

    def propensities(self, followed: Ints, played: Ints) -> Floats:
        """The chance that each row's own action had."""
        return (np.array(self._ways)[played] + np.array(self.parts, dtype=np.int64) @ (followed == played)) / PARTS

    def drawn(self, followed: Ints, uniforms: ArrayLike) -> Ints:
        """The action that each row's uniform number picks."""
        numbers = np.asarray(uniforms, dtype=float)
        if numbers.shape != followed.shape[1:] or not ((numbers >= 0) & (numbers < 1)).all():
            raise InputError(f"each of the {followed.shape[1]:,} rows needs a uniform number, from 0 up to but not 1")
        played = np.searchsorted(np.cumsum(self._ways)[:-1], numbers * PARTS, side="right")
        by_rule = (played >= len(self.actions)).nonzero()[0]
        played[by_rule] = followed[played[by_rule] - len(self.actions), by_rule]
        return played

    def require_unread(self, uniform: str) -> None:
        """Refuse to draw with a column that a rule asks about, since the propensities would be false."""
        if key_of(uniform) in map(key_of, self.reader.columns):
            raise InputError(
                f"the plan's rules ask about {uniform!r}, so it cannot draw the actions too: plan again with ",
                Option("ignore", uniform),
            )

    def _followed_in(self, rows: Any, options: FileOptions) -> Ints:
        if (isinstance(rows, list) or hasattr(rows, "iloc")) and not len(rows):
            return np.zeros((len(self.policies), 0), dtype=np.int64)
        return self.followed(Numerals(self.reader.read(rows, options), options.get("decimal")))

    @checks_keywords
    def probabilities(self, rows: Any, **options: Unpack[FileOptions]) -> Floats:
        """Each action's chance, as rows × actions in the order of `actions`.

        Args:
            rows: A file, a DataFrame, a list of dicts, a dict of columns, or one row as a dict.
        """
        return self.chances(self._followed_in(rows, options))

    @checks_keywords
    def predict(
        self, rows: Any, *, seed: int | None = None, uniforms: ArrayLike | None = None, **options: Unpack[FileOptions]
    ) -> tuple[list[str], list[float]]:
        """An action for each row, and the propensities to record with them.

        Args:
            rows: As for `probabilities`.
            seed: The same seed repeats the same draws. Use a new one for each batch. By default they are new.
            uniforms: In place of a seed, a number for each row that is uniform from 0 to 1.
        """
        followed = self._followed_in(rows, options)
        played = self.drawn(followed, uniform_numbers(followed.shape[1], seed) if uniforms is None else uniforms)
        return [self.actions[at] for at in played], self.propensities(followed, played).tolist()

    def to_sql(self, table: str = "people", uniform: str = "u", dialect: str = "sqlite") -> str:
        """A query that adds the columns `action` and `propensity` to a table. A cell that it cannot read is an error.

        Args:
            table: The table's name, such as `public.people`. Quote any part that has a point of its own.
            uniform: Its column of numbers that are uniform from 0 to 1.
            dialect: `sqlite`, `duckdb` or `postgres`.
        """
        self.require_unread(uniform)
        rules = [policy.to_sql(dialect) for policy in self.policies]
        return plan_query(self.actions, rules, self._ways, table, uniform, dialect_named(dialect))

    def to_python(self) -> str:
        """The source of a function `choose(row, u)`, which gives an action and its propensity, and imports nothing."""
        names = [f"rule_{at + 1}" for at in range(len(self.policies))]
        named = zip(self.policies, names, strict=True)
        sources = [each.to_python().replace("def choose(", f"def {name}(", 1) for each, name in named]
        calls = ", ".join([*map(repr, self.actions), *(f"{name}(row)" for name in names)])
        return "\n\n\n".join([*sources, _CHOOSE.format(calls=calls, parts=self._ways, whole=PARTS)])

    def to_json(self) -> dict[str, Any]:
        """The file's object. Its `rules`, `weights`, `floor` and `floors` are for people, and are not read back."""
        shown: dict[str, Any] = {
            "rules": list(map(list, self.rules)),
            "weights": list(self.weights),
            "floor": self.floor,
        }
        shown["floors"] = self.floors
        stored = {name: getattr(self, name) for name in ("floor_parts", "rows", "regret_low", "regret_high")}
        lists: dict[str, Any] = {"actions": list(self.actions), "parts": list(self.parts), "notes": list(self.notes)}
        policies = [policy.to_json() for policy in self.policies]
        version = max((each["version"] for each in policies), default=1)
        if self.extra_parts:
            version = 2
            lists["extra_parts"] = list(self.extra_parts)
        return {"format": FORMAT, "version": version, **shown, **lists, **stored, "policies": policies}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the plan as a JSON file, which `load_plan` reads.

        Args:
            path: The file. One that is there already is replaced only if it is a plan too.
        """
        write_text(
            check_savable(Path(path), FORMAT, "plan"), json.dumps(self.to_json(), indent=1, ensure_ascii=False) + "\n"
        )


_CHOOSE = '''\
def choose(row, u):
    """The action for a row and its propensity, for a number u that is uniform from 0 to 1."""
    if u is None or not 0 <= u < 1:
        raise ValueError(f"u must be a number from 0 up to but not 1, not {{u!r}}")
    actions, parts = [{calls}], {parts}
    way, limit = 0, parts[0]
    while way + 1 < len(parts) and u * {whole} >= limit:
        way += 1
        limit += parts[way]
    return actions[way], sum(part for action, part in zip(actions, parts) if action == actions[way]) / {whole}\
'''


def uniform_plan(actions: tuple[str, ...], floors: ArrayLike = 0) -> Plan:
    """Chances as equal as the `floors` allow. The few millionths that do not divide go to the first action."""
    least = np.broadcast_to(floors, len(actions))
    highest_first = np.sort(least)[::-1]
    level = ((1 - np.append(0, highest_first[:-1].cumsum())) / np.arange(len(actions), 0, -1)).min()
    chances = np.maximum(least, max(math.floor(level * PARTS + 1e-6), 1) / PARTS)
    return mixed_plan(actions, [FittedPolicy(Leaf(0), Encoder((), ()), actions)], np.ones(1), chances)


def mixed_plan(actions: tuple[str, ...], policies: Sequence[FittedPolicy], weights: Floats, floors: ArrayLike) -> Plan:
    """The plan that is nearest to a mixture, with its heaviest rule first. `floors` is one number, or each action's."""
    wanted = np.broadcast_to(floors, len(actions)) * PARTS
    least = np.ceil(wanted - 1e-6).astype(int)
    if least.sum() > PARTS:
        least = np.floor(wanted + 1e-6).astype(int)
    floor_parts = int(least.min())
    ends = (weights.cumsum() / weights.sum() * (PARTS - least.sum())).round().astype(int)
    parts = np.diff(np.append(0, ends)).tolist()
    ranked = sorted((at for at in range(len(parts)) if parts[at]), key=lambda at: -parts[at])
    extra = tuple((least - floor_parts).tolist()) if np.ptp(least) else ()
    rules = tuple(policies[at] for at in ranked)
    return Plan(actions, rules, tuple(parts[at] for at in ranked), floor_parts, extra_parts=extra)


def uniform_numbers(count: int, seed: int | None) -> Floats:
    """So many uniform numbers, which are new ones unless there is a seed."""
    entropy = None if seed is None else require_int(seed, "the seed")
    return np.random.RandomState(np.random.PCG64(entropy)).random_sample(count)


def load_plan(path: str | os.PathLike[str], policy: "ClassLike | None" = None) -> Plan:
    """The plan that `--save` or `Plan.save` wrote.

    Args:
        path: The JSON file.
        policy: If its rules are of a class of your own, that class, so that they can decide new rows.

    Returns:
        The `Plan`.

    Example:
        >>> import certcb
        >>> certcb.plan(actions="call,mail").save("plan.json")
        >>> certcb.load_plan("plan.json").actions
        ('call', 'mail')
    """
    data = require_format(read_saved(path), FORMAT, VERSION, path)
    with located(f"{path}: the plan is damaged"), malformed("a key is missing or of the wrong type"):
        plan = _from_json(data, path)
    with located(path):
        return replace(plan, policies=tuple(with_class(each, policy) for each in plan.policies))


def _from_json(data: Mapping[str, Any], path: str | os.PathLike[str]) -> Plan:
    actions = tuple(data["actions"])
    policies = tuple(fitted_from_json(each, path) for each in data["policies"])
    named = all(isinstance(name, str) for name in actions) and 1 < len(set(actions)) == len(actions)
    if not named or any(policy.actions != actions for policy in policies):
        raise InputError("its actions must be distinct names, and the same as each rule's")
    parts = tuple(require_int(part, "a rule's parts", 1) for part in data["parts"])
    low, high = (None if data.get(key) is None else float(data[key]) for key in ("regret_low", "regret_high"))
    rows = require_int(data.get("rows", 0), "rows")
    floor = require_int(data["floor_parts"], "floor_parts", 1)
    return Plan(
        actions=actions,
        policies=policies,
        parts=parts,
        floor_parts=floor,
        rows=rows,
        regret_low=low,
        regret_high=high,
        notes=tuple(map(str, data.get("notes", ()))),
        extra_parts=tuple(require_int(part, "an action's extra parts") for part in data.get("extra_parts", ())),
    )


def load_saved(path: str | os.PathLike[str], policy: "ClassLike | None" = None) -> FittedPolicy | Plan:
    """A saved rule or a plan, whichever the file holds."""
    return load_plan(path, policy) if read_saved(path).get("format") == FORMAT else load_policy(path, policy)
