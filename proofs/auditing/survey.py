"""The audit's first pass: it sees that a transcript is well formed, and finds what the checks must know in advance."""

from dataclasses import dataclass
from typing import NamedTuple

from oracles.support.progress import Progress
from proofs.auditing.precision import Digits, Precision
from proofs.estimates.expert_regret import ExpertLog
from proofs.estimates.logged_regret import LogRecorder
from proofs.estimates.run_regret import RunRegret
from proofs.transcript import Round, Transcript
from proofs.transcript.rounds import is_importance_weight
from proofs.transcript.values import UNDECIDED_MISS

_TICK = 1024


class Outline(NamedTuple):
    """What the checks must know in advance. `events` counts the rounds and the outcomes with lines of their own.

    A `coinless` run has plain importance weights for all its estimates, and some that no coin could give.
    `outside` counts the contexts that are not in the pool. `precision` is that of q, in a run with no playouts.
    `guarded` counts the rounds before any handover, in a run with a guard. Under fixed share, the bound is against
    sequences with so many `switches`.
    """

    rounds: int
    events: int
    all_costs: bool = True
    coinless: bool = False
    outside: int = 0
    precision: Precision = Precision()
    guarded: int = 0
    switches: int = 0


@dataclass(frozen=True)
class Survey:
    """The outline, and the sums from which the run's own regret is worked out."""

    outline: Outline
    regret: RunRegret
    log: LogRecorder
    experts: ExpertLog | None


def survey_of(transcript: Transcript, progress: Progress) -> Survey:
    """Read every round once."""
    header = transcript.header
    actions = len(transcript.header.domain.actions)
    unit = float(header.relaxation.unit(actions)) if header.relaxation else 1
    rounds = 0
    all_costs = True
    regret = RunRegret(actions)
    log = LogRecorder()
    weighted = header.relaxation is not None and not header.guard
    off_grid = False
    guarded = 0
    digits = Digits()
    experts = ExpertLog(header.experts) if header.experts else None
    for rounds, record in enumerate(transcript.rounds(), 1):
        regret.add(record)
        log.add(record)
        all_costs &= record.costs is not None
        if header.guard and guarded == rounds - 1 and not record.has_playout:
            guarded = rounds
        if not header.relaxation or header.only_listens(rounds) or guarded == rounds:
            digits.add(record.q)
        if experts:
            experts.add(record, min(record.propensity + digits.precision.error(record.propensity), 1))
        if weighted and not header.only_listens(rounds):
            weighted = is_importance_weight(record.estimate, record.paid, record.q.numbers[record.action])
            off_grid = off_grid or _off_grid(record, unit)
        if not rounds % _TICK:
            progress("reading", rounds, header.rounds)
    progress("reading", header.rounds, header.rounds)
    outside = len(transcript.domain().contexts) - len(header.domain.contexts)
    coinless = weighted and off_grid
    outline = Outline(
        rounds=rounds,
        events=transcript.events_read,
        all_costs=all_costs,
        coinless=coinless,
        outside=outside,
        precision=digits.precision,
        guarded=guarded,
    )
    return Survey(outline, regret, log, experts)


def _off_grid(record: Round, unit: float) -> bool:
    estimate = record.estimate.approximately
    return record.keep is None or min(abs(estimate), abs(estimate / unit - 1)) > UNDECIDED_MISS
