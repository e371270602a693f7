"""A caller's own relaxation: a certificate, a small counterexample, or neither."""

from fractions import Fraction
from typing import Any

import sympy

from oracles.support.errors import InputError, short_repr
from oracles.support.validation import rational
from proofs.lemmas.charges import Charge
from proofs.lemmas.refutation import CounterexampleSearch, Strategy
from proofs.lemmas.states import REACH
from proofs.lemmas.symbolic import ACTIONS, GAMMA, low_noise_inequality, one_round_inequality
from proofs.theory.algebra import at, proof
from proofs.theory.verdict import Check

_NAME = "admissibility_relaxation"


def check_relaxation(noise_scale: object = 2, charge: object = None, strategy: Strategy | None = None) -> Check:
    """Whether the one-round inequality holds for every γ and K.

    Only a proof certifies it, and that is for Algorithm 2. A strategy of your own is searched for a counterexample,
    so it is refuted or undecided.

    Args:
        noise_scale: The size of a playout entry, in units of K/γ.
        charge: What the relaxation pays a round, as a number or a function of (γ, K). By default it is γ.
        strategy: A function from the actions' gaps to q*, which is mixed with uniform. By default it is Algorithm 2.

    Returns:
        A `Check`, which has a `counterexample` if it is refuted.

    Example:
        >>> from proofs import check_relaxation
        >>> check_relaxation(noise_scale=2).status, check_relaxation(noise_scale=2, charge=0).status
        ('certified', 'refuted')
    """
    scale = rational(noise_scale, "the noise scale")
    if not 0 <= scale <= 10**6:
        raise InputError(f"the noise scale must be from 0 to a million, not {short_repr(noise_scale)}")
    pay = Charge(charge)
    search = CounterexampleSearch(scale, pay)
    if strategy and (found := search.against_strategy(strategy)):
        return _refuted(found)
    if found := search.against_charge(any_strategy=strategy is not None):
        return _refuted(found, " for every strategy" if strategy else "")
    if search.missed:
        return Check(_NAME, "undecided", "tested", f"no counterexample was found, but {search.missed}")
    proved = _prove(scale, pay.formula)
    if proved.status != "certified":
        reach = f"K up to 1e{search.digits} and γ down to 1e-{search.digits}"
        return Check(_NAME, "undecided", "tested", f"no counterexample with {reach}, but {proved.detail}")
    if strategy:
        detail = f"for Algorithm 2, {proved.detail}; this strategy is not proved, and was tried only at {REACH}"
        return Check(_NAME, "undecided", "tested", detail)
    return proved


def _prove(scale: Fraction, formula: Any) -> Check:
    if formula is None:
        return Check(_NAME, "undecided", "proved", "no proof: the charge must use only +, −, ×, ÷ and whole powers")
    inequality = one_round_inequality if scale >= 1 else low_noise_inequality
    steps = inequality(sympy.Rational(scale), at(formula, gamma=GAMMA, K=ACTIONS))
    return proof(_NAME, f"noise scale {scale} with charge {formula} is admissible for every γ and K", steps)


def _refuted(found: dict[str, Any], whose: str = "") -> Check:
    where = f"at noise scale {found['noise_scale']}, γ = {found['gamma']} and K = {int(found['actions']):,}"
    detail = f"{where}, the one-round inequality fails{whose}: {found['left']} > {found['right']}"
    return Check(_NAME, "refuted", "exact", detail, left=found["left"], right=found["right"], counterexample=found)
