"""The bound with no known pool. The learner listens for N rounds, and makes its one playout of the contexts heard."""

import math
from bisect import bisect_left
from fractions import Fraction
from functools import lru_cache
from statistics import NormalDist

import sympy
from flint import arb, ctx

from proofs.theory import bounds
from proofs.theory.relaxation import Relaxation
from proofs.theory.terms import Bound

N, T, LATER = sympy.symbols("N T later", positive=True)

MOST_OVERFLOW = 1 / T
"""The most chance that the playout needs more than N contexts."""
BOUND = N + LATER + T * MOST_OVERFLOW
"""`later` is the bound for the other T − N rounds, with a known pool."""

_LAST_DIGITS = 1e-9
_MOST_TERMS = 30_000
"""Enough for the tail of any run that a transcript can hold. A longer one gets an upper bound."""


@lru_cache(maxsize=256)
def overflow(rounds: int, listen: int, gamma: Fraction) -> float:
    """P(Binomial(T − N, γ) > N), rounded up.

    >>> round(overflow(rounds=3, listen=1, gamma=Fraction(1, 2)), 9)
    0.25
    """
    later = rounds - listen
    if later <= listen:
        return 0.0
    if gamma == 1:
        return 1.0
    with ctx.workprec(128):
        rate = bounds.to_interval(gamma)
        if listen + 1 > gamma * later:
            return min(bounds.above(_tail(later, listen + 1, rate)[1]), 1.0)
        return min(bounds.above(1 - _tail(later, later - listen, 1 - rate)[0]), 1.0)


def _tail(trials: int, least: int, rate: arb) -> tuple[arb, arb]:
    """Limits on P(Binomial ≥ `least`), above the mean. Each term is a smaller share of the last than the one before."""
    ways = arb(trials + 1).lgamma() - arb(least + 1).lgamma() - arb(trials - least + 1).lgamma()
    term = (ways + least * rate.log() + (trials - least) * (1 - rate).log()).exp()
    odds = rate / (1 - rate)
    total = rest = arb(0)
    for count in range(least, min(trials + 1, least + _MOST_TERMS)):
        total += term
        ratio = odds * (trials - count) / (count + 1)
        term *= ratio
        rest = term / (1 - ratio)
        if rest * 10**13 < total:
            break
    return total, total + rest


def is_enough(rounds: int, listen: int, gamma: Fraction) -> bool:
    """Whether so many contexts fall short of the playout with a chance of at most 1/T."""
    return rounds * overflow(rounds, listen, gamma) <= 1 + _LAST_DIGITS


def least_listening(rounds: int, gamma: Fraction) -> int:
    """The least N that is enough.

    >>> least_listening(10_000, Fraction("0.101"))
    1015
    """
    near = _roughly_least(rounds, float(gamma))
    low = max(math.floor(near) - 64, 0)
    high = min(math.ceil(near) + 64, rounds)
    if (low and is_enough(rounds, low - 1, gamma)) or not is_enough(rounds, high, gamma):
        low = 0
        high = rounds
    return bisect_left(range(high), True, lo=low, key=lambda listen: is_enough(rounds, listen, gamma))


def _roughly_least(rounds: int, gamma: float) -> float:
    """The same by the normal law, which is smooth in γ."""
    deviations = -NormalDist().inv_cdf(1 / max(rounds, 2))
    later = rounds / (1 + gamma)
    return (gamma * rounds + deviations * math.sqrt(gamma * (1 - gamma) * later)) / (1 + gamma)


def best_gamma(rounds: int, actions: int, log_policies: Fraction) -> Fraction:
    """The γ that makes this bound least for `Relaxation.tight`."""

    def rough_bound(gamma: float) -> float:
        listen = _roughly_least(rounds, gamma)
        return listen + bounds.tight_roughly(max(rounds - listen, 0), actions, log_policies, gamma)

    return bounds.short_rate(bounds.least_at(rough_bound, 1e-6, 1))


def bound(rounds: int, actions: int, log_policies: Fraction, relaxation: Relaxation, listen: int | None) -> Bound:
    """The relaxation's bound for a run that listens for so many rounds, or with None knows its pool."""
    if listen is None:
        return bounds.relaxation_bound(rounds, actions, log_policies, relaxation)
    if listen >= rounds:
        return Bound.split(rounds, "listening")
    later = bounds.relaxation_bound(rounds - listen, actions, log_policies, relaxation)
    lost = max(rounds * Fraction(overflow(rounds, listen, relaxation.gamma)), Fraction(1))
    return later.plus("listening", listen).plus("overflow", lost)
