"""Vowpal Wabbit's logs: a line per round, a block of lines per round, and DSJSON."""

import math
import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

from certcb.data.formats.files import Text
from certcb.data.formats.sources import json_lines
from oracles._support.errors import InputError, short_repr

Features = dict[str, float]
Outcome = tuple[int, float, float]
"""(action from 0, cost, probability)."""


class Event(NamedTuple):
    """One round. `offered` has the actions' numbers, or if `described` their features. It may lack an outcome."""

    line: int
    features: Features
    outcome: Outcome | None
    offered: tuple[str, ...] | None
    described: bool = True
    dropped: bool = False


class _Line(NamedTuple):
    number: int
    labels: list[str]
    features: Features


def _number(text: Any) -> float | None:
    try:
        value = float(text)
    except (TypeError, ValueError, OverflowError):
        return None
    return value if math.isfinite(value) and not isinstance(text, bool) and "_" not in str(text) else None


def _parse(name: str, number: int, text: str) -> _Line:
    head, bar, rest = text.strip().partition("|")
    if not bar:
        raise InputError(f"{name}, line {number}: a Vowpal Wabbit example needs a | before its features")
    labels = head.split()
    # The last word is a tag if it is quoted or touches the bar.
    if labels and (labels[-1].startswith("'") or not head[-1].isspace()):
        labels.pop()
    features: Features = {}
    for section in rest.split("|"):
        words = section.split()
        space, _, factor = words.pop(0).partition(":") if section[:1].strip() else ("", "", "")
        if (scale := _number(factor or 1)) is None:
            raise InputError(f"{name}, line {number}: the namespace {space!r} has a weight that is no number")
        for word in words:
            key, _, given = word.partition(":")
            if (value := _number(given or 1)) is None:
                key, value = f"{key}={given}", 1.0
            key = f"{space}^{key}" if space else key
            features[key] = features.get(key, 0) + scale * value
    return _Line(number, labels, features)


def _outcome(name: str, line: _Line) -> Outcome | None:
    logged = [label.split(":") for label in line.labels if label.count(":")]
    if not logged:
        return None
    chosen = [parts for parts in logged if len(parts) == 3]
    numbers = [_number(part) for part in chosen[0][1:]] if len(chosen) == 1 else [None, None]
    if numbers[0] is None or numbers[1] is None or not re.fullmatch(r"[0-9]{1,9}", chosen[0][0]):
        raise InputError(
            f"{name}, line {line.number}: {short_repr(' '.join(line.labels))} is not one action:cost:probability"
        )
    return int(chosen[0][0]) - 1, numbers[0], numbers[1]


def _numbered(text: Text) -> Iterator[tuple[int, str]]:
    return ((number, line) for number, line in enumerate(text.lines(), 1) if not line.lstrip().startswith("#"))


def is_multiline(text: Text) -> bool:
    """Whether rounds are blocks: there is a `shared` line, or each block has many lines and at most one label."""
    sizes = []
    for filled, block in groupby(_numbered(text), key=lambda item: bool(item[1].strip())):
        labelled = size = 0
        for _, line in block if filled else ():
            if line.split("|")[0].split()[:1] == ["shared"]:
                return True
            labelled, size = labelled + (":" in line.split("|")[0]), size + 1
            if labelled > 1:
                return False
        sizes += [size] * filled
        if len(sizes) > 100:
            break
    return min(sizes, default=0) > 1


def single_lines(text: Text) -> Iterator[Event]:
    """`action:cost:probability | features`, with actions from 1. Other labels list the actions on offer."""
    for number, raw in _numbered(text):
        if raw.strip():
            line = _parse(text.name, number, raw)
            outcome = _outcome(text.name, line)
            if outcome and outcome[0] < 0:
                raise InputError(f"{text.name}, line {number}: Vowpal Wabbit numbers these actions from 1, not 0")
            listed = sorted({int(action) for label in line.labels if (action := label.split(":")[0]).isdecimal()})
            yield Event(number, line.features, outcome, tuple(map(str, listed)) if len(listed) > 1 else None, False)


