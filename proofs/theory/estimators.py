"""The estimates that exponential weights use, each stated once with what a round of it is charged.

After the action drawn has cost `cost`, an action with chance `q` gets the estimate. `drawn` is 1 for the action drawn,
and 0 for the others. The learner plays q = (1 − mix)·p + mix/K, where p is the weights' marginal.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy
from flint import arb

from oracles.support.arrays import Floats
from proofs.theory import statements as st
from proofs.theory.formulas import defined, for_arrays, parse_formula, require_moderate, with_values
from proofs.theory.regularisers import regulariser_of
from proofs.theory.softmin import SoftMin, mix, rate
from proofs.theory.statements import K, cost, q

drawn, implicit, bonus = sympy.symbols("drawn implicit bonus", nonnegative=True)

PARAMETERS = {"K": K, "rate": rate, "mix": mix}
_OF_ESTIMATE = {"cost": cost, "q": q, "drawn": drawn, **PARAMETERS}
_ARGUMENTS = cost, q, K, rate, mix
_USUAL_RATE = 0.01
_USUAL_MIX = 0.1
_NOISE = 1e-9


@dataclass(frozen=True)
class Estimator:
    """`charge` is claimed only up to `max_rate`, if there is one. A round whose mix is 1 has the `uniform_charge`."""

    estimate: Any
    charge: Any
    uniform_charge: Any
    max_rate: Any = None

    @classmethod
    def parse(cls, estimate: object, charge: object) -> "Estimator":
        """A user's own, from two formulas."""
        paid = parse_formula(charge, PARAMETERS, "the charge")
        estimator = cls(parse_formula(estimate, _OF_ESTIMATE, "the estimate"), paid, paid)
        estimator.require_moderate(actions=2)
        return estimator

    def require_moderate(self, actions: int) -> None:
        """Refuse formulas that are too large with so many actions."""
        for value in (0, 1):
            require_moderate(self.estimate, {K: actions, drawn: value}, "the estimate")
        require_moderate(self.charge, {K: actions}, "the charge")

    def standardised(self, eta: float = _USUAL_RATE, gamma: float = _USUAL_MIX) -> "Estimator":
        """The same weights, from the estimate whose mean is nearest to the cost without being above it.

        What is added to every action's estimate changes no weight, so people leave such a constant in or out. Some
        states only choose among those forms here. The one that is chosen must still be proved.
        """
        if not self.is_affine:
            return self
        constant = self.if_not_drawn.as_independent(q, as_Add=True)[0]
        bare = replace(self, estimate=self.estimate - constant)
        lowest, highest = bare._biases(eta, gamma)
        anchors = [0, 1, sympy.Rational(1, 2)]
        if highest - lowest < _NOISE:
            anchors.append(-sympy.Rational(highest).limit_denominator(10**6))
        forms = [self, *(replace(self, estimate=bare.estimate + anchor) for anchor in anchors)]
        biases = [form._biases(eta, gamma) for form in forms]
        allowed = [(form, lowest) for form, (lowest, highest) in zip(forms, biases, strict=True) if highest <= _NOISE]
        nearest = max((lowest for _, lowest in allowed), default=0)
        return next((form for form, lowest in allowed if lowest >= nearest - _NOISE), self)

    def _biases(self, eta: float, gamma: float) -> tuple[float, float]:
        """The least and the most of E ĉ − c in some states with two actions, or NaN if it has no value in one."""
        share = np.geomspace(1e-3, 0.5, 12)[:, None]
        chances = (1 - gamma) * np.hstack([share, 1 - share]) + gamma / 2
        biases = []
        for paid in (0.0, 1.0):
            own, other = self.tables(paid, chances, np.full_like(share, eta), np.full_like(share, gamma))
            with np.errstate(all="ignore"):
                biases.append(chances * own + (1 - chances) * other - paid)
        return float(np.min(biases)), float(np.max(biases))

    def given(self, values: dict[Any, Any]) -> "Estimator":
        """The same, with values for some of its symbols."""
        parts = {name: getattr(self, name) for name in ("estimate", "charge", "uniform_charge", "max_rate")}
        return replace(self, **{name: part.subs(values) for name, part in parts.items() if part is not None})

    @cached_property
    def if_drawn(self) -> Any:
        """The estimate for the action that was drawn."""
        return with_values(self.estimate, {drawn: 1})

    @cached_property
    def if_not_drawn(self) -> Any:
        """The estimate for any other action."""
        return with_values(self.estimate, {drawn: 0})

    @property
    def is_affine(self) -> bool:
        """Whether the estimate is affine in the cost, so that the worst cost is 0 or 1."""
        return all(_degree_in_cost(side) <= 1 for side in (self.if_drawn, self.if_not_drawn))

    def amounts(self, paid: float, chances: Sequence[float], action: int, eta: float, gamma: float) -> list[float]:
        """Each action's estimate in one round. It raises `ArithmeticError` or `ValueError` where there is none."""
        own, other = self._on_floats
        actions = float(len(chances))  # Python would work out a power of integers in full.
        sides = [own if at == action else other for at in range(len(chances))]
        return [side(paid, chance, actions, eta, gamma) for side, chance in zip(sides, chances, strict=True)]

    def tables(self, paid: float, chances: Floats, rates: Floats, mixes: Floats) -> tuple[Floats, Floats]:
        """For rounds × actions: each one's estimate if it is drawn, and if another is. It is NaN if there is none."""
        with np.errstate(all="ignore"):
            values = [
                side(np.float64(paid), chances, float(chances.shape[1]), rates, mixes) for side in self._on_arrays
            ]
        return np.broadcast_to(values[0], chances.shape), np.broadcast_to(values[1], chances.shape)

    def balls(self, paid: float, chance: float, actions: int, eta: float, gamma: float) -> tuple[arb, arb]:
        """One action's estimate if it is drawn, and if another is, in ball arithmetic."""
        own, other = (arb(side(*map(arb, (paid, chance, actions, eta, gamma)))) for side in self._on_balls)
        return own, other

    def charges(self, actions: int, rates: Floats, mixes: Floats) -> Floats:
        """What each of some rounds is charged."""
        with np.errstate(all="ignore"):
            usual, uniform = self._charges_on_arrays(np.float64(actions), rates, mixes)
        return np.where(mixes < 1, usual, uniform)

    def charge_ball(self, actions: int, eta: float, gamma: float) -> arb:
        """The same for one round, in ball arithmetic."""
        usual, uniform = self._charges_on_balls
        return arb((usual if gamma < 1 else uniform)(arb(actions), arb(eta), arb(gamma)))

    def rate_limit(self, actions: int, gamma: float) -> float:
        """The largest rate at which the charge is claimed."""
        if self.max_rate is None:
            return np.inf
        with np.errstate(all="ignore"):
            return float(self._rate_limit(np.float64(actions), np.float64(gamma)))

    def _compiled(self, make: Callable[[Any], Any]) -> tuple[Any, Any]:
        return make(self.if_drawn), make(self.if_not_drawn)

    @cached_property
    def _on_floats(self) -> tuple[Any, Any]:
        return self._compiled(lambda side: sympy.lambdify(_ARGUMENTS, defined(side), "math"))

    @cached_property
    def _on_arrays(self) -> tuple[Any, Any]:
        return self._compiled(lambda side: for_arrays(_ARGUMENTS, side))

    @cached_property
    def _on_balls(self) -> tuple[Any, Any]:
        return self._compiled(lambda side: st.enclosed(defined(side), *_ARGUMENTS))

    @cached_property
    def _charges_on_arrays(self) -> Any:
        return for_arrays((K, rate, mix), sympy.Tuple(self.charge, self.uniform_charge))

    @cached_property
    def _charges_on_balls(self) -> list[Any]:
        return [st.enclosed(each, K, rate, mix) for each in (self.charge, self.uniform_charge)]

    @cached_property
    def _rate_limit(self) -> Any:
        return for_arrays((K, mix), self.max_rate)


