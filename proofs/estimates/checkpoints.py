"""A guard's checkpoints: the bound U on the regret so far, from the interval's lower bound on the best policy."""

import math

from oracles.base import BaseOracle
from proofs.estimates.logged_regret import STAKES, CostBounds, LoggedRounds
from proofs.theory import guard
from proofs.transcript.rounds import Checkpoint


def _bounds(oracle: BaseOracle, log: LoggedRounds, horizon: int, seconds: float = math.inf) -> CostBounds:
    return CostBounds(oracle, log, guard.error(max(horizon, 2)), seconds_each=seconds)


def find_checkpoint(
    oracle: BaseOracle, log: LoggedRounds, horizon: int, last: Checkpoint | None = None, seconds: float = math.inf
) -> Checkpoint:
    """The best lower bound that a few solves find, starting from the stake of the `last` one."""
    bounds = _bounds(oracle, log, horizon, seconds)
    step, centred = bounds.climb(1, None if last is None else STAKES.index(last.stake))
    return Checkpoint(max(bounds.at(1, step, centred)[0], 0.0), STAKES[step], centred)


def lower_at(oracle: BaseOracle, log: LoggedRounds, horizon: int, checkpoint: Checkpoint) -> float:
    """The lower bound that a checkpoint's stake really gives, which may be below 0."""
    return _bounds(oracle, log, horizon).solve(1, checkpoint.stake, checkpoint.centred)[0]


def regret_so_far(log: LoggedRounds, lower: float) -> float:
    """U, rounded up."""
    return math.nextafter(math.nextafter(log.paid[1], math.inf) - lower, math.inf)
