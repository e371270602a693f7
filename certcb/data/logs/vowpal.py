"""Vowpal Wabbit's text logs: a line per round, or a block of lines per round."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import groupby, islice
from typing import Any, NamedTuple

from certcb.data.formats.files import Text
from oracles.support.errors import InputError, short_repr

SparseFeatures = dict[str, float]
Label = tuple[int, float, float]
"""(action from 0, cost, probability)."""

_LOOKAHEAD = 5000
_LABELLED = re.compile(r"\s*(shared(?![^\s|])|([^|,;]*\s)?\d+:[-+.\deE]+:[.\deE-]+(?![^\s|]))[^|]*\|")
_UNLABELLED = re.compile(r"\s*(\d+(:[^\s|,;]+)*)?((\s[^|,;]*)?|\s*'\S*\s*)\|")
_MARKER = re.compile(r"\s*(\[[^|]*\]|'?save\S*\s*\|?)\s*")


class Action(NamedTuple):
    """One of the actions that a round describes. Its tag may be empty."""

    tag: str
    features: SparseFeatures


class Event(NamedTuple):
    """One round, which may lack an outcome. It `describes` its actions, or `lists` their numbers, or offers all."""

    line: int
    features: SparseFeatures
    outcome: Label | None
    describes: tuple[Action, ...] = ()
    lists: tuple[int, ...] = ()
    dropped: bool = False


class _Line(NamedTuple):
    number: int
    labels: list[str]
    tag: str
    features: SparseFeatures


def is_text_log(start: list[str]) -> bool:
    """Whether a file's first lines are Vowpal Wabbit's examples."""
    return any(map(_LABELLED.match, start)) or bool(_UNLABELLED.match(start[0]))


def finite(text: Any) -> float | None:
    """The number that a value spells, if it is one."""
    try:
        value = float(text)
    except (TypeError, ValueError, OverflowError):
        return None
    return value if math.isfinite(value) and not isinstance(text, bool) and "_" not in str(text) else None


def _words(text: str) -> list[str]:
    return [word for word in text.replace("\t", " ").split(" ") if word]


def _parse(name: str, number: int, text: str) -> _Line:
    head, bar, rest = text.rstrip("\r\n").partition("|")
    if not bar and head.split() != ["shared"]:
        raise InputError(f"{name}, line {number}: a Vowpal Wabbit example needs a | before its features")
    labels = _words(head)
    tag = ""
    # The last word is a tag if it is quoted or touches the bar.
    if bar and labels and labels != ["shared"] and (labels[-1].startswith("'") or not head[-1].isspace()):
        tag = labels.pop().removeprefix("'")
    features: SparseFeatures = {}
    for section in rest.split("|"):
        words = _words(section)
        unnamed = 0
        space, _, factor = words.pop(0).partition(":") if section[:1].strip() else ("", "", "")
        if (scale := finite(factor or 1)) is None:
            raise InputError(f"{name}, line {number}: the namespace {space!r} has a weight that is no number")
        for word in words:
            key, _, given = word.partition(":")
            if (value := 0.0 if given.lower() == "nan" else finite(given or 1)) is None:
                key, value = f"{key}={given}", 1.0
            else:
                value = scale * value
                if not key:
                    key = f"[{unnamed}]"
                    unnamed = unnamed + 1
            key = f"{space}^{key}" if space else key
            features[key] = features.get(key, 0) + value
    return _Line(number, labels, tag, features)


def outcome_of(where: str, labels: list[str]) -> Label | None:
    """The one action:cost:probability among some labels, if any has a cost."""
    logged = [label.split(":") for label in labels if ":" in label and not label.startswith("'")]
    if not logged:
        return None
    chosen = [parts for parts in logged if len(parts) == 3]
    numbers = [finite(part) for part in chosen[0][1:]] if len(chosen) == 1 else [None, None]
    if numbers[0] is None or numbers[1] is None or not re.fullmatch(r"[0-9]{1,9}", chosen[0][0]):
        raise InputError(f"{where}: {short_repr(' '.join(labels))} is not one action:cost:probability")
    return int(chosen[0][0]) - 1, numbers[0], numbers[1]


def _blocks(text: Text, notes: list[str]) -> Iterator[Iterator[_Line]]:
    """The runs of examples between blank lines."""

    def lines() -> Iterator[_Line | None]:
        for number, line in enumerate(text.lines(), 1):
            if _MARKER.fullmatch(line):
                notes.append(f"{text.name}, line {number}: checkpoint lines, such as this, are left out.")
            elif "|" not in line and line.strip() and not line.endswith(("\n", "\r")) and number > 1:
                notes.append(f"{text.name}, line {number}: the last line was cut off, and is left out.")
            elif not line.lstrip().startswith("#"):
                yield _parse(text.name, number, line) if line.strip() else None

    return (filter(None, block) for filled, block in groupby(lines(), key=bool) if filled)


def is_multiline(text: Text) -> bool:
    """Whether rounds are blocks: there is a `shared` line, or most blocks of several lines have one label."""
    kinds = Counter[int]()
    left = _LOOKAHEAD
    for block in _blocks(text, []):
        lines = list(islice(block, left))
        if any(line.labels[:1] == ["shared"] for line in lines):
            return True
        if len(lines) > 1:
            kinds[min(2, sum(any(":" in label for label in line.labels) for line in lines))] += 1
        if (left := left - len(lines)) <= 0:
            break
    return kinds[1] > kinds[2]


def _numbers(labels: list[str]) -> list[int]:
    return [int(action) for label in labels if re.fullmatch(r"[0-9]{1,9}", action := label.split(":")[0])]


def single_lines(text: Text, notes: list[str]) -> Iterator[Event]:
    """`action:cost:probability | features`, with actions from 1. Other labels list the actions on offer.

    Under `--eval` the first label is another policy's choice. That shows where it is also the action played.
    """
    first = islice((line for block in _blocks(text, []) for line in block), _LOOKAHEAD)
    evaluating = any(len(numbers := _numbers(line.labels)) > len(set(numbers)) for line in first)
    if evaluating:
        notes.append("The labels are those of --eval, so the action that stands before each is not used.")
    for line in (line for block in _blocks(text, notes) for line in block):
        labels = line.labels[1:] if evaluating and line.labels and ":" not in line.labels[0] else line.labels
        outcome = outcome_of(where := f"{text.name}, line {line.number}", labels)
        listed = sorted(set(_numbers(labels)))
        if outcome and listed[0] < 1:
            raise InputError(f"{where}: Vowpal Wabbit numbers these actions from 1, not 0")
        offered = tuple(at - 1 for at in listed) if len(listed) > 1 else ()
        yield Event(line.number, line.features, outcome, lists=offered)


def blocks(text: Text, notes: list[str]) -> Iterator[Event]:
    """An optional `shared` line, then a line per action. The labelled line was played, whatever its number."""
    for lines in map(list, _blocks(text, notes)):
        shared = lines.pop(0).features if lines[0].labels[:1] == ["shared"] else {}
        if late := next((line for line in lines if line.labels[:1] == ["shared"]), None):
            raise InputError(f"{text.name}, line {late.number}: a shared line must follow an empty line")
        outcomes = [outcome_of(f"{text.name}, line {line.number}", line.labels) for line in lines]
        played = [(lines[at].number, (at, *found[1:])) for at, found in enumerate(outcomes) if found]
        if len(played) > 1:
            raise InputError(f"{text.name}, line {played[1][0]}: a round has one labelled action, and this is a second")
        number, outcome = played[0] if played else (0, None)
        yield Event(number, shared, outcome, tuple(Action(line.tag, line.features) for line in lines))
