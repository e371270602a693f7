"""Any log as features, actions, propensities and costs in [0, 1]."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from certcb.data.encoder import Encoder
from certcb.data.features import choose_features
from certcb.data.logs.log import Log, Recorded
from certcb.data.logs.rows import UNIFORM_NOTE, read_rows
from certcb.data.scale import Scale
from certcb.data.table import outcomes
from certcb.storage.stored import Results
from certcb.support.options import LogOptions
from oracles.classes.policy_class import PolicyClass
from oracles.support.errors import InputError, Option
from proofs.estimates.logged_regret import LogRecorder
from proofs.estimates.run_regret import RunRegret
from proofs.transcript import FILE_NAME, Transcript


def read_log(source: Any, options: LogOptions, policy_class: PolicyClass | None = None) -> Log:
    """A table, an Open Bandit file or dictionary, a Vowpal Wabbit log, or a transcript or its folder."""
    rows = read_rows(source, options, policy_class=policy_class)
    if isinstance(rows, Transcript):
        return transcript_log(rows, options)
    scale = Scale.of(options.get("cost_range"), rows.reward)
    actions, played, menus = rows.moves
    costs = (outcomes(rows.taken[0], rows.numerals, scale) - float(scale.low)) / float(scale.width)
    made = choose_features(rows.numerals, rows.taken, options, whole=policy_class.columns if policy_class else ())
    sources = None if rows.sparse else tuple(each.column for each in made.encoder.questions)
    rounds = made.contexts, played, rows.propensities, (1 - costs if scale.reward else costs).clip(0, 1)
    log = Log(rows.format, made.encoder.features, actions, *rounds, scale, tuple(rows.numerals.sheet.notes))
    return replace(log, sources=sources, menus=menus, encoder=made.encoder, chances=rows.chances())


def transcript_log(transcript: Transcript, options: LogOptions) -> Log:
    """A transcript as a log."""
    if stray := [name for name, value in options.items() if value is not None]:
        raise InputError(Option(stray[0]), " does not apply to a transcript, whose header says it all")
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
    rounds = domain.contexts[logged.rows], logged.played, logged.propensities, logged.costs
    scale = Scale.declared(transcript.header.settings)
    pooled = transcript.header.pooled
    known = None, Recorded(domain, logged, regret, pooled), logged.menus, _encoder_of(transcript)
    return Log("certcb transcript", domain.features, domain.actions, *rounds, scale, tuple(notes), *known)


def _encoder_of(transcript: Transcript) -> Encoder | None:
    """A live learner has its encoder in the header, and a run has it in the summary beside the transcript."""
    live = transcript.header.settings.get("live")
    folder = transcript.path.parent
    with suppress(InputError, KeyError, TypeError, ValueError):
        holder = live or (transcript.path.name == FILE_NAME and Results(folder).load("run")) or {}
        if (encoder := Encoder.from_json(holder["encoder"])).features == transcript.header.domain.features:
            return encoder
    return None
