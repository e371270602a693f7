"""A caller's own estimate for exponential weights, with its charge: a proof, a counterexample, or neither."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from oracles.support.errors import InputError, short_repr
from oracles.support.validation import rational
from proofs.theory import softmin as sm
from proofs.theory.algebra import proof
from proofs.theory.estimator_proof import Region, estimator_steps
from proofs.theory.estimator_search import EstimatorSearch, failure
from proofs.theory.estimators import Estimator
from proofs.theory.formulas import parse_formula, with_values
from proofs.theory.statements import K
from proofs.theory.verdict import Check

_NAME = "admissibility_estimate"
_ACTIONS = (*range(2, 33), 48, 64, 100, 256, 1000)
_RATES = (0.1, 0.01, 1.0, 0.3, 0.03, 3.0, 10.0, 100.0, 3e-3, 1e-3, 1e-4, 1e-5, 1e-6)
_MIXES = (0.1, 0.0, 0.5, 0.01, 0.25, 0.03, 0.75, 0.9, 0.99, 1e-3, 1e-4, 1e-6)
_SHARES_OF_MAX_RATE = (1.0, 0.5, 0.1, 0.75, 0.25, 0.01, 1e-3)


@dataclass(frozen=True, repr=False)
class EstimateCheck(Check):
    """If it is certified, `bound` is the bound on expected regret, as a formula in T, K, L, rate and mix."""

    bound: str | None = None

    _shown = (*Check._shown, "bound")


def check_estimate(estimate: object, charge: object, *, mix: object = None, max_rate: object = None) -> EstimateCheck:
    """Whether exponential weights on this estimate meet the final step and admissibility, in every state.

    Each formula is text, a SymPy expression or a number. Only a proof certifies it: a search that finds no
    counterexample leaves it undecided.

    Args:
        estimate: An action's estimated cost. It is a formula in `cost`, which was just seen, `q`, which was that
            action's chance, and `drawn`, which is 1 if it was the action drawn and else 0. It may use K, rate and mix.
        charge: What a round adds to the bound, as a formula in K, rate and mix.
        mix: The chance of uniform play, if the charge is claimed for only one. By default it is any below 1.
        max_rate: The largest rate for which it is claimed, as a formula in K and mix. By default there is none.

    Returns:
        A `Check`. If it is certified it has the `bound`, and if it is refuted a `counterexample`.

    Example:
        >>> from proofs import check_estimate
        >>> check_estimate("drawn*cost/q", charge="K*rate/2", mix=0).status
        'certified'
    """
    limit = None if max_rate is None else parse_formula(str(max_rate), {"K": K, "mix": sm.mix}, "max_rate")
    written = replace(Estimator.parse(str(estimate), str(charge)), max_rate=limit)
    fixed = None if mix is None else sympy.Rational(rational(mix, "mix"))
    if fixed is not None and not 0 <= fixed < 1:
        raise InputError(f"mix must be from 0 to below 1, not {short_repr(mix)}")
    estimator = written.standardised() if fixed is None else written.standardised(gamma=float(fixed))
    if not estimator.is_affine:
        detail = "the estimate is not affine in the cost, so the worst costs need not be 0 or 1"
        return EstimateCheck(_NAME, "undecided", "exact", detail)
    settings = {actions: _settings(estimator, actions, fixed) for actions in _ACTIONS}
    if not any(settings.values()):
        raise InputError(f"max_rate leaves no positive rate: {short_repr(max_rate)}")
    paid = estimator.charge if fixed is None else with_values(estimator.charge, {sm.mix: fixed})
    bound = f"L/rate + T*({paid})"
    proved = proof(_NAME, "", estimator_steps(estimator, Region(mix=fixed, max_rate=limit)))
    if proved.status == "certified":
        detail = f"in every state, so the bound is {bound}"
        if estimator != written:
            detail += f". A constant changes no weight, so the estimate was taken as {estimator.estimate}"
        return EstimateCheck(_NAME, "certified", "proved", detail, bound=bound)
    search = EstimatorSearch(estimator)
    for actions, pairs in settings.items():
        if pairs and (found := search.among(actions, pairs)):
            sides = {side: found[side] for side in ("left", "right")}
            return EstimateCheck(_NAME, "refuted", "exact", failure(found), counterexample=found, **sides)
    if search.undefined:
        return EstimateCheck(_NAME, "undecided", "tested", f"the formulas have no value {search.undefined}")
    rates, mixes = np.array([pair for pairs in settings.values() for pair in pairs]).T
    covered = (
        f"{search.tried:,} states, with {len(settings)} values of K up to {_ACTIONS[-1]:,}, some rates from "
        f"{rates.min():.3g} to {rates.max():.3g}, and some mixes from {mixes.min():.3g} to {mixes.max():.3g}"
    )
    detail = f"there is {proved.detail}. A search found no counterexample in {covered}, which says nothing of others"
    return EstimateCheck(_NAME, "undecided", "tested", detail)


def _settings(estimator: Estimator, actions: int, fixed: Any) -> list[tuple[float, float]]:
    """The pairs of a rate and a mix to try, with the plainest first."""
    pairs = []
    for mix in _MIXES if fixed is None else [float(fixed)]:
        limit = estimator.rate_limit(actions, mix)
        # The float of the limit may be a hair above it.
        near_limit = [share * limit * (1 - 1e-12) for share in _SHARES_OF_MAX_RATE if np.isfinite(limit)]
        pairs += [(rate, mix) for rate in (*_RATES, *near_limit) if 0 < rate < limit]
    return pairs
