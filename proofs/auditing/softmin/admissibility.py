"""Each round of exponential weights: q is their marginal, and no costs make a gap or an estimate too large."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from hypothesis import strategies

from oracles.support.arrays import Floats, as_table
from proofs.auditing.checks.recorder import CheckRecorder, missed, rule
from proofs.auditing.precision import Precision
from proofs.auditing.rounding import judge_rounded
from proofs.auditing.softmin.ledger import Shares
from proofs.auditing.softmin.tolerance import Tolerance
from proofs.theory import weighing
from proofs.theory.estimators import Estimator
from proofs.theory.search import counterexample
from proofs.theory.terms import Bound
from proofs.theory.verdict import Check
from proofs.theory.weighing import BallRound, States
from proofs.transcript import Round
from proofs.transcript.values import CERTIFIED_MISS, UNDECIDED_MISS

if TYPE_CHECKING:
    from proofs.theory.leader import LeaderRound

_COSTS = strategies.sampled_from([0.0, 1.0, 0.5, 0.125, 0.875])
MOST_CERTIFIED = 0.05
"""No chance may be further than this from the weights, whatever rounding could explain."""
_NOT_MARGINAL = "q is not the weights' marginal: for one action, the larger of the two is {} and the smaller {}"


class Weighed(NamedTuple):
    """A round, with the weights' shares, the marginal that they give, its rate and mix, and what rounding has moved."""

    record: Round
    shares: Shares
    marginal: list[float]
    rate: float
    mix: float
    moves: tuple[float, float]


