"""The columns that a pool's features were made from, read back from the features' names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oracles.classes.base import Condition
from oracles.support.arrays import Bits, Ints
from oracles.support.errors import InputError, unknown_name_error

_QUESTION = re.compile(r"(.*?) (?:<= .*|= .*|is empty)", re.DOTALL)


class Level(NamedTuple):
    """A value or a range of values. `conditions` pick out its rows, on which just its `features` hold."""

    name: str
    conditions: tuple[Condition, ...]
    features: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class PoolColumn:
    """`levels` are those that the pool has, with numbers first and rising, and `level_of` is each context's.

    `steps` are the conditions that hold above each threshold, from the lowest. `categories` are its text's features.
    `most_levels` also counts those that the pool does not have.
    """

    name: str
    steps: tuple[Condition, ...]
    categories: tuple[int, ...]
    levels: tuple[Level, ...]
    level_of: Ints
    most_levels: int


def read_column(name: str, features: Sequence[str], contexts: Bits) -> PoolColumn:
    """The column whose features are named `name`, `name <= value`, `name = value` or `name is empty`."""
    name = _spelled(name, features)
    said = {at: feature[len(name) :] for at, feature in enumerate(features) if _is_about(name, feature)}
    cuts = sorted((at for at, text in said.items() if text.startswith(" <= ")), key=lambda at: contexts[:, at].sum())
    if (contexts[:, cuts[:-1]] > contexts[:, cuts[1:]]).any():
        raise InputError(f"the features of {name!r} are not thresholds of one column, since they do not nest")
    flags = [at for at, text in said.items() if not text]
    texts = [at for at, text in said.items() if text.startswith(" = ")]
    marks = [*flags, *texts, *(at for at, text in said.items() if text == " is empty")]
    # A context is in the first of these that holds, and the slot between them is for one in which none does.
    slots = np.column_stack([contexts[:, cuts], ~contexts[:, cuts + marks].any(axis=1), contexts[:, marks]])
    used, level_of = np.unique(slots.argmax(axis=1), return_inverse=True)
    values = {at: re.sub(r"^ (<=|=|is) ", "", text) or "1" for at, text in said.items()}
    levels = [*_ranges(cuts, values), _the_rest(cuts, marks, values, bool(flags))]
    levels += [Level(values[at], ((at, True),), (at,)) for at in marks]
    steps = [(at, False) for at in cuts] + [(at, True) for at in flags]
    in_pool = tuple(levels[at] for at in used.tolist())
    return PoolColumn(name, tuple(steps), tuple(texts), in_pool, level_of, len(levels))


def features_about(names: Sequence[str], features: Sequence[str]) -> Bits:
    """Which features were made from one of these columns."""
    spelled = [_spelled(name, features) for name in names]
    return np.array([any(_is_about(name, feature) for name in spelled) for feature in features], dtype=bool)


def _is_about(name: str, feature: str) -> bool:
    return feature in (name, f"{name} is empty") or feature.startswith((f"{name} <= ", f"{name} = "))


def _spelled(name: str, features: Sequence[str]) -> str:
    if any(_is_about(name, feature) for feature in features):
        return name
    known = list(dict.fromkeys(match[1] if (match := _QUESTION.fullmatch(each)) else each for each in features))
    alike = [each for each in known if each.casefold() == " ".join(name.split()).casefold()]
    if len(alike) != 1:
        error = unknown_name_error("column", name, known)
        raise InputError(f"{error}. A column is not among them if it was set aside, or has only one value")
    return alike[0]


def _ranges(cuts: list[int], values: dict[int, str]) -> list[Level]:
    return [
        Level(f"≤ {values[at]}", (*((below, False) for below in cuts[:place][-1:]), (at, True)), tuple(cuts[place:]))
        for place, at in enumerate(cuts)
    ]


def _the_rest(cuts: list[int], marks: list[int], values: dict[int, str], is_flag: bool) -> Level:
    if cuts:
        name = f"> {values[cuts[-1]]}"
    elif is_flag:
        name = "0"
    else:
        name = f"not {values[marks[0]]}" if len(marks) == 1 else "any other"
    return Level(name, tuple((at, False) for at in cuts[-1:] + marks), ())
