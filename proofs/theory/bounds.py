"""The regret and Rademacher bounds as numbers. Each is worked out in interval arithmetic, and rounded up."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from flint import arb

from proofs.theory import statements as st
from proofs.theory.relaxation import Relaxation
from proofs.theory.terms import Bound

_intercept = st.enclosed(st.RADEMACHER.subs(st.n, 0), st.u, st.L, st.a)
_slope = st.enclosed(st.RADEMACHER.diff(st.n), st.u, st.a)
_sharp = st.enclosed(st.SHARP, st.n, st.u, st.L, st.a, st.s, st.charge)
_theorem6 = st.enclosed(st.THEOREM_6, st.n, st.K, st.L, st.gamma)
_theorem7 = st.enclosed(st.THEOREM_7, st.n, st.K, st.L, st.gamma)
_least_rounds = st.exactly(st.LEAST_ROUNDS, st.K, st.L, st.gamma)
_roughly = sympy.lambdify((st.n, st.u, st.L, st.a), st.RADEMACHER, "math")
_roughly_sharp = sympy.lambdify((st.n, st.u, st.L, st.a, st.s, st.charge), st.SHARP, "math")
_roughly_theorem6 = sympy.lambdify((st.n, st.K, st.L, st.gamma), st.THEOREM_6, [{"sqrt": np.sqrt}])
_paper_gamma = sympy.lambdify((st.n, st.K, st.L), st.PAPER_GAMMA, "math")


def to_interval(number: Any) -> arb:
    """A ball that holds a rational."""
    return arb(number.numerator) / number.denominator


def above(enclosure: arb) -> float:
    """A float that is at least every number in a ball."""
    return math.nextafter(float(enclosure.upper()), math.inf)


def log_size(size: int) -> Fraction:
    """ln `size`, rounded up."""
    return Fraction(above(arb(size).log()))


@dataclass(frozen=True)
class RademacherLine:
    """For this `a` and every n, B(n) is at most `intercept` + `slope`·n."""

    a: Fraction
    intercept: Fraction
    slope: Fraction


def rademacher_line(rounds: int, actions: int, log_policies: Fraction, gamma: Fraction) -> RademacherLine:
    """The line whose `a` is about the best for n = `rounds`."""
    unit = actions / gamma
    a = Fraction(best_a(rounds, float(unit), float(log_policies)))
    intercept = _intercept(to_interval(unit), to_interval(log_policies), to_interval(a))
    slope = _slope(to_interval(unit), to_interval(a))
    return RademacherLine(a, Fraction(above(intercept)), Fraction(above(slope)))


def theorem6(actions: int, log_policies: Fraction, gamma: Fraction) -> Callable[[int], float | None]:
    """Theorem 6's bound as a function of n, which gives None where the theorem's hypothesis fails."""
    fewest = math.floor(_least_rounds(actions, log_policies, gamma))
    fixed = arb(actions), to_interval(log_policies), to_interval(gamma)
    return lambda rounds: above(_theorem6(arb(rounds), *fixed)) if rounds > fewest else None


def theorem6_roughly(rounds: np.ndarray, actions: int, log_policies: Fraction, gamma: Fraction) -> np.ndarray:
    """The same in floats for many n at once, with NaN where the hypothesis fails. It is for show, not for verdicts."""
    covered = rounds > math.floor(_least_rounds(actions, log_policies, gamma))
    return np.where(covered, _roughly_theorem6(rounds, actions, float(log_policies), float(gamma)), np.nan)


def theorem7(rounds: int, actions: int, log_policies: Fraction, gamma: Fraction) -> float | None:
    """Theorem 7's bound, or None where its hypothesis fails."""
    if rounds <= _least_rounds(actions, log_policies, gamma):
        return None
    return above(_theorem7(*map(to_interval, (rounds, actions, log_policies, gamma))))


def sharp_bound(rounds: int, actions: int, log_policies: Fraction, relaxation: Relaxation) -> float:
    """charge·T + s·B(T)."""
    unit = relaxation.unit(actions)
    a = Fraction(best_a(rounds, float(unit), float(log_policies)))
    return above(_sharp(*map(to_interval, (rounds, unit, log_policies, a, relaxation.noise_scale, relaxation.charge))))


def regret_bound(rounds: int, actions: int, log_policies: Fraction, relaxation: Relaxation) -> float:
    """Theorem 7 for the paper's own relaxation, where it applies, and otherwise the sharper bound."""
    # Equal as floats too, since a transcript may spell γ and the charge in different ways.
    papers = relaxation.noise_scale == 2 and math.isclose(relaxation.charge, relaxation.gamma, rel_tol=1e-12)
    printed = theorem7(rounds, actions, log_policies, relaxation.gamma) if papers else None
    return printed or sharp_bound(rounds, actions, log_policies, relaxation)


def relaxation_bound(rounds: int, actions: int, log_policies: Fraction, relaxation: Relaxation) -> Bound:
    """`regret_bound` in its two parts, with the sharper bound beside it."""
    size = rounds, actions, log_policies
    bound = Bound.split(regret_bound(*size, relaxation), "noise", exploration=relaxation.charge * rounds)
    return replace(bound, sharper=sharp_bound(*size, relaxation))


def paper_gamma(rounds: int, actions: int, log_policies: Fraction) -> Fraction:
    """Theorem 7's γ."""
    return short_rate(_paper_gamma(rounds, actions, float(log_policies)))


def tight_gamma(rounds: int, actions: int, log_policies: Fraction) -> Fraction:
    """The γ that makes the sharper bound of `Relaxation.tight` least."""
    return short_rate(least_at(lambda gamma: tight_roughly(rounds, actions, log_policies, gamma), 1e-6, 1))


def tight_roughly(rounds: float, actions: int, log_policies: Fraction, gamma: float) -> float:
    """That bound in floats, which is good enough for choosing γ."""
    relaxation = Relaxation.tight(Fraction(gamma), actions)
    size = rounds, float(relaxation.unit(actions)), float(log_policies)
    return _roughly_sharp(*size, best_a(*size), float(relaxation.noise_scale), float(relaxation.charge))


def short_rate(rate: float) -> Fraction:
    """A rate of at most 1 to four digits, which keeps a transcript's rationals short.

    >>> short_rate(0.2426401), short_rate(3.2)
    (Fraction(1213, 5000), Fraction(1, 1))
    """
    return Fraction(f"{min(rate, 1):.4g}")


def best_a(rounds: float, unit: float, log_policies: float) -> float:
    """About the `a` that makes B(n) least."""
    return least_at(lambda a: _roughly(rounds, unit, log_policies, a), 1e-6, 200)


def least_at(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a function with one dip is least. Any answer gives a true bound, so floats will do."""
    # SciPy's optimisers would add half a second of imports to every command.
    for _ in range(42):
        third = (high / low) ** (1 / 3)
        low, high = (low, high / third) if function(low * third) < function(high / third) else (low * third, high)
    return high