def _degree_in_cost(expression: Any) -> float:
    """At least the degree, found without expanding. It is infinite for what is not a polynomial in the cost."""
    if not expression.has(cost):
        return 0
    if expression == cost:
        return 1
    if expression.is_Add:
        return max(map(_degree_in_cost, expression.args))
    return sum(map(_degree_in_cost, expression.args)) if expression.is_Mul else np.inf


def _shipped(estimate: Any, excess: Any, max_rate: Any = None) -> Estimator:
    """Each action's p/q is at most 1/(1 − mix). At a mix of 1, they add up to K instead."""
    return Estimator(estimate, mix + K * excess / (1 - mix), mix + K * excess, max_rate)


COST = _shipped(drawn * cost / (q + implicit), implicit + rate / 2)
"""Exp3 and Exp4 on costs, and with implicit exploration Exp3-IX and Exp4-IX."""

REWARD = _shipped(
    1 - (drawn * (1 - cost) + bonus) / q,
    bonus + (sympy.E - 2) * rate * (1 + 2 * bonus + bonus**2 * K / mix),
    max_rate=mix / (K * (1 + bonus)),
)
"""Auer's Exp3 and Exp4 on rewards, and with a bonus Exp3.P and Exp4.P."""

SHIPPED = {"cost": COST, "reward": REWARD}

_bound = st.enclosed(st.L / rate + st.total, st.L, rate, st.total)


@lru_cache(maxsize=64)
def estimator_of(softmin: SoftMin) -> Estimator:
    """The estimator that a header declares."""
    if softmin.estimate not in SHIPPED:
        usual_mix = _USUAL_MIX if softmin.logged_mix else softmin.mix
        return Estimator.parse(softmin.estimate, softmin.charge).standardised(softmin.rate or _USUAL_RATE, usual_mix)
    values = {implicit: sympy.Rational(softmin.implicit), bonus: sympy.Rational(softmin.bonus)}
    if softmin.regulariser:
        charge = regulariser_of(softmin.regulariser).charge + K * implicit
        return Estimator(COST.estimate, charge, sympy.Integer(1)).given(values)
    return SHIPPED[softmin.estimate].given(values)


def total_bound(log_experts: arb, last_rate: float, charges: arb) -> arb:
    """The bound on expected regret: L/η at the last rate, and the sum of the rounds' charges."""
    return _bound(log_experts, arb(last_rate), charges)
