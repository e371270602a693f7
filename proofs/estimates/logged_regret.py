"""Bounds on the best policy's total cost, from any learner's logged actions and propensities.

For a fixed stake λ, Π (1 + λ·c·[π(x) = a]/p)·exp(−λ·c(π(x))) is a supermartingale. With a union bound over the class,
one oracle call then bounds the best policy's cost from below, and the same with 1 − c bounds it from above.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy

from oracles._support.arrays import Floats, Ints
from oracles._support.progress import Progress, silent
from oracles.base import Answer, BaseOracle
from oracles.policies.base import Policy
from proofs.theory import statements as st

stake, stakes, error = sympy.symbols("stake stakes error", positive=True)

TERM = sympy.log(1 + stake * st.cost / st.q) / stake
"""What a round adds to a policy that would have played the logged action."""

PENALTY = (st.L + sympy.log(2 * stakes / error)) / stake
"""How far a policy's terms may pass its true cost. The error is split over the class, both sides and the stakes."""

STAKES = tuple(2.0**power for power in range(1, -15, -1))
_STEP = 2.0**-12
_SAFETY = 1e-9
_LEAST_PROPENSITY = 1e-300  # Raising a smaller one to this can only lower its term.

_term = sympy.lambdify(
    (stake, st.cost, st.q), TERM.replace(sympy.log, lambda x: sympy.Function("log1p")(x - 1)), "numpy"
)
_penalty = sympy.lambdify((stake, st.L, stakes, error), PENALTY, "math")


@dataclass(frozen=True, eq=False)
class LoggedRounds:
    """For each round: its context's row in the domain, the action played, its propensity, and its cost in [0, 1]."""

    rows: Ints
    played: Ints
    propensities: Floats
    costs: Floats


class BestCost(NamedTuple):
    """The best policy's total is from `least` to `most`. `policy` is the one behind `most`."""

    least: float
    most: float
    policy: Policy


def best_cost(oracle: BaseOracle, log: LoggedRounds, chance_of_error: float, progress: Progress = silent) -> BestCost:
    """Bounds that both hold, except with this chance."""
    rounds, cells = len(log.rows), log.rows * oracle.costs.shape[1] + log.played
    propensities = log.propensities.clip(_LEAST_PROPENSITY)

    def solve(values: Floats, size: float, sign: int) -> Answer:
        terms = _term(size, values, propensities) * (1 - _SAFETY)
        # Rounded down, which can only widen the interval.
        table = np.floor(np.bincount(cells, terms, oracle.costs.size) / _STEP).astype(np.int64)
        oracle.load(sign * table.reshape(oracle.costs.shape))
        return oracle.best()

    lows, highs = [0.0], []
    for done, size in enumerate(STAKES, 1):
        cheapest, richest = solve(log.costs, size, 1), solve(1 - log.costs, size, -1)
        if cheapest.bound is None or richest.value is None or richest.policy is None:
            raise oracle.domain.empty_error()
        penalty = _penalty(size, oracle.domain.log_size, len(STAKES), chance_of_error) * (1 + _SAFETY)
        lows.append(float(cheapest.bound) * _STEP - penalty)
        highs.append((rounds + float(richest.value) * _STEP + penalty, richest.policy))
        progress("solving", done, len(STAKES))
    most, chosen = min(highs, key=lambda pair: pair[0])
    return BestCost(max(lows), min(most, rounds), chosen)
