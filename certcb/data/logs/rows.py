"""Tells a log's format by its contents, and reads its rounds. No feature is chosen yet."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from certcb.data.drawn import CHANCE_OF, UNIFORM_NAME, is_added, was_drawn
from certcb.data.formats.files import Text, opened
from certcb.data.formats.sources import binary_sheet, read_sheet, text_sheet
from certcb.data.logs import vowpal, vowpal_json
from certcb.data.logs.actions import Played
from certcb.data.logs.batches import Batches, batches_in
from certcb.data.logs.chances import (
    Chances,
    is_observed,
    may_name_column,
    names_column,
    observed_chances,
    propensity_column,
    stated_chances,
)
from certcb.data.logs.events import event_sheet
from certcb.data.logs.margins import without_margins
from certcb.data.logs.outcomes import as_successes, with_outcomes
from certcb.data.numerals import MISSING, Numerals
from certcb.data.problem import order_note
from certcb.data.sheet import Column, Sheet, check_size, key_of, listed_names
from certcb.data.table import action_codes, check_actions, in_order
from certcb.data.weights import counted_rows
from certcb.support.options import LogOptions
from oracles.classes.policy_class import PolicyClass
from oracles.support.arrays import Bits, Floats, Ints
from oracles.support.errors import InputError, Option
from proofs.transcript import Transcript
from proofs.transcript.header import FORMAT

UNIFORM_NOTE = "The actions on offer vary. A policy whose action is not on offer plays uniformly among those that are."
_OPEN_BANDIT = {"action": ("item_id",), "reward": ("click",), "propensity": ("propensity_score",)}
_USUAL = {"action": ("action",), "cost": ("cost",), "reward": ("reward",), "propensity": ("propensity", "probability")}


class PendingError(InputError):
    """A log in which no outcome has come yet."""


@dataclass(frozen=True, eq=False)
class LoggedRows:
    """A log as a sheet. The `taken` columns begin with the outcome, and give no features.

    `possible` marks the actions that had a chance in each row, if the options said so.
    """

    format: str
    numerals: Numerals
    taken: list[Column]
    reward: bool
    moves: Played
    propensities: Floats
    stated: Floats | None = None
    possible: Bits | None = None
    batches: Batches | None = None

    def chances(self) -> Floats | None:
        """All of q, as rows × actions, if `--propensity` stated it, or if each action has a column of its own."""
        if self.stated is not None:
            return self.stated
        every = self._listed_chances()
        played = self.moves.played
        agrees = np.allclose(every[np.arange(len(played)), played], self.propensities, rtol=1e-9, atol=0)
        return every if agrees and every.min() >= 0 and every.sum(axis=1).max() <= 1 + 1e-9 else None

    def _listed_chances(self) -> Floats:
        actions, played, _ = self.moves
        columns = {key_of(each.name): each for each in self.taken}
        every = np.zeros((len(played), len(actions)))
        for at, name in enumerate(actions):
            column = columns.get(key_of(CHANCE_OF + name))
            if column and (values := self.numerals.read(self.numerals.sheet.require_single(column))) is not None:
                every[:, at] = np.nan_to_num(values)[column.codes]  # It is empty from before its action came in.
        return every

    def had_a_chance(self) -> Bits:
        """Rows × actions. Where the log does not say, only a propensity of 1 shows that the others had none."""
        if self.possible is not None:
            return self.possible
        if (every := self.chances()) is not None:
            return every > 0
        return beside_certain(self.propensities, self.moves)

    def of_rows(self, rows: Ints) -> "LoggedRows":
        """The log with only some of its rows."""
        whole = self.numerals.sheet
        sheet = whole.of_rows(rows)
        place = np.full(len(self.propensities), -1)
        place[rows] = range(len(rows))
        menus = {menu: [at for at in place[list(own)].tolist() if at >= 0] for menu, own in self.moves.menus.items()}
        return replace(
            self,
            numerals=Numerals(sheet, self.numerals.decimal),
            taken=[sheet.columns[whole.columns.index(column)] for column in self.taken],
            moves=Played(self.moves.actions, self.moves.played[rows], {menu: at for menu, at in menus.items() if at}),
            propensities=self.propensities[rows],
            stated=None if self.stated is None else self.stated[rows],
            possible=None if self.possible is None else self.possible[rows],
            batches=self.batches and self.batches._replace(places=self.batches.places[rows]),
        )

    @property
    def sparse(self) -> bool:
        """Whether its columns are Vowpal Wabbit's features, none of which can have been filled in after the action."""
        return self.format.startswith("Vowpal")


