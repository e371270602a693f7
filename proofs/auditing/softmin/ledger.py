"""The state of exponential weights, rebuilt from the logged q and costs: the weights, the rate and the potential."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy

from oracles.domain import Domain
from proofs.auditing.softmin.recount import Experts, Listed, Recount
from proofs.theory import softmin as sm
from proofs.theory import statements as st
from proofs.transcript import Round

LARGEST_ESTIMATE = 1e300
_gap = sympy.lambdify((st.cost, sm.log_retained, sm.rate), sm.GAP_FROM_LOG, "math")
_rate = sympy.lambdify((st.L, sm.spread), sm.RATE, "math")


class Shares(NamedTuple):
    """How the weight is spread in one round: over the policies that play each action, and on the advisor."""

    policies: list[float]
    advisor: float

    def marginal(self, record: Round) -> list[float]:
        """Each action's chance under the weights. A policy whose action is not on offer plays uniformly."""
        chances = self.policies
        offered = record.weighing.offered
        advice = record.weighing.advice
        if offered:
            displaced = sum(share for action, share in enumerate(chances) if action not in offered) / len(offered)
            chances = [share + displaced if action in offered else 0.0 for action, share in enumerate(chances)]
        if advice:
            return [own + self.advisor * advised for own, advised in zip(chances, advice.floats, strict=True)]
        return chances


def log_sum(logs: Sequence[float]) -> float:
    """ln Σ exp."""
    top = max(logs)
    return top + math.log(sum([math.exp(log - top) for log in logs]))


class Ledger:
    """`gaps` is Σδ, `spread` is Δ, and `fall` is how far new prices or a higher rate have lowered the potential.

    `estimates` is the table of Ĉ, and `sizes` adds up the sizes of its terms. With experts, their recount has both.
    """

    def __init__(self, domain: Domain, softmin: sm.SoftMin, experts: int | None = None) -> None:
        self._adaptive = softmin.adaptive
        self._advised = softmin.advisor
        self._caps = domain.shares[1].tolist()
        self.log_experts = math.log(max(experts, 2)) if experts else domain.log_size
        if self._advised:
            self.log_experts += math.log(2)
        if softmin.prior:
            self.log_experts = math.log(math.fsum(softmin.prior) / min(softmin.prior))
        self._log_first = self.log_experts
        self._domain = domain
        self._softmin = softmin
        self._count = experts
        self._restarts = frozenset(softmin.restart_at)
        self.spread = 1.0
        self.rate = softmin.rate or _rate(self.log_experts, 1.0)
        self.fall = 0.0
        self.prices = (0.0,) * len(self._caps)
        self._charge = 0.0
        self._start(1)

    def _start(self, t: int) -> None:
        domain = self._domain
        prior = self._softmin.prior
        self.started = t
        """The first round of this stretch."""
        self.log_experts = self._log_first
        self.paid = self.gaps = self.advisor_total = self.advisor_size = 0.0
        self.arrivals = 0
        self.estimates = np.zeros(domain.shape)
        self._negative = np.zeros(domain.shape)
        self.experts = Experts(self._count, self.rate, prior) if self._count else None
        self.listed: Experts | Listed | None = self.experts
        if not self.experts and (domain.table or self._softmin.needs_list):
            self.listed = Listed(domain, self.rate, prior)
        self._recount: Recount = self.listed or _regions(domain, self.rate)
        self._last: tuple[int, list[float]] | None = None

    def begin(self, t: int) -> None:
        """Restart, or share out weight, if the round calls for that."""
        if t in self._restarts:
            self._start(t)
        elif self._softmin.fixed_share and t > 1:
            self.share(self._softmin.fixed_share)

    def share(self, share: float) -> None:
        """Spread a share of the weight evenly."""
        if self.listed:
            self.listed.share(share)
            self.log_experts -= math.log1p(-share)
            self._last = None

    @property
    def sizes(self) -> np.ndarray:
        """The sum of the sizes of each cell's estimates."""
        return self.estimates - 2 * self._negative

    def _logs(self, record: Round) -> list[float]:
        """The log weight of each action's policies, and then of any advisor. Their common prior is left out."""
        key = record.t if self.experts else record.context
        if self._last is None or self._last[0] != key:
            logs = self._recount.by_action(record)
            self._last = key, [*logs, -self.rate * (self.advisor_total + self._charge)] if self._advised else logs
        return self._last[1]

    def shares(self, record: Round) -> Shares:
        """The weights in a round."""
        top = max(logs := self._logs(record))
        total = sum(weights := [math.exp(log - top) for log in logs])
        shares = [weight / total for weight in weights]
        return Shares(shares[:-1], shares[-1]) if self._advised else Shares(shares, 0.0)

    def standing(self) -> tuple[float, float]:
        """The potential Φ, and the least total of any expert."""
        log_mean, least, _ = self._recount.summary()
        if not self._advised:
            return -log_mean / self.rate - self._charge, least - self._charge
        both = log_sum([log_mean + self.rate * self._charge, -self.rate * self.advisor_total]) - math.log(2)
        return -both / self.rate, min(least - self._charge, self.advisor_total)

    def overshoots(self) -> list[float]:
        """How far the class's mean usage, under the weights, is above each cap."""
        return [used - cap for used, cap in zip(self._recount.summary().usage, self._caps, strict=True)]

    def reprice(self, rate: float, prices: tuple[float, ...]) -> None:
        """Take a round's rate and prices."""
        if rate == self.rate and prices == self.prices:
            return
        before = self.standing()[0] if rate > self.rate or prices != self.prices else None
        self.rate = rate
        self.prices = prices
        self._last = None
        self._charge = sum(price * cap for price, cap in zip(prices, self._caps, strict=True))
        self._recount.reprice(rate, prices)
        if before is not None:
            self.fall += max(0.0, before - self.standing()[0])

    def arrive(self, record: Round, cost: float, estimates: list[float]) -> None:
        """Take an outcome, with its estimate for each action."""
        if not cost and not any(estimates):
            return
        logs = self._logs(record)
        amounts = self.add(record, estimates)
        if self.experts:
            after = self._logs(record)
        else:
            after = [log - self.rate * amount for log, amount in zip(logs, amounts, strict=True)]
        self.gaps += _gap(cost, log_sum(after) - log_sum(logs), self.rate)
        self.paid += cost
        if self._adaptive and 1 + self.gaps > self.spread:
            self.spread = 1 + self.gaps
            self.reprice(_rate(self.log_experts, self.spread), self.prices)

    def add(self, record: Round, estimates: list[float]) -> list[float]:
        """Charge the experts. Gives the amount for the policies that play each action, and then any advisor's."""
        offered = record.weighing.offered
        advice = record.weighing.advice
        amounts = estimates
        if offered:
            displaced = sum(estimates[action] for action in offered) / len(offered)
            amounts = [amount if action in offered else displaced for action, amount in enumerate(estimates)]
        self.estimates[record.context] += amounts
        if min(amounts) < 0:
            self._negative[record.context] += np.minimum(amounts, 0)
        self._recount.add(record, amounts)
        self.arrivals = self.arrivals + 1
        self._last = None
        if advice is None:
            return amounts
        terms = [part * estimate for part, estimate in zip(advice.floats, estimates, strict=True)]
        self.advisor_total += sum(terms)
        self.advisor_size += sum(map(abs, terms))
        return [*amounts, sum(terms)]


def _regions(domain: Domain, rate: float) -> Recount:
    from proofs.auditing.softmin.regions import Regions  # Only now, since it loads Numba.

    return Regions(domain, rate)
