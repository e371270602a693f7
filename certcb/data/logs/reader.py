"""Reads any log: a table, an Open Bandit file or dictionary, a Vowpal Wabbit log, or a transcript or its folder."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from certcb.data.encoder import Encoder, flag_encoder
from certcb.data.features import Features
from certcb.data.logs.covariates import Covariates
from certcb.data.logs.log import Log, Recorded
from certcb.data.logs.outcomes import require_numbers
from certcb.data.logs.rows import UNIFORM_NOTE, LoggedRows
from certcb.data.logs.several import joined, listed, read_each
from certcb.data.scale import Scale
from certcb.data.table import outcomes
from certcb.storage.stored import Results
from certcb.support.options import TrialOptions
from oracles.classes.policy_class import PolicyClass
from oracles.support.errors import InputError, Option
from proofs.estimates.logged_regret import LogRecorder
from proofs.estimates.run_regret import RunRegret
from proofs.transcript import FILE_NAME, Transcript

_NOT_OF_THE_FILE = ("action_cost", "budget")


def read_log(
    source: Any,
    options: TrialOptions,
    policy_class: PolicyClass | None = None,
    *,
    needed: Sequence[str] = (),
    as_trial: bool = False,
) -> Log:
    """The sparse features that are `needed` are columns even if unseen. Several logs become one, with batches.

    A log that is read `as_trial` may have any numbers as outcomes, unless their range is stated.
    """
    sources = listed(source) if as_trial else [source]
    if not sources:
        raise InputError("there is no log to read")
    logs, notes = read_each(sources, options, needed, policy_class)
    log = log_of(joined(logs), options, policy_class, as_trial)
    log.notes.extend(notes)
    return log


def log_of(
    rows: LoggedRows | Transcript, options: TrialOptions, policy_class: PolicyClass | None, as_trial: bool
) -> Log:
    """The log that some rows make."""
    if isinstance(rows, Transcript):
        return _transcript_log(rows, options)
    scale = Scale.of(options.get("cost_range"), rows.reward)
    range_stated = options.get("cost_range") is not None
    if as_trial:
        require_numbers(rows.taken[0], rows.numerals)
    return Log(
        name=rows.numerals.sheet.name,
        format=rows.format,
        actions=rows.moves.actions,
        played=rows.moves.played,
        propensities=rows.propensities,
        outcomes=outcomes(rows.taken[0], rows.numerals, scale, bounded=range_stated or not as_trial),
        covariates=Covariates(rows, options, whole=policy_class.columns if policy_class else ()),
        scale=scale,
        range_stated=range_stated,
        menus=rows.moves.menus,
        chances=rows.chances(),
        notes=rows.numerals.sheet.notes,
        rows=rows,
    )


def _transcript_log(transcript: Transcript, options: TrialOptions) -> Log:
    for option, value in options.items():
        if value is not None and option not in _NOT_OF_THE_FILE:
            raise InputError(Option(option), " does not apply to a transcript, whose header says it all")
    recorder = LogRecorder()
    regret = RunRegret(transcript.header.domain.shape[1])
    for record in transcript.rounds():
        recorder.add(record)
        regret.add(record)
    if flawed := recorder.flawed:
        raise InputError(
            f"{transcript.path}, round {flawed.t:,}: the propensity must be in (0, 1] and the cost in [0, 1], and they "
            f"are {flawed.q.floats[flawed.action]:.9g} and {flawed.paid.approximately:.9g}"
        )
    logged = recorder.rounds()
    domain = transcript.domain()
    if not len(logged.rows):
        raise InputError(f"{transcript.path}: there are no rounds")
    notes = [f"Line {transcript.torn_line:,} was cut off, and is left out."] if transcript.torn_line else []
    if waiting := int(np.isnan(logged.costs).sum()):
        notes.append(
            f"{waiting:,} rounds have no outcome yet. An interval for regret allows for any, and no total has them."
        )
    if transcript.header.experts:
        domain = replace(domain, policy_class=PolicyClass.parse(None))
        notes.append("The transcript's experts are not used here. certcb audit gives the regret against them.")
    if logged.menus:
        notes.append(UNIFORM_NOTE)
    scale = Scale.declared(transcript.header.settings)
    features = Features(_encoder_of(transcript) or flag_encoder(domain.features), domain.contexts[logged.rows])
    return Log(
        name=transcript.name,
        format="certcb transcript",
        actions=domain.actions,
        covariates=Covariates(features, options, whole=()),
        played=logged.played,
        propensities=logged.propensities,
        outcomes=np.array([scale.total(0, 1), scale.total(1, 1)]) @ [1 - logged.costs, logged.costs],
        scale=scale,
        range_stated=True,
        menus=logged.menus,
        chances=logged.chances,
        notes=notes,
        recorded=Recorded(domain=domain, rounds=logged, regret=regret, pooled=transcript.header.pooled),
    )


def _encoder_of(transcript: Transcript) -> Encoder | None:
    """A live learner has its encoder in the header, and a run has it in the summary beside the transcript."""
    live = transcript.header.settings.get("live")
    folder = transcript.path.parent
    with suppress(InputError, KeyError, TypeError, ValueError):
        holder = live or (transcript.path.name == FILE_NAME and Results(folder).load("run")) or {}
        if (encoder := Encoder.from_json(holder["encoder"])).features == transcript.header.domain.features:
            return encoder
    return None
