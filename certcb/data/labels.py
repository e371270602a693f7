"""Labels that are given as a Series or an array, and not as a column's name."""

import os
from typing import Any

import numpy as np

from oracles.support.errors import InputError, Option


def with_labels(source: Any, labels: Any) -> tuple[Any, Any]:
    """A DataFrame that has the labels as a column, and that column's name.

    A column that has the labels' name or their values is the one that they came from, so it must not be a feature.
    """
    import pandas  # Only now, since it is slow to load.

    if isinstance(source, str | os.PathLike):
        raise InputError("with a file, ", Option("label"), " must name a column: to give values, read the file first")
    frame = source if isinstance(source, pandas.DataFrame) else pandas.DataFrame(source)
    if isinstance(source, np.ndarray):
        frame = frame.add_prefix("x")
    if np.ndim(labels) != 1 or len(labels) != len(frame):
        raise InputError(
            Option("label"), f" needs one value for each of the {len(frame):,} rows, not {np.shape(labels)}"
        )
    if not isinstance(labels, pandas.Series):
        labels = pandas.Series(labels)
    elif frame is source and not labels.index.equals(frame.index):
        if not labels.index.is_unique or not frame.index.is_unique or not frame.index.isin(labels.index).all():
            raise InputError(Option("label"), " has another index than the table: to go by position, give its .values")
        labels = labels.loc[frame.index]
    labels = labels.set_axis(frame.index)
    name = labels.name
    if name is None:
        name = next(
            (each for each, column in frame.items() if column.astype(object).equals(labels.astype(object))), None
        )
    if name is None:
        name = "label"
        while name in frame.columns:
            name += "_"
    frame = frame.copy(deep=False)
    frame[name] = labels
    return frame, name
