"""Bounds on the best policy's total cost, from any learner's logged actions and propensities.

For a fixed stake λ, Π (1 + λ·c·[π(x) = a]/p)·exp(−λ·c(π(x))) is a supermartingale. With a union bound over the class,
one oracle call then bounds the best policy's cost from below, and the same with 1 − c bounds it from above.

Where all of q is known, a centre m that was known before the draw tightens this on rare rewards. Every cell of the
round's row gets m, and the played cell also gets the term of c − m. The error is split between that and m = 0.
"""

import math
from array import array
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from time import perf_counter
from typing import NamedTuple, cast

import numpy as np
import sympy

from oracles.base import BaseOracle
from oracles.classes.base import Policy
from oracles.support.arrays import Floats, Ints
from oracles.support.errors import InputError, Option
from oracles.support.progress import Progress, silent
from proofs.theory import statements as st
from proofs.transcript import Round, Vector
from proofs.transcript.rounds import played_distribution
from proofs.transcript.values import CERTIFIED_MISS

stake, stakes, error, centre = sympy.symbols("stake stakes error centre", positive=True)

TERM = sympy.log(1 + stake * st.cost / st.q) / stake
"""What a round adds to a policy that would have played the logged action."""

MOST_CENTRE = st.q / (2 * stake)
"""The largest centre that an action may have."""

PENALTY = (st.L + sympy.log(2 * stakes / error)) / stake
"""How far a policy's terms may pass its true cost. The error is split over the class, both sides and the stakes."""

STAKES = tuple(2.0**power for power in range(1, -15, -1))
_MOST_CHANCES = 50_000_000
"""The most rounds × actions for which all of q is kept."""
STEP = 2.0**-12
"""Each cell of a query is rounded down to a multiple of this."""
_SAFETY = 1e-9
_ROUNDED = float(CERTIFIED_MISS)
_LEAST_PROPENSITY = 1e-300  # Raising a smaller one to this can only lower its term.

term = sympy.lambdify(
    (stake, st.cost, st.q), TERM.replace(sympy.log, lambda x: sympy.Function("log1p")(x - 1)), "numpy"
)
_most_centre = sympy.lambdify((stake, st.q), MOST_CENTRE, "numpy")
_penalty = sympy.lambdify((stake, st.L, stakes, error), PENALTY, "math")


def penalty(stake: float, log_policies: float, chance_of_error: float) -> float:
    """`PENALTY` for one of the `STAKES`, rounded up."""
    return _penalty(stake, log_policies, len(STAKES), chance_of_error) * (1 + _SAFETY)


@dataclass(frozen=True, eq=False)
class LoggedRounds:
    """For each round: its context's row in the domain, the action played, its propensity, and its cost in [0, 1].

    A cost that never came is NaN. `menus` has each set of actions that was offered in place of all, with its rounds.
    `chances` is all of q, as rounds × actions, and `times` is each round's number. Either is None if it is not known.
    """

    rows: Ints
    played: Ints
    propensities: Floats
    costs: Floats
    menus: Mapping[tuple[int, ...], Sequence[int]] = field(default_factory=dict)
    chances: Floats | None = None
    times: Ints | None = None

    @property
    def paid(self) -> tuple[float, float]:
        """The least and the most that the learner's total can be."""
        known = math.fsum(np.nan_to_num(self.costs))
        return known, known + int(np.isnan(self.costs).sum())


