"""The paper's regret as a run goes on: Σ⟨q, c⟩ less the cost of the best policy in hindsight."""

from dataclasses import dataclass

import numpy as np

from oracles.base import BaseOracle
from oracles.classes.base import Policy
from oracles.domain import Domain
from oracles.reference.selection import make_referee
from oracles.support.arrays import row_minima
from proofs.estimates.run_regret import best_in_hindsight, uniform_total
from proofs.transcript import Vector

_CHECKPOINTS = 50
_BATCH_CELLS = 50_000


@dataclass(frozen=True)
class Score:
    """Total costs, on the scale of [0, 1] a round. `curve` is the regret so far at each of some rounds.

    `cheapest` is the total of each round's cheapest action, `shares` is the mean of q, and `uniform` is what uniform
    play would have paid.
    """

    rounds: int
    paid: float
    best: float
    policy: Policy
    curve: tuple[tuple[int, float], ...]
    cheapest: float
    shares: tuple[float, ...]
    uniform: float

    @property
    def regret(self) -> float:
        """What the learner paid beyond the best policy."""
        return self.paid - self.best


class Scorecard:
    """Adds up rounds in memory that does not grow with them. An exact `oracle` stands in for the audit's solver."""

    def __init__(self, domain: Domain, horizon: int, oracle: BaseOracle | None = None) -> None:
        self._referee = oracle or make_referee(domain, 0)
        self._totals = np.zeros(domain.shape)
        self._stride = max(1, horizon // _CHECKPOINTS)
        self._batch = max(1, _BATCH_CELLS // domain.shape[1])
        self._rows: list[int] = []
        self._costs: list[float] = []
        self._chances: list[float] = []
        self._played = np.zeros(domain.shape[1])
        self._curve: dict[int, float] = {}
        self._rounds = 0
        self._paid = 0.0
        self._cheapest = 0.0

    def add(self, context: int, q: Vector, costs: Vector) -> None:
        """Count the next round."""
        self._rows.append(context)
        self._costs += costs.floats
        self._chances += q.floats
        self._rounds += 1
        if not self._rounds % self._stride:
            self.score()
        elif len(self._rows) >= self._batch:
            self._add_up()

    def _add_up(self) -> None:
        if self._rows:
            costs = np.fromiter(self._costs, float).reshape(len(self._rows), -1)
            chances = np.fromiter(self._chances, float).reshape(costs.shape)
            np.add.at(self._totals, self._rows, costs)
            self._paid += float((costs * chances).sum())
            self._played += chances.sum(axis=0)
            self._cheapest += float(row_minima(costs).sum())
        self._rows = []
        self._costs = []
        self._chances = []

    def score(self) -> Score:
        """The score of the rounds so far."""
        self._add_up()
        policy, best = best_in_hindsight(self._referee, self._totals)
        self._curve[self._rounds] = self._paid - best
        shares = tuple((self._played / max(self._rounds, 1)).tolist())
        curve = tuple(self._curve.items())
        return Score(
            rounds=self._rounds,
            paid=self._paid,
            best=best,
            policy=policy,
            curve=curve,
            cheapest=self._cheapest,
            shares=shares,
            uniform=uniform_total(self._totals),
        )
