"""One query's search: a local search for a good rule, by turns with the proof that none is better."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from oracles.search.points import kernels
from oracles.search.points.kernels import CUT, FINISHED, GAIN, WEIGHTS, Cells, Groups, Prices, Problem
from oracles.support.arrays import Bits, Floats, Ints

_TURN = 4_000_000
"""About how many contexts a loop visits before it comes back, which takes some milliseconds."""
_FIRST_SWEEPS = 8
_MOST_SWEEPS = 512
_HOTTEST = 0.15
"""The first temperature, as a share of the root of the gains' sum of squares."""
_COOLING = 30
_PENALTY = 10
_PRICE_STEPS = 8
_ROOM = 2**59


class PointsSearch:
    """`totals` is contexts × (the gain, and then each cap's usage). Only a rule that gains under `ceiling` is kept.

    `spread` is the root of the gains' sum of squares, without any bonus for a forced action.
    """

    def __init__(
        self, contexts: Bits, totals: Ints, caps: Ints, limits: tuple[int, int], ceiling: int, spread: float
    ) -> None:
        gains = totals[:, 0].astype(float)
        # The features that matter most come first, and contexts that agree on the later ones are neighbours.
        self._order = (-np.abs((gains - gains.mean()) @ contexts)).argsort(kind="stable")
        rows = np.lexsort(contexts[:, self._order].T)
        self._ceiling = ceiling
        self._spread = spread
        most_points, most_terms = limits
        sizes = np.abs(totals).sum(axis=0, dtype=float).clip(1)
        self._problem = Problem(
            columns=np.ascontiguousarray(contexts[rows][:, self._order].T).view(np.uint8),
            totals=totals[rows],
            caps=caps,
            penalties=_PENALTY * sizes[0] / sizes[1:],
            most_points=most_points,
            most_terms=most_terms,
            best=np.array([ceiling, 0, *np.zeros_like(self._order)]),
            scores=np.zeros(len(rows), dtype=np.int64),
            sums=np.zeros((2, most_points * most_terms + 2, totals.shape[1]), dtype=np.int64),
        )
        self._random = np.random.RandomState(0)
        self._lower_bound: int | None = None
        self.prices: Floats = np.zeros(len(caps))

    @property
    def best(self) -> tuple[int, list[int], int] | None:
        """The gain, the weights and the cut of the best rule so far."""
        best = self._problem.best
        if best[GAIN] == self._ceiling:
            return None
        return int(best[GAIN]), best[WEIGHTS:][self._order.argsort()].tolist(), int(best[CUT])

    def local_search(self, start: Ints) -> Iterator[int]:
        """Anneal again and again, each time for longer, from these weights first. It yields each turn's work."""
        weights = start[self._order]
        yield from self._annealed(self._problem, weights, 2, 0.0)
        for cycle in count():
            sweeps = min(_FIRST_SWEEPS << cycle // 2, _MOST_SWEEPS)
            yield from self._annealed(self._problem, weights, sweeps, self._spread * _HOTTEST)
            weights = self._problem.best[WEIGHTS:].copy() if cycle % 2 else np.zeros_like(weights)

    def _annealed(self, problem: Problem, weights: Ints, sweeps: int, hottest: float) -> Iterator[int]:
        features, contexts = problem.columns.shape
        choices = 2 * problem.most_points + 1
        steps = sweeps * features
        step_work = (contexts + choices * problem.sums.shape[1]) * problem.totals.shape[1]
        turn = max(_TURN // step_work, 1)
        if problem.most_terms < features:
            turn = min(turn, features)
        for first in range(0, steps, turn):
            places = np.arange(first, min(first + turn, steps))
            if np.count_nonzero(weights) == problem.most_terms < features and hottest:
                weights[self._random.choice(weights.nonzero()[0])] = 0  # No other feature could come in.
            heat = hottest * _COOLING ** (-places / steps)
            noise = -heat[:, None] * self._random.gumbel(size=(len(places), choices))
            order = places % features if problem.most_terms == features else self._random.permutation(places % features)
            kernels.anneal(problem, weights, order, noise)
            yield len(places) * step_work

    def find_prices(self) -> Iterator[int]:
        """For each cap in turn, about the least price at which a good rule keeps to it. Any prices give true bounds."""
        problem = self._problem
        sizes = np.abs(problem.totals).sum(axis=0, dtype=float).clip(1)
        for cap in range(len(problem.caps)):
            low, high = 0.0, math.inf
            price = 0.0
            for _ in range(_PRICE_STEPS if len(problem.caps) <= _PRICE_STEPS else _PRICE_STEPS // 2):
                self.prices[cap] = price
                if self._usage_at_prices(cap) > problem.caps[cap]:
                    low = price
                else:
                    high = price
                if not high:
                    break
                first = self._spread * math.sqrt(len(problem.scores)) / sizes[cap + 1] / 4
                price = max(8 * low, first) if high == math.inf else (low + high) / 2
                yield _TURN
            self.prices[cap] = low if high == math.inf else high
            self._lower_bound = None

    def _usage_at_prices(self, cap: int) -> int:
        problem = self._problem
        gains = self._priced().gains
        free = problem._replace(
            totals=gains[:, None].copy(),
            caps=problem.caps[:0],
            best=np.zeros_like(problem.best),
            sums=problem.sums[:, :, :1].copy(),
        )
        free.best[CUT] = 1
        for _ in self._annealed(free, problem.best[WEIGHTS:].copy(), 3, 0.0):
            pass
        return int(problem.totals[free.best[WEIGHTS:] @ problem.columns >= free.best[CUT], cap + 1].sum())

    def _priced(self) -> Prices:
        """The prices in integers, as finely as int64 allows."""
        problem = self._problem
        sizes = np.abs(problem.totals).sum(axis=0, dtype=float) + np.abs([self._ceiling, *problem.caps]) + 1
        prices = self.prices
        if sizes[1:] @ prices > _ROOM:
            prices = prices * (_ROOM / (sizes[1:] @ prices))
        scale = max(int(_ROOM / (sizes[0] + sizes[1:] @ prices)), 1) if prices.any() else 1
        whole = (prices * scale).astype(np.int64)
        return Prices(problem.totals @ np.append(scale, whole), scale, int(whole @ problem.caps))

    def lower_bound(self) -> int:
        """The least gain if every context could have its own action."""
        if self._lower_bound is None:
            prices = self._priced()
            self._lower_bound = -((prices.charge - int(np.minimum(prices.gains, 0).sum())) // prices.scale)
        return self._lower_bound

    def scorecard_proof(self) -> Iterator[int]:
        """Go through every scorecard that could be better. It yields each turn's work, and ends when that is done."""
        prices = self._priced()
        groups = _groups(self._problem, prices.gains)
        weights = np.zeros_like(self._order)
        depth = 0
        while (depth := kernels.search_scorecards(self._problem, prices, groups, weights, depth, _TURN)) != FINISHED:
            yield _TURN

    def checklist_proof(self) -> Iterator[int]:
        """The same for checklists. The local search has tried the two constants."""
        problem = self._problem
        prices = self._priced()
        most = problem.most_terms
        features, contexts = problem.columns.shape
        cells = Cells(
            gains=np.ascontiguousarray(np.vstack([problem.columns * prices.gains, prices.gains]).T),
            listed=np.zeros(most, dtype=np.int64),
            cell_of=np.zeros((most, contexts), dtype=np.int64),
            ones=np.bitwise_count(np.arange(2**most)).astype(np.int64),
            sums=np.zeros((2**most, features + 1), dtype=np.int64),
            by_ticks=np.zeros((most, features + 1), dtype=np.int64),
        )
        weights = np.zeros_like(self._order)
        depth = 0
        while (depth := kernels.search_checklists(problem, prices, cells, weights, depth, 2 * _TURN)) != FINISHED:
            yield _TURN


def _groups(problem: Problem, gains: Ints) -> Groups:
    """The contexts are sorted, so a group is a run of them, and two neighbours' runs join at some depth."""
    features, contexts = problem.columns.shape
    joins = np.zeros(contexts - 1, dtype=np.int64)
    for feature, column in enumerate(problem.columns):
        joins[column[1:] != column[:-1]] = feature + 1
    order = joins.argsort(kind="stable")
    runs = [(context, context) for context in range(contexts)]
    ending_at = list(range(contexts))
    halves = [(0, 0)] * contexts
    for gap in order.tolist():
        halves.append((ending_at[gap], ending_at[gap + 1]))
        runs.append((runs[ending_at[gap]][0], runs[ending_at[gap + 1]][1]))
        ending_at[runs[-1][0]] = ending_at[runs[-1][1]] = len(runs) - 1
    depth = np.append(np.zeros(contexts, dtype=np.int64), joins[order])
    places = np.append(0, (problem.most_points * np.minimum(depth, problem.most_terms) + 2).cumsum())
    tables = np.zeros(places[-1], dtype=np.int64)
    tables[places[:contexts]] = gains
    least = np.pad(np.minimum(gains, 0), (0, contexts - 1))
    return Groups(
        starts=contexts + joins[order].searchsorted(np.arange(features + 2)),
        halves=np.array(halves),
        depth=depth,
        member=np.array(runs)[:, 0].copy(),
        places=places,
        tables=tables,
        lows=np.zeros_like(depth),
        counts=np.ones_like(depth),
        least=least,
        bounds=np.full(features + 1, least.sum()),
    )
