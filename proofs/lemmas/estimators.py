"""The shipped estimates' charges, proved for all states by the same steps as a user's own."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import chain, product

import sympy
from sympy import exp, log

from proofs.lemmas import reference
from proofs.lemmas.figures import SIZES, Mismatch, compared, mismatch
from proofs.theory import estimator_proof, estimators
from proofs.theory import softmin as sm
from proofs.theory.algebra import Step, at_least, equal, free, proof, share
from proofs.theory.bounds import above, to_interval
from proofs.theory.estimator_proof import Region, estimator_steps
from proofs.theory.verdict import Check


def _exponential() -> Iterator[Step]:
    """The bounds on exp(−x) that those steps use."""
    (zero, half), (least, factor) = estimator_proof.CURVATURES
    x, more = free("x more")
    margin = 1 - x + half * x**2 - exp(-x)
    flat = margin.subs(x, zero) == 0 and margin.diff(x).subs(x, zero) == 0
    yield "exp(−x) ≤ 1 − x + x²/2 from 0 up", flat and at_least(margin.diff(x, 2).subs(x, log(1 + more)))
    low, high = estimator_proof.E_BETWEEN
    yield "e is between its two decimals, and e − 2 is above 1/2", bool(low < sympy.E < high and factor >= half)
    # (exp(y) − 1 − y)/y² is the integral of (1 − s)·exp(s·y) over s from 0 to 1, which rises with y.
    y, s = sympy.symbols("y s", positive=True)
    primitive = exp(s * y) * ((1 - s) / y + 1 / y**2)
    remainder = (exp(y) - 1 - y) / y**2
    integral = equal(primitive.diff(s), (1 - s) * exp(s * y))
    yield "the remainder is that integral", integral and equal(primitive.subs(s, 1) - primitive.subs(s, 0), remainder)
    yield "it rises", at_least(sympy.simplify(primitive.diff(s, y) / exp(s * y)).subs(s, share("s")))
    yield "it reaches e − 2 at x = −1", equal(remainder.subs(y, -least), factor)


def _charge(estimator: estimators.Estimator) -> Iterator[Step]:
    regions = [Region(mix=mix, max_rate=estimator.max_rate) for mix in (None, 1)]
    return chain.from_iterable(estimator_steps(estimator, region) for region in regions)


def _figures() -> Iterator[Mismatch]:
    real = reference.real
    mp = reference.mp
    rate = Fraction(1, 4096)
    extra = Fraction(1, 32)
    for (rounds, actions, log_policies), mix in product(SIZES, (Fraction(1, 8), Fraction(1))):
        stretch = actions / real(1 - mix) if mix < 1 else actions
        variance = (mp.e - 2) * real(rate * (1 + 2 * extra + extra**2 * actions / mix))
        for softmin, excess in (
            (sm.SoftMin(implicit=float(extra)), real(extra + rate / 2)),
            (sm.SoftMin(estimate="reward", bonus=float(extra)), real(extra) + variance),
        ):
            charges = rounds * estimators.estimator_of(softmin).charge_ball(actions, float(rate), float(mix))
            figure = above(estimators.total_bound(to_interval(log_policies), float(rate), charges))
            true = real(log_policies / rate) + rounds * (real(mix) + stretch * excess)
            yield mismatch(f"the estimate of {softmin.estimate} at T = {rounds}", figure, true)


def estimator_lemmas() -> Iterator[Check]:
    """A check for the bounds on exp, one for each shipped estimate, and one for the reported figures."""
    claim = "exp(−x) is below 1 − x + x²/2 from 0 up, and 1 − x + (e − 2)x² from −1 up"
    yield proof("estimate_exponential", claim, _exponential())
    claim = "on costs, the final step holds and a round costs at most γ + (ι + η/2)K/(1 − γ)"
    yield proof("estimate_cost", claim, _charge(estimators.COST))
    charge = "γ + K(β + (e − 2)η(1 + 2β + β²K/γ))/(1 − γ)"
    claim = f"on rewards with η(1 + β)K ≤ γ, it holds and a round costs at most {charge}"
    yield proof("estimate_reward", claim, _charge(estimators.REWARD))
    yield compared("figures_estimates", "the reported bounds are L/η and the sum of those charges", _figures())
