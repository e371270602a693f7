"""Which columns a listing goes through, and whether it is worth starting. This loads no compiler."""

import math

import numpy as np

from oracles.classes.models.compiled import CompiledModel
from oracles.support.arrays import Ints

_MOST_VALUES = 10**7


def leading_columns(model: CompiledModel) -> Ints:
    """The columns to walk through: the parameters, or with none but plays, the other integers by their use."""
    program = model.program
    others = np.setdiff1d(program.whole.nonzero()[0], model.plays)
    parameters = np.intersect1d([each.column for each in model.parameters], others).astype(np.int64)
    if len(parameters):
        return parameters
    return others[(-np.bincount(program.entries.columns, minlength=program.width)[others]).argsort(kind="stable")]


def is_plainly_large(model: CompiledModel) -> bool:
    """Whether there are too many values of the parameters, and no row that is about those alone."""
    program = model.program
    leading = leading_columns(model)
    own = set(leading.tolist())
    if not own <= {each.column for each in model.parameters} or any(own >= row.terms.keys() for row in program.rows):
        return False
    spans = program.box.upper[leading] - program.box.lower[leading] + 1
    return bool(np.log(spans).sum() > math.log(_MOST_VALUES))
