"""The audit's first pass: it sees that a transcript is well formed, and finds what the checks must know in advance."""

import math
from dataclasses import dataclass

from oracles._support.progress import Progress
from proofs.estimates.logged_regret import LogRecorder
from proofs.estimates.run_regret import RunRegret
from proofs.transcript import Round, Transcript, Vector
from proofs.transcript.rounds import is_importance_weight
from proofs.transcript.values import UNDECIDED_MISS

_TICK = 1024
_FINEST_COSTS = 2**50


@dataclass(frozen=True)
class Survey:
    """`scale` makes every cost whole, or nearly. It is None unless every round has all its costs.

    A `coinless` run has plain importance weights for all its estimates, and some that no coin could give.
    `events` counts the rounds and the outcomes that have lines of their own.
    """

    rounds: int
    scale: int | None
    coinless: bool
    regret: RunRegret
    log: LogRecorder
    events: int


def survey_of(transcript: Transcript, progress: Progress) -> Survey:
    """Read every round once."""
    horizon, relaxation, actions = (
        transcript.header.rounds,
        transcript.header.relaxation,
        transcript.header.domain.shape[1],
    )
    finest, unit = _FINEST_COSTS // (horizon * actions), float(relaxation.unit(actions)) if relaxation else 1
    rounds, complete, scale, regret = 0, True, 1, RunRegret(actions)
    weighted, off_grid = relaxation is not None, False
    seen: set[Vector] = set()
    log = LogRecorder()
    for record in transcript.rounds():
        rounds += 1
        regret.add(record)
        log.add(record)
        if weighted:
            weighted = is_importance_weight(record.estimate, record.paid, record.q.numbers[record.action])
            off_grid = off_grid or _off_grid(record, unit)
        if record.costs is None or relaxation is None:
            complete = False
        elif scale < finest and record.costs not in seen:
            if len(seen) < 4096:
                seen.add(record.costs)
            scale = min(finest, math.lcm(scale, *(cost.denominator for cost in record.costs.values)))
        if not rounds % _TICK:
            progress("reading", rounds, horizon)
    progress("reading", horizon, horizon)
    return Survey(rounds, scale if complete else None, weighted and off_grid, regret, log, transcript.events_read)


def _off_grid(record: Round, unit: float) -> bool:
    estimate = record.estimate.approximately
    return record.keep is None or min(abs(estimate), abs(estimate / unit - 1)) > UNDECIDED_MISS
