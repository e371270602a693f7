"""Tells a log's format by its contents, and reads it."""

import os
import re
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from certcb._support.options import LogOptions
from certcb.data.features import choose_features
from certcb.data.formats.files import Text, unpacked
from certcb.data.formats.sources import binary_sheet, read_sheet, text_sheet
from certcb.data.logs import events, vowpal
from certcb.data.logs.log import Log, Recorded
from certcb.data.numerals import Numerals
from certcb.data.scale import Scale
from certcb.data.sheet import Column, Sheet, cell_text, key_of
from certcb.data.table import action_codes, check_actions, outcomes
from oracles._support.arrays import Ints
from oracles._support.errors import InputError
from proofs.estimates.logged_regret import LogRecorder
from proofs.estimates.run_regret import RunRegret
from proofs.transcript import Transcript
from proofs.transcript.header import FORMAT

_OPEN_BANDIT = ("item_id", "click", "propensity_score")
_USUAL = {"action": ("action",), "cost": ("cost",), "reward": ("reward",), "propensity": ("propensity", "probability")}
_VOWPAL_LINE = re.compile(r"\s*(shared|\d+(:[^\s|,;]+)*)?(\s[^|,;]*)?\|")


def read_log(source: Any, options: LogOptions) -> Log:
    """A table, an Open Bandit Dataset file, a Vowpal Wabbit log, or a transcript or its folder."""
    named = [
        name
        for name in (options.get("action"), options.get("cost"), options.get("reward"), options.get("propensity"))
        if name is not None
    ]
    if not isinstance(source, str | os.PathLike):
        return _from_table(read_sheet(source), options)
    if Path(source).is_dir():
        return _from_transcript(Transcript(source), options)
    with unpacked(Path(source)) as file:
        wanted = named or [*_OPEN_BANDIT, *(name for names in _USUAL.values() for name in names)]
        if sheet := binary_sheet(str(source), file, wanted, options.get("sheet")):
            return _from_table(sheet, options)
        text = Text(str(source), file, options.get("encoding"))
        start = [line for line in islice(text.lines(), 50) if line.strip() and not line.startswith("#")] or [""]
        if start[0].lstrip().startswith("{") and f'"{FORMAT}"' in start[0]:
            return _from_transcript(Transcript(source), options)
        if not named and any(line.lstrip().startswith("{") and '"_multi"' in line for line in start):
            kind, stream = "Vowpal Wabbit DSJSON", vowpal.decisions(text)
        elif not named and _VOWPAL_LINE.match(start[0]):
            blocks = vowpal.is_multiline(text)
            kind = f"Vowpal Wabbit {'multi-line' if blocks else 'text'}"
            stream = vowpal.blocks(text) if blocks else vowpal.single_lines(text)
        else:
            return _from_table(text_sheet(text, wanted), options)
        sheet, actions, played = events.event_sheet(text.name, stream)
    sheet.notes += text.notes
    numerals, scale = Numerals(sheet), Scale.of(options.get("cost_range"), reward=False)
    return _log(kind, numerals, actions, played, sheet.columns[:2], scale, options, stated=kind != "Vowpal Wabbit text")


def _from_table(sheet: Sheet, options: LogOptions) -> Log:
    present, kind = {key_of(column.name): column for column in sheet.columns}, "table"
    usual, extra = dict(_USUAL), []
    if all(name in present for name in _OPEN_BANDIT):
        kind, usual = (
            "Open Bandit Dataset",
            {role: (name,) for role, name in zip(("action", "reward", "propensity"), _OPEN_BANDIT, strict=True)},
        )
        extra = [present[name] for name in ("timestamp", "unnamed:_0") if name in present]

    def find(role: str) -> Column | None:
        if (name := options.get(role)) is not None:
            return sheet.column(str(name))
        if role in ("cost", "reward") and (options.get("cost") or options.get("reward")):
            return None
        return next((present[name] for name in usual.get(role, ()) if name in present), None)

    action, cost, reward, propensity = map(find, _USUAL)
    outcome = cost or reward
    if not action or not propensity or not outcome or (cost and reward) or len({action, propensity, outcome}) < 3:
        raise InputError(
            f"{sheet.name} was read as a table: name three columns with --action, one of --cost and --reward, and "
            f"--propensity. It has: {', '.join(column.name[:40] for column in sheet.columns[:20])}"
        )
    numerals, scale = Numerals(sheet, options.get("decimal")), Scale.of(options.get("cost_range"), reward is not None)
    return _log(kind, numerals, *action_codes(action, numerals), [outcome, propensity, action, *extra], scale, options)


