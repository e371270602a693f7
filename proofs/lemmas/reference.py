"""Every reported bound, written out a second time and evaluated to 40 digits by mpmath.

This repeats the formulas on purpose. It shares no statement, arithmetic or search with the code that it checks.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

import mpmath

mp = mpmath.MPContext()
mp.dps = 40


def real(number: Any) -> Any:
    """A rational or a float, to 40 digits."""
    return mp.mpf(number.numerator) / number.denominator if isinstance(number, Fraction) else mp.mpf(number)


def signs_at(rounds: int, chance: Fraction, log_policies: Fraction, a: Any) -> Any:
    """Chernoff's bound on the mean supremum, when each round gives each policy a fair sign with `chance`."""
    hit = real(chance)
    a = real(a)
    return (real(log_policies) + rounds * mp.log(1 - hit + hit * (mp.exp(a) + mp.exp(-a)) / 2)) / a


@cache
def signs(rounds: int, chance: Fraction, log_policies: Fraction) -> Any:
    """The same at the best a, by bisection on the sign of its slope."""
    hit = real(chance)
    size = real(log_policies)
    low = mp.mpf(0)
    high = mp.mpf(256)
    for _ in range(60):
        a = (low + high) / 2
        moment = 1 - hit + hit * mp.cosh(a)
        rising = rounds * (a * hit * mp.sinh(a) / moment - mp.log(moment)) > size
        low, high = (low, a) if rising else (a, high)
    return signs_at(rounds, chance, log_policies, high)


def sharp(rounds: int, actions: int, log_policies: Fraction, gamma: Fraction, scale: Any, charge: Any) -> Any:
    """charge·T + s·B(T)."""
    return real(charge * rounds) + real(scale * actions / gamma) * signs(rounds, gamma / actions, log_policies)


def tight(rounds: int, actions: int, log_policies: Fraction, gamma: Fraction) -> Any:
    """The sharper bound at s = 1 and the least charge."""
    return sharp(rounds, actions, log_policies, gamma, 1, gamma - gamma / actions)


def theorem6(rounds: int, actions: int, log_policies: Fraction, gamma: Fraction) -> Any:
    """Theorem 6, or None where its hypothesis fails."""
    applies = gamma > actions * log_policies / (2 * rounds)
    return 2 * mp.sqrt(real(rounds * actions * log_policies / gamma)) if applies else None


def theorem7(rounds: int, actions: int, log_policies: Fraction, gamma: Fraction) -> Any:
    """Theorem 7, or None where its hypothesis fails."""
    half = theorem6(rounds, actions, log_policies, gamma)
    return None if half is None else 2 * half + real(gamma * rounds)


def paper(rounds: int, actions: int, log_policies: Fraction, gamma: Fraction) -> Any:
    """The bound for the paper's relaxation: Theorem 7 where it applies, and the sharper one elsewhere."""
    return theorem7(rounds, actions, log_policies, gamma) or sharp(rounds, actions, log_policies, gamma, 2, gamma)


def exp4(rounds: int, actions: int, log_policies: Fraction) -> Any:
    """Exp4's bound."""
    return mp.sqrt(real(2 * rounds * actions * log_policies))


def bistro(rounds: int, actions: int, log_policies: Fraction, gamma: Fraction) -> Any:
    """BISTRO's bound."""
    return real(2 * actions / gamma) * mp.sqrt(real(2 * rounds * log_policies)) + real(gamma * rounds)


def bistro_plus(rounds: int, actions: int, log_policies: Fraction, gamma: Fraction) -> Any:
    """BISTRO+'s bound."""
    return real(gamma * rounds) + real(2 * actions / gamma) * signs(rounds, gamma, log_policies)


def epoch_greedy(rounds: int, actions: int, log_policies: Fraction) -> Any:
    """Epoch-Greedy's bound."""
    complexity = real(actions * log_policies)
    epochs = 1 + min(mp.mpf(rounds) / 2, mp.cbrt(9 * rounds**2 * complexity / 4))
    return epochs + mp.sqrt(2) * epochs + mp.sqrt(8 * complexity * epochs) + mp.sqrt(real(rounds * log_policies / 2))


def monte_carlo_margin(draws: int, gamma: Fraction, error: Fraction) -> Any:
    """What Freedman's inequality adds to the total of the suprema, over `draws` rounds of playouts in all."""
    log_odds = -mp.log(real(error))
    return mp.sqrt(2 * draws * real(gamma) * log_odds) + 4 * log_odds / 3


def is_best(gamma: Fraction, bound: Callable[[Fraction], Any]) -> bool:
    """Whether γ is in (0, 1], and no γ that is 0.2% away gives a lower `bound`. Each bound has one dip."""
    neighbours = (min(gamma * step, Fraction(1)) for step in (Fraction(499, 500), Fraction(501, 500)))
    return 0 < gamma <= 1 and all(bound(gamma) <= bound(other) for other in neighbours)
