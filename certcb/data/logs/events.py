"""Vowpal Wabbit's events as a sheet like any other log's, with the same actions in every round."""

from array import array
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from certcb.data.logs.vowpal import Event
from certcb.data.sheet import Column, Sheet, cell_text, check_size
from certcb.data.table import MAX_ACTIONS
from oracles._support.arrays import Ints
from oracles._support.errors import InputError, TooLargeError

MAX_SPARSE = 200
"""How many of the commonest sparse features become columns."""
COST, PROPENSITY = "|cost", "|probability"  # No feature's name can hold a bar.


def event_sheet(name: str, events: Iterable[Event]) -> tuple[Sheet, tuple[str, ...], Ints]:
    """The features, costs and propensities; the actions' names; and the action of each row."""
    sparse: dict[str, tuple[array[int], array[float]]] = defaultdict(lambda: (array("i"), array("d")))
    lines, outcomes, menu = array("q"), array("d"), _Menu(name)
    skipped = dropped = 0
    for event in events:
        if event.outcome is None:
            skipped += 1
            continue
        for key, value in event.features.items():
            rows, values = sparse[key]
            rows.append(len(lines))
            values.append(value)
        lines.append(event.line)
        outcomes.extend(event.outcome[1:])
        menu.add(event, event.outcome[0])
        dropped += event.dropped
        check_size(name, len(lines), 1)
    if not lines:
        raise InputError(f"{name}: no round has a label of the form action:cost:probability")
    table = np.array(outcomes).reshape(-1, 2)
    columns = [_column(COST, table[:, 0]), _column(PROPENSITY, table[:, 1])]
    for key in sorted(sorted(sparse, key=lambda key: (-len(sparse[key][0]), key))[:MAX_SPARSE]):
        dense = np.zeros(len(lines))
        dense[np.array(sparse[key][0])] = sparse[key][1]
        columns.append(_column(key, dense))
    sheet = Sheet(name, columns, np.array(lines))
    if len(sparse) > MAX_SPARSE:
        sheet.notes.append(f"The features are thinned: only the {MAX_SPARSE} commonest of {len(sparse):,} are used.")
    if skipped:
        sheet.notes.append(f"{skipped:,} examples have no label, or are marked to be skipped, and are left out.")
    if dropped:
        sheet.notes.append(
            "The log has pdrop, so it is a sample. The interval is for the logged rounds alone, and holds "
            "if rounds were dropped without regard to their action or cost."
        )
    return sheet, *menu.resolve(sheet.notes)


def _column(name: str, values: Any) -> Column:
    cells, codes = np.unique(values, return_inverse=True)
    return Column(name, list(map(cell_text, cells.tolist())), codes.astype(np.min_scalar_type(len(cells))), typed=True)


class _Menu:
    """Actions are told apart by their descriptions if every round offers the same ones, and otherwise by position."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._first: Event | None = None
        self._order: dict[str, int] | None = None
        self._positions, self._identities = array("q"), array("q")

    def add(self, event: Event, position: int) -> None:
        offered = event.offered or ()
        if self._first is None:
            self._first, self._order = event, {text: at for at, text in enumerate(sorted(offered))}
        expected = self._first.offered or ()
        if len(offered) != len(expected) or (not event.described and offered != expected):
            raise InputError(
                f"{self._name}, line {event.line}: the action set varies by round (it is not that of line "
                f"{self._first.line}). A tree "
                "or list may name an action that was not on offer, and has no cost there: split the log by action set"
            )
        self._positions.append(position)
        if (
            self._order is not None
            and event.described
            and len(self._order) == len(offered)
            and self._order.keys() == set(offered)
        ):
            self._identities.append(self._order[offered[position]])
        else:
            self._order = None

    def resolve(self, notes: list[str]) -> tuple[tuple[str, ...], Ints]:
        if self._order is not None:
            return tuple(self._order), np.array(self._identities)
        positions, first = np.array(self._positions), self._first
        if first and first.offered and not first.described:
            listed = {int(label) - 1: at for at, label in enumerate(first.offered)}
            return first.offered, np.array([listed[position] for position in self._positions])
        if first and first.offered:
            notes.append("The actions' features vary by round, so a policy here picks an action by its position.")
        count = len(first.offered) if first and first.offered else int(positions.max()) + 1
        if count > MAX_ACTIONS:
            raise TooLargeError(f"{self._name} numbers its actions up to {count:,}, and the limit is {MAX_ACTIONS:,}")
        return tuple(str(at + 1) for at in range(count)), positions
