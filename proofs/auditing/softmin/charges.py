"""For exponential weights other than the plain ones: whether the charge holds in every state, and the bound."""

import math
from fractions import Fraction

import sympy
from flint import arb

from proofs.auditing.checks.recorder import CheckRecorder, Fault, missed
from proofs.auditing.rounding import judge_rounded
from proofs.theory import softmin as sm
from proofs.theory.bounds import above
from proofs.theory.estimator_proof import Region, estimator_steps
from proofs.theory.estimator_search import EstimatorSearch, failure
from proofs.theory.estimators import SHIPPED, estimator_of, total_bound
from proofs.theory.verdict import Check
from proofs.transcript.values import CERTIFIED_MISS, UNDECIDED_MISS

RateAndMix = tuple[float, float]
"""A rate and a mix."""


def unproved(softmin: sm.SoftMin, priced: bool) -> str | None:
    """Why no bound is known for what a header declares, if that is so."""
    if softmin.plain:
        return None
    if softmin.adaptive:
        return "the adaptive rate has a bound only for the plain estimate of cost, with a fixed mix and no warm-up"
    if (softmin.implicit and softmin.estimate != "cost") or (softmin.bonus and softmin.estimate != "reward"):
        return "implicit goes with the estimate of cost, and bonus with that of reward: write any other as a formula"
    if not estimator_of(softmin).is_affine:
        return "the estimate is not affine in the cost, so the worst costs need not be 0 or 1"
    return "no bound is proved for this estimate or schedule together with prices" if priced else None


class Charges:
    """Adds up the rounds' charges. A warm-up round is charged 1, and the spread of its estimates."""

    def __init__(self, softmin: sm.SoftMin, actions: int) -> None:
        self._softmin, self._actions, self._estimator = softmin, actions, estimator_of(softmin)
        self._schedule = CheckRecorder("schedule", "declared")
        self._total, self._spreads, self._last_rate = arb(0), 0.0, softmin.rate
        self._sampled: dict[RateAndMix, int] = {}
        """Some of the run's settings, each with its round."""
        self._highest_rate = self._highest_ratio = 0.0
        self._stretch = 0.0
        """The largest share by which rounding took a rate past its limit."""
        self._beyond: tuple[RateAndMix, int] | None = None
        """The first setting whose rate is past its limit by more than that, with its round."""

    def observe(self, t: int, rate: float, mix: float, forced: bool) -> bool:
        """Take a round. Gives false if its rate has risen."""
        self._schedule.rounds += 1
        last, self._last_rate = self._last_rate or rate, rate
        if (verdict := judge_rounded(rate / last - 1)) != "certified":
            reason = "the rate rose to {} from {}, and the bound needs one that never rises"
            self._schedule.evidence = "exact"
            self._schedule.record(t, missed(verdict, reason, Fraction(rate), Fraction(last)))
            return False
        if not forced and (self._softmin.scheduled or not self._sampled):
            self._take(t, rate, mix)
        return True

    def _take(self, t: int, rate: float, mix: float) -> None:
        self._total += self._estimator.charge_ball(self._actions, rate, mix)
        if not self._sampled or not t & (t - 1):
            self._sampled.setdefault((rate, mix), t)
        self._highest_rate = max(self._highest_rate, rate)
        self._highest_ratio = max(self._highest_ratio, rate / mix if mix else math.inf)
        if (over := rate - (limit := self._estimator.rate_limit(self._actions, mix))) > 0:
            if over > min(float(CERTIFIED_MISS), float(UNDECIDED_MISS) * limit):
                self._beyond = self._beyond or ((rate, mix), t)
            else:
                self._stretch = max(self._stretch, over / limit)

    def warm_up(self, estimates: list[float]) -> None:
        """Take a forced round's estimates."""
        self._spreads += max(estimates) - min(estimates)

    def bound(self, rounds: int, log_policies: Fraction) -> tuple[float, float] | None:
        """The bound for so many rounds, and what a rate that was rounded up past its limit adds to it."""
        softmin = self._softmin
        if self._last_rate is None or self._beyond or (softmin.scheduled and rounds != self._schedule.rounds):
            return None
        forced, charges = min(softmin.warm_up, rounds), self._total
        if not softmin.scheduled:
            charges = (rounds - forced) * self._estimator.charge_ball(self._actions, self._last_rate, softmin.mix)
        warm_up = forced + arb(self._spreads, self._spreads * forced * 2.0**-52)
        bound = above(total_bound(softmin.log_experts(log_policies), self._last_rate, charges + warm_up))
        return (bound, self._stretch * above(charges)) if math.isfinite(bound) else None

    def checks(self) -> list[Check]:
        """The results."""
        held = "the rate never rises, and the header's word is taken that no rate or mix depends on play"
        return [self._header(), *([self._schedule.check(held)] if self._softmin.scheduled else [])]

    def _header(self) -> Check:
        recorder = CheckRecorder("admissibility_header", "proved")
        recorder.rounds = self._schedule.rounds if self._sampled else 0
        if not self._sampled or (self._softmin.estimate in SHIPPED and not self._beyond):
            return recorder.check("this estimate's final step and charge hold in every state, as certcb prove shows")
        if not self._beyond and any(map(self._is_proved, self._regions())):
            return recorder.check("the final step and the charge hold in every state with these actions and rates")
        settings = dict([self._beyond]) if self._beyond else self._sampled
        search, recorder.evidence = EstimatorSearch(self._estimator), "exact"
        if found := search.among(self._actions, list(settings)):
            t = settings[float(found["rate"]), float(found["mix"])]
            recorder.record(t, Fault(failure(found), found["left"], found["right"], counterexample=found))
        elif self._beyond:
            (rate, mix), t = self._beyond
            limit = f"mix/(K(1 + bonus)) = {self._estimator.rate_limit(self._actions, mix):.6g}"
            reason = f"the rate is {rate:.6g}, and the estimate of reward has a bound only up to {limit}"
            recorder.mark_undecided(t, reason)
        elif search.undefined:
            recorder.mark_undecided(None, f"the formulas have no value {search.undefined}")
        else:
            recorder.evidence = "tested"
        return recorder.check(f"the final step and the charge held in {search.tried:,} states, but no proof was found")

    def _is_proved(self, region: Region) -> bool:
        return all(shown for _, shown in estimator_steps(self._estimator, region))

    def _regions(self) -> list[Region]:
        """Sets of settings that each hold all of this run's."""
        softmin = self._softmin
        mix = None if softmin.logged_mix else sympy.Rational(repr(softmin.mix))
        if not softmin.logged_rate:
            return [Region(self._actions, sympy.Rational(repr(softmin.rate)), mix)]
        limits = [sympy.Rational(self._highest_rate)]
        if math.isfinite(self._highest_ratio):
            limits.append(sympy.Rational(self._highest_ratio) * sm.mix)
        return [Region(self._actions, None, mix, limit) for limit in limits]
