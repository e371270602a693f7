"""A Monte Carlo bound on Rel(∅) = charge·T + s·E sup Σ Zε, for one class and one pool.

Over m playouts, the sum of the suprema (in units of K/γ) is a function of mT independent rounds. Emptying one round
changes it by at most 1, and by nothing with chance 1 − γ. So its Doob martingale has steps of at most 2 and total
variance at most mγT, and Freedman's inequality gives a confidence bound that holds at any m.
"""

from fractions import Fraction

import numpy as np

from oracles.base import BaseOracle
from oracles.support.errors import InputError
from oracles.support.progress import Progress
from oracles.support.validation import rational, require_int
from proofs.theory import statements as st
from proofs.theory.bounds import above, to_interval
from proofs.theory.relaxation import Relaxation
from proofs.transcript.sampler import Sampler

_bound = st.enclosed(st.MONTE_CARLO, st.log_odds, st.n, st.u, st.gamma, st.s, st.charge, st.samples, st.total)


def _check_request(samples: int, confidence: float) -> tuple[int, Fraction]:
    """The number of playouts, and the chance of error that `confidence` leaves."""
    error = 1 - rational(confidence, "the confidence")
    if not 0 < error < 1:
        raise InputError(f"the confidence must be between 0 and 1, such as 0.99, not {confidence}")
    return require_int(samples, "the number of Monte Carlo samples", 1), error


def monte_carlo_bound(
    oracle: BaseOracle,
    rounds: int,
    relaxation: Relaxation,
    random: np.random.RandomState,
    samples: int,
    confidence: float,
    progress: Progress,
) -> float:
    """A number that is at least Rel(∅) with the given confidence. It takes one oracle call per sample."""
    samples, error = _check_request(samples, confidence)
    domain = oracle.domain
    total = 0
    sampler = Sampler(domain, relaxation.gamma, rounds)
    for done in range(samples):
        oracle.load(-sampler.draw(random, rounds).table(domain.shape))
        lowest = oracle.best().bound
        if lowest is None:
            raise domain.empty_error()
        total -= int(lowest)
        progress("sampling", done + 1, samples)
    rates = relaxation.unit(len(domain.actions)), relaxation.gamma, relaxation.noise_scale, relaxation.charge
    return above(_bound(to_interval(1 / error).log(), *map(to_interval, (rounds, *rates, samples, total))))
