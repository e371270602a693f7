"""The instances of `hardness`: each family's axes, and the points of a sweep along them."""

import re
from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

from certcb.studies.big_m import BigMScorecard
from certcb.studies.queries import limits_of
from certcb.studies.study import (
    Cell,
    counts,
    several,
)
from oracles.classes.constraints.collection import Constraints
from oracles.classes.models.base import ModelClass
from oracles.classes.models.points import PointsKind
from oracles.classes.policy_class import PolicyClass
from oracles.support.errors import InputError, Option, unknown_name_error
from oracles.support.validation import require_int, require_share

BASE = {
    "policy": "tree:2",
    "feature_count": 6,
    "rows": 32,
    "actions": 3,
    "noise": 1.0,
    "elapsed": 0.5,
    "capacity": 1.0,
    "constraint": "none",
}
_SHARED = ("policy", "capacity", "constraint")
AXES = {
    "generated": (*_SHARED, "feature_count", "rows", "actions", "noise"),
    "run": (*_SHARED, "elapsed"),
    "set-cover": (*_SHARED, "feature_count", "rows"),
    "parity": (*_SHARED, "feature_count", "rows", "noise"),
    "models": (*_SHARED, "feature_count", "rows", "actions", "noise"),
}
_OWN_BASES: dict[str, Cell] = {
    "set-cover": {"policy": "list:3"},
    "parity": {"policy": "tree:3", "rows": 64, "noise": 0.2},
    "models": {"policy": "scorecard", "actions": 2},
}
_SWEEPS: dict[str, dict[str, list[Any]]] = {
    "generated": {
        "policy": ["tree:1", "list:2", "tree:2", "list:3", "tree:3"],
        "feature_count": [4, 6, 12],
        "rows": [16, 32, 64],
        "actions": [2, 3, 6],
        "noise": [0.0, 0.5, 1.0],
        "capacity": [0.1, 0.2, 0.4, 1.0],
        "constraint": ["none", "max-leaves=3", "max-features=2", "min-leaf=0.2", "parity=0.05"],
    },
    "run": {"elapsed": [0.0, 0.5, 1.0]},
    "set-cover": {"feature_count": [6, 12, 24]},
    "parity": {"noise": [0.0, 0.2, 1.0]},
    "models": {"policy": ["monotone:f0,f1,f2,f3", "segments:f0,f1,f2,f3", "scorecard"], "rows": [16, 32, 64]},
}


def known_name(what: str, names: Any, name: str) -> str:
    """A name, if it is one of these."""
    if name not in names:
        raise unknown_name_error(what, name, names)
    return name


def class_named(given: Any) -> PolicyClass:
    """Any class, or the laboratory's own `scorecard`."""
    return PolicyClass.parse(BigMScorecard() if given == "scorecard" else given)


def classes_of(values: Any) -> dict[str, PolicyClass]:
    """The classes by name. In text, a comma that is not followed by a kind of class comes between two columns."""
    if isinstance(values, str):
        values = [each.strip() for each in re.split(r",(?=[^,]*:|\s*scorecard\s*(?:,|$))", values)]
    found: dict[str, PolicyClass] = {}
    for each in map(class_named, values if isinstance(values, Iterable) else [values]):
        if each.constraints or (each.source and not isinstance(each.source, ModelClass | PointsKind)):
            raise InputError(
                "hardness takes plain trees, lists and model classes: give constraints as capacity or constraint"
            )
        if found.setdefault(str(each), each) != each:
            raise InputError(f"two classes are both named {each}: give each a __str__ of its own")
    if not found:
        raise InputError(Option("policy"), " needs at least one value")
    return found


def axis_of(name: str, values: Any) -> list[Any]:
    """The checked values of one option."""
    option = Option(known_name("axis", BASE, name))
    if name == "constraint":
        texts = several(values, option, str)
        names = ("f", "a")
        for text in texts:
            limits = limits_of({"constraint": text, "capacity": 1}, names, names)
            require_int(limits.pop("max_actions", 1), "max-actions", 1)
            Constraints.parse(names, names, **limits)
        return texts
    if name in ("noise", "elapsed", "capacity"):
        return several(values, option, lambda value: float(require_share(value, option)))
    return counts(values, option, 2, 100_000 if name == "rows" else 1000)


def instances_of(family: str, given: dict[str, list[Any]], own_table: bool, cross: bool) -> Iterator[Cell]:
    """A family's points, from the axes that were given, or else from its usual sweeps."""
    mine = {name: values for name, values in given.items() if name in AXES[family]}
    base = {name: value if name in AXES[family] else None for name, value in BASE.items()}
    base |= _OWN_BASES.get(family, {})
    base |= {name: values[0] for name, values in mine.items() if len(values) == 1}
    swept = {name: values for name, values in mine.items() if len(values) > 1}
    if cross:
        if len(swept) != 2:
            raise InputError(
                Option("cross", True), f" needs two options with several values each, and {family} has {len(swept)}"
            )
        first, second = swept
        for pair in product(*swept.values()):
            yield {"family": family, "sweep": first, "across": second, **base, first: pair[0], second: pair[1]}
        return
    if not swept and (not mine or own_table):
        swept = {name: values for name, values in _SWEEPS[family].items() if name not in mine}
    for name, values in (swept or {"policy": [base["policy"]]}).items():
        yield from ({"family": family, "sweep": name, **base, name: value} for value in values)