def beside_certain(propensities: Floats, moves: Played) -> Bits:
    """Every action of every row, but for those beside one that was played for certain."""
    return (propensities < 1)[:, None] | (moves.played[:, None] == np.arange(len(moves.actions)))


def read_rows(
    source: Any, options: LogOptions, needed: Sequence[str] = (), policy_class: PolicyClass | None = None
) -> LoggedRows | Transcript:
    """A table, an Open Bandit file or dictionary, a Vowpal Wabbit log, or a transcript or its folder.

    Sparse features that are `needed` become columns, however rare they are. Actions that are named keep that order.
    """
    rows = _read(source, options, needed)
    if isinstance(rows, Transcript):
        return rows
    named = options.get("actions")
    if named is not None and not isinstance(named, int) and not str(named).isdecimal():
        order = in_order(rows.moves.actions, named, Option("actions"))
        stated = None if rows.stated is None else rows.stated[:, order]
        possible = None if rows.possible is None else rows.possible[:, order]
        rows = replace(rows, moves=rows.moves.reordered(order), stated=stated, possible=possible)
    if policy_class:
        rows.numerals.sheet.notes += order_note(policy_class, rows.moves.actions)
    return rows


def _read(source: Any, options: LogOptions, needed: Sequence[str]) -> LoggedRows | Transcript:
    if isinstance(source, Mapping):
        return _from_feedback(source, options)
    if not isinstance(source, str | os.PathLike):
        return _from_table(read_sheet(source, (), options), options)
    if Path(source).is_dir():
        return Transcript(source)
    named = [str(name) for role in _USUAL if (name := options.get(role)) is not None]
    # A role that is not named has its usual column, and a propensity need not be a column at all.
    unnamed = [names for usual in (_OPEN_BANDIT, _USUAL) for role, names in usual.items() if options.get(role) is None]
    wanted = [name for name in named if name != str(options.get("propensity")) or may_name_column(name)]
    wanted += [name for names in unnamed for name in names]
    with opened(Path(source)) as file:
        if sheet := binary_sheet(file, wanted, options):
            return _from_table(sheet, options)
        text = Text(file, options.get("encoding"))
        start = [line for line in islice(text.lines(), 50) if line.strip() and not line.startswith("#")] or [""]
        if start[0].lstrip().startswith("{") and f'"{FORMAT}"' in start[0]:
            return Transcript(source)
        if not named and (vowpal_json.is_json_log(start) or vowpal.is_text_log(start)):
            return _from_vowpal(text, vowpal_json.is_json_log(start), options, needed)
        return _from_table(text_sheet(text, wanted, options), options)


def _from_vowpal(text: Text, is_json: bool, options: LogOptions, needed: Sequence[str]) -> LoggedRows:
    if is_json:
        kind = "DSJSON"
    elif vowpal.is_multiline(text):
        kind = "multi-line"
    else:
        kind = "text"
    notes = list[str]()
    for name in ("success", "strata", "batch"):
        if options.get(name) is not None:
            raise InputError(Option(name), f" is for a table, and {text.name} is a log of Vowpal Wabbit")
    check_size(text.name, 0 if kind == "multi-line" else text.file.rows, 1)
    read = {"DSJSON": vowpal_json.decisions, "multi-line": vowpal.blocks, "text": vowpal.single_lines}[kind]
    sheet, moves = event_sheet(text.name, read(text, notes), options, needed, tags_first=is_json)
    # One note will do for each kind of line that is left out.
    sheet.notes += [*{note.rpartition(": ")[2]: note for note in reversed(notes)}.values(), *text.notes]
    numerals = Numerals(sheet)
    numbered = moves.actions == tuple(str(at + 1) for at in range(len(moves.actions)))
    moves = _all_actions(sheet, moves, options, stated=kind == "multi-line" or (is_json and not numbered))
    chances = propensity_column(numerals, sheet.columns[1])
    return LoggedRows(f"Vowpal Wabbit {kind}", numerals, sheet.columns[:2], False, moves, chances)


