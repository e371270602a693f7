"""The soft-min relaxation, stated once. Its potential is Φ = −ln Σ w0·exp(−η·Ĉ)/η, over policies and any advisor."""

import math
from dataclasses import dataclass
from fractions import Fraction

import sympy
from sympy import log, sqrt

from proofs.theory import statements as st
from proofs.theory.bounds import above, to_interval

rate, retained, spread = sympy.symbols("rate retained spread", positive=True)
mix, delay, others, estimates, drift, fall = sympy.symbols("mix delay others estimates drift fall", nonnegative=True)

second_order, least = sympy.symbols("second_order least", nonnegative=True)

RATE = st.L / spread
"""The adaptive η. The spread Δ starts at 1, and is the most that 1 + Σδ has been."""

GAP = st.cost + log(retained) / rate
"""δ: how much less the potential rose than the learner paid. `retained` is the share of the weight that is left."""

ONE_ROUND = rate * st.K / (2 * (1 - mix)) + mix
"""The most that any costs can make the expected δ of a round."""

SECOND_ORDER = st.cost**2 / (2 * st.q) + st.cost * (others + estimates)
"""δ is at most η times this, if `others` arrived while the choice was open, and their largest estimates add to this."""

CEILING = least + st.L / rate
"""The final step: the potential is at most this, where `least` is the least total of any expert's estimates."""

SPREAD_LEFT, SPREAD_RIGHT = spread**2 - spread, 2 * st.L * second_order
"""The inequality that stands in for the Rademacher bound. `second_order` is summed over the arrivals."""

ADAPTIVE_BOUND = 1 + 2 * sqrt(st.L * (st.K * st.n / (1 - mix) + 4 * delay)) + 2 * mix * st.n
FIXED_BOUND = st.L / rate + st.n * ONE_ROUND + 2 * rate * delay
"""The bounds on expected regret. `delay` adds up, over the rounds, the choices that were still open."""

ALLOWANCE = 4 * st.n * drift + fall
"""Added if each q may be `drift` from the weights, summed over actions, and inexact prices lowered Φ by `fall`."""

_adaptive = st.enclosed(ADAPTIVE_BOUND, st.n, st.K, st.L, mix, delay)
_fixed = st.enclosed(FIXED_BOUND, st.n, st.K, st.L, mix, delay, rate)
_allowance = st.enclosed(ALLOWANCE, st.n, drift, fall)


@dataclass(frozen=True)
class SoftMin:
    """`rate` is None where it adapts. `mix` is the chance of playing uniformly. An `advisor` has half of the prior."""

    rate: float | None = None
    mix: float = 0.0
    advisor: bool = False

    def log_experts(self, log_policies: Fraction) -> Fraction:
        """L: the log of 1 over the least prior, rounded up."""
        return log_policies + self.advisor * Fraction(math.nextafter(math.log(2), 1))

    def bound(self, rounds: int, actions: int, log_policies: Fraction, open_choices: int = 0) -> float:
        """The bound on expected regret. `open_choices` adds up, over the rounds, those that were still open."""
        sizes = (rounds, actions, self.log_experts(log_policies), Fraction(self.mix), open_choices)
        if self.rate is None:
            return above(_adaptive(*map(to_interval, sizes)))
        return above(_fixed(*map(to_interval, (*sizes, Fraction(self.rate)))))


def allowance(rounds: int, worst_drift: float, total_fall: float) -> float:
    """What floating point and inexact prices add to a bound."""
    return above(_allowance(*map(to_interval, (rounds, Fraction(worst_drift), Fraction(total_fall)))))


def open_choices(rounds: int, lag: int) -> int:
    """D, when each outcome comes `lag` rounds late.

    >>> open_choices(5, 2)
    7
    """
    lag = min(lag, rounds)
    return lag * (lag - 1) // 2 + lag * (rounds - lag)
