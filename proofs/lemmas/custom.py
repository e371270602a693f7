"""A caller's own relaxation: a certificate, or a shrunk counterexample."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import sympy
from hypothesis import strategies as draw

from oracles.errors import InputError, shown
from oracles.numbers import rational
from proofs import one_round
from proofs import statements as st
from proofs.lemmas.algebra import proof
from proofs.lemmas.examples import GAMMAS, gap_lists
from proofs.lemmas.symbolic import ACTIONS, GAMMA, one_round_inequality
from proofs.relaxation import Relaxation
from proofs.search import counterexample
from proofs.verdict import Check

Charge = Callable[[Any, Any], Any]
Strategy = Callable[[tuple[Fraction, ...]], Sequence[Any]]

_NAME, _EXAMPLES = "admissibility_relaxation", 1000


def check_relaxation(noise_scale: object = 2, charge: object = None, strategy: Strategy | None = None) -> Check:
    """Whether the one-round inequality holds for every γ and K.

    `charge` is a number or a function of (γ, K), and γ by default. `strategy` maps the actions' gaps to q*, which is
    then mixed with uniform; by default it is Algorithm 2. Only the default can be `proved`: the rest is `tested`.
    """
    scale = rational(noise_scale, "the noise scale")
    if not 0 <= scale <= 10**6:
        raise InputError(f"the noise scale must be from 0 to a million, not {shown(noise_scale)}")
    pay: Charge = (
        charge if callable(charge) else lambda gamma, _: gamma if charge is None else rational(charge, "the charge")
    )

    def violation(gaps: list[Fraction], gamma: Fraction) -> dict[str, Any] | None:
        q = one_round.mixed(_distribution(strategy or one_round.algorithm_2, gaps), gamma)
        paid = rational(pay(gamma, len(gaps)), "the charge")
        left, right = one_round.sides(gaps, q, Relaxation(gamma, scale, paid))
        if left <= right:
            return None
        levels = one_round.levels(gaps)
        costs = [int(chance > level) for chance, level in zip(q, levels, strict=True)]
        state = {"gaps": gaps, "q": q, "eta": levels, "costs": costs}
        return one_round.spelled(gamma=gamma, noise_scale=scale, charge=paid, **state, left=left, right=right)

    # A scale just under 1 fails only at a γ below its shortfall.
    gammas = GAMMAS | draw.just((1 - scale) / 2) if scale < 1 else GAMMAS
    cases = draw.tuples(gap_lists(Fraction(1, scale.denominator), max(scale, Fraction(1)) + 1), gammas)
    case = counterexample(cases, lambda case: violation(*case) is not None, _EXAMPLES)
    if case and (found := violation(*case)):
        detail = f"at noise scale {scale}, the one-round inequality fails: {found['left']} > {found['right']}"
        return Check(_NAME, "refuted", "exact", detail, left=found["left"], right=found["right"], counterexample=found)
    tried = Check(_NAME, "certified", "tested", f"no counterexample in {_EXAMPLES:,} tries, with K from 2 to 6")
    formula = None if strategy else _formula(pay)
    if formula is not None:
        steps = one_round_inequality(sympy.Rational(scale), formula.subs({st.gamma: GAMMA, st.K: ACTIONS}))
        proved = proof(_NAME, f"noise scale {scale} with charge {formula} is admissible for every γ and K", steps)
        if proved.status == "certified":
            return proved
    if scale < 1:
        return replace(tried, status="undecided", detail=f"{tried.detail}, but a noise scale below 1 has no proof")
    return tried


def _formula(pay: Charge) -> Any:
    """The charge in symbols, if it is plain arithmetic that agrees with the function where that is tried."""
    try:
        formula = sympy.nsimplify(pay(st.gamma, st.K), rational=True)
    except (TypeError, ValueError, AttributeError):
        return None
    points = [(Fraction(1, parts), actions) for parts in (1, 2, 10, 1000) for actions in (2, 3, 10, 1000)]
    agrees = all(
        formula.subs({st.gamma: gamma, st.K: actions}) == rational(pay(gamma, actions), "the charge")
        for gamma, actions in points
    )
    return formula if agrees else None


def _distribution(strategy: Strategy, gaps: list[Fraction]) -> list[Fraction]:
    given = strategy(tuple(gaps))
    shares = [rational(share, "each of the strategy's chances") for share in given]
    total = sum(shares, Fraction(0))
    if len(shares) != len(gaps) or min(shares) < 0 or abs(total - 1) > 1e-9:
        raise InputError(
            f"for the gaps {[str(gap) for gap in gaps]}, the strategy gave no distribution: {shown(given)}"
        )
    return [share / total for share in shares]
