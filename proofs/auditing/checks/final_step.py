"""The final-step condition, equation (2), for every prefix: E[−min Σ ĉ] ≥ −min Σ c.

It follows from a floor under q, an unbiased keep probability, and an estimate in {0, K/γ}. Where all costs are
known, the prefix's best policy is its witness. The realised −min Σ ĉ proves nothing, so it is never used.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from proofs.auditing.checks.admissibility import unplayable
from proofs.auditing.checks.recorder import CheckRecorder, apart, brief, missed, worst
from proofs.auditing.rounding import Misses
from proofs.theory.relaxation import Relaxation
from proofs.theory.statements import estimate_mean
from proofs.theory.verdict import Check, Fault, Verdict
from proofs.transcript import Header, Number, Round, Vector
from proofs.transcript.rounds import is_importance_weight
from proofs.transcript.values import CERTIFIED_MISS

_NO_COIN = Fault(
    "the estimate is the plain importance weight cost/q, with no coin. That is unbiased and not a mistake, but it is "
    "not covered: the theorem needs estimates of 0 or K/γ",
    status="undecided",
)


@dataclass(frozen=True)
class Ruling:
    """`kept` is None for an estimate that is neither 0 nor K/γ, and `keep` is 0 where no coin can be tested.

    `bias` is E ĉ − c for each action, where that is not 0.
    """

    fault: Fault | None
    kept: bool | None
    keep: float = 0.0
    bias: tuple[tuple[int, float], ...] = ()


class FinalStep:
    """Checks each round's estimator.

    `coinless` says that every estimate in the run is a plain importance weight, so that `keep` means nothing.
    """

    def __init__(self, header: Header, relaxation: Relaxation, misses: Misses, coinless: bool) -> None:
        self._gamma = Number(relaxation.gamma, "gamma" in header.rounded)
        self._unit = relaxation.unit(header.domain.shape[1])
        self._misses = misses
        self._coinless = coinless
        self._rule = lru_cache(maxsize=65_536)(self._rule_on)
        self._unplayable = lru_cache(maxsize=4096)(lambda q: unplayable(q, self._gamma, misses))
        self._recorder = CheckRecorder("final_step", "exact")

    def observe(self, record: Round) -> Ruling:
        """Check a round. Gives what became of its estimate."""
        ruling = self._rule(record.q, record.action, record.paid, record.costs, record.keep, record.estimate)
        self._recorder.rounds += 1
        if ruling.fault:
            self._recorder.record(record.t, ruling.fault)
        return ruling

    def _rule_on(
        self, q: Vector, action: int, cost: Number, costs: Vector | None, keep: Number | None, estimate: Number
    ) -> Ruling:
        kept, off_grid = self._read_estimate(estimate)
        faults = [self._unplayable(q), self._other_cost(cost, costs, action)]
        weighted = off_grid and is_importance_weight(estimate, cost, q.numbers[action])
        if keep is None or weighted or self._coinless:
            return Ruling(worst([*faults, _NO_COIN]), None if off_grid else kept)
        mean = estimate_mean(q.values[action], keep.value, self._unit)
        faults += [off_grid, self._outside_range(cost) or self._biased(q, action, cost, keep, mean)]
        if kept is not None and (keep.value <= 0 if kept else keep.value >= 1):
            reason = f"the estimate was {'kept' if kept else 'dropped'}, though keep is {brief(keep.value)}"
            # A tiny chance may have been rounded to 0.
            status: Verdict = "undecided" if kept and keep.inexact and cost.value > 0 else "refuted"
            faults.append(Fault(reason, estimate.value, keep.value * self._unit, status))
        chance = 0.0 if kept is None else keep.approximately
        return Ruling(worst(faults), kept, chance, self._biases(q, action, costs, mean))

    def _read_estimate(self, estimate: Number) -> tuple[bool | None, Fault | None]:
        """Whether the estimate was kept. Its exact size has no effect, since the audit's own query holds K/γ."""
        kept = 2 * estimate.value > self._unit
        due = self._unit if kept else Fraction(0)
        gamma = Number(self._gamma.value, self._gamma.inexact and kept)
        sources = (estimate, 1 / self._unit), (gamma, 1 / gamma.value)
        verdict = self._misses.rule(abs(estimate.value - due) / (due or 1), *sources)
        allowed = "0 or K/γ = {}" if kept else f"K/γ = {brief(self._unit)} or {{}}"
        reason = "the estimate is {}, and must be " + allowed
        return None if verdict == "refuted" else kept, missed(verdict, reason, estimate.value, due)

    def _other_cost(self, cost: Number, costs: Vector | None, action: int) -> Fault | None:
        if costs is None or costs.values[action] == cost.value:
            return None
        listed = costs.numbers[action]
        verdict = self._misses.rule(miss := abs(listed.value - cost.value), (cost, 1), (listed, 1))
        if verdict == "certified":
            self._misses.allow("cost_error", miss + outside_unit_range(cost.value))
        return missed(verdict, "the cost seen is {}, but the action drawn costs {}", cost.value, listed.value)

    def _outside_range(self, cost: Number) -> Fault | None:
        miss = outside_unit_range(cost.value)
        if miss > (CERTIFIED_MISS if cost.inexact else 0):
            seen, _ = apart(cost.value, Fraction(cost.value > 0))
            return Fault(f"the cost is {seen}, and the theorem needs costs from 0 to 1", status="undecided")
        self._misses.allow("cost_error", miss)
        return None

    def _biased(self, q: Vector, action: int, cost: Number, keep: Number, mean: Fraction) -> Fault | None:
        chance = q.numbers[action]
        unit = self._unit
        verdict = self._misses.rule(
            miss := abs(mean - cost.value),
            (chance, abs(keep.value) * unit),
            (keep, abs(chance.value) * unit),
            (cost, 1),
            (self._gamma, abs(mean) / self._gamma.value),
        )
        if verdict == "certified" and (q.inexact or miss or self._gamma.inexact) and not self._unplayable(q):
            # A q a hair below its floor would need a coin that is more than certain.
            self._misses.allow("bias", miss + max(Fraction(0), 1 - unit * min(q.values)))
        return missed(verdict, "the estimate is biased: q·keep·K/γ is {}, and the cost is {}", mean, cost.value)

    def _biases(self, q: Vector, action: int, costs: Vector | None, mean: Fraction) -> tuple[tuple[int, float], ...]:
        if costs is None:
            return ()
        # An action that was not drawn would have been kept with the unbiased chance, or with 1 if that is more.
        bias = [min(Fraction(0), chance * self._unit - c) for chance, c in zip(q.values, costs.values, strict=True)]
        bias[action] = mean - costs.values[action]
        return tuple((at, error) for at, error in enumerate(Vector(bias).floats) if abs(error) > 1e-12)

    def check(self) -> Check:
        """The result."""
        self._recorder.evidence = "numerical" if self._misses.seen("bias", "cost_error") else "exact"
        return self._recorder.check("each estimate of a cost is unbiased: right on average")


def outside_unit_range(cost: Fraction) -> Fraction:
    """How far a cost is from [0, 1]."""
    return max(Fraction(0), -cost, cost - 1)
