"""Vowpal Wabbit's events as a sheet like any other log's."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from certcb.data.logs.actions import ActionTracker, Played
from certcb.data.logs.vowpal import Event
from certcb.data.sheet import Column, Sheet, cell_text, check_size, key_of, listed_names
from certcb.support.options import FeatureOptions
from oracles.support.errors import InputError

MAX_SPARSE = 200
"""How many of the commonest sparse features become columns, beside those that are asked for."""
COST = "|cost"
PROPENSITY = "|probability"  # No feature's name can hold a bar.


def event_sheet(
    name: str, events: Iterable[Event], options: FeatureOptions, needed: Sequence[str], tags_first: bool
) -> tuple[Sheet, Played]:
    """The costs, the propensities and the features, and the actions."""
    sparse: dict[str, tuple[array[int], array[float]]] = defaultdict(lambda: (array("i"), array("d")))
    lines = array("q")
    outcomes = array("d")
    tracker = ActionTracker(name, tags_first)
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
        tracker.add(event, event.outcome[0])
        dropped += event.dropped
        check_size(name, len(lines), 1)
    if not lines:
        raise InputError(f"{name}: no round has a label of the form action:cost:probability")
    table = np.array(outcomes).reshape(-1, 2)
    given = options.get("features"), options.get("ignore"), options.get("categorical")
    asked = {key_of(each) for names in given for each in listed_names(names)}
    others = sorted((key for key in sparse if key_of(key) not in asked), key=lambda key: (-len(sparse[key][0]), key))
    columns = [_column(COST, table[:, 0]), _column(PROPENSITY, table[:, 1])]
    for key in sorted((sparse.keys() - others[MAX_SPARSE:]) | set(needed)):
        dense = np.zeros(len(lines))
        dense[np.array(sparse[key][0], dtype=int)] = sparse[key][1]
        columns.append(_column(key, dense))
    sheet = Sheet(name, columns, np.array(lines))
    if len(others) > MAX_SPARSE and options.get("features") is None:
        sheet.notes.append(f"The features are thinned: only the {MAX_SPARSE} commonest of {len(sparse):,} are used.")
    if skipped:
        sheet.notes.append(f"Examples with no label, or marked to be skipped, are left out: {skipped:,} in all.")
    if dropped:
        sheet.notes.append(
            "The log has pdrop, so it is a sample. The interval is for the logged rounds alone, and holds "
            "if rounds were dropped without regard to their action or cost."
        )
    return sheet, tracker.result(sheet.notes)


def _column(name: str, values: Any) -> Column:
    cells, codes = np.unique(values, return_inverse=True)
    return Column(name, list(map(cell_text, cells.tolist())), codes.astype(np.min_scalar_type(len(cells))), typed=True)
