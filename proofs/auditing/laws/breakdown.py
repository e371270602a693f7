"""Counts a round's draws apart by context and by circumstance, so that faults in opposite directions cannot cancel."""

import math
from collections.abc import Sequence

import numpy as np

from oracles.domain import Domain
from oracles.support.arrays import Bits, Floats, Ints
from proofs.auditing.laws.betting import Alarm, Tally, first
from proofs.auditing.laws.block import Block, Delay, context_name
from proofs.auditing.laws.class_wide import STAKES, Checkpoints, ClassWideTest, log_growth

_FREQUENT = 16
_CONTEXT_STAKES = [sign * stake for stake in STAKES[:5] for sign in (1, -1)]


class ByContext:
    """Tests each context alone, and the frequent ones together, which finds patterns that no policy can express."""

    def __init__(self, domain: Domain, events: Sequence[str], where: str, horizon: int, alpha: float) -> None:
        size = len(events)
        self.counts = np.zeros((4, len(domain.contexts), size))
        self._frequent = (domain.weights / domain.weights.sum() * horizon >= _FREQUENT).nonzero()[0]
        self.alpha = alpha / 2
        """What the test of the contexts together spends. The tally has the other half."""
        self._threshold = -math.log(self.alpha)
        self._name = lambda at: f"{events[at % size]} {where} {context_name(domain, at // size)}"
        self._tally = Tally(self.counts[0].size, alpha / 2, self._name)

    def add(self, contexts: Ints, counts: Floats) -> Alarm | None:
        """Count some rounds, and test each context that they met."""
        order = contexts.argsort()
        rows, starts = np.unique(contexts[order], return_index=True)
        self.counts[:, rows] += np.add.reduceat(counts[:, order], starts, axis=1)
        cells = (rows[:, None] * counts.shape[2] + np.arange(counts.shape[2])).ravel()
        return self._tally.alarm(self.counts[:3, rows].reshape(3, -1), cells)

    def together(self) -> Alarm | None:
        """Each context keeps half its wealth, and spreads the rest over events and stakes. The product is tested."""
        counts = self.counts[:, self._frequent]
        growth = np.logaddexp.reduce([log_growth(counts, stake) for stake in _CONTEXT_STAKES])
        staked = np.logaddexp.reduce(growth, axis=1) - math.log(len(_CONTEXT_STAKES) * counts.shape[2])
        if (np.logaddexp(0, staked) - math.log(2)).sum() < self._threshold:
            return None
        row, event = np.unravel_index(growth.argmax(), growth.shape)
        trials, hits, expected, _ = counts[:, row, event]
        name = self._name(self._frequent[row] * counts.shape[2] + event)
        return Alarm(f"several contexts are off, and the furthest is {name}", hits, expected, trials)


class Breakdown:
    """Follows `events` up to round `last`. They begin with one for each action, and the last two are counted by
    the context of the round before too.
    """

    def __init__(
        self, domain: Domain, events: Sequence[str], circumstances: Sequence[str], horizon: int, last: int, alpha: float
    ) -> None:
        size = len(events)
        features = domain.features
        self._contexts = domain.contexts
        self._before = Delay()
        self._class_wide = ClassWideTest(domain, events, 3 * alpha / 8)
        self._checkpoints = Checkpoints(last, self._class_wide.quick)
        self._by_context = ByContext(domain, events, "on", horizon, alpha / 4)
        self._by_last_context = ByContext(domain, events[-2:], "just after", horizon, alpha / 16)
        self._by_last_feature = Tally(
            max(1, len(features)), alpha / 16, lambda at: f"{events[-1]}, just after a round with {features[at]}"
        )
        self.by_circumstance = Tally(
            len(circumstances) * size, alpha / 4, lambda at: f"{events[at % size]}, {circumstances[at // size]}"
        )
        self.trials = 0

    def add(self, block: Block, circumstances: Bits, tried: Bits, hit: Bits, chance: Floats) -> Alarm | None:
        """Count rounds × events. Events that are certain or impossible are left to the exact rules."""
        uncertain = tried & (chance > 0) & (chance < 1)
        before = self._before(block.context)
        counts = np.stack(np.broadcast_arrays(1, hit, chance, chance * (1 - chance))) * uncertain
        self.trials += int(uncertain.sum())
        alarms = [
            self._by_context.add(block.context, counts),
            self.by_circumstance.add(*(circumstances.T.astype(float) @ counts[:3]).reshape(3, -1)),
            self._by_last_context.add(before, counts[:, :, -2:]),
            self._by_last_feature.add(*(counts[:3, :, -1] @ self._contexts[before])) if self._contexts.size else None,
        ]
        if self._checkpoints.reached(int(block.t[-1])):
            alarms = [self._class_wide.alarm(self._by_context.counts), *alarms]
            alarms += [self._by_context.together(), self._by_last_context.together()]
        return first(*alarms)