class LogRecorder:
    """Gathers a transcript's rounds. `flawed` is the first whose propensity or cost is out of range."""

    def __init__(self, keep_all: bool = False) -> None:
        self._every: array[float] | None = array("d")
        self._times = array("i")
        self._most = math.inf if keep_all else _MOST_CHANCES
        self._rows = array("i")
        self._played = array("h")
        self._chances = array("d")
        self._costs = array("d")
        self._menus: defaultdict[tuple[int, ...], array[int]] = defaultdict(lambda: array("i"))
        self.flawed: Round | None = None
        self.costs_in_range = True

    def add(self, record: Round) -> None:
        """Take a round."""
        chance = record.propensity
        cost = math.nan if record.cost is None else record.cost.approximately
        if abs(cost - 0.5) > 0.5 + _ROUNDED:
            self.costs_in_range = False
        if self.flawed is None and not (0 < chance <= 1 + _ROUNDED and self.costs_in_range):
            self.flawed = record
        if record.weighing.offered:
            self._menus[record.weighing.offered].append(len(self._rows))
        q = played_distribution(record) if record.weighing.forced else record.q
        self.add_play(record.context, q, record.action, cost, record.t)

    def add_play(self, row: int, q: Vector, action: int, cost: float, t: int | None = None) -> None:
        """Take the parts of a round, which unless it has a number `t` is the next."""
        self._rows.append(row)
        self._played.append(action)
        self._chances.append(q.floats[action])
        self._costs.append(cost)
        self._times.append(t or len(self._rows))
        if self._every is not None:
            self._every.extend(q.floats)
            if len(self._every) > self._most:
                self._every = None

    def rounds(self) -> LoggedRounds:
        """The rounds so far."""
        rows, played, times = (np.array(each, dtype=np.int64) for each in (self._rows, self._played, self._times))
        propensities, costs = (np.array(each).clip(0, 1) for each in (self._chances, self._costs))
        every = np.array(self._every).reshape(len(rows), -1).clip(0, 1) if self._every else None
        return LoggedRounds(
            rows=rows,
            played=played,
            propensities=propensities,
            costs=costs,
            menus=self._menus,
            chances=every,
            times=times,
        )


class BestCost(NamedTuple):
    """The best policy's total is from `least` to `most`. `policy` is the one behind `most`."""

    least: float
    most: float
    policy: Policy
    timed_out: bool = False


