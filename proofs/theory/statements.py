"""Each condition, stated once in SymPy. Audits take their numbers from these, and `prove` reasons about them.

A round's state is in units of u = K/γ. An action's `gap` is how far the best policy that plays it is from the best of
all, and its `rival` is the least gap among the other actions.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy
from flint import arb
from sympy import Max, Min, cosh, log, sqrt
from sympy.printing.str import StrPrinter

K, gamma, n, L, u, a = sympy.symbols("K gamma n L u a", positive=True)
samples, log_odds, epochs = sympy.symbols("samples log_odds epochs", positive=True)
total = sympy.Symbol("total", real=True)
s, charge, q, eta, gap, rival, cost, keep = sympy.symbols("s charge q eta gap rival cost keep", real=True)


def rise(amount: Any) -> Any:
    """ψ_i(d) − ψ_0: what adding `amount` to an action's cell does to the optimum."""
    return Min(gap + amount, rival)


LEVEL = rise(1)
EXCESS = Max(0, q - eta)
"""An action's term in the left side of the one-round inequality, and in the objective of Algorithm 2."""
NOISE_GAIN = -(rise(s) + rise(-s)) / 2
"""An action's term in the right side, which starts from the charge."""
LEAST_CHARGE = Max(1 - s, (1 - (1 - gamma) * Min(s, 1)) * (K - 1) / K)
"""The least charge with which Algorithm 2 is admissible. From s = 1 on, it is γ(K − 1)/K."""

KEEP = cost / (q * u)
ESTIMATE_MEAN = q * keep * u

MOMENT = 1 + (cosh(a) - 1) / u
"""E exp(a·Z·ε(π(x))/u) for one round and any policy."""
RADEMACHER = u * (L + n * log(MOMENT)) / a
SHARP = charge * n + s * RADEMACHER
THEOREM_6 = 2 * sqrt(K * n * L / gamma)
THEOREM_7 = 4 * sqrt(n * K * L / gamma) + gamma * n
LEAST_ROUNDS = K * L / (2 * gamma)
"""Theorems 6 and 7 need n above this."""
PAPER_GAMMA = (4 * K * L / n) ** sympy.Rational(1, 3)

DEVIATION = sqrt(2 * samples * n * gamma * log_odds) + 4 * log_odds / 3
"""How far the `total` of the sampled suprema can fall short of its mean, but for a chance of exp(−`log_odds`)."""
MONTE_CARLO = charge * n + s * u * (total + DEVIATION) / samples

EXP4 = sqrt(2 * n * K * L)
MASSART = sqrt(2 * n * L)
"""A bound on the Rademacher complexity of any class of e^L policies."""
BISTRO = 2 * K * MASSART / gamma + gamma * n
BISTRO_GAMMA = sqrt(2 * K * MASSART / n)
BISTRO_PLUS = gamma * n + 2 * K * RADEMACHER.subs(u, 1 / gamma)
EPOCH_LIMITS = (1 + n / 2, 1 + (3 * n * sqrt(K * L) / 2) ** sympy.Rational(2, 3))
"""Epoch-Greedy begins no more epochs than either of these."""
EPOCH_GREEDY = (1 + sqrt(2)) * epochs + 2 * sqrt(2 * K * L * epochs) + sqrt(n * L / 2)


class _Printer(StrPrinter):
    def _print_Rational(self, number: Any) -> str:
        return f"number({number.p}, {number.q})"


_ON_BALLS = {
    "number": lambda top, bottom: arb(top) / bottom,
    "log": lambda x: arb(x).log(),
    "exp": lambda x: arb(x).exp(),
    "cosh": lambda x: arb(x).cosh(),
    "sqrt": lambda x: arb(x).sqrt(),
    "Max": lambda *options: reduce(arb.max, map(arb, options)),
    "Min": lambda *options: reduce(arb.min, map(arb, options)),
    "E": arb.const_e(),
    "nan": arb.nan(),
}


def exactly(statement: Any, *symbols: Any) -> Callable[..., Fraction]:
    """A statement as a function of Fractions."""
    names = {"number": Fraction, "Max": lambda *x: Fraction(max(x)), "Min": lambda *x: Fraction(min(x))}
    return sympy.lambdify(symbols, statement, [names], printer=_Printer())


def enclosed(statement: Any, *symbols: Any) -> Callable[..., arb]:
    """A statement as a function of balls, each of which holds its true value."""
    return sympy.lambdify(symbols, statement, [_ON_BALLS], printer=_Printer())


estimate_mean = exactly(ESTIMATE_MEAN, q, keep, u)
