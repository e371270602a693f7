"""The state of exponential weights, rebuilt from the logged q and costs: the weights, the rate and the potential."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy

from oracles.domain import Domain
from oracles.policies.tables import Table
from proofs.auditing.softmin.recount import Listed, Recount
from proofs.theory import softmin as sm
from proofs.theory import statements as st

_LARGEST_ESTIMATE = 1e300
_log_retained = sympy.Symbol("log_retained")
_gap = sympy.lambdify((st.cost, _log_retained, sm.rate), sm.GAP.subs(sympy.log(sm.retained), _log_retained), "math")
_rate = sympy.lambdify((st.L, sm.spread), sm.RATE, "math")
_second_order = sympy.lambdify((st.cost, st.q, sm.others, sm.estimates), sm.SECOND_ORDER, "math")


class Shares(NamedTuple):
    """How the weight is spread on one context: over the policies that play each action, and on the advisor."""

    policies: list[float]
    advisor: float


class OpenChoice(NamedTuple):
    """`advised` and `weighted` are the chances that the advisor and the weights gave the action that was drawn."""

    row: int
    action: int
    chance: float
    offered: Sequence[int] | None
    advised: float
    weighted: float
    arrivals_before: int
    estimates_before: float


def log_sum(logs: Sequence[float]) -> float:
    """ln Σ exp."""
    top = max(logs)
    return top + math.log(sum([math.exp(log - top) for log in logs]))


class Ledger:
    """`gaps` is Σδ, `spread` is Δ, and `fall` is how far new prices have lowered the potential.

    `second_order` and `excess` bound the gaps: each δ is at most η times its term of one, plus its term of the other.
    """

    def __init__(self, domain: Domain, softmin: sm.SoftMin) -> None:
        self._adaptive, self._advised, self._caps = softmin.rate is None, softmin.advisor, domain.shares[1].tolist()
        self.log_experts = domain.log_size + softmin.advisor * math.log(2)
        self.spread, self.rate = 1.0, softmin.rate or _rate(self.log_experts, 1.0)
        self.paid = self.gaps = self.fall = self.second_order = self.excess = self.advisor_total = 0.0
        self.arrivals, self.estimated, self.prices = 0, 0.0, (0.0,) * len(self._caps)
        self.estimates = np.zeros(domain.shape)
        self._recount, self._charge = _make_recount(domain, self.rate), 0.0
        self._last: tuple[int, list[float]] | None = None

    def _logs(self, row: int) -> list[float]:
        """The log weight of each action's policies, and then of any advisor. Their common prior is left out."""
        if self._last is None or self._last[0] != row:
            logs = self._recount.by_action(row)
            self._last = row, [*logs, -self.rate * (self.advisor_total + self._charge)] if self._advised else logs
        return self._last[1]

    def shares(self, row: int) -> Shares:
        """The weights on a context."""
        top = max(logs := self._logs(row))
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

    def reprice(self, prices: tuple[float, ...]) -> None:
        """Take a round's prices."""
        if prices != self.prices:
            before, _ = self.standing()
            self.prices, self._charge = prices, sum(price * cap for price, cap in zip(prices, self._caps, strict=True))
            self._recount.reprice(self.rate, prices)
            self.fall, self._last = self.fall + max(0.0, before - self.standing()[0]), None

    def arrive(self, choice: OpenChoice, cost: float) -> None:
        """Take an outcome."""
        others, self.arrivals = self.arrivals - choice.arrivals_before, self.arrivals + 1
        if not cost:
            return
        estimate, actions = min(cost / choice.chance, _LARGEST_ESTIMATE), self.estimates.shape[1]
        amounts = [0.0] * actions
        for action in set(range(actions)).difference(choice.offered) if choice.offered else ():
            amounts[action] = estimate / len(choice.offered or ())
        amounts[choice.action] = estimate
        logs = self._logs(choice.row)
        after = [
            log - self.rate * amount for log, amount in zip(logs, [*amounts, estimate * choice.advised], strict=False)
        ]
        self.gaps += _gap(cost, log_sum(after) - log_sum(logs), self.rate)
        chance = max(choice.chance, 1 / _LARGEST_ESTIMATE)
        self.second_order += _second_order(cost, chance, others, self.estimated - choice.estimates_before)
        self.excess += cost * max(0.0, 1 - choice.weighted / choice.chance)
        self.paid, self.estimated = self.paid + cost, self.estimated + estimate
        self.advisor_total += estimate * choice.advised
        self.estimates[choice.row] += amounts
        self._recount.add(choice.row, amounts)
        self._last = None
        if self._adaptive and 1 + self.gaps > self.spread:
            self.spread = 1 + self.gaps
            self.rate = _rate(self.log_experts, self.spread)
            self._recount.reprice(self.rate, self.prices)


def _make_recount(domain: Domain, rate: float) -> Recount:
    if isinstance(table := domain.policy_class.family, Table):
        return Listed(domain, table, rate)
    from proofs.auditing.softmin.regions import Regions  # Only now, since it loads Numba.

    return Regions(domain, rate)
