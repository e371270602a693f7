"""What runs against fixed costs show of their learner's expected regret."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proofs.auditing.hindsight import Hindsight
from proofs.auditing.result import AuditResult
from proofs.estimates.claims import ERROR, regret_lower_limit

_SHARE_FOR_LIMITS = 0.1
"""The part of the error that goes to the limits on the best totals, where those are not known."""


class Excess(NamedTuple):
    """What the learner and the best policy paid above the cheapest actions.

    Unless it is `exact`, `paid` is a lower limit and `best` an upper one.
    """

    paid: float
    best: float
    exact: bool


def excess_of(result: AuditResult, hindsight: Hindsight, runs: int) -> Excess:
    """That of one of so many runs. It uses the costs paid, so q matters only where the other costs are not listed."""
    best = hindsight.best
    if best is None:
        limits = hindsight.limits(_SHARE_FOR_LIMITS * ERROR / runs) if result.draws_fit else None
        best = limits[1] if limits else result.rounds
    return Excess(hindsight.paid - hindsight.cheapest, best - hindsight.cheapest, hindsight.best is not None)


def lower_limit(runs: Sequence[Excess], rounds: int, error: float) -> float:
    """A number that is above the expected regret with a chance of at most `error`."""
    paid, best = np.array([(run.paid, run.best) for run in runs]).T
    return regret_lower_limit(paid - best, best, rounds, 1, (1 - _SHARE_FOR_LIMITS) * error)
