"""The algebra behind the soft-min's bounds. Jensen's inequality and the sums that join these steps are on paper."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import product

from sympy import Symbol, exp, expand_log, log, sqrt

from proofs.lemmas import reference
from proofs.lemmas.figures import SIZES, Mismatch, compared, mismatch
from proofs.theory import softmin as sm
from proofs.theory import statements as st
from proofs.theory.algebra import Step, at_least, equal, free, proof, share
from proofs.theory.verdict import Check


def _potential() -> Iterator[Step]:
    weight = Symbol("weight", positive=True)
    rest = free("rest")
    rise = expand_log(log(weight) - log(weight * sm.retained)) / sm.rate
    yield "an arrival raises the potential by the cost less the gap", equal(rise, st.cost - sm.GAP)
    potential = -expand_log(log(exp(-st.L - sm.rate * sm.least) * (1 + rest))) / sm.rate
    yield "the other experts only lower the potential", equal(sm.CEILING - potential, log(1 + rest) / sm.rate)


def _one_round() -> Iterator[Step]:
    x, more, marginal = free("x more marginal")
    margin = 1 - x + x**2 / 2 - exp(-x)
    flat = margin.subs(x, 0) == 0 and margin.diff(x).subs(x, 0) == 0
    yield "exp(−x) is at most 1 − x + x²/2", flat and at_least(margin.diff(x, 2).subs(x, log(1 + more)))
    yield "the gap is concave in the weight retained", at_least(0, sm.GAP.diff(sm.retained, 2))
    estimate = sm.rate * st.cost / st.q
    tangent = sm.GAP.subs(sm.retained, 1)
    tangent += sm.GAP.diff(sm.retained).subs(sm.retained, 1) * marginal * (estimate**2 / 2 - estimate)
    on_time = sm.SECOND_ORDER.subs({sm.others: 0, sm.estimates: 0})
    yield "with no mixing, its tangent is η·X", equal(tangent.subs(marginal, st.q), sm.rate * on_time)
    played = {st.q: (1 - sm.mix) * marginal + sm.mix / st.K, st.cost: 1}
    slack = (sm.ONE_ROUND / st.K - st.q * tangent).subs(played).subs(sm.mix, share("mix"))
    yield "at a cost of 1, each action adds at most a Kth of what a round allows", at_least(slack)


def _rate() -> Iterator[Step]:
    gap = share("gap")
    growth = sm.SPREAD_LEFT.subs(sm.spread, sm.spread + gap) - sm.SPREAD_LEFT
    allowed = sm.SPREAD_RIGHT.subs(sm.second_order, gap / sm.RATE)
    yield "it holds before the first round", equal(sm.SPREAD_LEFT.subs(sm.spread, 1), 0)
    yield "a gap of η·X keeps it", equal(allowed - growth, gap * (1 - gap))


def _bounds() -> Iterator[Step]:
    expected = st.K * st.n / 2 + 2 * sm.delay
    left = sm.SPREAD_LEFT.subs(sm.spread, (sm.ADAPTIVE_BOUND.subs(sm.mix, 0) + 1) / 2)
    right = sm.SPREAD_RIGHT.subs(sm.second_order, expected)
    yield "the adaptive bound is 2Δ − 1 at a Δ that is too large", equal((left - right).expand(), sqrt(right.expand()))
    gaps = st.n * sm.ONE_ROUND + 2 * sm.rate * sm.delay
    yield "the fixed one is the final step's margin and the gaps", equal(sm.FIXED_BOUND, sm.CEILING - sm.least + gaps)


def _figures() -> Iterator[Mismatch]:
    real = reference.real
    mix = Fraction(1, 8)
    rate = Fraction(1, 64)
    for (rounds, actions, log_policies), advisor, delay in product(SIZES, (False, True), (0, 977)):
        experts = real(log_policies) + (reference.mp.log(2) if advisor else 0)
        adaptive = 1 + 2 * reference.mp.sqrt(experts * (actions * rounds + 4 * delay))
        fixed = experts / real(rate) + real(rounds * (rate * actions / (2 * (1 - mix)) + mix) + 2 * rate * delay)
        for softmin, true in (
            (sm.SoftMin(advisor=advisor), adaptive),
            (sm.SoftMin(float(rate), float(mix), advisor), fixed),
        ):
            reported = softmin.bound(rounds, actions, log_policies, delay).value
            yield mismatch(f"{softmin} at T = {rounds}", reported, true)


def softmin_lemmas() -> Iterator[Check]:
    """A check for each of the three conditions, one for the bounds, and one for the reported figures."""
    yield proof("softmin_one_round", "the expected gap is at most ηK/(2(1 − γ)) + γ", _one_round())
    yield proof("softmin_final_step", "Φ rises by c − δ, and is at most min Ĉ + L/η", _potential())
    yield proof("softmin_rate", "each outcome keeps Δ² − Δ ≤ 2L·ΣX", _rate())
    yield proof("softmin_bound", "its bounds follow from E ΣX ≤ KT/2 + 2D, which is assumed", _bounds())
    yield compared("figures_softmin", "the reported bounds are those of the formulas", _figures())
