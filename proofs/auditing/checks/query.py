"""The oracle query of each round, rebuilt from the estimates and the playout, and solved again by a referee."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from oracles.base import BoundEvidence
from oracles.reference.forcing import ForcingReferee
from oracles.reference.plain import PlainOracle
from oracles.reference.selection import Referee
from oracles.support.arrays import Ints
from proofs.auditing.checks.playout_form import PlayoutChange
from proofs.auditing.laws.block import CLOSE_LEAD
from proofs.theory.relaxation import Relaxation
from proofs.transcript.sampler import decode


class Standing(NamedTuple):
    """How the actions stand on one context. A gap is how far the best policy with that action is from the best.

    `gaps` stop at the size beyond which the inequality cannot tell them apart, and `further_gaps` later. `margin` is
    the runner-up's gap in kept estimates, which is infinite if it is beyond those too.
    """

    gaps: tuple[int, ...]
    further_gaps: tuple[int, ...]
    margin: float
    evidence: BoundEvidence


class RebuiltQuery:
    """A table of integers, in which a kept estimate is `unit` and a playout entry is ±`noise`."""

    def __init__(self, relaxation: Relaxation, referee: Referee, persistent: bool) -> None:
        self.noise, self.unit = relaxation.noise_scale.as_integer_ratio()
        self.lost_at: int | None = None
        """The round whose estimate left the later queries undefined."""
        self._referee = referee
        self._estimates = np.zeros_like(referee.costs)
        self._cap = max(self.noise, self.unit)
        self._reach = self._cap + 1 if persistent else max(self._cap, self.unit + 1)
        if not isinstance(referee, ForcingReferee):
            self._reach = max(self._reach, CLOSE_LEAD * self.unit + 1)
        self._standings: dict[int, Standing] | None = None
        self._met = lru_cache(maxsize=256)(lambda _: dict[int, Standing]())
        self._leader: Ints | None = None
        self._leader_total = 0
        self.quick_gaps = None if isinstance(referee, ForcingReferee) else self._further_gaps
        """The gaps on any context, unless each would take solves of its own."""

    def follow(self, step: PlayoutChange) -> None:
        """Move on to the next round's playout."""
        rows, actions = self._estimates.shape
        if step.new is not None:
            self._referee.load(self._estimates + self.noise * step.new.table((rows, actions)))
            self._standings = None
            self._leader = None
        elif step.expired is not None:
            context, action, sign = decode(step.expired, actions)
            self._add(context, action, -sign * self.noise)

    def learn(self, t: int, context: int, action: int, kept: bool | None) -> None:
        """Add a round's estimate. None means that it was neither 0 nor K/γ."""
        if kept:
            self._estimates[context, action] += self.unit
            self._add(context, action, self.unit)
        elif kept is None and self.lost_at is None:
            self.lost_at = t

    def _add(self, context: int, action: int, amount: int) -> None:
        self._referee.add(context, action, amount)
        self._standings = None
        if self._leader is not None and self._leader[context] == action:
            self._leader_total += amount

    def standing(self, context: int) -> Standing:
        """The actions' gaps on a context."""
        if self._standings is None:
            # Most changes leave the policies near the best as they were, and the gaps depend on nothing else.
            near = self._referee.near_best(self._reach) if isinstance(self._referee, PlainOracle) else None
            self._standings = {} if near is None else self._met(near)
        standing = self._standings.get(context)
        if standing is None:
            gaps, evidence = self._referee.gaps(context, self._reach)
            capped = tuple([gap if gap < self._cap else self._cap for gap in gaps])
            lead = sorted(gaps)[1]
            margin = lead / self.unit if lead < self._reach else math.inf
            standing = self._standings[context] = Standing(capped, gaps, margin, evidence)
        return standing

    def _further_gaps(self, context: int) -> tuple[int, ...]:
        return self.standing(context).further_gaps

    def leader(self) -> Ints:
        """An optimal policy's action on each context. It is the same array for as long as that policy is optimal."""
        if self._leader is None or self._leader_total != self._referee.optimum()[0]:
            policy, self._leader = self._referee.best_policy()
            self._leader_total = self._referee.total(policy)
        return self._leader
