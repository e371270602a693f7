"""For exponential weights other than the plain ones: whether the charge holds in every state, and the bound."""

import math
from fractions import Fraction
from itertools import repeat

from flint import arb

from proofs.auditing.checks.recorder import CheckRecorder, missed
from proofs.auditing.rounding import judge_rounded
from proofs.theory import softmin as sm
from proofs.theory.bounds import above
from proofs.theory.charge_proof import RateAndMix, first_unproved
from proofs.theory.estimator_search import EstimatorSearch, failure
from proofs.theory.estimators import SHIPPED, estimator_of, total_bound
from proofs.theory.regularisers import regulariser_of
from proofs.theory.terms import Bound
from proofs.theory.verdict import Check, Fault
from proofs.transcript import Header
from proofs.transcript.values import CERTIFIED_MISS, UNDECIDED_MISS

_MOST_SEARCHED = 64


def unproved(softmin: sm.SoftMin, priced: bool) -> str | None:
    """Why no bound is known for what a header declares, if that is so."""
    if softmin.plain:
        return None
    if softmin.adaptive and (softmin.needs_list or softmin.restart_at):
        return "a regulariser, a prior, fixed share and restarts each need rates that are fixed before play"
    if softmin.adaptive:
        return "the adaptive rate has a bound only for the plain estimate of cost, with a fixed mix and no warm-up"
    if softmin.regulariser and (why := _unproved_leader(softmin, softmin.regulariser)):
        return why
    if softmin.needs_list and (softmin.advisor or softmin.estimate not in SHIPPED):
        return "a prior and fixed share have a bound only with the estimate of cost or of reward, and no advisor"
    if (softmin.implicit and softmin.estimate != "cost") or (softmin.bonus and softmin.estimate != "reward"):
        return "implicit goes with the estimate of cost, and bonus with that of reward: write any other as a formula"
    if not estimator_of(softmin).is_affine:
        return "the estimate is not affine in the cost, so the worst costs need not be 0 or 1"
    return "no bound is proved for this estimate or schedule together with prices" if priced else None


def _unproved_leader(softmin: sm.SoftMin, formula: str) -> str | None:
    if softmin.estimate != "cost" or softmin.implicit or softmin.bonus:
        return "a regulariser has a bound only with the plain estimate of cost"
    if softmin.prior or softmin.fixed_share or softmin.advisor:
        return "a prior, fixed share and an advisor have a bound only for exponential weights, with no regulariser"
    fault = regulariser_of(formula).fault
    return f"the proof does not cover this regulariser, since {fault.reason}" if fault else None


def unlisted(header: Header) -> str | None:
    """Why a class does not suit what the header declares of its weights, if that is so."""
    softmin = header.softmin or sm.SoftMin()
    if softmin.regulariser and not header.over_actions:
        return "a regulariser has a bound only over the actions, with no experts and no policies that look at features"
    if softmin.needs_list and header.listed_experts is None:
        return "a prior and fixed share have a bound only over the actions, experts, or a table of policies"
    return None


class Charges:
    """Adds up the rounds' charges. A warm-up round is charged 1, and the spread of its estimates."""

    def __init__(self, softmin: sm.SoftMin, actions: int) -> None:
        self._softmin = softmin
        self._actions = actions
        self._estimator = estimator_of(softmin)
        self._schedule = CheckRecorder("schedule", "declared")
        self._total = arb(0)
        self._spreads = 0.0
        self._restarts = frozenset(softmin.restart_at)
        self._rates = [softmin.rate]
        """The latest rate of each stretch so far."""
        self._settings: dict[RateAndMix, int] = {}
        """Each of the run's settings that is still to be proved, with its first round."""
        self._drawn_rounds = 0
        self._stretch = 0.0
        """The largest share by which rounding took a rate past its limit."""

    def observe(self, t: int, rate: float, mix: float, forced: bool) -> bool:
        """Take a round. Gives false if the proof does not allow its rate."""
        self._schedule.rounds += 1
        if t in self._restarts:
            self._rates.append(None)
        last = self._rates[-1] or rate
        self._rates[-1] = rate
        if (verdict := judge_rounded(rate / last - 1)) != "certified":
            reason = "the rate rose to {} from {}, and the bound needs one that never rises"
            self._schedule.evidence = "exact"
            self._schedule.record(t, missed(verdict, reason, Fraction(rate), Fraction(last)))
            return False
        if self._softmin.fixed_share and rate != last:
            reason = f"the rate went from {last:.6g} to {rate:.6g}, and fixed share needs one rate between restarts"
            self._schedule.evidence = "exact"
            self._schedule.mark_undecided(t, reason)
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

    def bound(self, rounds: int, log_policies: Fraction, switches: int) -> tuple[Bound, float] | None:
        """The bound for so many rounds, and what a rate that was rounded up past its limit adds to it."""
        softmin = self._softmin
        rate = self._rates[-1]
        if rate is None or (softmin.scheduled and rounds != self._schedule.rounds):
            return None
        if self._shipped and self._settings:  # Some rate is past the estimate's limit.
            return None
        forced = min(softmin.warm_up, rounds)
        charges = self._total
        if not softmin.scheduled:
            charges = (rounds - forced) * self._estimator.charge_ball(self._actions, rate, softmin.mix)
        warm_up = forced + arb(self._spreads, self._spreads * forced * 2.0**-52)
        prior = arb(0)
        stretches = softmin.stretches(rounds)
        regulariser = regulariser_of(softmin.regulariser) if softmin.regulariser else None
        for length, own in zip(stretches, self._rates if softmin.logged_rate else repeat(rate), strict=False):
            if regulariser:
                size = regulariser.size_ball(self._actions, max(length, 1))
            else:
                size = softmin.log_sequences(log_policies, length, switches)
            prior += total_bound(size, own or rate, arb(0))
        comparator = len(stretches) if regulariser and regulariser.is_barrier else 0
        value = above(prior + charges + warm_up + comparator)
        if not math.isfinite(value):
            return None
        parts = {"prior": float(prior.mid()), "warm_up": forced + self._spreads, "comparator": comparator}
        bound = Bound.split(value, "charges", **parts)
        return bound, self._stretch * above(charges)

    def checks(self) -> list[Check]:
        """The results."""
        rises = "rises only at a restart" if self._restarts else "never rises"
        held = f"the rate {rises}, and the header's word is taken that no rate or mix depends on play"
        return [self._header(), *([self._schedule.check(held)] if self._softmin.scheduled else [])]

    def _header(self) -> Check:
        recorder = CheckRecorder("admissibility_header", "proved")
        recorder.rounds = self._schedule.rounds if self._drawn_rounds else 0
        if self._softmin.regulariser:
            return recorder.check("the regulariser meets every condition, so its charge holds in every state")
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
