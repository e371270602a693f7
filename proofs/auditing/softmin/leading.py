"""The parts of the audit that differ where a regulariser takes the place of the weights.

The totals follow from the log alone, so p is found for a whole block of rounds at once, and then enclosed in each.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb

from oracles.support.arrays import Floats, as_table
from proofs.auditing.checks.recorder import CheckRecorder, brief
from proofs.auditing.precision import Precision
from proofs.auditing.rounds_file import Sides
from proofs.auditing.softmin.admissibility import MOST_CERTIFIED, Weighed, WeightsAdmissibility
from proofs.auditing.softmin.ledger import Ledger, Shares
from proofs.auditing.softmin.potential import within
from proofs.auditing.softmin.tolerance import Tolerance
from proofs.theory import leader
from proofs.theory.estimators import Estimator
from proofs.theory.regularisers import Regulariser
from proofs.theory.terms import Bound
from proofs.theory.verdict import Check, Fault, Verdict
from proofs.theory.weighing import States
from proofs.transcript import Round

SOLVER_TOLERANCE = 1e-3
"""How much chance a round may give to the wrong actions, beyond what rounding explains."""
_WIDEST = 1e-5
"""An enclosure that is wider than this says too little."""
_LARGEST_TOTAL = 1e40
_EPSILON = 2.0**-52


class _State(NamedTuple):
    """Ĉ and the rate, after so many `arrivals` in a stretch. The rate was `earlier` a round before."""

    t: int
    totals: Floats
    rate: float
    earlier: float
    arrivals: int


class _Choice(NamedTuple):
    """A round, with how far rounding may have moved each total."""

    record: Round
    mix: float
    state: _State
    unsure: Floats


class Leaders:
    """Each round's leader, and the final step after each outcome. `fall` is how far a rounded rate has lowered Φ."""

    def __init__(
        self,
        regulariser: Regulariser,
        ledger: Ledger,
        tolerance: Tolerance,
        precision: Precision,
        final_step: CheckRecorder,
    ) -> None:
        self._regulariser = regulariser
        self._ledger = ledger
        self._tolerance = tolerance
        self._precision = precision
        self._final_step = final_step
        self._enclosed = CheckRecorder("potential", "numerical")
        self._choices: list[_Choice] = []
        self._outcomes: list[_State] = []
        self._rate = self._widest = self.fall = 0.0

    def _state(self, t: int) -> _State:
        ledger = self._ledger
        assert ledger.listed is not None
        earlier = ledger.rate if t == ledger.started else self._rate
        self._rate = ledger.rate
        return _State(t, np.minimum(ledger.listed.totals, _LARGEST_TOTAL), ledger.rate, earlier, ledger.arrivals)

    def choose(self, record: Round, mix: float) -> None:
        """Take a round, once the ledger has its rate."""
        state = self._state(record.t)
        self._choices.append(_Choice(record, mix, state, self._tolerance.unsure_totals() + 0 * state.totals))

    def observe(self, t: int) -> None:
        """Take the state after an outcome."""
        self._outcomes.append(self._state(t))

    def weighed(self) -> tuple[list[Weighed], list[Sides]]:
        """The rounds since the last call, with the final step's sides in each."""
        choices, outcomes = self._choices, self._outcomes
        self._choices, self._outcomes = [], []
        if outcomes:
            self._check_final_step(outcomes, self._solved(outcomes))
        if not choices:
            return [], []
        states = [choice.state for choice in choices]
        chances = self._solved(states)
        sides = self._check_final_step(states, chances)
        explained = self._explained(choices, chances).tolist()
        weighed = [
            Weighed(choice.record, Shares(p, 0.0), p, state.rate, choice.mix, (self._enclose(state, p), rounding))
            for choice, state, p, rounding in zip(choices, states, chances.tolist(), explained, strict=True)
        ]
        return weighed, sides

    def _solved(self, states: Sequence[_State]) -> Floats:
        totals = np.array([state.rate * (state.totals - state.totals.min()) for state in states])
        return leader.leaders(self._regulariser.slopes, totals)

    def _enclose(self, state: _State, chances: list[float]) -> float:
        rate = arb(state.rate)
        error = _EPSILON * (state.arrivals + 4)
        totals = [rate * arb(total, error * total) for total in state.totals.tolist()]
        radius = leader.radius(self._regulariser, chances, totals)
        self._enclosed.rounds += 1
        self._widest = max(self._widest, radius)
        if not radius <= _WIDEST:
            self._enclosed.mark_undecided(state.t, f"ball arithmetic encloses p only to within {radius:.1g}")
        return min(radius, 1.0)

    def _explained(self, choices: Sequence[_Choice], chances: Floats) -> Floats:
        """How far the rounding of earlier chances, and of the rate, may have moved the learner's own p."""
        if not any(self._precision):
            return np.zeros(len(choices))
        totals = np.array([choice.state.totals - choice.state.totals.min() for choice in choices])
        moves = np.array([choice.state.rate * choice.unsure for choice in choices]) + self._precision.error(1) * totals
        logged = as_table([choice.record.q.floats for choice in choices]).clip(1e-100, 1)
        return 2 * (moves / self._regulariser.slopes.second(np.maximum(chances, logged))).sum(axis=1)

    def _check_final_step(self, states: Sequence[_State], chances: Floats) -> list[Sides]:
        """Φ ≤ ⟨u, Ĉ⟩ + R/η follows from the leader, so a miss means that floats gave out."""
        regulariser = self._regulariser
        totals = np.array([state.totals for state in states])
        rates, earlier, arrivals = as_table([(each.rate, each.earlier, each.arrivals) for each in states]).T
        rounds = np.maximum(arrivals, 1)
        penalties = leader.objectives(regulariser, chances, 0 * totals)
        self.fall += float((penalties * (1 / earlier - 1 / rates)).clip(0).sum())
        potentials = (chances * totals).sum(axis=1) + penalties / rates
        least = totals.min(axis=1)
        if regulariser.is_barrier:
            least += (totals.mean(axis=1) - least) / rounds
        ceilings = least + regulariser.sizes(totals.shape[1], rounds) / rates
        sides = [Sides(left, right, right - left) for left, right in np.column_stack([potentials, ceilings]).tolist()]
        for state, (left, right, _) in zip(states, sides, strict=True):
            if not within(left, right):
                reason = f"the potential, {left:.9g}, is above {right:.9g}, so floating point cannot follow this leader"
                self._final_step.mark_undecided(state.t, reason)
        return sides

    def check(self, rounds: int) -> Check:
        """The result of the enclosures."""
        return self._enclosed.check(f"ball arithmetic encloses p in every round, to within {self._widest:.1g}")


