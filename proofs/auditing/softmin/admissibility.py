"""Admissibility for exponential weights: q is the weights' marginal, and no costs make the expected gap too large."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy
from flint import arb
from hypothesis import strategies

from oracles._support.arrays import Floats
from proofs.auditing.checks.recorder import CheckRecorder, missed
from proofs.auditing.rounding import judge_rounded
from proofs.auditing.softmin.ledger import Shares
from proofs.theory import softmin as sm
from proofs.theory import statements as st
from proofs.theory.search import counterexample
from proofs.theory.verdict import Check
from proofs.transcript import Round
from proofs.transcript.values import CERTIFIED_MISS, UNDECIDED_MISS

_gap = sympy.lambdify((st.cost, sm.retained, sm.rate), sm.GAP, "numpy")
_allowed = sympy.lambdify((sm.rate, st.K, sm.mix), sm.ONE_ROUND, "numpy")
_enclosed_gap = st.enclosed(sm.GAP, st.cost, sm.retained, sm.rate)
_COSTS = strategies.sampled_from([0.0, 1.0, 0.5, 0.125, 0.875])


class Weighed(NamedTuple):
    """A round, with the weights' shares, the marginal that they give, and the rate."""

    record: Round
    shares: Shares
    marginal: list[float]
    rate: float


def marginal(record: Round, shares: Shares) -> list[float]:
    """Each action's chance under the weights. A policy whose action is not on offer plays uniformly."""
    chances, (offered, advice, *_) = shares.policies, record.weighing
    if offered:
        displaced = sum(share for action, share in enumerate(chances) if action not in offered) / len(offered)
        chances = [share + displaced if action in offered else 0.0 for action, share in enumerate(chances)]
    if advice:
        return [own + shares.advisor * advised for own, advised in zip(chances, advice.floats, strict=True)]
    return chances


def rule(recorder: CheckRecorder, times: Sequence[int] | np.ndarray, left: Floats, right: Floats, reason: str) -> None:
    """Apply the rule on rounding to left ≤ right, at each of some rounds."""
    with np.errstate(invalid="ignore"):
        miss = np.nan_to_num(left - right, nan=np.inf, posinf=np.inf)
    for limit in (CERTIFIED_MISS, UNDECIDED_MISS):
        for at in (miss > float(limit)).nonzero()[0][:1]:
            sides = [Fraction(repr(float(np.nan_to_num(side[at], nan=1e300)))) for side in (left, right)]
            recorder.record(int(times[at]), missed(judge_rounded(float(miss[at])), reason, *sides))


class Admissibility:
    """Takes a block of rounds at a time. `drift` is the furthest that q has been from the weights, over all actions."""

    def __init__(self, softmin: sm.SoftMin) -> None:
        self._mix, self.drift, self._attack_at = softmin.mix, 0.0, 1
        self.strategy = CheckRecorder("admissibility_strategy", "numerical")
        self.inequality = CheckRecorder("admissibility_inequality", "numerical")
        self.attack = CheckRecorder("admissibility_attack", "tested")

    def observe(self, rounds: Sequence[Weighed]) -> tuple[Floats, Floats]:
        """Check some rounds, and give the two sides of each one's inequality."""
        records, shares, marginals, rates = zip(*rounds, strict=True)
        times, q = [record.t for record in records], np.array([record.q.floats for record in records])
        offered, advice = np.ones(q.shape, dtype=bool), np.zeros(q.shape)
        for at, (menu, advised, *_) in enumerate(record.weighing for record in records):
            if menu:
                offered[at] = np.isin(np.arange(q.shape[1]), menu)
            if advised:
                advice[at] = advised.floats
        count = offered.sum(axis=1, keepdims=True)
        self._check_strategy(times, q, (1 - self._mix) * np.array(marginals) + self._mix * offered / count)
        policies, advisor = np.array([each.policies for each in shares]), np.array([[each.advisor] for each in shares])
        rate, displaced = np.array(rates)[:, None], (policies * ~offered).sum(axis=1, keepdims=True)
        with np.errstate(all="ignore"):
            # The gap is convex in the cost, and is 0 at a cost of 0, so the worst cost for each action is 0 or 1.
            lost = -sum(
                share * np.expm1(-rate * part / q)
                for share, part in ((policies, 1), (displaced, 1 / count), (advisor, advice))
            )
            left = np.where(offered & (q > 0), q * np.fmax(_gap(1, 1 - lost, rate), 0), 0).sum(axis=1)
        right = _allowed(rate[:, 0], q.shape[1], self._mix)
        # Rounding in q has been judged already, and must not count a second time here.
        allowed = right + 4 * self.drift + 2.0**-48 / rate[:, 0]
        rule(
            self.inequality, times, left, allowed, "the worst costs give an expected gap of {}, and the rate allows {}"
        )
        self.strategy.rounds = self.inequality.rounds = self.strategy.rounds + len(rounds)
        while self._attack_at <= times[-1]:
            at = max(self._attack_at - times[0], 0)
            self._attack(rounds[at], float(allowed[at]))
            self._attack_at *= 4
        return left, right

    def _check_strategy(self, times: list[int], q: Floats, due: Floats) -> None:
        misses = np.abs(q - due)
        at = np.arange(len(q)), misses.argmax(axis=1)
        larger, smaller = np.maximum(q[at], due[at]), np.minimum(q[at], due[at])
        reason = "q is not the weights' marginal: for one action, the larger of the two is {} and the smaller {}"
        rule(self.strategy, times, larger, smaller, reason)
        rounded = misses.max(axis=1) <= float(UNDECIDED_MISS)
        self.drift = max(self.drift, float(misses.sum(axis=1)[rounded].max(initial=0)))

    def _attack(self, weighed: Weighed, allowed: float) -> None:
        """From the definition, in ball arithmetic, with any costs and not just the corners."""
        record, (policies, advisor) = weighed.record, weighed.shares
        menu, advice = record.weighing.offered or range(len(policies)), record.weighing.advice
        q, rate = record.q.floats, arb(weighed.rate)
        displaced = sum(share for action, share in enumerate(policies) if action not in menu)

        def expected_gap(costs: list[float]) -> arb:
            total = arb(0)
            for action in (action for action in menu if q[action] > 0 and costs[action % len(costs)]):
                cost = arb(costs[action % len(costs)])
                experts = [
                    (policies[action], 1),
                    (displaced, 1 / len(menu)),
                    (advisor, advice.floats[action] if advice else 0),
                ]
                rest = sum(policies[other] for other in menu if other != action)
                retained = sum((share * (-rate * cost * part / q[action]).exp() for share, part in experts), arb(rest))
                total += q[action] * _enclosed_gap(cost, retained, rate)
            return total

        vectors = strategies.lists(_COSTS, min_size=1, max_size=min(len(q), 30))
        costs = counterexample(vectors, lambda costs: bool(expected_gap(costs) > allowed + float(CERTIFIED_MISS)), 25)
        self.attack.rounds += 1
        if costs is not None:
            left, right = Fraction(float(expected_gap(costs))), Fraction(allowed)
            verdict = judge_rounded(left - right)
            reason = f"Hypothesis found that the costs {costs}, repeated, give {{}} where the rate allows {{}}"
            self.attack.record(record.t, missed(verdict, reason, left, right))

    def checks(self) -> list[Check]:
        """The results."""
        return [
            self.inequality.check("no costs make a round's expected gap more than the rate allows"),
            self.strategy.check(f"q is always the weights' marginal, to within {max(self.drift, 1e-16):.1g}"),
            self.attack.check(f"no costs broke the definition in {self.attack.rounds} rounds, spread over the run"),
        ]
