"""Vowpal Wabbit's JSON logs: those of `--dsjson`, whose example is under `c`, and those of `--json`."""

import re
from collections.abc import Iterator
from typing import Any

from certcb.data.formats.files import Text
from certcb.data.formats.records import parsed
from certcb.data.logs.vowpal import Action, Event, Label, SparseFeatures, finite, outcome_of
from oracles.support.errors import InputError

_DEEPEST = 50


class _Object(tuple[tuple[str, Any], ...]):
    """An object's keys and values. A key may come twice, and both then count."""

    def find(self, key: str) -> Any:
        return next((value for name, value in self if name.casefold() == key), None)


def is_json_log(start: list[str]) -> bool:
    """Whether a file's first lines are such records."""
    return any(line.lstrip().startswith("{") and re.search(r'"_(multi|label(_\w+)?)"', line) for line in start)


def decisions(text: Text, notes: list[str]) -> Iterator[Event]:
    """Each record as a round."""
    for number, line in enumerate(text.lines(), 1):
        where = f"{text.name}, line {number}"
        if not line.lstrip().startswith("{"):
            if "{" in line:
                parsed(text.name, number, line)
            if line.strip():
                notes.append(f"{where}: lines that hold no decision, such as this, are left out.")
            continue
        try:
            record = parsed(text.name, number, line, _Object)
        except InputError:
            if number == 1 or line.endswith(("\n", "\r")):
                raise
            notes.append(f"{where}: the last line was cut off, and is left out.")
        else:
            yield _event(where, number, record)


def _event(where: str, number: int, record: _Object) -> Event:
    inner = record.find("c")
    wrapped = isinstance(inner, _Object) and (inner.find("_multi") is not None or record.find("p") is not None)
    example = inner if wrapped else record
    if record.find("_outcomes") is not None or example.find("_slots") is not None:
        raise InputError(f"{where}: this is not one decision; slates and conditional bandits are not supported")
    lists = [value for key, value in example if key == "_multi"]
    if not all(isinstance(each, list) and all(isinstance(action, _Object) for action in each) for each in lists):
        raise InputError(f"{where}: _multi must list the actions")
    actions = [action for each in lists for action in each]
    if record.find("_skiplearn") is True or (outcome := _played(where, record, actions)) is None:
        return Event(number, {}, None)
    if (drop := finite(record.find("pdrop") or 0) if wrapped else 0) is None or not 0 <= drop < 1:
        raise InputError(f"{where}: pdrop must be a number in [0, 1)")
    described = tuple(Action(str(action.find("_tag") or ""), _features(action)) for action in actions)
    return Event(number, _features(example), outcome, described, dropped=drop > 0)


def _played(where: str, record: _Object, actions: list[_Object]) -> Label | None:
    """`_labelIndex` counts the actions from 0, and a label's own action from 1. A label may also be on its action."""
    labels: list[tuple[float | None, float, float]]
    labels = [(at, *label[1:]) for at, action in enumerate(actions) if (label := _label(where, action))]
    if label := _label(where, record):
        labels.append((label[0] if (index := finite(record.find("_labelindex"))) is None else index, *label[1:]))
    if len(labels) > 1:
        raise InputError(f"{where}: a round has one label, and this has {len(labels)}")
    if not labels:
        return None
    index, cost, chance = labels[0]
    if index is None or index % 1 or not 0 <= index < (len(actions) or 10**9):
        among = f"_labelIndex must be one of the {len(actions)} actions, counted from 0"
        raise InputError(f"{where}: {among if actions else 'the label needs its action, counted from 1'}")
    return int(index), cost, chance


def _label(where: str, example: _Object) -> tuple[float | None, float, float] | None:
    label = example.find("_label")
    if isinstance(label, str):
        return outcome_of(where, label.split())
    source, prefix = (label, "") if isinstance(label, _Object) else (example, "_label_")
    if source.find(f"{prefix}cost") is None:
        return None
    action, cost, chance = (finite(source.find(prefix + key)) for key in ("action", "cost", "probability"))
    if cost is None or chance is None:
        raise InputError(f"{where}: _label_cost and _label_probability must be numbers")
    return None if action is None else action - 1, cost, chance


def _features(example: _Object) -> SparseFeatures:
    features: SparseFeatures = {}
    for key, value in _found(example, "", 0):
        features[key] = features.get(key, 0) + value
    return features


def _found(value: Any, name: str, depth: int) -> Iterator[tuple[str, float]]:
    """Objects are namespaces, keys with an underscore first are not features, and a string is a category."""
    if depth > _DEEPEST or value is None or value is False:
        return
    if isinstance(value, _Object):
        for key, inner in value:
            if key == "_text" and isinstance(inner, str):
                yield from ((f"{name}^{word}".lstrip("^"), 1) for word in inner.split())
            elif not key.startswith("_"):
                yield from _found(inner, f"{name}^{key}" if name else key, depth + 1)
    elif isinstance(value, list):
        for at, inner in enumerate(each for each in value if each is not None and not isinstance(each, _Object)):
            yield from _found(inner, f"{name}[{at}]", depth + 1)
        for inner in (each for each in value if isinstance(each, _Object)):
            yield from _found(inner, name, depth + 1)
    elif isinstance(value, str):
        yield f"{name}={value}", 1
    elif value is True:
        yield name, 1
    else:
        yield name, value if finite(value) else 0  # A long ID stays a whole number.
