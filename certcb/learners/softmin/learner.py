"""The soft-min relaxation: exponential weights whose rate follows the gaps so far, as in AdaHedge."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from certcb.learners.base import BaseLearner, Context, Plan, Setting, no_gamma
from certcb.learners.softmin.prices import Prices
from oracles._support.errors import InputError
from oracles.classes.constraints.shares import Capacity
from oracles.search.dp.weights import make_weights
from proofs.theory.softmin import SoftMin, open_choices
from proofs.transcript import Number, Vector

_LARGEST_ESTIMATE = 1e300
_LITTLE_LEFT = 1e-4


class Ticket(NamedTuple):
    """All that an outcome needs of its choice. `advised` is the chance that the advisor gave the action."""

    context: Context
    action: int
    chance: float
    offered: Sequence[int] | None = None
    advised: float = 0.0


class Softmin(BaseLearner):
    """It makes no oracle call. `weigh` and `arrive` may come in any order."""

    name = "softmin"
    sums_class = True
    playout = "soft-min"
    advised: ClassVar[bool] = False
    lag: ClassVar[int] = 0

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        domain, constraints = setting.domain, setting.domain.policy_class.constraints
        if structural := [each.flag(domain.features, domain.actions) for each in constraints if each.structural]:
            raise InputError(f"softmin cannot sum over a class with {structural[0]}: use --learner tight or exp4")
        self._actions, self._log_experts = len(domain.actions), domain.log_size + self.advised * math.log(2)
        self._spread, self.gaps, self._advisor_total = 1.0, 0.0, 0.0
        self._rate = self._log_experts
        self._weights = make_weights(domain, self._rate, domain.shares[0])
        self._locate = lru_cache(maxsize=16_384)(lambda context: self._weights.locate(context.bits[0], context.row))
        self._prices = Prices(domain, self._weights) if constraints else None
        self.priced = bool(self._prices and self._prices.adjustable)
        self.forbidden = {each.action for each in constraints if isinstance(each, Capacity) and not each.share}
        self._changed = False
        self._check_prices()

    def _check_prices(self) -> None:
        domain = self.setting.domain
        limits = " ".join(domain.policy_class.constraints.flags(domain.features, domain.actions))
        if self.advised and (self.priced or domain.policy_class.constraints.budgets):
            raise InputError(
                f"an advisor's shares are not known in advance, so {limits} cannot bind it: use softmin with no advisor"
            )
        if self.lag and self.priced:
            raise InputError(
                f"no bound is proved for late outcomes together with {limits}: use softmin with outcomes that come at "
                "once, or with no constraint but capacities of 0"
            )
        if self._prices and not self._prices.adjust(self._rate):
            raise domain.empty_error()

    @classmethod
    def configured(cls, advised: bool, lag: int) -> type[BaseLearner]:
        return type(
            cls.__name__, (cls,), {"advised": advised, "lag": lag, "playout": "delayed" if lag else cls.playout}
        )

    @classmethod
    def plan(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Plan:
        no_gamma(cls.name, gamma)
        softmin = SoftMin(advisor=cls.advised)
        return Plan(None, softmin.bound(rounds, actions, log_policies, open_choices(rounds, cls.lag)), softmin=softmin)

    @property
    def prices(self) -> list[float] | None:
        """The price of each linear constraint, as of the last `weigh`."""
        return self._prices.values.tolist() if self._prices else None

    def restore_prices(self, prices: Sequence[float]) -> None:
        """Go on from recorded prices."""
        if self._prices:
            self._prices.values, self._changed = np.array(prices, dtype=float), False
            self._weights.set_prices(self._prices.values)

    def weigh(self, context: Context, offered: Sequence[int] | None, advice: Sequence[float] | None) -> list[float]:
        """The chance of each action."""
        if self._changed and self._prices:
            self._prices.adjust(self._rate)
            self._changed = False
        shares, log_mean = self._weights.marginals(self._locate(context))
        if offered is not None:
            moved, open_ = (math.fsum(shares) - math.fsum(shares[at] for at in offered)) / len(offered), set(offered)
            shares = [share + max(moved, 0.0) if at in open_ else 0.0 for at, share in enumerate(shares)]
        if advice is None:
            return shares
        own, advisors = self._split(log_mean)
        return [own * share + advisors * advised for share, advised in zip(shares, advice, strict=True)]

    def _split(self, log_mean: float) -> tuple[float, float]:
        """The shares of the weight that the class and the advisor have."""
        lead = log_mean + self._rate * self._advisor_total
        odds = math.exp(-abs(lead))
        return (1 / (1 + odds), odds / (1 + odds)) if lead > 0 else (odds / (1 + odds), 1 / (1 + odds))

    def arrive(self, ticket: Ticket, cost: float, gaps: float | None = None) -> None:
        """Take an outcome. `gaps` is the sum of δ after it, if that was recorded, which saves all the weighing."""
        if not cost:
            return
        estimate, amounts = min(cost / ticket.chance, _LARGEST_ESTIMATE), [0.0] * self._actions
        if ticket.offered is not None:
            amounts = [0.0 if at in ticket.offered else estimate / len(ticket.offered) for at in range(self._actions)]
        amounts[ticket.action] = estimate
        where = self._locate(ticket.context)
        if gaps is None:
            gaps = self.gaps + cost + self._charge(where, amounts, estimate * ticket.advised) / self._rate
        else:
            self._weights.postpone()
            self._weights.add(where, np.array(amounts))
            self._advisor_total += estimate * ticket.advised
        self.gaps, self._changed = gaps, self.priced
        if 1 + gaps > self._spread:
            self._spread, self._rate = 1 + gaps, self._log_experts / (1 + gaps)
            self._weights.set_rate(self._rate)

    def _charge(self, where: np.ndarray, amounts: list[float], advisors_amount: float) -> float:
        """Add the estimates, and give the log of the share of the weight that they leave."""
        rate, (shares, log_mean) = self._rate, self._weights.marginals(where)
        left = sum([share * math.exp(-rate * amount) for share, amount in zip(shares, amounts, strict=True)])
        if self.advised:
            own, advisors = self._split(log_mean)
            left = own * left + advisors * math.exp(-rate * advisors_amount)
        before = self._log_total(log_mean)
        self._weights.postpone()
        self._weights.add(where, np.array(amounts))
        self._advisor_total += advisors_amount
        # Shares that underflowed may be all that is left, so then the totals themselves are compared.
        return math.log(left) if left > _LITTLE_LEFT else self._log_total(self._weights.marginals(where)[1]) - before

    def _log_total(self, log_mean: float) -> float:
        if not self.advised:
            return log_mean
        advisors = -self._rate * self._advisor_total
        return max(log_mean, advisors) + math.log1p(math.exp(-abs(log_mean - advisors)))

    def distribution(self, t: int, context: Context) -> Vector:
        return Vector(self.weigh(context, None, None), inexact=True)

    def learn(self, t: int, context: Context, q: Vector, action: int, cost: Number) -> None:
        self.arrive(Ticket(context, action, q.floats[action]), cost.approximately)
