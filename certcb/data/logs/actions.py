"""Which action is which, from round to round of a Vowpal Wabbit log, and which were on offer."""

import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from certcb.data.logs.vowpal import Action, Event
from certcb.data.sheet import cell_text
from certcb.data.table import MAX_ACTIONS
from oracles.support.arrays import Ints
from oracles.support.errors import TooLargeError

Menus = dict[tuple[int, ...], Sequence[int]]
"""Each set of actions that was offered in place of all, and its rounds."""

_Rounds = Sequence[tuple[Action, ...]]
_Namer = Callable[[Action], str]
_SAMPLE = 500
_MOST_FAMILIES = 100
_ID = re.compile(r"(?i)(.*[\^_])?(id|sku|item|name)|.*[a-z](Id|ID)")


class Played(NamedTuple):
    """The actions' names, each round's action, and the rounds that did not offer them all."""

    actions: tuple[str, ...]
    played: Ints
    menus: Menus

    def reordered(self, order: Ints) -> "Played":
        """The same rounds, with the actions at these indices in turn."""
        place = order.argsort()
        menus = {tuple(sorted(place[list(menu)].tolist())): rounds for menu, rounds in self.menus.items()}
        return Played(tuple(self.actions[at] for at in order), place[self.played], menus)


def _family(key: str) -> str:
    return key.partition("=")[0]


def _described(action: Action, without: frozenset[str] = frozenset()) -> str:
    kept = sorted(item for item in action.features.items() if _family(item[0]) not in without)
    return " ".join(key if value == 1 else f"{key}:{cell_text(value)}" for key, value in kept)


def _count(rounds: _Rounds, namer: _Namer) -> float:
    """How many actions there are by these names, or infinity unless they tell each round's apart and come again."""
    names = [set(map(namer, offered)) for offered in rounds]
    count = len(set().union(*names))
    slots = sum(map(len, rounds))
    recur = 2 * count <= slots or count == max(map(len, rounds))
    return count if sum(map(len, names)) == slots and recur and count <= MAX_ACTIONS else np.inf


def _naming(rounds: _Rounds, tags_first: bool) -> tuple[_Namer, str] | None:
    """What names an action: all its features, its tag, an ID, or those of its features that stay the same."""

    def tag(action: Action) -> str:
        return action.tag

    tagged = all(action.tag for offered in rounds for action in offered) and _count(rounds, tag) < np.inf
    if not (tagged and tags_first) and _count(rounds, _described) == max(map(len, rounds)):
        return _described, ""
    if tagged:
        return tag, "" if tags_first else "their tags"
    values = defaultdict(set)
    for item in (item for offered in rounds for action in offered for item in action.features.items()):
        values[_family(item[0])].add(item)
    families = sorted(values, key=lambda family: -len(values[family]))[:_MOST_FAMILIES]
    for family in filter(_ID.fullmatch, families):
        if _count(rounds, namer := partial(_described, without=frozenset(values) - {family})) < np.inf:
            return namer, repr(family)
    best = (_count(rounds, _described), frozenset[str]())
    dropped = frozenset[str]()
    for family in families:
        namer = partial(_described, without=dropped | {family})
        if all(len(set(map(namer, offered))) == len(offered) for offered in rounds):
            count = _count(rounds, namer)
            dropped |= {family} if count < best[0] or len(values[family]) > 1 else set()
            best = min(best, (count, dropped), key=lambda each: each[0])
    why = f"their features but for {', '.join(sorted(best[1])[:3])}" if best[1] else ""
    return (partial(_described, without=best[1]), why) if best[0] < np.inf else None


class _Numbering:
    """Each round's action and offer, by one way of naming the actions."""

    def __init__(self) -> None:
        self.played = array("q")
        self.offers: defaultdict[frozenset[int], array[int]] = defaultdict(lambda: array("q"))

    def add(self, action: int, offered: frozenset[int]) -> None:
        self.offers[offered].append(len(self.played))
        self.played.append(action)

    def result(self, names: dict[int, str], order: Sequence[int]) -> Played:
        places = np.zeros(max(order) + 1, dtype=np.int64)
        places[list(order)] = range(len(order))
        some = {offer: rows for offer, rows in self.offers.items() if 0 < len(offer) < len(order)}
        menus: Menus = {tuple(sorted(places[list(offer)].tolist())): rows for offer, rows in some.items()}
        return Played(tuple(names[at] for at in order), places[np.array(self.played)], menus)


class ActionTracker:
    """Follows the actions by name and by position. The first rounds settle what a name is."""

    def __init__(self, source: str, tags_first: bool) -> None:
        self._source = source
        self._tags_first = tags_first
        self._by_position = _Numbering()
        self._by_name = _Numbering()
        self._names = dict[str, int]()
        self._first: list[tuple[tuple[Action, ...], int]] | None = []
        self._naming: tuple[_Namer, str] | None = None
        self._described = False

    def add(self, event: Event, position: int) -> None:
        """Take a round, and the position or the number of its action."""
        self._by_position.add(position, frozenset(event.lists or range(len(event.describes))))
        self._described |= bool(event.describes)
        if self._first is None:
            self._name(event.describes, position)
        else:
            self._first.append((event.describes, position))
            if len(self._first) == _SAMPLE:
                self._settle()

    def _settle(self) -> None:
        first = self._first or []
        self._first = None
        if first and all(offered for offered, _ in first):
            self._naming = _naming([offered for offered, _ in first], self._tags_first)
        for each in first:
            self._name(*each)

    def _name(self, offered: tuple[Action, ...], position: int) -> None:
        if self._naming:
            numbers = [self._names.setdefault(self._naming[0](action), len(self._names)) for action in offered]
            if len(set(numbers)) == len(numbers) > position and len(self._names) <= MAX_ACTIONS:
                self._by_name.add(numbers[position], frozenset(numbers))
            else:
                self._naming = None

    def result(self, notes: list[str]) -> Played:
        """What all the rounds come to. It adds to the `notes`."""
        self._settle()
        if self._naming:
            if self._naming[1]:
                notes.append(f"The actions are told apart by {self._naming[1]}.")
            names = {at: name or "(no features)" for name, at in self._names.items()}
            return self._by_name.result(names, sorted(names, key=names.__getitem__))
        if self._described:
            notes.append("Nothing names the actions from round to round, so a policy here picks one by its position.")
        listed = set(self._by_position.played).union(*self._by_position.offers)
        offers = self._by_position.offers
        if (count := max(listed) + 1) > MAX_ACTIONS:
            raise TooLargeError(f"{self._source} numbers its actions up to {count:,}, and the limit is {MAX_ACTIONS:,}")
        order = range(count) if frozenset() in offers else sorted(listed)
        return self._by_position.result({at: str(at + 1) for at in order}, order)
