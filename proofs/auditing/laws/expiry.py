"""A persistent playout expires without regard to play.

Given the n entries that remain and the r rounds that they span, one goes in the next round with chance n/r, and it is
equally likely to be any of them. That holds whatever the context, the estimates and the leader are.
"""

import math
from array import array
from bisect import bisect_left
from collections.abc import Callable
from random import Random

import numpy as np

from oracles.domain import Domain
from oracles.support.arrays import Ints
from proofs.auditing.laws import SHARE
from proofs.auditing.laws.betting import Alarm, SequentialTest, Tally, first
from proofs.auditing.laws.block import Block, Delay
from proofs.transcript.sampler import Playout, decode

Gaps = Callable[[int], tuple[int, ...]]
"""For a context, how far the best policy with each action is from the best of all."""

_MANY_DECOYS = 15
_FEW_DECOYS = 3
_FIRST_EXPIRIES = 4096
"""More decoys give more power, but take time, so only the first expiries get many."""
_EFFECTS = {
    "positive entries on the leader's cells, among those that expire": (0, 0, 0, 1),
    "negative entries on the leader's cells, among those that expire": (0, 0, 1, 0),
    "entries on the leader's cells, among those that expire": (0, 0, 1, 1),
    "positive entries off the leader's cells, among those that expire": (0, 1, 0, 0),
    "negative entries off the leader's cells, among those that expire": (1, 0, 0, 0),
    "expiries that help the leader or harm its rivals": (1, 0, 0, 1),
}
"""Which kinds of entry each event counts. A kind is 2·[on the leader's cell] + [positive]."""
_UPSETS = ("expiries that unseat the leader", "expiries that end the leader's clear lead")


class Reigns:
    """Bets all that it has that no expiry will unseat the leader, and starts again whenever one does.

    A playout that protects its leader has few chances to show it, and a count of those is blurred by the first upsets.
    The k-th reign has the false-alarm rate α/(k(k + 1)).
    """

    def __init__(self, alpha: float) -> None:
        self.alpha = alpha
        self._reign = 1
        self._log_wealth = self._expected = 0.0
        self._trials = 0
        self.alarm: Alarm | None = None

    def add(self, unseated: bool, chance: float) -> None:
        """Take an expiry, which had this chance of unseating the leader."""
        if unseated:
            self._reign += 1
            self._log_wealth = self._expected = 0.0
            self._trials = 0
        elif chance:
            self._log_wealth -= math.log1p(-chance)
            self._expected += chance
            self._trials += 1
            if self._log_wealth >= math.log(self._reign * (self._reign + 1) / self.alpha):
                self.alarm = Alarm("expiries that unseat the latest leader", 0, self._expected, self._trials)


class ExpiryLaw:
    """`noise` is the size of an entry in the units of the gaps."""

    def __init__(self, domain: Domain, horizon: int, noise: int, alpha: float) -> None:
        self._domain = domain
        self._horizon = horizon
        self._noise = noise
        self._which = SequentialTest([*_EFFECTS, *_UPSETS], 3 * alpha / 4, horizon)
        moments = [
            "overall",
            "just after a kept estimate",
            "just after exploring",
            "just after a tied lead",
            "just after a lead that one estimate would end",
            *(f"with {name}" for name in domain.features),
        ]
        self._when = Tally(len(moments), alpha / 4, lambda at: f"rounds in which an entry expires, {moments[at]}")
        self._past = Delay()
        self._random = Random("decoys")
        self._remaining = array("q")
        self._leader: Ints | None = None
        self._kinds = [0] * 4
        self._sizes: list[int] = []
        self._expiries: list[tuple[int, ...]] = []
        self._reigns = Reigns(SHARE)
        self._count = 0

    def restart(self, playout: Playout | None) -> None:
        """Take a round whose playout is new, or with None is not known."""
        self._remaining = array("q", b"" if playout is None else playout.codes.repeat(playout.counts).tobytes())
        self._leader = None
        self._sizes.append(0)

    def stay(self) -> None:
        """Take a round in which no entry expires."""
        self._sizes.append(len(self._remaining))

    def expire(self, code: int, leader: Ints | None, gaps: Gaps | None) -> None:
        """Take a round in which an entry expires. `leader` and `gaps`, where they are known, are from just before."""
        remaining = self._remaining
        self._sizes.append(-len(remaining))
        if not remaining:
            return
        if leader is not None:
            if leader is not self._leader:
                self._count_kinds(leader)
            kind, upset = self._effect(code, leader, gaps)
            # Working out every entry's effect would be slow. But the real one is as random as a few drawn beside it.
            decoys = self._decoys() if gaps else []
            upsets = [upset, *(self._effect(decoy, leader, gaps)[1] for decoy in decoys)]
            unseating = upsets.count(2)
            tried = len(upsets)
            self._expiries.append((kind, upset, unseating, tried - upsets.count(0), tried, *self._kinds))
            self._reigns.add(upset == 2, unseating / tried)
            self._kinds[kind] -= 1
        self._leader = leader
        del remaining[bisect_left(remaining, code)]

    def _decoys(self) -> list[int]:
        self._count += 1
        count = _MANY_DECOYS if self._count <= _FIRST_EXPIRIES else _FEW_DECOYS
        return [self._remaining[int(self._random.random() * len(self._remaining))] for _ in range(count)]

    def _count_kinds(self, leader: Ints) -> None:
        codes = np.array(self._remaining)
        rows, actions = np.divmod(codes >> 1, self._domain.shape[1])
        self._kinds = np.bincount(2 * (leader[rows] == actions) + (codes & 1), minlength=4).tolist()

    def _effect(self, code: int, leader: Ints, gaps: Gaps | None) -> tuple[int, int]:
        """The entry's kind, and whether its loss lets a rival pass the leader (2), draw level (1) or neither (0)."""
        context, action, sign = decode(code, len(self._domain.actions))
        own = bool(leader[context] == action)
        kind = (2 if own else 0) + (1 if sign > 0 else 0)
        if gaps is None or own == (sign > 0):
            return kind, 0
        gap = sorted(gaps(context))[1] if own else gaps(context)[action]
        if gap < self._noise:
            return kind, 2
        return kind, 1 if gap == self._noise else 0

    def add(self, block: Block) -> Alarm | None:
        """Test the rounds taken since the last block."""
        sizes = np.array(self._sizes)
        expiries = np.array(self._expiries)
        self._sizes = []
        self._expiries = []
        chance = np.abs(sizes) / (self._horizon - block.t + 1)
        past = self._past(np.column_stack([block.kept, ~block.followed, block.margin == 0, block.margin <= 1]))
        moments = np.column_stack([np.ones(len(sizes)), past, self._domain.contexts[block.context]])
        counts = np.stack(np.broadcast_arrays(1, sizes < 0, chance)) * ((chance > 0) & (chance < 1))
        which = self._which_went(expiries) if len(expiries) else None
        return first(which, self._reigns.alarm, self._when.add(*(counts @ moments)))

    def _which_went(self, expiries: Ints) -> Alarm | None:
        effects = np.array(list(_EFFECTS.values())).T
        kinds = expiries[:, 5:]
        upset = expiries[:, 1]
        hits = np.column_stack([effects[expiries[:, 0]], upset == 2, upset > 0])
        shares = kinds @ effects / kinds.sum(axis=1, keepdims=True)
        return self._which.add(1, hits, np.column_stack([shares, expiries[:, 2:4] / expiries[:, 4:5]]))
