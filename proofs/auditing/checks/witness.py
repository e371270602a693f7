"""The two sides of the final step, where all costs are known: −Σ E ĉ(π*) and −Σ c(π*), for each prefix's best π*."""

import numpy as np

from oracles.reference.selection import Referee
from oracles.support.arrays import Floats, Ints, row_maxima

_FINEST = 2**48


class Witness:
    """Takes rounds in batches. A policy is the best throughout one if it still is after its rivals' gains alone."""

    def __init__(self, referee: Referee, horizon: int) -> None:
        self._referee = referee
        self._scale = 1
        self._batch = 1
        self._fine = 1 << (_FINEST // (horizon * referee.costs.shape[1])).bit_length()
        self._totals, self._biases = np.zeros((2, *referee.costs.shape))
        self._actions = np.zeros(len(self._totals), dtype=np.int64)
        self._t = self._next_solve = 0

    def sides(self, contexts: Ints, costs: Floats, biases: Floats) -> Floats:
        """The left side, the right side and the slack, after each of some rounds. `biases` are E ĉ − c."""
        self._scale = self._scale if (costs == costs.round()).all() else self._fine
        sums = np.empty((2, len(contexts)))
        start = 0
        while start < len(contexts):
            batch = slice(start, start + max(self._batch, self._next_solve - self._t))
            rows = contexts[batch]
            stands = self._t < self._next_solve or self._stays_best(rows, costs[batch])
            if not stands and len(rows) > 1:
                self._batch = len(rows) // 2
                continue
            for table, values in ((self._totals, costs), (self._biases, biases)):
                np.add.at(table, rows, values[batch])
            self._t = self._t + len(rows)
            start = start + len(rows)
            self._batch = 2 * len(rows) if stands else len(rows)
            if not stands:
                self._solve()
            for out, table, values in zip(sums, (self._totals, self._biases), (costs, biases), strict=True):
                running = _played(values[batch], self._actions[rows]).cumsum()
                out[batch] = running + (_played(table, self._actions).sum() - running[-1])
        return 0 - np.column_stack([sums[0] + sums[1], sums[0], sums[1]])

    def _stays_best(self, rows: Ints, costs: Floats) -> bool:
        gains = np.minimum(costs - _played(costs, self._actions[rows])[:, None], 0)
        if self._next_solve or not gains.any():
            return not self._next_solve
        np.add.at(worst := self._totals.copy(), rows, gains)
        return bool(_played(self._ask(worst), self._actions).sum() == self._referee.optimum()[0])

    def _ask(self, totals: Floats) -> Ints:
        # Savings on the dearest action rank policies as costs do, and with labels most of them are 0.
        query = ((totals - row_maxima(totals)[:, None]) * self._scale).round().astype(np.int64)
        rows, actions = (changes := query - self._referee.costs).nonzero()
        if 16 * len(rows) > len(query):
            self._referee.load(query)
        else:
            for change in zip(rows.tolist(), actions.tolist(), changes[rows, actions].tolist(), strict=True):
                self._referee.add(*change)
        return query

    def _solve(self) -> None:
        self._ask(self._totals)
        answer = self._referee.best()
        if answer.actions is None:
            raise RuntimeError(f"the referee found no policy: {answer.status}")
        self._actions = answer.actions
        # Any policy is a sound witness, so one from a slow solver is renewed only now and then.
        self._next_solve = self._t + self._t // 8 if answer.evidence == "solver" else 0


def _played(table: np.ndarray, actions: Ints) -> np.ndarray:
    return table[np.arange(len(table)), actions]
