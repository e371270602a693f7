"""The soft-min relaxation: exponential weights whose rate follows the gaps so far, as in AdaHedge."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from certcb.learners.base import Context, Setting, State, Ticket, Tuning, WaitingLearner, no_gamma, why_not_summable
from certcb.learners.softmin.prices import SharePrices
from oracles.classes.constraints.shares import Capacity
from oracles.domain import Domain
from oracles.search.dp.weights import make_weights
from oracles.support.errors import InputError, Option, Words
from proofs.theory.softmin import SoftMin, open_choices
from proofs.theory.theorems import WEIGHTS, delayed
from proofs.transcript import Number, Round, Vector
from proofs.transcript.lines import choice_line

_LARGEST_ESTIMATE = 1e300
_LITTLE_LEFT = 1e-4


class Softmin(WaitingLearner):
    """It makes no oracle call. Choices and outcomes may come in any order."""

    name = "softmin"
    theorem = WEIGHTS

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        domain = setting.domain
        constraints = setting.domain.policy_class.constraints
        self._actions = len(domain.actions)
        self._log_experts = domain.log_size + math.log(2) if self.advised else domain.log_size
        self._spread = 1.0
        self._gaps = 0.0
        self._advisor_total = 0.0
        self._rate = self._log_experts
        self._weights = make_weights(domain, self._rate, domain.shares[0])
        self._locate = lru_cache(maxsize=16_384)(lambda context: self._weights.locate(context.bits[0], context.row))
        self._estimates = lru_cache(maxsize=1)(self._work_out)  # `note` and then `learn` need the same.
        self._prices = SharePrices(domain, self._weights) if constraints else None
        self._priced = bool(self._prices and self._prices.adjustable)
        self._forbidden = {each.action for each in constraints if isinstance(each, Capacity) and not each.share}
        self._changed = False
        self._check_prices()

    def _check_prices(self) -> None:
        domain = self.setting.domain
        limits = " ".join(domain.policy_class.constraints.flags(domain.features, domain.actions))
        if self.advised and (self._priced or domain.policy_class.constraints.budgets):
            raise InputError(
                f"an advisor's shares are not known in advance, so {limits} cannot bind it: use softmin with no advisor"
            )
        if self.lag and self._priced:
            raise InputError(
                f"no bound is proved for late outcomes together with {limits}: use softmin with outcomes that come at "
                "once, or with no constraint but capacities of 0"
            )
        if self._prices and not self._prices.adjust(self._rate):
            raise domain.empty_error()

    @classmethod
    def configured(cls, advised: bool, lag: int) -> type[WaitingLearner]:
        theorem = delayed(WEIGHTS) if lag else WEIGHTS
        return type(cls.__name__, (cls,), {"advised": advised, "lag": lag, "theorem": theorem})

    @classmethod
    def why_unsuited(cls, domain: Domain) -> "Words | None":
        for each in domain.policy_class.constraints:
            if each.structural:
                flag = each.flag(domain.features, domain.actions)
                return (
                    f"softmin cannot sum over a class with {flag}: use ",
                    Option("learner", "cover"),
                    ", tight or exp4",
                )
        return why_not_summable(cls.name, domain)

    @classmethod
    def plan(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Tuning:
        no_gamma(cls.name, gamma)
        softmin = SoftMin(advisor=cls.advised)
        bound = softmin.bound(rounds, actions, log_policies, open_choices(rounds, cls.lag))
        return Tuning(None, bound, softmin=softmin, keeps_shares=True)

    def menu(self, context: Context, offered: Sequence[int] | None) -> Sequence[int] | None:
        if offered is not None and self._priced and len(offered) < self._actions:
            raise InputError("a capacity or parity holds only if every action is on offer: leave out offered")
        # The prices shut a forbidden action out on the pool, but they know nothing of other contexts or of advice.
        if self._forbidden and (offered is not None or context.row is None or self.advised):
            offered = [at for at in offered or range(self._actions) if at not in self._forbidden]
            if not offered:
                raise InputError("every action on offer has a capacity of 0")
        return None if offered is None or len(offered) == self._actions else offered

    def why_not_waiting(self) -> str | None:
        if self._priced:
            return "no bound is proved for late outcomes together with a capacity or parity: call learn first"
        return None

    def skip(self, t: int, context: Context, record: Round) -> None:
        if record.weighing.prices is not None:
            self._set_prices(record.weighing.prices)

    def _set_prices(self, prices: Sequence[float]) -> None:
        if self._prices:
            self._prices.values = np.array(prices, dtype=float)
            self._changed = False
            self._weights.set_prices(self._prices.values)

    def weigh(self, t: int, context: Context, offered: Sequence[int] | None, advice: Vector | None) -> Vector:
        if self._changed and self._prices:
            self._prices.adjust(self._rate)
            self._changed = False
        shares, log_mean = self._weights.marginals(self._locate(context))
        if offered is not None:
            moved = (math.fsum(shares) - math.fsum(shares[at] for at in offered)) / len(offered)
            open_ = set(offered)
            shares = [share + max(moved, 0.0) if at in open_ else 0.0 for at, share in enumerate(shares)]
        if advice is not None:
            own, advisors = self._split(log_mean)
            shares = [own * share + advisors * advised for share, advised in zip(shares, advice.floats, strict=True)]
        return Vector(shares, inexact=True)

    def _split(self, log_mean: float) -> tuple[float, float]:
        """The shares of the weight that the class and the advisor have."""
        lead = log_mean + self._rate * self._advisor_total
        odds = math.exp(-abs(lead))
        return (1 / (1 + odds), odds / (1 + odds)) if lead > 0 else (odds / (1 + odds), 1 / (1 + odds))

    def _work_out(self, ticket: Ticket, cost: float) -> tuple[np.ndarray, list[float], float]:
        """Where an outcome falls, what it charges the policies that play each action, and what the advisor."""
        estimate = min(cost / ticket.q.floats[ticket.action], _LARGEST_ESTIMATE)
        amounts = [0.0] * self._actions
        if ticket.offered is not None:
            amounts = [0.0 if at in ticket.offered else estimate / len(ticket.offered) for at in range(self._actions)]
        amounts[ticket.action] = estimate
        advised = ticket.advice.floats[ticket.action] if ticket.advice else 0.0
        return self._locate(ticket.context), amounts, estimate * advised

    def note(self, ticket: Ticket, cost: Number) -> float | None:
        """The sum of δ after the outcome, if that changes. A replay that has it needs no weighing."""
        if not (paid := cost.approximately):
            return None
        where, amounts, advisors_amount = self._estimates(ticket, paid)
        rate = self._rate
        shares, log_mean = self._weights.marginals(where)
        left = sum([share * math.exp(-rate * amount) for share, amount in zip(shares, amounts, strict=True)])
        if self.advised:
            own, advisors = self._split(log_mean)
            left = own * left + advisors * math.exp(-rate * advisors_amount)
        if left > _LITTLE_LEFT:
            return self._gaps + paid + math.log(left) / rate
        # Shares that underflowed may be all that is left, so then the totals themselves are compared.
        totals = self._weights.totals()
        self._weights.postpone()
        self._weights.add(where, np.array(amounts))
        after = self._log_total(self._weights.marginals(where)[1], self._advisor_total + advisors_amount)
        self._weights.set_totals(totals)
        return self._gaps + paid + (after - self._log_total(log_mean, self._advisor_total)) / rate

    def _log_total(self, log_mean: float, advisor_total: float) -> float:
        if not self.advised:
            return log_mean
        advisors = -self._rate * advisor_total
        return max(log_mean, advisors) + math.log1p(math.exp(-abs(log_mean - advisors)))

    def learn(self, ticket: Ticket, cost: Number, note: float | None) -> None:
        if note is None or not (paid := cost.approximately):
            return
        where, amounts, advisors_amount = self._estimates(ticket, paid)
        self._weights.postpone()
        self._weights.add(where, np.array(amounts))
        self._advisor_total += advisors_amount
        self._gaps = note
        self._changed = self._priced
        if 1 + note > self._spread:
            self._set_spread(1 + note)

    def _set_spread(self, spread: float) -> None:
        self._spread = spread
        self._rate = self._log_experts / spread
        self._weights.set_rate(self._rate)

    def line(self, ticket: Ticket, cost: Number | None, costs: Vector | None, note: float | None) -> str:
        prices = self._prices.values.tolist() if self._prices else None
        more = None if ticket.time is None else {"time": ticket.time}
        return choice_line(
            ticket.t,
            ticket.context.text,
            ticket.q,
            ticket.action,
            cost,
            costs,
            offered=ticket.offered,
            advice=ticket.advice,
            prices=prices,
            gaps=note,
            more=more,
        )

    def state(self) -> State:
        return {
            "totals": self._weights.totals(),
            "gaps": self._gaps,
            "spread": self._spread,
            "advisor_total": self._advisor_total,
            "prices": self._prices.values.tolist() if self._prices else [],
            "prices_are_old": self._changed,
        }

    def restore(self, state: State, rounds: int) -> None:
        self._weights.set_totals(state["totals"])
        self._set_spread(state["spread"])
        self._set_prices(state["prices"])
        self._gaps = state["gaps"]
        self._advisor_total = state["advisor_total"]
        self._changed = state["prices_are_old"]
