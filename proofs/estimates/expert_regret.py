"""The best expert's total cost, where each round lists the experts' advice: exactly, and from the draws alone."""

import numpy as np

from proofs.estimates.logged_regret import STAKES, penalty, term
from proofs.transcript import Round
from proofs.transcript.values import UNDECIDED_MISS

_BATCH_CELLS = 100_000


class ExpertLog:
    """An expert that gave the action drawn a chance ξ gets the term of a cost ξ·c. `flawed` is whether any advice is
    not a distribution over the actions on offer.
    """

    def __init__(self, count: int) -> None:
        self.flawed = False
        self._rounds = 0
        self._totals = np.zeros(count)
        self._terms = np.zeros((2, len(STAKES), count))
        self._waiting: list[tuple[Round, float]] = []

    def add(self, record: Round, propensity: float) -> None:
        """Take a round, with the most that its action's chance can have been."""
        self._waiting.append((record, propensity))
        if len(self._waiting) * len(self._totals) >= _BATCH_CELLS:
            self._add_up()

    def _add_up(self) -> None:
        if not self._waiting:
            return
        records, propensities = zip(*self._waiting, strict=True)
        self._waiting = []
        advice = np.array([record.weighing.experts for record in records])
        chances = np.array(propensities)[:, None]
        menus = [record.weighing.offered or slice(None) for record in records]
        on_offer = [each[:, menu].sum(axis=1) for each, menu in zip(advice, menus, strict=True)]
        misses = -advice.min(), np.abs(advice.sum(axis=2) - 1).max(), np.abs(np.array(on_offer) - 1).max()
        self.flawed |= not max(misses) <= UNDECIDED_MISS
        if self.flawed:
            return
        advice = advice.clip(0) / advice.clip(0).sum(axis=2, keepdims=True)
        self._rounds += len(records)
        if all(record.costs for record in records):
            listed = np.array([record.costs.floats for record in records]).clip(0, 1)
            self._totals += np.einsum("tek,tk->e", advice, listed)
        advised = advice[np.arange(len(records)), :, [record.action for record in records]]
        seen = [np.nan if record.cost is None else record.cost.approximately for record in records]
        costs = np.array(seen).clip(0, 1)[:, None]
        for side, values in enumerate((costs, 1 - costs)):
            for step, stake in enumerate(STAKES):
                terms = term(stake, advised * np.nan_to_num(values), chances.clip(1e-300))
                self._terms[side, step] += terms.sum(axis=0)

    def best_total(self) -> float | None:
        """The best expert's total, which means something only if every round lists all its costs."""
        self._add_up()
        return None if self.flawed else float(self._totals.min())

    def limits(self, log_experts: float, chance_of_error: float) -> tuple[float, float] | None:
        """The least and the most that it can be. Both hold, except with this chance."""
        self._add_up()
        if self.flawed:
            return None
        penalties = [penalty(stake, log_experts, chance_of_error) for stake in STAKES]
        least = (self._terms[0].min(axis=1) - penalties).max()
        richest = (self._terms[1].max(axis=1) - penalties).max()
        return max(float(least), 0.0), min(self._rounds - float(richest), self._rounds)