def _from_feedback(feedback: Mapping[str, Any], options: LogOptions) -> LoggedRows:
    """Open Bandit Pipeline's dictionary. The slot is a feature, as it is in that project's files."""
    import pandas

    needed = ["action", "reward", "pscore"] if options.get("propensity") is None else ["action", "reward"]
    if absent := [key for key in needed if feedback.get(key) is None]:
        raise InputError(f"a dictionary must be Open Bandit Pipeline's feedback, and this one has no {absent[0]!r}")
    try:
        columns = {key: np.asarray(feedback[key]) for key in (*needed, "position") if feedback.get(key) is not None}
        contexts = np.asarray(feedback["context"]).T if feedback.get("context") is not None else ()
        frame = pandas.DataFrame(columns | {f"x{at}": column for at, column in enumerate(contexts)})
    except ValueError as error:
        raise InputError(f"the feedback's arrays must each have a row for every round ({error})") from error
    count = feedback.get("n_actions")
    given = options.copy()
    given["action"] = options.get("action") or "action"
    given["reward"] = options.get("reward") or "reward"
    if options.get("propensity") is None:
        given["propensity"] = "pscore"
    if options.get("actions") is None and count:
        given["actions"] = [str(action) for action in range(count)]
    return replace(_from_table(read_sheet(frame, (), options), given), format="Open Bandit Pipeline")


def _from_table(sheet: Sheet, options: Mapping[str, Any]) -> LoggedRows:
    """The outcomes are first made numbers, and the rows that do not count left out."""
    roles = _roles(sheet, options)
    sheet = counted_rows(
        without_margins(sheet, roles.action, roles.outcome), dict(options).get("weight"), options.get("decimal")
    )
    roles = _roles(sheet, options)
    if roles.outcome.among(MISSING).all():
        raise PendingError(
            f"{sheet.name}: {roles.outcome.name!r} is empty in every row. While its outcomes are pending, leave the "
            "file out"
        )
    stayed = np.ones(len(sheet.lines))
    if options.get("success") is not None:
        scored = as_successes(roles.outcome, options.get("success"), roles.reward, sheet)
        sheet = replace(sheet, columns=[scored if each is roles.outcome else each for each in sheet.columns])
        roles = _roles(sheet, options)
    if options.get("drop_missing"):
        sheet, stayed = with_outcomes(sheet, roles.outcome, roles.action)
        roles = _roles(sheet, options)
    numerals = Numerals(sheet, options.get("decimal"))
    given = options.get("propensity")
    moves = Played(*action_codes(roles.action, numerals, bool(options.get("keep_case"))), {})
    if given is None and not roles.propensity:
        raise InputError(
            f"{sheet.name} does not say what chance each row's action had. Name that column with ",
            Option("propensity", "COL"),
            f". If the {len(moves.actions)} actions had equal chances, give ",
            Option("propensity", f"1/{len(moves.actions)}"),
            ". Otherwise give each one's, as in ",
            Option("propensity", f"{moves.actions[0]}=0.3"),
            ", or ",
            Option("propensity", "observed"),
            " for their shares. Without a random draw, a log cannot show what another rule would have done",
        )
    moves = _all_actions(sheet, moves, options, stated=False)
    batch = sheet.select(None if options.get("batch") is None else [str(options["batch"])])
    chances = _chances(numerals, roles, moves, options, batch)
    if np.ptp(stayed) and (roles.propensity or not is_observed(given)):
        # Among the rows that are left, an arm that lost more of its own has a lower chance.
        possible = beside_certain(chances.propensities, moves) if chances.possible is None else chances.possible
        chances = Chances((chances.propensities * stayed).clip(max=1), columns=chances.columns, possible=possible)
    taken = [roles.outcome, roles.action, *chances.columns, *roles.extra]
    taken += [each for each in [*batch, *_not_features(numerals, options)] if each not in taken]
    return LoggedRows(
        format=roles.format,
        numerals=numerals,
        taken=list(dict.fromkeys(taken)),
        reward=roles.reward,
        moves=moves,
        propensities=chances.propensities,
        stated=chances.every,
        possible=chances.possible,
        batches=batches_in(batch[0], numerals) if batch else None,
    )


def _chances(
    numerals: Numerals, roles: "_Roles", moves: Played, options: Mapping[str, Any], batch: list[Column]
) -> Chances:
    given = options.get("propensity")
    strata = numerals.sheet.select(options.get("strata"))
    if strata and (roles.propensity or not is_observed(given)):
        raise InputError(Option("strata"), " says where to count the shares of ", Option("propensity", "observed"))
    if clash := [each.name for each in strata if each in (roles.action, roles.outcome)]:
        raise InputError(f"{clash[0]!r} holds the action or its outcome, so ", Option("strata"), " cannot name it")
    if roles.propensity:
        return Chances(propensity_column(numerals, roles.propensity), columns=(roles.propensity,))
    if is_observed(given):
        return observed_chances(numerals.sheet, moves, list(dict.fromkeys([*strata, *batch])))
    return stated_chances(given, numerals, moves)


