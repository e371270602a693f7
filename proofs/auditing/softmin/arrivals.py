"""Tests that how long an outcome takes does not depend on the action that was drawn.

Nothing that happens while a choice is open may depend on it. So its action may as well be drawn when its outcome
arrives, and must then still follow q, whatever the delay was.
"""

import numpy as np

from oracles.domain import Domain
from proofs.auditing.laws import SHARE
from proofs.auditing.laws.betting import Alarm, Tally
from proofs.transcript import Round

_SPEEDS = ("at all", "at once", "sooner than usual", "later than usual")


class ArrivalLaw:
    """Counts arrivals in their own order."""

    def __init__(self, domain: Domain) -> None:
        events = [*(f"draws of {name}" for name in domain.actions), "draws of the leader", "draws of a cheap action"]
        names = [f"{event} among the outcomes that came {speed}" for speed in _SPEEDS for event in events]
        self._tally = Tally(len(names), SHARE, names.__getitem__)
        self._waiting: list[tuple[Round, tuple[bool, ...]]] = []
        self._arrivals = self._waited = 0

    def observe(self, record: Round, waited: int) -> None:
        """Take a round whose outcome came after so many more choices."""
        ahead = waited * self._arrivals - self._waited
        self._waiting.append((record, (True, not waited, ahead < 0, ahead > 0)))
        self._arrivals, self._waited = self._arrivals + 1, self._waited + waited

    def test(self) -> Alarm | None:
        """Count the arrivals since the last call."""
        if not self._waiting:
            return None
        records, speeds = zip(*self._waiting, strict=True)
        self._waiting = []
        q = np.array([record.q.floats for record in records]).clip(0, 1)
        costs = np.array([(record.costs or record.q).floats for record in records]).clip(0, 1)
        played = np.array([record.action for record in records])[:, None] == np.arange(q.shape[1])
        sets = q >= q.max(axis=1, keepdims=True), costs < (q * costs).sum(axis=1, keepdims=True) - 1e-9
        hit = np.column_stack([played, *((played & each).any(axis=1) for each in sets)])
        chance = np.column_stack([q, *(np.where(each.all(axis=1), 1, (q * each).sum(axis=1)) for each in sets)])
        counts = np.stack(np.broadcast_arrays(1, hit, chance)) * ((chance > 0) & (chance < 1))
        return self._tally.add(*(np.array(speeds, dtype=float).T @ counts).reshape(3, -1))