class WeightsAdmissibility:
    """Takes a block of rounds at a time.

    `drift` is the furthest that q has been from the weights, over all actions. `bias` and `shortfall` are the most by
    which rounding has made an estimate too high, and a gap too large.
    """

    _per_drift = 4
    """How much a distance of q can add to the expected gap."""

    def __init__(
        self, estimator: Estimator, precision: Precision, tolerance: Tolerance, final_step: CheckRecorder
    ) -> None:
        self._estimator = estimator
        self._final_step = final_step
        self._precision = precision
        self._tolerance = tolerance
        self.drift = self._drifts = self.bias = self.shortfall = 0.0
        self._attack_at = 1
        self.strategy = CheckRecorder("admissibility_strategy", "numerical")
        self.inequality = CheckRecorder("admissibility_inequality", "numerical")
        self.attack = CheckRecorder("admissibility_attack", "tested")

    def observe(self, rounds: Sequence[Weighed]) -> tuple[Floats, Floats]:
        """Check some rounds, and give the two sides of each one's inequality. A forced round has none, and gets NaN."""
        times = np.array([each.record.t for each in rounds])
        states, offered = _states(rounds)
        drifts = self._check_strategy(times, states, offered, rounds)
        left, right = np.full((2, len(rounds)), np.nan)
        # The forced rounds come first.
        if (start := sum([each.record.weighing.forced for each in rounds])) < len(rounds):
            drawn = states.rows(slice(start, None))
            self._check_final_step(times[start:], drawn)
            left[start:], right[start:] = self._check_inequality(times[start:], drawn, drifts[start:])
        return left, right

    def _check_strategy(
        self, times: np.ndarray, states: States, offered: np.ndarray, rounds: Sequence[Weighed]
    ) -> Floats:
        """Gives each round's drift."""
        marginals = as_table([each.marginal for each in rounds])
        moves = as_table([each.moves for each in rounds])
        due = (1 - states.mixes) * marginals + states.mixes * offered / offered.sum(axis=1, keepdims=True)
        misses = np.abs(states.q - due)
        allowed = self._tolerance.of(times, states.rates[:, 0], moves, marginals, misses)
        at = np.arange(len(times)), (misses - allowed).argmax(axis=1)
        larger = np.maximum(states.q[at], due[at])
        smaller = np.minimum(states.q[at], due[at])
        rule(self.strategy, times, larger, smaller, _NOT_MARGINAL, allowed[at])
        # Numbers with few digits are certified only where they are right as they stand.
        certifiable = MOST_CERTIFIED if self._precision == self._precision.fine else 0.0
        at = np.arange(len(times)), misses.argmax(axis=1)
        larger = np.maximum(states.q[at], due[at])
        smaller = np.minimum(states.q[at], due[at])
        rule(self.strategy, times, larger, smaller, _NOT_MARGINAL, certifiable, refutes=False)
        drifts = np.where((misses - allowed).max(axis=1) <= float(UNDECIDED_MISS), misses.sum(axis=1), 0)
        self.drift = max(self.drift, float(drifts.max()))
        self._drifts = self._drifts + float(drifts.sum())
        self.strategy.rounds += len(times)
        return drifts

    def mean_drift(self, rounds: int) -> float:
        """Over so many rounds, if each that was not seen has the worst drift."""
        return (self._drifts + self.drift * (rounds - self.strategy.rounds)) / max(rounds, 1)

    def _check_final_step(self, times: np.ndarray, states: States) -> None:
        reason = "some costs put a mean estimate {} above its cost, where it may be {} above"
        bias = weighing.biases(self._estimator, states).max(axis=1)
        # An estimate with no value leaves the inequality undecided.
        rule(self._final_step, times, np.where(np.isnan(bias), 0, bias), np.zeros(len(times)), reason)
        if any(self._precision):
            bias = weighing.biases(self._estimator, states, self._precision.fine.error(states.q)).max(axis=1)
        self.bias = max(self.bias, float(bias[np.isfinite(bias)].max(initial=0)))

    def _check_inequality(self, times: np.ndarray, states: States, drifts: Floats) -> tuple[Floats, Floats]:
        left = self._worst_gaps(states)
        rates = states.rates[:, 0]
        right = self._estimator.charges(states.q.shape[1], rates, states.mixes[:, 0])
        # Rounding in q has been judged already, and must not count a second time here.
        allowed = right + self._per_drift * drifts + 2.0**-46 / rates
        defined = ~np.isnan(left) & np.isfinite(right)
        if not defined.all():
            self.inequality.mark_undecided(int(times[defined.argmin()]), "the estimate or the charge has no value")
        reason = "the worst costs give an expected gap of {}, and the round's charge is {}"
        rule(self.inequality, times[defined], left[defined], allowed[defined], reason)
        over = (left - allowed)[defined]
        self.shortfall = max(self.shortfall, float(over[over <= float(CERTIFIED_MISS)].max(initial=0)))
        self.inequality.rounds += len(times)
        if self._attack_at <= times[-1]:
            self._attack_at = max(self._attack_at, times[0])
        while self._attack_at <= times[-1]:
            at = self._attack_at - times[0]
            self._attack(int(times[at]), self._round(states, at), states.q.shape[1], float(allowed[at]))
            self._attack_at *= 4
        return left, right

    def _worst_gaps(self, states: States) -> Floats:
        return weighing.worst_gaps(self._estimator, states)

    def _round(self, states: States, row: int) -> "BallRound | LeaderRound":
        return BallRound(self._estimator, states, row)

    def _strategy_held(self) -> str:
        return f"each action always had the chance that the weights give it, to within {max(self.drift, 1e-16):.1g}"

    def charged(self, bound: Bound, rounds: int) -> Bound:
        """A bound for so many rounds, with any term that is there for an inexact q, beside rounding."""
        return bound

    def _attack(self, t: int, balls: "BallRound | LeaderRound", actions: int, allowed: float) -> None:
        def expected_gap(costs: list[float]) -> float:
            return float(balls.expected_gap([costs[action % len(costs)] for action in range(actions)]).lower())

        vectors = strategies.lists(_COSTS, min_size=1, max_size=min(actions, 30))
        costs = counterexample(vectors, lambda costs: expected_gap(costs) > allowed + float(CERTIFIED_MISS), 25)
        self.attack.rounds += 1
        if costs is not None:
            left, right = Fraction(min(expected_gap(costs), 1e300)), Fraction(max(allowed, -1e300))
            reason = f"Hypothesis found that the costs {costs}, repeated, give {{}} where the charge is {{}}"
            self.attack.record(t, missed(judge_rounded(left - right), reason, left, right))

    def checks(self) -> list[Check]:
        """The results."""
        return [
            self.inequality.check("no costs could have made a round take more than the proof allows"),
            self.strategy.check(self._strategy_held()),
            self.attack.check(
                f"a search for such costs found none, in {self.attack.rounds} rounds, spread over the run"
            ),
        ]


def _states(rounds: Sequence[Weighed]) -> tuple[States, np.ndarray]:
    """The rounds as arrays, and which actions each had on offer. The displaced policies are one expert."""
    q = as_table([each.record.q.floats for each in rounds])
    weights = as_table([each.shares.policies for each in rounds])
    rates, mixes, advisor = as_table([(each.rate, each.mix, each.shares.advisor) for each in rounds]).T[:, :, None]
    offered = np.ones(q.shape, dtype=bool)
    spread = []
    for at, each in enumerate(rounds):
        if each.record.weighing.offered:
            offered[at] = np.isin(np.arange(q.shape[1]), each.record.weighing.offered)
    if not offered.all():
        spread.append(((weights * ~offered).sum(axis=1, keepdims=True), offered / offered.sum(axis=1, keepdims=True)))
    if advice := [given.floats for each in rounds if (given := each.record.weighing.advice)]:
        spread.append((advisor, as_table(advice)))
    return States(weights * offered, q, rates, mixes, tuple(spread)), offered
