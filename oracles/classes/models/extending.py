"""A model class on a pool that has gained contexts, as that of a live learner does."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from oracles.classes.constraints.base import Pool
from oracles.classes.models.base import ModelClass, NamedClass
from oracles.classes.models.compiled import CompiledModel, one_action_rows
from oracles.programs.program import Box, Program
from oracles.support.arrays import Ints
from oracles.support.errors import FEWER_FEATURES, TooLargeError

_MOST_LOG_SIZE = 100_000


def extended_model(model: CompiledModel, pool: Pool) -> CompiledModel:
    """The same class, on a pool that starts with its own."""
    if model.source is None:
        return _loosely(model, pool)
    if model.built_in and (first := _first_alike(model.source, pool)).max() < len(model.plays):
        return replace(model, pool=pool, plays=model.plays[first])
    from oracles.classes.models.compiling import compile_model  # Only now, since it loads Pyomo.

    again = compile_model(model.source, pool, model.built_in, checked=False)
    if model.on_grid:
        return replace(again, declared=model.declared, on_grid=True)
    return replace(again, decides=model.decides)


def _first_alike(source: ModelClass, pool: Pool) -> Ints:
    """For each context, the first that has the same levels in the columns that the class reads."""
    levels = np.column_stack([pool.column(name).level_of for name in source.grid_columns()])
    _, first, group = np.unique(levels, axis=0, return_index=True, return_inverse=True)
    return first[group.ravel()]


def _loosely(model: CompiledModel, pool: Pool) -> CompiledModel:
    """With every action allowed on each new context."""
    program = model.program
    shape = len(pool.contexts) - len(model.plays), model.plays.shape[1]
    added = program.width + np.arange(math.prod(shape)).reshape(shape)
    box = Box(*map(np.concatenate, zip(program.box, Box.binary(added.size), strict=True)))
    wider = Program([*program.rows, *one_action_rows(added)], box, np.pad(~program.whole, (0, added.size)))
    return replace(model, pool=pool, program=wider, plays=np.vstack([model.plays, added]), loose=True)


def on_whole_grid(model: CompiledModel) -> CompiledModel:
    """A built-in class, with a size that counts every combination of its columns' levels."""
    log_size = cast(NamedClass, model.source).log_size_on_grid(model.pool)
    if log_size > _MOST_LOG_SIZE:
        raise TooLargeError(
            f"with no known pool, {model} must count every combination of its columns' levels, and ln|Π| is then "
            f"{log_size:,.0f}: name fewer columns, or ",
            FEWER_FEATURES,
        )
    return replace(model, declared=log_size, on_grid=True)
