"""Tests that the costs do not react to play.

Costs that were fixed before play could all have been shown to the learner first. So a round's action must follow its
q even when the next round's costs are known.
"""

import numpy as np

from oracles.domain import Domain
from proofs.auditing.laws import SHARE
from proofs.auditing.laws.betting import Alarm, Tally
from proofs.auditing.laws.block import Block, Delay

_SIDES = ("more", "less")


class Reactions:
    """Counts the draws of each action, and of all together, by what that action costs in the next round."""

    def __init__(self, domain: Domain) -> None:
        names = [*domain.actions, "an action"]
        events = [f"draws of {name} just before it costs {side} than usual" for side in _SIDES for name in names]
        self.tally = Tally(len(events), SHARE / 8, events.__getitem__)
        self._played = Delay()
        self._q = Delay()
        self.trials = 0

    def add(self, block: Block) -> Alarm | None:
        """Count a block, each of whose rounds is the next of the one before."""
        played = self._played(block.played)
        q = self._q(block.q)
        counts = []
        for side in (block.dearer, block.cheaper):
            hits = np.column_stack([played & side, (played & side).any(axis=1)])
            chances = np.column_stack([q * side, np.where(side.all(axis=1), 1, (q * side).sum(axis=1))])
            counts.append(np.stack(np.broadcast_arrays(1, hits, chances)) * ((chances > 0) & (chances < 1)))
        totals = np.concatenate(counts, axis=2).sum(axis=1)
        self.trials += int(totals[0].sum())
        return self.tally.add(*totals)
