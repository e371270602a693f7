"""For exponential weights other than the plain ones: whether the charge holds in every state, and the bound."""

import math
from fractions import Fraction

from flint import arb

from proofs.auditing.checks.recorder import CheckRecorder, missed
from proofs.auditing.rounding import judge_rounded
from proofs.theory import softmin as sm
from proofs.theory.bounds import above
from proofs.theory.charge_proof import RateAndMix, first_unproved
from proofs.theory.estimator_search import EstimatorSearch, failure
from proofs.theory.estimators import SHIPPED, estimator_of, total_bound
from proofs.theory.terms import Bound
from proofs.theory.verdict import Check, Fault
from proofs.transcript.values import CERTIFIED_MISS, UNDECIDED_MISS

_MOST_SEARCHED = 64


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
        self._softmin = softmin
        self._actions = actions
        self._estimator = estimator_of(softmin)
        self._schedule = CheckRecorder("schedule", "declared")
        self._total = arb(0)
        self._spreads = 0.0
        self._last_rate = softmin.rate
        self._settings: dict[RateAndMix, int] = {}
        """Each of the run's settings that is still to be proved, with its first round."""
        self._drawn_rounds = 0
        self._stretch = 0.0
        """The largest share by which rounding took a rate past its limit."""

    def observe(self, t: int, rate: float, mix: float, forced: bool) -> bool:
        """Take a round. Gives false if its rate has risen."""
        self._schedule.rounds += 1
        last = self._last_rate or rate
        self._last_rate = rate
        if (verdict := judge_rounded(rate / last - 1)) != "certified":
            reason = "the rate rose to {} from {}, and the bound needs one that never rises"
            self._schedule.evidence = "exact"
            self._schedule.record(t, missed(verdict, reason, Fraction(rate), Fraction(last)))
            return False
        if not forced:
            if self._softmin.scheduled or not self._drawn_rounds:
                self._take(t, rate, mix)
            self._drawn_rounds += 1
        return True

    def _take(self, t: int, rate: float, mix: float) -> None:
        self._total += self._estimator.charge_ball(self._actions, rate, mix)
        limit = self._estimator.rate_limit(self._actions, mix)
        over = rate - limit
        if not self._shipped or over > min(float(CERTIFIED_MISS), float(UNDECIDED_MISS) * limit):
            self._settings.setdefault((rate, mix), t)
        elif over > 0:
            self._stretch = max(self._stretch, over / limit)

    @property
    def _shipped(self) -> bool:
        return self._softmin.estimate in SHIPPED

    def warm_up(self, estimates: list[float]) -> None:
        """Take a forced round's estimates."""
        self._spreads += max(estimates) - min(estimates)

    def bound(self, rounds: int, log_policies: Fraction) -> tuple[Bound, float] | None:
        """The bound for so many rounds, and what a rate that was rounded up past its limit adds to it."""
        softmin = self._softmin
        rate = self._last_rate
        if rate is None or (softmin.scheduled and rounds != self._schedule.rounds):
            return None
        if self._shipped and self._settings:  # Some rate is past the estimate's limit.
            return None
        forced = min(softmin.warm_up, rounds)
        charges = self._total
        if not softmin.scheduled:
            charges = (rounds - forced) * self._estimator.charge_ball(self._actions, rate, softmin.mix)
        warm_up = forced + arb(self._spreads, self._spreads * forced * 2.0**-52)
        log_experts = softmin.log_experts(log_policies)
        value = above(total_bound(log_experts, rate, charges + warm_up))
        if not math.isfinite(value):
            return None
        bound = Bound.split(value, "charges", prior=float(log_experts) / rate, warm_up=forced + self._spreads)
        return bound, self._stretch * above(charges)

    def checks(self) -> list[Check]:
        """The results."""
        held = "the rate never rises, and the header's word is taken that no rate or mix depends on play"
        return [self._header(), *([self._schedule.check(held)] if self._softmin.scheduled else [])]

    def _header(self) -> Check:
        recorder = CheckRecorder("admissibility_header", "proved")
        recorder.rounds = self._schedule.rounds if self._drawn_rounds else 0
        if not self._settings:
            return recorder.check("this estimate's final step and charge hold in every state, as certcb prove shows")
        left = list(self._settings)
        if not self._shipped:
            left = list(first_unproved(self._estimator, self._actions, left))
        if left:
            self._search(recorder, left)
        return recorder.check("the final step and the charge hold in every state, at each rate and mix of this run")

    def _search(self, recorder: CheckRecorder, unproved: list[RateAndMix]) -> None:
        """A counterexample refutes the charge. Finding none proves nothing."""
        every = list(self._settings)
        tried = list(dict.fromkeys([*_spread_over(unproved), *_spread_over(every)]))
        search = EstimatorSearch(self._estimator)
        recorder.evidence = "exact"
        if found := search.among(self._actions, tried):
            t = self._settings[float(found["rate"]), float(found["mix"])]
            recorder.record(t, Fault(failure(found), found["left"], found["right"], counterexample=found))
            return
        rate, mix = min(unproved, key=self._settings.__getitem__)
        if self._shipped:
            limit = f"mix/(K(1 + bonus)) = {self._estimator.rate_limit(self._actions, mix):.6g}"
            reason = f"the rate is {rate:.6g}, and the estimate of reward has a bound only up to {limit}"
        elif search.undefined:
            reason = f"the formulas have no value {search.undefined}"
        else:
            recorder.evidence = "tested"
            reason = (
                f"no proof was found that the charge is enough at rate {rate:.6g} and mix {mix:.6g}. A search found no "
                f"counterexample in {search.tried:,} states, at K = {self._actions:,} and {len(tried):,} of the run's "
                f"{len(every):,} pairs of a rate and a mix, which says nothing of other states"
            )
        recorder.mark_undecided(self._settings[rate, mix], reason)


def _spread_over(settings: list[RateAndMix]) -> list[RateAndMix]:
    return settings[:: math.ceil(len(settings) / _MOST_SEARCHED)]