class LeaderAdmissibility(WeightsAdmissibility):
    """A round's excess is the chance that its q gives above the leader's. It is added to that round's charge."""

    _per_drift = 1

    def __init__(
        self,
        regulariser: Regulariser,
        estimator: Estimator,
        precision: Precision,
        tolerance: Tolerance,
        final_step: CheckRecorder,
    ) -> None:
        super().__init__(estimator, precision, tolerance, final_step)
        self._regulariser = regulariser
        self._excess = self._worst = 0.0

    def _check_strategy(
        self, times: np.ndarray, states: States, offered: np.ndarray, rounds: Sequence[Weighed]
    ) -> Floats:
        radii, explained = as_table([each.moves for each in rounds]).T
        due = (1 - states.mixes) * states.weights + states.mixes / states.q.shape[1]
        seen = (states.q - due).clip(0).sum(axis=1)
        allowed = SOLVER_TOLERANCE + radii + explained + self._precision.error(states.q).sum(axis=1)
        # Numbers with few digits are certified only where they are right as they stand.
        certifiable = MOST_CERTIFIED if self._precision == self._precision.fine else SOLVER_TOLERANCE
        limits: dict[Verdict, Floats | float] = {"undecided": certifiable, "refuted": allowed}
        for verdict, limit in limits.items():
            for at in (seen > limit).nonzero()[0][:1]:
                self.strategy.record(int(times[at]), _not_leader(states.q[at], due[at], verdict))
        excess = np.where(seen <= allowed, seen + radii, 0)
        self._excess += float(excess.sum())
        self._worst = max(self._worst, float(excess.max()))
        self.strategy.rounds += len(times)
        return excess

    def _worst_gaps(self, states: States) -> Floats:
        return leader.worst_gaps(self._regulariser, states, self._precision.fine.absolute)

    def _round(self, states: States, row: int) -> leader.LeaderRound:
        return leader.LeaderRound(self._regulariser, states, row, self._precision.fine.absolute)

    def _strategy_held(self) -> str:
        return f"each action always had the regularised leader's chance, to within {max(self._worst, 1e-16):.1g}"

    def charged(self, bound: Bound, rounds: int) -> Bound:
        return bound.plus("solver", self._excess + self._worst * max(rounds - self.strategy.rounds, 0))


def _not_leader(q: Floats, due: Floats, verdict: Verdict) -> Fault:
    action = int((q - due).argmax())
    left, right = (Fraction(repr(float(each[action]))) for each in (q, due))
    reason = f"q is not the regularised leader: it gives action {action} {brief(left)}, where {brief(right)} is due"
    if verdict == "undecided":
        reason += ". That may be rounding, but is too coarse to certify: write floats with all their digits"
    return Fault(reason, left, right, verdict)
