"""Tests a claimed bound on expected regret against runs with several seeds, with no appeal to large samples.

A run's regret is A − B, where A is what the learner paid above each round's cheapest action, and B is the same for the
best policy. A is never negative, so a product of bets gives a lower limit on its mean. With costs fixed before play, B
is a function of independent rounds, each of which moves it by at most 1, so McDiarmid's inequality limits its mean.
If each run has a fixed sequence of its own in place of a random one, B is known, and the bets alone are a valid test.
Both limits hold for all numbers of runs at once, so runs may be added until the answer is clear.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
import sympy

from oracles.support.arrays import Floats
from oracles.support.errors import InputError
from proofs.theory import statements as st
from proofs.theory.formulas import for_arrays, parse_formula

Claim = Literal["broken", "doubtful", "not broken"]
CLAIMS: tuple[Claim, ...] = ("broken", "doubtful", "not broken")

ERROR = 0.05
"""The most often that a test calls a learner's true bound broken, over all its settings."""


class ClaimedBound:
    """A user's formula in T, K and L, and in any `more` names."""

    def __init__(self, formula: object, more: tuple[str, ...] = ()) -> None:
        names = {"T": st.n, "K": st.K, "L": st.L} | {name: sympy.Symbol(name, nonnegative=True) for name in more}
        self.text = str(formula)
        expression = parse_formula(self.text, names, "the claim")
        self.uses = {name for name, symbol in names.items() if expression.has(symbol)}
        self._value = for_arrays(tuple(names.values()), expression)

    def value(self, horizon: int, actions: int, log_policies: float, *more: float) -> float:
        """Its value, which may be negative, infinite or NaN."""
        with np.errstate(all="ignore"):
            return float(self._value(*np.array([horizon, actions, log_policies, *more], dtype=float)))

    def at(self, horizon: int, actions: int, log_policies: float, *more: float) -> float:
        """Its value, which must be one that a bound could have."""
        bound = self.value(horizon, actions, log_policies, *more)
        if not 0 <= bound < math.inf:
            where = f"T = {horizon:,}, K = {actions:,} and L = {log_policies:.4g}"
            raise InputError(f"the claim {self.text!r} must be a number from 0 up, and at {where} it is {bound}")
        return bound


class Stakes(NamedTuple):
    """The sizes λ of some bets, and the share of the wealth that each starts with."""

    sizes: tuple[float, ...]
    shares: tuple[float, ...]


_FEW_RUNS = Stakes((1, 0.75, 0.5, 0.25), (0.5, 0.2, 0.15, 0.15))
MANY_RUNS = Stakes((1, 1 / 2, 1 / 4, 1 / 8, 1 / 16), (1 / 5,) * 5)
_SHARE_FOR_BEST = 0.1


def is_rejected(mean: float, values: Floats, error: float, stakes: Stakes = _FEW_RUNS) -> bool:
    """Whether independent, non-negative `values` show that their mean is above this one.

    Π (1 + λ·(value/mean − 1)) is a supermartingale, so this errs with chance at most `error`, however often it is
    asked.
    """
    if mean <= 0:
        return bool(values.any())
    sizes = np.array(stakes.sizes)[:, None]
    with np.errstate(divide="ignore"):
        growth = np.log(1 - sizes + sizes * values / mean).sum(axis=1)
    return bool(np.logaddexp.reduce(np.log(stakes.shares) + growth) >= -math.log(error))


def lower_limit(values: Floats, error: float, stakes: Stakes = _FEW_RUNS) -> float:
    """A number that is above the mean of independent, non-negative `values` with chance at most `error`."""
    low, high = 0.0, float(values.max())
    for _ in range(50 if high else 0):
        middle = (low + high) / 2
        if is_rejected(middle, values, error, stakes):
            low = middle
        else:
            high = middle
    return low


def regret_lower_limit(regrets: Floats, best_excess: Floats, rounds: int, width: float, error: float) -> float:
    """A lower limit on the expected regret. `width` is the range of one round's costs."""
    runs = len(regrets)
    margin = width * math.sqrt(rounds * math.log(runs * (runs + 1) / (_SHARE_FOR_BEST * error)) / (2 * runs))
    paid = lower_limit((regrets + best_excess).clip(0), (1 - _SHARE_FOR_BEST) * error)
    return paid - float(best_excess.mean()) - margin


def judged(lower_limit: float, mean: float, bound: float) -> Claim:
    """What some runs show of a bound, from the lower limit on their expected regret and from their mean regret."""
    if lower_limit > bound:
        return "broken"
    return "doubtful" if mean > bound else "not broken"