class CostBounds:
    """The bounds that each stake gives. They all hold at once, and after every number of rounds, but for one chance.

    A `sign` of 1 bounds the least total cost from below, and one of −1 the largest total of 1 − c.
    """

    def __init__(
        self,
        oracle: BaseOracle,
        log: LoggedRounds,
        chance_of_error: float,
        deadline: float = math.inf,
        seconds_each: float = math.inf,
    ) -> None:
        self._oracle = oracle
        self._log = log
        self._deadline = deadline
        self._seconds_each = seconds_each
        self.families = (False, True) if log.chances is not None and not log.menus else (False,)
        """Whether a bound is centred, for each kind that this log allows."""
        self._error = chance_of_error / len(self.families)
        self._propensities = log.propensities.clip(_LEAST_PROPENSITY)
        self._found: dict[tuple[int, int, bool], tuple[float, Policy | None]] = {}
        self.timed_out = False

    def at(self, sign: int, step: int, centred: bool) -> tuple[float, Policy | None]:
        """The bound at one of the `STAKES`, and the policy behind it."""
        if (sign, step, centred) not in self._found:
            self._found[sign, step, centred] = self.solve(sign, STAKES[step], centred)
        return self._found[sign, step, centred]

    def solve(self, sign: int, stake: float, centred: bool) -> tuple[float, Policy | None]:
        """The same at any stake. The chance of error covers only those of the grid."""
        oracle = self._oracle
        values = self._log.costs if sign > 0 else 1 - self._log.costs
        sums = self._centred_sums(stake, values) if centred else self._plain_sums(stake, np.nan_to_num(values))
        # Rounded down, which can only widen the interval.
        oracle.load(sign * np.floor((sums - _SAFETY * np.abs(sums)) / STEP).astype(np.int64))
        solves_left = 2 * len(STAKES) * len(self.families) - len(self._found)
        left = min(max(self._deadline - perf_counter(), 1e-6) / max(1, solves_left // 4), self._seconds_each)
        answer = oracle.best() if left == math.inf else oracle.best(time_limit=left)
        self.timed_out |= answer.status == "time_limit"
        if answer.status == "infeasible":
            raise oracle.domain.empty_error()
        if (total := answer.bound if sign > 0 else answer.value) is None:
            return -math.inf, None
        cancelled = _SAFETY * len(values) if centred else 0.0  # Terms of both signs lose digits that a total hides.
        margin = penalty(stake, oracle.domain.log_size, self._error)
        return sign * float(total) * STEP - margin - cancelled, answer.policy

    def _by_cell(self, cells: Ints, terms: Floats) -> Floats:
        return np.bincount(cells, terms, self._oracle.costs.size).astype(float).reshape(self._oracle.costs.shape)

    def _plain_sums(self, stake: float, values: Floats) -> Floats:
        log = self._log
        contexts, actions = self._oracle.costs.shape
        sums = self._by_cell(log.rows * actions + log.played, term(stake, values, self._propensities))
        if log.menus:
            narrow, sizes, offered = self._menus
            # A policy whose action is not on offer plays the logged one with a chance of 1 in the menu's size.
            terms = term(stake, values[narrow] / sizes, self._propensities[narrow])
            shown = self._by_cell(offered, terms.repeat(sizes))
            sums += (np.bincount(log.rows[narrow], terms, contexts)[:, None] - shown).clip(0)
        return sums

    @cached_property
    def _menus(self) -> tuple[Ints, Ints, Ints]:
        """The rounds that had a menu, its size in each, and the cells that they offered."""
        log = self._log
        actions = self._oracle.costs.shape[1]
        narrow = np.array([at for members in log.menus.values() for at in members], dtype=np.int64)
        sizes = np.repeat(np.array(list(map(len, log.menus)), dtype=np.int64), list(map(len, log.menus.values())))
        cells = [(log.rows[np.asarray(members), None] * actions + menu).ravel() for menu, members in log.menus.items()]
        return narrow, sizes, np.concatenate(cells).astype(np.int64)

    def _centred_sums(self, stake: float, values: Floats) -> Floats:
        """The centre is the mean so far. In a table, whose rows may have been sorted, it is 1 in every round."""
        log = self._log
        contexts, actions = self._oracle.costs.shape
        order = np.arange(len(values)) if log.times is None else log.times.argsort(kind="stable")
        if log.times is None:
            values = np.nan_to_num(values)
            means = np.ones(len(values))
        else:
            # The bound holds at any time, so it may stop at the first cost that never came.
            order = order[: np.append(np.isnan(values[order]), True).argmax()]
            means = np.append(0.0, values[order].cumsum() / np.arange(1, len(order) + 1))[:-1]
        rows = log.rows[order]
        played = log.played[order]
        chances = cast(Floats, log.chances)[order]
        centres = np.minimum(means[:, None], _most_centre(stake, chances))
        own = centres[np.arange(len(order)), played]
        sums = self._by_cell(rows * actions + played, term(stake, values[order] - own, self._propensities[order]))
        return sums + np.column_stack([np.bincount(rows, column, contexts) for column in centres.T])

    def climb(self, sign: int, step: int | None = None) -> tuple[int, bool]:
        """A good stake and family. It starts from a likely stake, and stops when the next is no better."""
        if step is None:
            cells = len(self._log.rows) * self._oracle.costs.shape[1]
            step = min(round(math.log2(1 + cells / 10) / 2), len(STAKES) - 1)
        peaks = []
        for centred in self.families:
            here = step
            last = None
            while here != last:
                near = range(max(here - 1, 0), min(here + 2, len(STAKES)))
                last = here
                here = max(near, key=lambda each: self.at(sign, each, centred)[0])
            peaks.append((here, centred))
        return max(peaks, key=lambda peak: self.at(sign, *peak)[0])


def best_cost(
    oracle: BaseOracle,
    log: LoggedRounds,
    chance_of_error: float,
    progress: Progress = silent,
    climb: bool = False,
    deadline: float = math.inf,
) -> BestCost:
    """Bounds that both hold, except with this chance. Every stake is tried, unless `climb` is set.

    The solves share the time until the `deadline`. One that runs out gives weaker bounds, which still hold.
    """
    bounds = CostBounds(oracle, log, chance_of_error, deadline)
    found = []
    every = list(product(range(len(STAKES)), bounds.families))
    for side, sign in enumerate((1, -1)):
        tried = []
        for done, way in enumerate([bounds.climb(sign)] if climb else every, 1):
            tried.append(bounds.at(sign, *way))
            progress("solving", side * len(every) + done, 2 * len(every))
        found.append(max(tried, key=lambda each: each[0]))
    (least, _), (richest, chosen) = found
    if chosen is None:
        raise InputError(f"no policy in {oracle.domain.describe()} was found in time: raise ", Option("time_limit"))
    return BestCost(max(least, 0.0), min(len(log.rows) - richest, len(log.rows)), chosen, bounds.timed_out)
