"""The learner `cover`."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from certcb.learners.base import Context, Setting
from certcb.learners.cover.guarded import Guarded, GuardSummary
from certcb.learners.cover.mixture import Estimates, Mixture, fit_mixture
from oracles.domain import Domain
from oracles.support.errors import Words
from proofs.transcript import Vector

FIRST_BATCH = 50


def why_not_mixable(who: str, domain: Domain) -> str | None:
    """Why a mixture that gives every action a chance cannot be made of a class, if it cannot."""
    for each in domain.policy_class.constraints.capacity:
        if not each.share:
            return f"{who} explores every action, so it cannot keep {domain.actions[each.action]!r} at 0: leave it out"
    return None


class Cover(Guarded):
    """Plays a fixed mixture within each batch. After a uniform one, each is half as long as all before it."""

    name = "cover"

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        domain = setting.domain
        self._search = self.calls.counting(setting.oracle.build(domain))
        self._estimates = Estimates(domain.shape)
        self._batch_ends = FIRST_BATCH
        self._mixture: Mixture | None = None
        self._uniform = Vector([Fraction(1, len(domain.actions))] * len(domain.actions))
        self._chances: list[Vector] = []

    @classmethod
    def why_unsuited(cls, domain: Domain) -> "Words | None":
        return why_not_mixable(cls.name, domain)

    def propose(self, t: int, context: Context) -> Vector:
        if t > self._batch_ends:
            self._next_batch()
        if self._mixture is None:
            return self._uniform
        row = self.rows.of(context)
        if row < len(self._chances):
            return self._chances[row]
        actions = len(self.setting.domain.actions)
        return Vector(self._mixture.on(context.bits).chances(actions)[0].tolist(), inexact=True)

    def _next_batch(self) -> None:
        log = self.log.rounds()
        self._search = self.rows.given_to(self._search, self.setting.oracle)
        domain = self._search.domain
        new = slice(self._estimates.rounds, None)
        self._estimates.grow(len(domain.contexts))
        self._estimates.add(log.rows[new], log.played[new], log.propensities[new], log.costs[new])
        last = self._mixture
        so_far = None
        if self.listens:
            last = last and last.on(domain.contexts)
            so_far = np.bincount(log.rows, minlength=len(domain.contexts))
        self._mixture = fit_mixture(self._search, self._estimates.evidence(), last, weights=so_far)
        # Most contexts share their q, and a run spells each distinct one once.
        rows = list(map(tuple, self._mixture.chances(len(domain.actions)).tolist()))
        distinct = {row: Vector(row, inexact=True) for row in set(rows)}
        self._chances = [distinct[row] for row in rows]
        self._batch_ends += self._batch_ends // 2

    def summary(self) -> GuardSummary:
        return replace(super().summary(), mixture=self._mixture)
