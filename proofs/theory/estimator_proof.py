"""Proves an estimator's final step and admissibility for every state, by signs of polynomials.

Shifting every estimate by a constant leaves the gap as it is. After a shift, ln y ≤ y − 1 and a quadratic bound on
exp(−x) split the expected gap into a term for each action. The charge holds if each term is within its part of it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import sympy
from sympy import Rational

from proofs.theory.algebra import Step, at_least, free, share
from proofs.theory.estimators import Estimator
from proofs.theory.formulas import with_values
from proofs.theory.softmin import mix, rate
from proofs.theory.statements import K, cost, q

CURVATURES = ((0, Rational(1, 2)), (-1, sympy.E - 2))
"""Pairs of a least x and a factor f, such that exp(−x) ≤ 1 − x + f·x² from that x up."""

E_BETWEEN = Rational(2_718_281, 10**6), Rational(2_718_282, 10**6)

_marginal = sympy.Symbol("marginal", nonnegative=True)
_MAX_OPERATIONS = 30
_MAX_POWER = 3


def between(low: Any, high: Any, name: str) -> Any:
    """Any number from `low` to `high`."""
    return low + (high - low) * share(name)


@dataclass(frozen=True)
class Region:
    """The parameters that a claim is for. Each is a number, `between` two, or None for any.

    `max_rate` is a formula in K and mix.
    """

    actions: int | None = None
    rate: Any = None
    mix: Any = None
    max_rate: Any = None
    values: dict[Any, Any] = field(init=False, repr=False, compare=False)
    """Each symbol, written in symbols that range over all the numbers that are not negative."""

    def __post_init__(self) -> None:
        values = {K: self.actions or 2 + free("more_actions"), mix: share("mix") if self.mix is None else self.mix}
        if self.rate is not None:
            values[rate] = self.rate
        elif self.max_rate is not None:
            values[rate] = with_values(self.max_rate, values) * share("rate")
        values[_marginal] = share("marginal")
        values[q] = (1 - values[mix]) * values[_marginal] + values[mix] * Rational(1) / values[K]
        values[sympy.E] = between(*E_BETWEEN, "e")
        object.__setattr__(self, "values", values)

    def shows(self, left: Any, right: Any) -> bool:
        """Whether left ≥ right is shown throughout."""
        return at_least(sympy.sympify(left - right).xreplace(self.values))


def estimator_steps(estimator: Estimator, region: Region) -> Iterator[Step]:
    """The steps of the proof."""
    charge = estimator.uniform_charge if region.mix == 1 else estimator.charge
    other = estimator.if_not_drawn
    parts = estimator.estimate, charge, region.max_rate or 0
    yield "the formulas are short ratios of polynomials", all(map(is_plain, map(sympy.sympify, parts)))
    yield "the rate is not negative", region.shows(rate, 0)
    yield "an action that is not drawn gets an estimate that ignores the cost", not other.has(cost)
    mean = q * estimator.if_drawn + (1 - q) * other
    yield "the mean estimate is at most the cost", all(region.shows(c, mean.subs(cost, c)) for c in (0, 1))
    shifts = dict.fromkeys([other.as_independent(q, as_Add=True)[0], 1, 0])
    yield "the charge covers the expected gap", any(_covers(estimator, region, charge, shift) for shift in shifts)


def is_plain(formula: Any) -> bool:
    """Whether a formula is a ratio of polynomials that is short enough to reason about."""
    powers = all(each.exp.is_Integer and abs(each.exp) <= _MAX_POWER for each in formula.atoms(sympy.Pow))
    nested = any(inner.exp != -1 for each in formula.atoms(sympy.Pow) for inner in each.base.atoms(sympy.Pow))
    functions = formula.has(sympy.log, sympy.exp, sympy.Min, sympy.Max)
    return powers and not nested and not functions and sympy.count_ops(formula) <= _MAX_OPERATIONS


def _covers(estimator: Estimator, region: Region, charge: Any, shift: Any) -> bool:
    own = {c: rate * (estimator.if_drawn.subs(cost, c) - shift) for c in (0, 1)}
    other = rate * (estimator.if_not_drawn - shift)
    fitting = (factor for least, factor in CURVATURES if all(region.shows(x, least) for x in (other, *own.values())))
    if (factor := next(fitting, None)) is None:
        return False

    def change(x: Any) -> Any:
        return _marginal * (factor * x**2 - x) / rate

    # An action with no chance has the term 0.
    terms = [0, *(q * (c - shift + change(x)) + (1 - q) * change(other) for c, x in own.items())]
    # An action's part is an equal share of the charge, or some of it follows the action's weight.
    parts = [by_weight * _marginal + (charge - by_weight) / K for by_weight in (0, mix, charge, charge - mix)]
    return any(all(region.shows(part, term) for term in terms) for part in parts)
