"""One run's own regret, where every round lists all its costs: Σ⟨q, c⟩ less the best policy's total."""

from collections import Counter

import numpy as np

from oracles.base import BaseOracle
from oracles.classes.base import Policy
from oracles.support.arrays import Floats
from proofs.transcript import Round, Vector
from proofs.transcript.rounds import played_distribution, policies_costs
from proofs.transcript.values import UNDECIDED_MISS

_BATCH = 4096
_FINEST = 2**48


class RunRegret:
    """Adds up rounds, of which a run has few distinct ones."""

    def __init__(self, actions: int) -> None:
        self.known = True
        """Whether every round so far has all its costs, and they and q are in range."""
        self._waiting: Counter[tuple[int, Vector, Vector]] = Counter()
        self._totals = np.zeros((0, actions))
        self.paid = 0.0
        self.cheapest = 0.0
        self.unreported = 0.0
        """The listed costs of the actions whose outcomes never came."""

    def add(self, record: Round) -> None:
        """Count a round."""
        costs = policies_costs(record) if record.weighing.offered else record.costs
        if costs is None:
            self.known = False
        elif self.known:
            self._waiting[record.context, played_distribution(record), costs] += 1
            if record.cost is None:
                self.unreported += costs.floats[record.action]
            if len(self._waiting) > _BATCH:
                self._add_up()

    def _add_up(self) -> None:
        if not self._waiting:
            return
        rows = [row for row, _, _ in self._waiting]
        counts = np.array(list(self._waiting.values()))[:, None]
        q, costs = np.array([(q.floats, costs.floats) for _, q, costs in self._waiting]).transpose(1, 0, 2)
        self._waiting.clear()
        self.known &= bool(max(np.abs(q - 0.5).max(), np.abs(costs - 0.5).max()) <= 0.5 + UNDECIDED_MISS)
        if self.known:
            if max(rows) >= len(self._totals):
                self._totals = np.pad(self._totals, ((0, max(rows) + 1 - len(self._totals)), (0, 0)))
            np.add.at(self._totals, rows, counts * costs)
            self.paid += float((counts * q * costs).sum())
            self.cheapest += float(counts[:, 0] @ costs.min(axis=1))

    def complete(self) -> bool:
        """Add up the last rounds, and say whether there are any and all their costs are known."""
        self._add_up()
        return self.known and len(self._totals) > 0

    @property
    def uniform(self) -> float:
        """What uniform play would have paid in the rounds that have been added up."""
        return uniform_total(self._totals)

    def best_total(self, oracle: BaseOracle) -> float | None:
        """The best policy's total cost, or None if it is not known."""
        if not self.complete():
            return None
        totals = np.pad(self._totals, ((0, len(oracle.costs) - len(self._totals)), (0, 0)))
        return best_in_hindsight(oracle, totals)[1]


def uniform_total(totals: Floats) -> float:
    """What uniform play pays, for some total costs as contexts × actions."""
    return float(totals.mean(axis=1).sum())


def best_in_hindsight(oracle: BaseOracle, totals: Floats) -> tuple[Policy, float]:
    """The best policy for some total costs, as contexts × actions, and its own total."""
    # Savings on the dearest action rank policies as costs do, and with labels most of them are 0.
    savings = totals - totals.max(axis=1, keepdims=True)
    scale = 1 if (savings == savings.round()).all() else _FINEST // int(1 - savings.sum())
    oracle.load((savings * scale).round().astype(np.int64))
    policy, actions = oracle.best_policy()
    return policy, float(np.take_along_axis(totals, actions[:, None], 1).sum())
