"""Tests that how long an outcome takes depends on neither the action that was drawn nor its cost.

Nothing that happens while a choice is open may depend on it. So its action may as well be drawn when its outcome
arrives, and must then still follow q, whatever the delay was.

That shows little where good news comes sooner than bad for every action alike. So the rounds that list only their own
cost are also put in groups that are alike in all that predicts a wait. Within a group, the cheap rounds should be a
random sample, and a sample without replacement is no more spread out than independent draws are.
"""

from array import array
from dataclasses import replace

import numpy as np

from oracles.domain import Domain
from oracles.support.arrays import Bits, Floats, Ints
from proofs.auditing.laws import SHARE
from proofs.auditing.laws.betting import Alarm, Tally
from proofs.theory.verdict import Fault
from proofs.transcript import Round

_SPEEDS = ("at all", "at once", "sooner than usual", "later than usual")
_NEWS = [f"{cost} outcomes that came sooner than in rounds like theirs" for cost in ("cheap", "dear")]
_STRETCH_CELLS = 2_000_000
_FREQUENT = 4
"""A context that comes this often in a stretch is a group by itself."""
_PREDICTS = 12.0
"""How large n·r² must be for a feature, or time, to count as predicting the wait."""


class ArrivalLaw:
    """Counts the actions in the order of their arrivals, and the costs in the order of their rounds."""

    def __init__(self, domain: Domain) -> None:
        events = [*(f"draws of {name}" for name in domain.actions), "draws of the leader", "draws of a cheap action"]
        names = [f"{event} among the outcomes that came {speed}" for speed in _SPEEDS for event in events]
        self._tally = Tally(len(names), SHARE, names.__getitem__)
        self._news = Tally(2, SHARE, _NEWS.__getitem__)
        self._waiting: list[tuple[Round, tuple[bool, ...]]] = []
        self._arrivals = self._waited = 0
        self._contexts = domain.contexts
        self._outcomes = array("d")

    def observe(self, record: Round, cost: float, waited: int) -> None:
        """Take a round whose outcome came after so many more choices."""
        ahead = waited * self._arrivals - self._waited
        self._waiting.append((record, (True, not waited, ahead < 0, ahead > 0)))
        self._arrivals = self._arrivals + 1
        self._waited = self._waited + waited
        if record.costs is None:
            self._outcomes.extend((record.t, record.context, waited, min(max(cost, 0), 1)))

    def test_actions(self) -> Fault | None:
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
        return _fault("the action", self._tally.add(*(np.array(speeds, dtype=float).T @ counts).reshape(3, -1)))

    def test_costs(self) -> Fault | None:
        """Test the whole run, a stretch of rounds at a time."""
        outcomes = np.array(self._outcomes).reshape(-1, 4)
        outcomes = outcomes[outcomes[:, 0].argsort()]
        size = max(1000, _STRETCH_CELLS // (1 + self._contexts.shape[1]))
        for start in range(0, len(outcomes), size):
            times, contexts, waits, costs = outcomes[start : start + size].T
            rows = contexts.astype(np.int64)
            groups = _groups(rows, self._contexts[rows], waits)
            soon = _detrended(groups, times, waits) < -1e-6
            cheap = costs < _means(groups, costs) - 1e-9
            chance = _means(groups, soon)
            tried = np.array([cheap, ~cheap]) & (chance > 0) & (_means(groups, cheap) > 0)
            if alarm := self._news.add(tried.sum(axis=1), (tried & soon).sum(axis=1), tried @ chance):
                return _fault("its cost", alarm)
        return None


def _fault(cause: str, alarm: Alarm | None) -> Fault | None:
    if alarm is None:
        return None
    fault = alarm.fault(f"how soon an outcome comes depends on {cause}", "undecided")
    return replace(fault, reason=f"{fault.reason}. Hold each outcome for a fixed window")


def _means(groups: Ints, values: np.ndarray) -> Floats:
    return (np.bincount(groups, values) / np.bincount(groups))[groups]


def _detrended(groups: Ints, times: Floats, waits: Floats) -> Floats:
    """The waits less a line through each group. In a batch, they fall by 1 a round whatever the costs are."""
    times = times - _means(groups, times)
    waits = waits - _means(groups, waits)
    return waits - times * _means(groups, times * waits) / np.maximum(_means(groups, times**2), 1e-9)


def _groups(rows: Ints, contexts: Bits, waits: Floats) -> Ints:
    """Each round's group. Rounds are split by a feature or by time for as long as one predicts the wait."""
    leaves = np.zeros(len(rows), dtype=np.int64)
    waiting = [np.arange(len(rows))]
    count = 0
    while waiting:
        members = waiting.pop()
        side = _best_split(contexts[members], waits[members])
        if side is None:
            leaves[members] = count
            count = count + 1
        else:
            waiting += [members[side], members[~side]]
    own = np.where(np.bincount(rows)[rows] >= _FREQUENT, rows + 1, 0)
    return np.unique(own * count + leaves, return_inverse=True)[1]


def _best_split(contexts: Bits, waits: Floats) -> Bits | None:
    size = len(waits)
    centred = waits - waits.mean()
    if size <= _PREDICTS or not centred.any():
        return None
    # The earlier rounds may be split off at any point, and a feature splits them its own way.
    counts = np.append(np.arange(1, size), contexts.sum(axis=0))
    sums = np.append(centred.cumsum()[:-1], centred @ contexts)
    strength = sums**2 * size / np.maximum(counts * (size - counts), 1) / centred.var()
    if strength[best := int(strength.argmax())] < _PREDICTS:
        return None
    return np.arange(size) <= best if best < size - 1 else contexts[:, best - size + 1]
