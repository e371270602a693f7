"""Bounds on the best policy's total cost, from any learner's logged actions and propensities.

For a fixed stake λ, Π (1 + λ·c·[π(x) = a]/p)·exp(−λ·c(π(x))) is a supermartingale. With a union bound over the class,
one oracle call then bounds the best policy's cost from below, and the same with 1 − c bounds it from above.
"""

import math
from array import array
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import sympy

from oracles._support.arrays import Floats, Ints
from oracles._support.errors import InputError
from oracles._support.progress import Progress, silent
from oracles.base import BaseOracle
from oracles.classes.base import Policy
from proofs.theory import statements as st
from proofs.transcript import Round
from proofs.transcript.values import CERTIFIED_MISS

stake, stakes, error = sympy.symbols("stake stakes error", positive=True)

TERM = sympy.log(1 + stake * st.cost / st.q) / stake
"""What a round adds to a policy that would have played the logged action."""

PENALTY = (st.L + sympy.log(2 * stakes / error)) / stake
"""How far a policy's terms may pass its true cost. The error is split over the class, both sides and the stakes."""

STAKES = tuple(2.0**power for power in range(1, -15, -1))
_STEP = 2.0**-12
_SAFETY = 1e-9
_ROUNDED = float(CERTIFIED_MISS)
_LEAST_PROPENSITY = 1e-300  # Raising a smaller one to this can only lower its term.

term = sympy.lambdify(
    (stake, st.cost, st.q), TERM.replace(sympy.log, lambda x: sympy.Function("log1p")(x - 1)), "numpy"
)
_penalty = sympy.lambdify((stake, st.L, stakes, error), PENALTY, "math")


def penalty(stake: float, log_policies: float, chance_of_error: float) -> float:
    """`PENALTY` for one of the `STAKES`, rounded up."""
    return _penalty(stake, log_policies, len(STAKES), chance_of_error) * (1 + _SAFETY)


@dataclass(frozen=True, eq=False)
class LoggedRounds:
    """For each round: its context's row in the domain, the action played, its propensity, and its cost in [0, 1].

    A cost that never came is NaN. `menus` has each set of actions that was offered in place of all, with its rounds.
    """

    rows: Ints
    played: Ints
    propensities: Floats
    costs: Floats
    menus: Mapping[tuple[int, ...], Sequence[int]] = field(default_factory=dict)

    @property
    def paid(self) -> tuple[float, float]:
        """The least and the most that the learner's total can be."""
        known = math.fsum(np.nan_to_num(self.costs))
        return known, known + int(np.isnan(self.costs).sum())


class LogRecorder:
    """Gathers a transcript's rounds. `flawed` is the first whose propensity or cost is out of range."""

    def __init__(self) -> None:
        self._rows, self._played, self._chances, self._costs = array("i"), array("h"), array("d"), array("d")
        self._menus: defaultdict[tuple[int, ...], array[int]] = defaultdict(lambda: array("i"))
        self.flawed: Round | None = None
        self.costs_in_range = True

    def add(self, record: Round) -> None:
        """Take a round."""
        chance, cost = record.propensity, math.nan if record.cost is None else record.cost.approximately
        if abs(cost - 0.5) > 0.5 + _ROUNDED:
            self.costs_in_range = False
        if self.flawed is None and not (0 < chance <= 1 + _ROUNDED and self.costs_in_range):
            self.flawed = record
        if record.weighing.offered:
            self._menus[record.weighing.offered].append(len(self._rows))
        self._rows.append(record.context)
        self._played.append(record.action)
        self._chances.append(chance)
        self._costs.append(cost)

    def rounds(self) -> LoggedRounds:
        """The rounds so far."""
        rows, played = (np.array(each, dtype=np.int64) for each in (self._rows, self._played))
        return LoggedRounds(
            rows, played, np.array(self._chances).clip(0, 1), np.array(self._costs).clip(0, 1), self._menus
        )


class BestCost(NamedTuple):
    """The best policy's total is from `least` to `most`. `policy` is the one behind `most`."""

    least: float
    most: float
    policy: Policy
    timed_out: bool = False


def best_cost(
    oracle: BaseOracle,
    log: LoggedRounds,
    chance_of_error: float,
    progress: Progress = silent,
    climb: bool = False,
    deadline: float = math.inf,
) -> BestCost:
    """Bounds that both hold, except with this chance.

    Every stake is tried, unless `climb` is set. Then it starts from a likely one, and stops when the next is no better.
    The solves share the time until the `deadline`. One that runs out gives weaker bounds, which still hold.
    """
    rounds, (contexts, actions) = len(log.rows), oracle.costs.shape
    cells, propensities = log.rows * actions + log.played, log.propensities.clip(_LEAST_PROPENSITY)

    statuses: list[str] = []
    narrow = np.array([at for members in log.menus.values() for at in members], dtype=np.int64)
    sizes = np.repeat(np.array(list(map(len, log.menus)), dtype=np.int64), list(map(len, log.menus.values())))
    offered = np.concatenate(
        [[], *((log.rows[np.asarray(members), None] * actions + menu).ravel() for menu, members in log.menus.items())]
    ).astype(np.int64)

    @cache
    def bound(sign: int, step: int) -> tuple[float, Policy | None]:
        """A lower bound on the least cost, or with a sign of −1 on the largest total of 1 − c."""
        stake, values = STAKES[step], np.nan_to_num(log.costs if sign > 0 else 1 - log.costs)
        sums = np.bincount(cells, term(stake, values, propensities), contexts * actions).reshape(contexts, actions)
        if log.menus:
            # A policy whose action is not on offer plays the logged one with a chance of 1 in the menu's size.
            terms = term(stake, values[narrow] / sizes, propensities[narrow])
            shown = np.bincount(offered, terms.repeat(sizes), contexts * actions).reshape(contexts, actions)
            sums += (np.bincount(log.rows[narrow], terms, contexts)[:, None] - shown).clip(0)
        # Rounded down, which can only widen the interval.
        oracle.load(sign * np.floor(sums * (1 - _SAFETY) / _STEP).astype(np.int64))
        left = max(deadline - perf_counter(), 1e-6) / max(1, (2 * len(STAKES) - len(statuses)) // 4)
        answer = oracle.best() if left == math.inf else oracle.best(time_limit=left)
        statuses.append(answer.status)
        if answer.status == "infeasible":
            raise oracle.domain.empty_error()
        if (total := answer.bound if sign > 0 else answer.value) is None:
            return -math.inf, None
        progress("solving", bound.cache_info().currsize + 1, 2 * len(STAKES))
        return sign * float(total) * _STEP - penalty(stake, oracle.domain.log_size, chance_of_error), answer.policy

    def best(sign: int) -> tuple[float, Any]:
        steps, step = range(len(STAKES)), min(max(round(math.log2(1 + rounds * actions / 10) / 2), 0), len(STAKES) - 1)
        while True:
            near = steps[max(step - 1, 0) : step + 2] if climb else steps
            last, step = step, max(near, key=lambda each: bound(sign, each)[0])
            if step == last or not climb:
                return bound(sign, step)

    (least, _), (richest, chosen) = best(1), best(-1)
    if chosen is None:
        raise InputError(f"no policy in {oracle.domain.describe()} was found in time: raise --time-limit")
    return BestCost(max(least, 0.0), min(rounds - richest, rounds), chosen, "time_limit" in statuses)