def blocks(text: Text) -> Iterator[Event]:
    """An optional `shared` line, then a line per action. The labelled line was played, whatever its number."""
    for filled, block in groupby(_numbered(text), key=lambda item: bool(item[1].strip())):
        if not filled:
            continue
        lines = [_parse(text.name, *item) for item in block]
        shared = lines.pop(0).features if lines[0].labels[:1] == ["shared"] else {}
        if late := next((line for line in lines if line.labels[:1] == ["shared"]), None):
            raise InputError(f"{text.name}, line {late.number}: a shared line must follow an empty line")
        played = [
            (line.number, (at, *found[1:])) for at, line in enumerate(lines) if (found := _outcome(text.name, line))
        ]
        if len(played) > 1:
            raise InputError(f"{text.name}, line {played[1][0]}: a round has one labelled action, and this is a second")
        number, outcome = played[0] if played else (0, None)
        yield Event(number, shared, outcome, tuple(_describe(line.features) for line in lines))


def _describe(features: Features) -> str:
    return " ".join(key if value == 1 else f"{key}:{value:g}" for key, value in sorted(features.items()))


def decisions(text: Text) -> Iterator[Event]:
    """DSJSON. `_labelIndex` counts the actions of `c._multi` from 0, and `_label_Action` from 1."""
    for number, record in json_lines(text):
        where = f"{text.name}, line {number}"
        if not isinstance(record, dict) or "_outcomes" in record:
            raise InputError(f"{where}: this is not one decision; slates and conditional bandits are not supported")
        if "_label_cost" not in record or record.get("_skipLearn") is True:
            yield Event(number, {}, None, None)
            continue
        context = record.get("c")
        actions = context.get("_multi") if isinstance(context, dict) else None
        if (
            not isinstance(context, dict)
            or not isinstance(actions, list)
            or not all(isinstance(a, dict) for a in actions)
        ):
            raise InputError(f"{where}: c._multi must list the actions")
        numbered = _number(record.get("_label_Action"))
        index = _number(record.get("_labelIndex", None if numbered is None else numbered - 1))
        cost, chance, drop = (
            _number(record.get(key, 0 if key == "pdrop" else None))
            for key in ("_label_cost", "_label_probability", "pdrop")
        )
        if index is None or index not in range(len(actions)):
            raise InputError(f"{where}: _labelIndex must be one of the {len(actions)} actions, counted from 0")
        if cost is None or chance is None or drop is None or not 0 <= drop < 1:
            raise InputError(f"{where}: _label_cost and _label_probability must be numbers, and pdrop in [0, 1)")
        offered = tuple(str(action.get("_tag") or _describe(dict(_json_features(action, "")))) for action in actions)
        yield Event(number, dict(_json_features(context, "")), (int(index), cost, chance), offered, dropped=drop > 0)


def _json_features(value: Any, name: str, depth: int = 0) -> Iterator[tuple[str, float]]:
    """Objects are namespaces, keys with an underscore first are not features, and a string is a category."""
    if depth > 50 or value is None or value is False:
        return
    if isinstance(value, dict):
        for key, inner in value.items():
            if key == "_text" and isinstance(inner, str):
                yield from ((f"{name}^{word}".lstrip("^"), 1.0) for word in inner.split())
            elif not key.startswith("_"):
                yield from _json_features(inner, f"{name}^{key}" if name else key, depth + 1)
    elif isinstance(value, list):
        for at, inner in enumerate(value):
            yield from _json_features(inner, name if isinstance(inner, dict) else f"{name}[{at}]", depth + 1)
    elif isinstance(value, str):
        yield f"{name}={value}", 1.0
    else:
        yield name, 1.0 if value is True else _number(value) or 0.0
