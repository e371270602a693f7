"""The file that `predict` writes. For a plan, it is the batch's log once the outcomes are added."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from certcb.data.drawn import CHANCE_OF, ROW, escaped
from certcb.data.numerals import Numerals
from certcb.data.sheet import Column, key_of
from certcb.rules.plans import Plan
from certcb.support.text import first_few
from oracles.support.arrays import Ints
from oracles.support.errors import InputError
from oracles.support.files import atomic


@dataclass(frozen=True, eq=False)
class Assignment:
    """Each row's action, by its index in `actions`. If a `plan` drew them, `followed` has its rules' actions."""

    numerals: Numerals
    actions: tuple[str, ...]
    played: Ints
    plan: Plan | None = None
    followed: Ints | None = None

    @property
    def names(self) -> list[str]:
        """Each row's action."""
        return np.array(self.actions, dtype=object)[self.played].tolist()

    @property
    def propensities(self) -> list[float] | None:
        """The chance of each row's action, if it was drawn."""
        if self.plan is None or self.followed is None:
            return None
        return self.plan.propensities(self.followed, self.played).tolist()

    @property
    def _added(self) -> list[str]:
        """Every action's chance tightens a later interval."""
        return ["action", "propensity", *(CHANCE_OF + name for name in self.actions)] if self.plan else ["action"]

    def kept(self, keep: str | None, uniform: str | None) -> list[Column]:
        """The columns to copy. A batch gets all of them unless some are named, since its log needs them."""
        sheet = self.numerals.sheet
        ours = {ROW, *map(key_of, self._added)}
        if keep is not None or self.plan is None:
            columns = sheet.select(keep or None)
            if clash := [each.name for each in columns if each.name in (ROW, *self._added)]:
                raise InputError(f"--keep {clash[0]}: the output has a column of that name already")
            return columns
        old = [
            each for each in sheet.columns if key_of(each.name) in {*ours, "reward"} or each.name.startswith(CHANCE_OF)
        ]
        if old:
            names = first_few([repr(each.name) for each in old])
            sheet.notes.append(f"The batch gets its own action and outcome, so these columns are not copied: {names}.")
        drawn_with = sheet.select([uniform] if uniform else None)
        return [each for each in sheet.columns if each not in (*old, *drawn_with) and not each.flaw]

    def write(self, out: Path, kept: Sequence[Column], overwrite: bool) -> None:
        """Write the rows as CSV. A file that has any other column is replaced only with `overwrite`."""
        sheet = self.numerals.sheet
        header = [escaped(name) for name in (ROW, *(each.name for each in kept), *self._added)]
        if not overwrite:
            _require_nothing_lost(out, header)
        rows = range(1, len(self.played) + 1) if sheet.places is None else (sheet.places + 1).tolist()
        columns = [map(str, rows), *(_cells(self.numerals.portable(each), each.codes) for each in kept)]
        columns.append(_cells(self.actions, self.played))
        if self.plan and self.followed is not None:
            # Few rows differ in what the rules do, so each such row of chances is spelled once.
            kinds, kind_of = np.unique(self.followed, axis=1, return_inverse=True)
            spelled = [",".join(map(repr, row)) for row in self.plan.chances(kinds).tolist()]
            columns += [map(repr, self.propensities or ()), map(spelled.__getitem__, kind_of.ravel().tolist())]
        with atomic(out) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
            file.write(",".join(map(_quoted, header)) + "\n")
            file.writelines(",".join(cells) + "\n" for cells in zip(*columns, strict=True))


def _quoted(cell: str) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow([cell, ""])
    return text.getvalue()[:-2]


def _cells(distinct: Sequence[str], codes: np.ndarray) -> Iterable[str]:
    return map([_quoted(escaped(cell)) for cell in distinct].__getitem__, codes.tolist())


def _require_nothing_lost(out: Path, header: Sequence[str]) -> None:
    if not out.is_file():
        return
    with out.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        lines = [file.readline(2**20).replace("\0", "") for _ in range(2)]
    there, below = (next(csv.reader([line.rstrip("\r\n")]), []) for line in lines)
    lost = [name for name in there if name not in header]
    if lost or len(below) > len(there):
        which = f": {first_few([repr(name[:40]) for name in lost], 5)}" if lost else ""
        raise InputError(
            f"{out} exists, and has columns that would be lost{which}. Name another file, or give --overwrite"
        )
