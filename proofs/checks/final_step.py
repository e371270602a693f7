"""The final-step condition, equation (2), for every prefix: E[−min Σ ĉ] ≥ −min Σ c.

It follows from a floor under q, an unbiased keep probability, and an estimate in {0, K/γ}. Where all costs are
known, the prefix's best policy is its witness. The realised −min Σ ĉ proves nothing, so it is never used.
"""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from oracles.referee import Referee
from proofs.checks.admissibility import unplayable
from proofs.checks.finding import Fault, Finding, brief
from proofs.relaxation import Relaxation
from proofs.statements import estimate_mean
from proofs.transcript import Number, Round, Vector
from proofs.transcript.values import FLOAT_TOLERANCE
from proofs.verdict import Check

COLUMNS = "final_step_left,final_step_right,final_step_slack"


@dataclass(frozen=True)
class _Ruling:
    """`kept` is None for an estimate that is neither 0 nor K/γ. `bias` is E ĉ − c, where that is not 0."""

    fault: Fault | None
    kept: bool | None
    bias: tuple[tuple[int, float], ...]


class FinalStep:
    """Checks each round's estimator. Without a `witness`, the two sides are not reported."""

    def __init__(self, relaxation: Relaxation, actions: int, witness: "Witness | None") -> None:
        self._gamma, self._unit, self._witness = relaxation.gamma, relaxation.unit(actions), witness
        self._rule = lru_cache(maxsize=65_536)(self._rule_on)
        self._finding = Finding("final_step", "exact")

    def observe(self, record: Round) -> tuple[str, bool | None]:
        """Check a round. Gives its sides and slack as CSV cells, and whether its estimate was kept."""
        ruling = self._rule(
            record.q, record.action, record.cost, record.costs, record.keep, record.estimate, record.inexact
        )
        self._finding.rounds += 1
        if ruling.fault:
            self._finding.record(record.t, ruling.fault)
        if self._witness is None or record.costs is None:
            return ",,", ruling.kept
        return self._witness.sides(record.t, record.context, record.costs, ruling.bias), ruling.kept

    def _rule_on(
        self, q: Vector, action: int, cost: Number, costs: Vector | None, keep: Number, estimate: Number, inexact: bool
    ) -> _Ruling:
        tolerance, unit = FLOAT_TOLERANCE if inexact else Fraction(0), self._unit
        kept = next((bool(at) for at in (0, unit) if abs(estimate.value - at) <= tolerance * max(at, 1)), None)
        mean = estimate_mean(q.values[action], keep.value, unit)
        fault = unplayable(q.values, self._gamma, tolerance)
        if kept is None:
            reason = f"the estimate is {brief(estimate.value)}, and must be 0 or K/γ = {brief(unit)}"
            fault = fault or Fault(reason, estimate.value, unit)
        elif costs and abs(costs.values[action] - cost.value) > tolerance:
            reason = f"the cost seen is {brief(cost.value)}, but the action drawn costs {brief(costs.values[action])}"
            fault = fault or Fault(reason, cost.value, costs.values[action])
        elif not 0 <= cost.value <= 1:
            fault = fault or Fault(f"no keep probability suits a cost of {brief(cost.value)}", status="undecided")
        elif abs(mean - cost.value) > tolerance:
            reason = f"the estimate is biased: q·keep·K/γ is {brief(mean)}, and the cost is {brief(cost.value)}"
            fault = fault or Fault(reason, mean, cost.value)
        elif keep.value <= 0 if kept else keep.value >= 1:
            reason = f"the estimate was {'kept' if kept else 'dropped'}, though keep is {brief(keep.value)}"
            fault = fault or Fault(reason, estimate.value, keep.value * unit)
        # An action that was not drawn would have been kept with the unbiased chance, or with 1 if that is more.
        bias = (
            [min(Fraction(0), chance * unit - c) for chance, c in zip(q.values, costs.values, strict=True)]
            if costs
            else []
        )
        if costs:
            bias[action] = mean - costs.values[action]
        errors = Vector(bias).floats
        return _Ruling(fault, kept, tuple((at, error) for at, error in enumerate(errors) if abs(error) > tolerance))

    def check(self) -> Check:
        """The result."""
        return self._finding.check("it holds for every prefix: each estimate is unbiased")


class Witness:
    """The best policy π* of each prefix, with −Σ E ĉ(π*) and −Σ c(π*). Costs are whole multiples of 1/`scale`."""

    def __init__(self, referee: Referee, scale: int) -> None:
        self._referee, self._scale = referee, scale
        self._split = lru_cache(maxsize=4096)(self._split_costs)
        self._biases: defaultdict[tuple[int, int], float] = defaultdict(float)
        self._actions: list[int] = [0] * len(referee.costs)
        self._offset = self._value = self._next_solve = 0
        self._bias, self._stale = 0.0, True

    def sides(self, t: int, context: int, costs: Vector, bias: tuple[tuple[int, float], ...]) -> str:
        """Add a round to the prefix, and give the sides and slack as CSV cells."""
        dearest, savings, best = self._split(costs)
        self._offset += dearest
        for action, saving in savings.items():
            self._referee.add(context, action, saving)
        played = self._actions[context]
        for action, error in bias:
            self._biases[context, action] += error
            self._bias += error * (action == played)
        saving = savings.get(played, 0)
        self._value += saving
        # A best policy that takes the round's cheapest action is still a best policy.
        self._stale = self._stale or saving != best
        if self._stale and t >= self._next_solve:
            self._solve(t)
        right = 0 - (self._value + self._offset) / self._scale
        return f"{right - self._bias:.12g},{right:.12g},{0 - self._bias:.12g}"

    def _solve(self, t: int) -> None:
        answer = self._referee.best()
        if answer.actions is None or answer.value is None:
            raise RuntimeError(f"the referee found no policy: {answer.status}")
        self._actions, self._value, self._stale = answer.actions.tolist(), int(answer.value), False
        self._bias = sum(error for (row, action), error in self._biases.items() if self._actions[row] == action)
        # Any policy is a sound witness, so one from a slow solver is renewed only now and then.
        self._next_solve = t + t // 8 if answer.evidence == "solver" else 0

    def _split_costs(self, costs: Vector) -> tuple[int, dict[int, int], int]:
        """The dearest cost, what each cheaper action saves on it, and the most saved. Labels then touch one cell."""
        scaled = [min(max(round(cost * self._scale), 0), self._scale) for cost in costs.values]
        dearest = max(scaled)
        savings = {action: cost - dearest for action, cost in enumerate(scaled) if cost != dearest}
        return dearest, savings, min(scaled) - dearest
