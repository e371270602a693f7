"""Consecutive rounds as arrays, with the circumstances on which no draw may depend."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from oracles.domain import Domain
from oracles.support.arrays import Bits, Floats, Ints, as_table, to_strings
from proofs.transcript import Round

CLOSE_LEAD = 3
"""A lead of up to so many kept estimates is close."""


class Block:
    """Costs that are not known are all 0. `leading` marks the actions that q favours most, and `dearer` and `cheaper`
    those whose listed cost is above or below what is `usual`.

    `keep` is 0 where there was no coin to test. `margin` is the runner-up's gap in kept estimates, or NaN if unknown.
    """

    def __init__(
        self,
        rounds: Sequence[Round],
        usual: "UsualCosts",
        keep: ArrayLike = 0.0,
        kept: ArrayLike = False,
        margin: ArrayLike = math.nan,
    ) -> None:
        self.records = rounds
        unknown = (0.0,) * len(rounds[0].q.floats)
        self.t = np.arange(len(rounds)) + rounds[0].t
        self.context = np.array([record.context for record in rounds])
        self.action = np.array([record.action for record in rounds])
        self.q = as_table([record.q.floats for record in rounds]).clip(0, 1)
        costs = as_table([record.costs.floats if record.costs else unknown for record in rounds])
        self.costs = costs.clip(0, 1)
        self.in_range = (self.costs == costs).all(axis=1) & [0 <= record.paid.approximately <= 1 for record in rounds]
        self.keep = np.array(keep).clip(0, 1)
        self.kept = np.broadcast_to(kept, len(rounds))
        self.margin = np.array(margin)
        above = usual.excess(self.context, self.costs, np.array([record.costs is not None for record in rounds]))
        self.dearer = above > 1e-9
        self.cheaper = above < -1e-9
        self.played = self.action[:, None] == np.arange(len(unknown))
        self.leading = self.q >= self.q.max(axis=1, keepdims=True) - 1e-9
        self.followed = (self.played & self.leading).any(axis=1)


class UsualCosts:
    """Each action's mean listed cost in the earlier blocks, on each context. A new context takes the overall mean."""

    def __init__(self, domain: Domain) -> None:
        self._totals = np.zeros(domain.shape)
        self._rounds = np.zeros(len(domain.contexts))
        self._overall = np.full(len(domain.actions), 0.5)
        self._count = 1

    def excess(self, contexts: Ints, costs: Floats, listed: Bits) -> Floats:
        """How far the next block's costs are above those means, or 0 where they are not `listed`."""
        means = (self._totals[contexts] + self._overall / self._count) / (self._rounds[contexts, None] + 1)
        np.add.at(self._totals, contexts, costs)
        np.add.at(self._rounds, contexts, listed)
        self._overall += costs.sum(axis=0)
        self._count += int(listed.sum())
        return (costs - means) * listed[:, None]


class Delay:
    """Gives each round the value of the round before, from one block to the next."""

    def __init__(self) -> None:
        self._last: np.ndarray | None = None

    def __call__(self, values: np.ndarray) -> np.ndarray:
        before = np.zeros_like(values[:1]) if self._last is None else self._last
        self._last = values[-1:]
        return np.concatenate([before, values[:-1]])


class Circumstances:
    """What is settled before a round's action is drawn: the leader, the playout, the costs and the last round."""

    _OF_PLAY = (
        *("when the leader is cheaper than q's mean", "when the leader is not cheaper than q's mean"),
        *("just after the leader was played", "just after exploring"),
        *("when the leader is the last round's", "when the leader has changed"),
        *("in odd rounds", "in even rounds"),
    )
    _OF_PLAYOUTS = (
        *("when the playout is larger than its mean, or has just lost an entry", "when the playout is not that large"),
        *("when the playout's signs, or the lost one, lean positive", "when the playout's signs lean negative"),
        *("just after a kept estimate", "just after a dropped estimate"),
        *("when the lead is tied", "when one estimate would end the lead", "when the lead is safe"),
        *(f"when 1 to {CLOSE_LEAD} estimates would end the lead", "when the lead is wider than that"),
    )

    def __init__(self, domain: Domain, playouts: bool = True) -> None:
        leaders = (f"while {name} leads" for name in domain.actions)
        costs = (f"when {name} costs {side} than usual" for side in ("more", "less") for name in domain.actions)
        self.names = [*self._OF_PLAY, *leaders, *costs, *(self._OF_PLAYOUTS if playouts else ())]
        self._kept = Delay()
        self._followed = Delay()
        self._leader = Delay()

    def of(self, block: Block, playouts: tuple[Bits, np.ndarray] | None = None) -> Bits:
        """Rounds × circumstances. `playouts` says whether each round's is larger than its mean, and how it leans."""
        leader = block.q.argmax(axis=1)
        margin = block.margin
        cheap = block.costs[np.arange(len(leader)), leader] < (block.q * block.costs).sum(axis=1) - 1e-9
        facts = [cheap, self._followed(block.followed), leader == self._leader(leader), block.t % 2 == 1]
        columns = [*(side for fact in facts for side in (fact, ~fact)), leader[:, None] == np.arange(block.q.shape[1])]
        columns += [block.dearer, block.cheaper]
        if playouts:
            larger, lean = playouts
            kept = self._kept(block.kept)
            columns += [larger, ~larger, lean > 0, lean < 0, kept, ~kept]
            columns += [margin == 0, (margin > 0) & (margin <= 1), margin > 1]
            columns += [(margin > 0) & (margin <= CLOSE_LEAD), margin > CLOSE_LEAD]
        return np.column_stack(columns)


def context_name(domain: Domain, row: int) -> str:
    """A context for a message."""
    text = to_strings(domain.contexts[row : row + 1])[0]
    return f"context {text}" if len(text) <= 24 else f"context {text[:24]}..."