def looks_uniform(column: Column, numerals: Numerals) -> bool:
    """Whether it has the name and the values of the numbers that a plan draws with."""
    values = numerals.plain(column) if UNIFORM_NAME.fullmatch(column.name) else None
    return values is not None and bool(((values >= 0) & (values < 1)).all()) and 2 * len(values) > len(column.codes)


def _not_features(numerals: Numerals, options: Mapping[str, Any]) -> list[Column]:
    """The columns that certcb added, and the numbers that the actions were drawn with, unless they are asked for."""
    sheet = numerals.sheet
    asked = [column for name in ("features", "adjust", "strata") for column in sheet.select(options.get(name))]
    found = [each for each in sheet.columns if is_added(each) and each not in asked]
    for column in sheet.columns:
        if column not in asked and looks_uniform(column, numerals):
            sheet.notes.append(f"{column.name!r} looks like the number that drew the action, so it is no feature.")
            found.append(column)
    return found


class _Roles(NamedTuple):
    format: str
    outcome: Column
    reward: bool
    action: Column
    propensity: Column | None
    extra: list[Column]


def _roles(sheet: Sheet, options: Mapping[str, Any]) -> _Roles:
    present = {key_of(column.name): column for column in sheet.columns}
    open_bandit = all(names[0] in present for names in _OPEN_BANDIT.values())
    extra = [present[name] for name in ("timestamp", "unnamed:_0") if open_bandit and name in present]

    def find(role: str) -> Column | None:
        if (name := options.get(role)) is not None:
            return sheet.column(str(name)) if role != "propensity" or names_column(name, sheet) else None
        if role in ("cost", "reward") and (options.get("cost") or options.get("reward")):
            return None
        usual = (_OPEN_BANDIT if open_bandit else _USUAL).get(role, ())
        return next((present[name] for name in usual if name in present), None)

    action, cost, reward, propensity = map(find, _USUAL)
    taken = list(filter(None, (cost, reward, action, propensity)))
    if action and not cost and not reward and was_drawn(sheet):
        raise InputError(
            f"{sheet.name} has no column reward or cost. Add its outcomes, or name their column with ",
            Option("reward"),
            ". While they are pending, leave the file out",
        )
    if not action or bool(cost) == bool(reward) or len(set(taken)) < len(taken):
        raise InputError(
            f"{sheet.name} was read as a table: name three columns with ",
            Option("action"),
            ", one of ",
            Option("cost"),
            " and ",
            Option("reward"),
            ", and ",
            Option("propensity"),
            f". It has: {', '.join(column.name[:40] for column in sheet.columns[:20])}",
        )
    return _Roles("Open Bandit Dataset" if open_bandit else "table", taken[0], bool(reward), action, propensity, extra)


def _all_actions(sheet: Sheet, moves: Played, options: Mapping[str, Any], stated: bool) -> Played:
    """`stated` is whether the log lists its whole action set."""
    if options.get("actions") is not None:
        moves = moves._replace(actions=_with_unplayed(moves.actions, options.get("actions")))
    elif not stated and not options.get("among_others"):
        sheet.notes.append(
            f"The action set is taken to be the {len(moves.actions)} in the log. If there were more, give --actions."
        )
    if moves.menus:
        sheet.notes.append(UNIFORM_NOTE)
    # A late batch may have given everyone one action.
    if len(moves.actions) > 1 or not options.get("among_others"):
        check_actions(sheet.name, moves.actions, 1)
    return moves


def _with_unplayed(seen: tuple[str, ...], stated: Any) -> tuple[str, ...]:
    if re.fullmatch(r"[0-9]{1,4}", str(stated)):
        if int(stated) < len(seen):
            raise InputError(Option("actions"), f" is {stated}, but the log has {len(seen)} actions")
        return (*seen, *(f"unplayed action {at + 1}" for at in range(int(stated) - len(seen))))
    names = {key_of(name): name for name in listed_names(stated)}
    if stray := [name for name in seen if names.pop(key_of(name), None) is None]:
        raise InputError(f"the log plays {stray[0]!r}, which is not among ", Option("actions"))
    return (*seen, *names.values())
