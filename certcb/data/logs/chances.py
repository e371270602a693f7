"""The ways of saying, in `--propensity`, what chance each row's action had."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from certcb.data.logs.actions import Played
from certcb.data.numerals import Numerals
from certcb.data.sheet import Column, Sheet, by_name, key_of
from oracles.support.arrays import Bits, Floats, Ints
from oracles.support.errors import InputError, Option, short_repr
from oracles.support.validation import rational

_NUMBER = re.compile(r"[-+.\d/eE]*\d[.\d]*")
_ROUNDING = 0.005


class Chances(NamedTuple):
    """Each row's propensity, all of q if that was stated exactly, and the columns that were read.

    Where only some actions had a chance in a row, `possible` marks them, as rows × actions.
    """

    propensities: Floats
    every: Floats | None = None
    columns: tuple[Column, ...] = ()
    possible: Bits | None = None


def names_column(given: Any, sheet: Sheet) -> bool:
    """Whether `--propensity` is the name of a column, and not one of its other forms."""
    if not isinstance(given, str):
        return False
    if any(key_of(column.name) == key_of(given) for column in sheet.columns):
        return True
    return may_name_column(given)


def may_name_column(given: str) -> bool:
    """Whether `--propensity` has none of its other forms."""
    return not (given == "observed" or "=" in given or _NUMBER.fullmatch(given))


def propensity_column(numerals: Numerals, column: Column, may_be_zero: bool = False) -> Floats:
    """A chance for each row. That of one action, whichever was played, `may_be_zero`."""
    chances = numerals.required(column, "propensity")
    if (bad := (chances < 0 if may_be_zero else chances <= 0) | (chances > 1)).any():
        raise numerals.sheet.error(column, bad, "is not a propensity, which must be in (0, 1]")
    return chances[column.codes]


def is_observed(given: Any) -> bool:
    """Whether `--propensity` asks for the actions' shares of the rows."""
    return isinstance(given, str) and given == "observed"


def observed_chances(sheet: Sheet, moves: Played, strata: Sequence[Column]) -> Chances:
    """Each action's share of the rows that agree in all the `strata`."""
    names = " and ".join(repr(column.name) for column in strata)
    within = f" with the same {names}" if strata else ""
    sheet.notes.append(
        f"Each action's chance is taken to be its share of the rows{within}. That is right only if the actions were "
        f"drawn at random, with the same chances for every row{within}."
    )
    stratum = np.zeros(len(moves.played), dtype=np.int64)
    for column in strata:
        stratum = np.unique(stratum * len(column.stored) + groups_of(column), return_inverse=True)[1]
    counts = np.zeros((stratum.max() + 1, len(moves.actions)))
    np.add.at(counts, (stratum, moves.played), 1)
    propensities = counts[stratum, moves.played] / counts.sum(axis=1)[stratum]
    if strata and 2 * np.count_nonzero(propensities == 1) > len(propensities):
        raise InputError(
            f"{sheet.name}: most rows are in a stratum of {names} that has just one action, so nothing can be compared "
            "there. Give ",
            Option("strata"),
            " fewer columns, or ones with fewer values",
        )
    return Chances(propensities, possible=(counts > 0)[stratum] if strata else None)


def groups_of(column: Column) -> Ints:
    """Each row's group, numbered from 0."""
    cells = column.numbers if column.numbers is not None else np.array([cell.casefold() for cell in column.cells])
    return np.unique(np.unique(cells, return_inverse=True)[1][column.codes], return_inverse=True)[1]


def stated_chances(given: Any, numerals: Numerals, moves: Played) -> Chances:
    """One number, or a number or a column for each action."""
    shape = len(moves.played), len(moves.actions)
    if isinstance(given, Mapping) or "=" in str(given):
        return _by_action(by_name(given, moves.actions, Option("propensity")), numerals, moves)
    chance = _chance(given)
    return Chances(np.full(shape[0], chance), np.full(shape, chance) if chance == 1 / shape[1] else None)


def _chance(given: Any) -> float:
    if not 0 < (chance := rational(given, Option("propensity"))) <= 1:
        raise InputError(Option("propensity"), f" must be a column, or a chance in (0, 1], not {short_repr(given)}")
    return float(chance)


def _by_action(given: Mapping[int, Any], numerals: Numerals, moves: Played) -> Chances:
    """One action may be left out, and then has what the others leave."""
    every = np.zeros((len(moves.played), len(moves.actions)))
    columns = []
    for action, value in given.items():
        if names_column(value, numerals.sheet):
            columns.append(numerals.sheet.column(value))
            every[:, action] = propensity_column(numerals, columns[-1], may_be_zero=True)
        else:
            every[:, action] = _chance(value)
    absent = [action for action in np.unique(moves.played).tolist() if action not in given]
    if len(absent) > 1:
        raise InputError(Option("propensity"), f" gives no chance for {moves.actions[absent[0]]!r}")
    if absent:
        every[:, absent[0]] = (1 - every.sum(axis=1)).clip(0)
    propensities = every[np.arange(len(every)), moves.played]
    error = np.abs(every.sum(axis=1) - 1)
    if (bad := (error > _ROUNDING * len(given)) | (propensities <= 0)).any():
        sheet = numerals.sheet
        row = int(bad.argmax())
        raise InputError(
            f"{sheet.name}, {sheet.unit} {sheet.lines[row]}: the chances in ",
            Option("propensity"),
            f" must be above 0 and add up to 1, and they are {', '.join(f'{each:g}' for each in every[row])}",
        )
    return Chances(propensities, every if error.max() < 1e-9 else None, tuple(columns), every > 0)
