"""A user's model class from the JSON that a transcript or a certificate holds."""

import math
from collections import Counter
from typing import Any

import numpy as np

from oracles.classes.constraints.base import Pool
from oracles.classes.models.compiled import CompiledModel, one_action_rows
from oracles.classes.models.reading import Parameter
from oracles.programs.program import MAX_BOUND, Box, Program, Row
from oracles.support.errors import InputError, malformed, short_repr
from oracles.support.validation import require_int

_MAX_NUMBER = 10**250
"""A row's numbers must stay within what a float can hold."""


@malformed(
    "a policy of the kind model needs variables as [lower, upper], plays as lists of columns, rows as "
    "{terms, at_most or equals}, and parameters as {name: column}"
)
def model_from_json(data: dict[str, Any], pool: Pool) -> CompiledModel:
    """The class that `CompiledModel.to_json` wrote."""
    ends = [[_bound(lower, -math.inf), _bound(upper, math.inf)] for lower, upper in data["variables"]]
    box = Box(*np.array(ends, dtype=float).reshape(len(ends), 2).T.copy())

    def column(given: object) -> int:
        return require_int(given, "a column of the model", 0, len(ends) - 1)

    plays = np.array([[column(each) for each in row] for row in data["plays"]], dtype=np.int64)
    if plays.shape != (len(pool.contexts), len(pool.actions)):
        raise InputError("a model's plays must have a list for each distinct context, with a column for each action")
    if box.empty or box.lower[plays].min() < 0 or box.upper[plays].max() > 1:
        raise InputError("a model's variables need a lower bound that is at most the upper, and plays must be binary")
    continuous = np.isin(np.arange(len(ends)), list(map(column, data.get("continuous", ()))))
    if continuous[plays].any() or not np.isfinite(box)[:, ~continuous].all():
        raise InputError("a model's plays cannot be continuous, and only a continuous variable may lack a bound")
    rows = one_action_rows(plays)
    for row in data["rows"]:
        terms: Counter[int] = Counter()
        for place, term in row["terms"]:
            terms[column(place)] += _number(term)
        if ("equals" in row) == ("at_most" in row):
            raise InputError(f"a model's row needs one of at_most and equals, not {short_repr(row)}")
        limit = _number(row.get("equals", row.get("at_most")))
        rows.append(Row("row", {place: term for place, term in terms.items() if term}, limit, "equals" in row))
    parameters = tuple(Parameter(name, column(place)) for name, place in data["parameters"].items())
    declared = data.get("log_size")
    if declared is not None:
        if type(declared) not in (int, float) or not declared >= 0:
            raise InputError(f"a model's log_size must be a number of at least 0, not {short_repr(declared)}")
        declared = min(declared, len(plays) * math.log(plays.shape[1]))
    program = Program(rows, box, continuous, leading=int(plays.max()) + 1)
    title = str(data.get("name", "model"))
    return CompiledModel(title, pool, program, plays, parameters, declared, decides=data.get("decides") is True)


def _bound(given: object, absent: float) -> float:
    return absent if given is None else require_int(given, "a variable's bound", -MAX_BOUND, MAX_BOUND)


def _number(given: object) -> int:
    if type(given) is not int or abs(given) > _MAX_NUMBER:
        raise InputError(f"a model's rows must hold integers of at most 250 digits, not {short_repr(given)}")
    return given
