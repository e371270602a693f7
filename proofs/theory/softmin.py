"""The soft-min relaxation, stated once. Its potential is Φ = −ln Σ w0·exp(−η·Ĉ)/η, over policies and any advisor."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise

import sympy
from flint import arb
from sympy import log, sqrt

from proofs.theory import statements as st
from proofs.theory.bounds import above, to_interval
from proofs.theory.terms import Bound

rate, retained, spread = sympy.symbols("rate retained spread", positive=True)
mix, delay, others, estimates, drift, fall = sympy.symbols("mix delay others estimates drift fall", nonnegative=True)

second_order, least, shortfall = sympy.symbols("second_order least shortfall", nonnegative=True)

RATE = st.L / spread
"""The adaptive η. The spread Δ starts at 1, and is the most that 1 + Σδ has been."""

GAP = st.cost + log(retained) / rate
"""δ: how much less the potential rose than the learner paid. `retained` is the share of the weight that is left."""

log_retained = sympy.Symbol("log_retained")
GAP_FROM_LOG = GAP.subs(log(retained), log_retained)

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

ALLOWANCE = st.n * (4 * drift + shortfall) + fall
"""Added if q is on average `drift` from the weights, summed over actions, if each round may miss its two conditions by
`shortfall` in all, and if inexact prices lowered Φ by `fall`."""

log_first, share, switches = sympy.symbols("log_first share switches", nonnegative=True)

LOG_SEQUENCE = log_first + switches * (st.L - log(share)) - (st.n - 1 - switches) * log(1 - share)
"""Fixed share is exponential weights over sequences of experts. This is the log of 1 over a sequence's prior."""

_log_sequence = st.enclosed(LOG_SEQUENCE, log_first, st.L, share, st.n, switches)
_adaptive = st.enclosed(ADAPTIVE_BOUND, st.n, st.K, st.L, mix, delay)
_fixed = st.enclosed(FIXED_BOUND, st.n, st.K, st.L, mix, delay, rate)
_allowance = st.enclosed(ALLOWANCE, st.n, drift, shortfall, fall)


@dataclass(frozen=True)
class SoftMin:
    """What a run of exponential weights declares.

    `rate` is None where it adapts or is logged. `mix` is the chance of playing uniformly. An `advisor` has half of the
    prior. `estimate` is `cost`, `reward`, or a formula with its `charge`. The first `warm_up` actions are forced.

    A `regulariser` takes the place of the weights. A `prior` has each expert's starting weight, and `fixed_share` is
    the share of the weight that is spread evenly after each round. The rounds in `restart_at` start afresh.
    """

    rate: float | None = None
    mix: float = 0.0
    advisor: bool = False
    estimate: str = "cost"
    charge: str | None = None
    implicit: float = 0.0
    bonus: float = 0.0
    warm_up: int = 0
    logged_rate: bool = False
    logged_mix: bool = False
    regulariser: str | None = None
    prior: tuple[float, ...] | None = field(default=None, repr=False)
    fixed_share: float = 0.0
    restart_at: tuple[int, ...] = ()

    @property
    def needs_list(self) -> bool:
        """Whether it must know each expert by itself, which a sum over trees does not."""
        return bool(self.regulariser or self.prior or self.fixed_share)

    def stretches(self, rounds: int) -> list[int]:
        """The number of rounds from the start and from each restart, in a run of so many.

        >>> SoftMin(0.1, restart_at=(3, 7, 15)).stretches(10)
        [2, 4, 4]
        """
        starts = [1, *(t for t in self.restart_at if t <= rounds), rounds + 1]
        return [later - start for start, later in pairwise(starts)]

    @property
    def adaptive(self) -> bool:
        """Whether the rate follows the gaps."""
        return self.rate is None and not self.logged_rate

    @property
    def scheduled(self) -> bool:
        """Whether each round has its own rate or mix."""
        return self.logged_rate or self.logged_mix

    @property
    def plain(self) -> bool:
        """Whether it is `softmin` or textbook Exp4, whose bounds allow for delays, menus and prices."""
        return self == SoftMin(self.rate, self.mix, self.advisor)

    def log_experts(self, log_policies: Fraction) -> Fraction:
        """L: the log of 1 over the least prior, rounded up."""
        if self.prior:
            return Fraction(above((sum(map(arb, self.prior), arb(0)) / min(self.prior)).log()))
        return log_policies + Fraction(math.nextafter(math.log(2), 1)) if self.advisor else log_policies

    def log_sequences(self, log_policies: Fraction, rounds: int, switches: int) -> arb:
        """What takes the place of L for a stretch, against a sequence of experts with at most so many switches."""
        first = to_interval(self.log_experts(log_policies))
        if not self.fixed_share:
            return first
        sizes = first, to_interval(log_policies), arb(self.fixed_share), arb(rounds)
        # It is affine in the switches, and falls with them if the share is nearly 1.
        return _log_sequence(*sizes, arb(0)).max(_log_sequence(*sizes, arb(min(switches, max(rounds - 1, 0)))))

    def bound(self, rounds: int, actions: int, log_policies: Fraction, open_choices: int = 0) -> Bound:
        """The bound of a plain run. `open_choices` adds up, over the rounds, those that were still open."""
        sizes = rounds, actions, self.log_experts(log_policies)
        value = self._value(*sizes, open_choices)
        delays = value - self._value(*sizes, 0)
        if self.rate is None:
            return Bound.split(value, "learning", exploration=2 * self.mix * rounds, delays=delays)
        prior = float(sizes[2]) / self.rate
        return Bound.split(value, "variance", prior=prior, exploration=self.mix * rounds, delays=delays)

    def _value(self, rounds: int, actions: int, log_experts: Fraction, open_choices: int) -> float:
        sizes = (rounds, actions, log_experts, Fraction(self.mix), open_choices)
        if self.rate is None:
            return above(_adaptive(*map(to_interval, sizes)))
        return above(_fixed(*map(to_interval, (*sizes, Fraction(self.rate)))))


def allowance(rounds: int, mean_drift: float, worst_shortfall: float, total_fall: float) -> float:
    """What floating point and inexact prices add to a bound."""
    return above(_allowance(*map(to_interval, (rounds, *map(Fraction, (mean_drift, worst_shortfall, total_fall))))))


def open_choices(rounds: int, lag: int) -> int:
    """D, when each outcome comes `lag` rounds late.

    >>> open_choices(5, 2)
    7
    """
    lag = min(lag, rounds)
    return lag * (lag - 1) // 2 + lag * (rounds - lag)