def _log(
    kind: str,
    numerals: Numerals,
    actions: tuple[str, ...],
    played: Ints,
    taken: list[Column],
    scale: Scale,
    options: LogOptions,
    stated: bool = False,
) -> Log:
    """`taken` starts with the outcome and the propensity. `stated` is whether the log lists its whole action set."""
    sheet, (outcome, propensity, *_) = numerals.sheet, taken
    chances = numerals.required(propensity, "propensity")
    if ((chances <= 0) | (chances > 1)).any():
        raise sheet.error(propensity, (chances <= 0) | (chances > 1), "is not a propensity, which must be in (0, 1]")
    costs = (outcomes(outcome, numerals, scale) - float(scale.low)) / float(scale.width)
    if options.get("actions") is not None:
        actions = _with_unplayed(actions, options.get("actions"))
    elif not stated:
        sheet.notes.append(
            f"The action set is taken to be the {len(actions)} in the log. If there were more, give --actions."
        )
    check_actions(sheet.name, actions, 1)
    made = choose_features(numerals, taken, options)
    encoder, contexts = made.encoder, made.contexts
    costs = (1 - costs if scale.reward else costs).clip(0, 1)
    sources = None if kind.startswith("Vowpal") else tuple(feature.column for feature in encoder.questions)
    rounds = contexts, played, chances[propensity.codes], costs
    return Log(kind, encoder.features, actions, *rounds, scale, tuple(sheet.notes), sources)


def _with_unplayed(seen: tuple[str, ...], stated: Any) -> tuple[str, ...]:
    if re.fullmatch(r"[0-9]{1,4}", str(stated)):
        if int(stated) < len(seen):
            raise InputError(f"--actions is {stated}, but the log has {len(seen)} actions")
        return (*seen, *(f"unplayed action {at + 1}" for at in range(int(stated) - len(seen))))
    names = {
        key_of(cell_text(name)): cell_text(name) for name in (stated.split(",") if isinstance(stated, str) else stated)
    }
    if stray := [name for name in seen if names.pop(key_of(name), None) is None]:
        raise InputError(f"the log plays {stray[0]!r}, which is not among --actions")
    return (*seen, *names.values())


def _from_transcript(transcript: Transcript, options: LogOptions) -> Log:
    if stray := [name for name, value in options.items() if value is not None]:
        raise InputError(f"--{stray[0].replace('_', '-')} does not apply to a transcript, whose header says it all")
    recorder, regret = LogRecorder(), RunRegret(transcript.header.domain.shape[1])
    for record in transcript.rounds():
        recorder.add(record)
        regret.add(record)
    if flawed := recorder.flawed:
        raise InputError(
            f"{transcript.path}, round {flawed.t:,}: the propensity must be in (0, 1] and the cost in [0, 1], and they "
            f"are {flawed.q.floats[flawed.action]:.9g} and {flawed.paid.approximately:.9g}"
        )
    logged, domain = recorder.rounds(), transcript.domain()
    if not len(logged.rows):
        raise InputError(f"{transcript.path}: there are no rounds")
    notes = [f"Line {transcript.torn_line:,} was cut off, and is left out."] if transcript.torn_line else []
    if waiting := int(np.isnan(logged.costs).sum()):
        notes.append(
            f"{waiting:,} rounds have no outcome yet. The interval allows for any, and the learner's total has none."
        )
    if logged.menus:
        notes.append("A policy whose action was not on offer is taken to play uniformly among those that were.")
    rounds = domain.contexts[logged.rows], logged.played, logged.propensities, logged.costs
    scale, recorded = (
        Scale.declared(transcript.header.settings),
        Recorded(domain, logged, regret, transcript.header.pooled),
    )
    return Log("certcb transcript", domain.features, domain.actions, *rounds, scale, tuple(notes), None, recorded)
