"""Tests draws against every policy of the class at once, with an oracle call for each stake.

A draw b with chance m has E exp(λb − ψ) = 1, where ψ = ln(1 + m(e^λ − 1)). A policy picks one kind of draw on each
context, or none, and adds up their λb − ψ. That sum ever passes ln(|Π|/α), for any policy, with chance at most α.
"""

import math
from collections.abc import Sequence

import numpy as np

from oracles.classes.base import Policy, describe
from oracles.domain import Domain
from oracles.support.arrays import Floats, Ints
from proofs.auditing.laws.best_bet import BestBet
from proofs.auditing.laws.betting import Alarm

STAKES = tuple(3 / 2.2**step for step in range(14))


def log_growth(counts: Floats, stake: float) -> Floats:
    """A lower bound on Σ (λb − ψ) in each cell, from its trials, hits, summed chances and summed variances.

    Σψ is at most its value at the mean chance, by concavity, and at most Bennett's bound. The first is exact where
    the chance does not vary, and the second is close where it does.
    """
    trials, hits, expected, variance = counts
    concave = trials * np.log1p(expected / np.maximum(trials, 1) * math.expm1(stake))
    return stake * hits - np.minimum(concave, stake * expected + variance * (math.expm1(abs(stake)) - abs(stake)))


class ClassWideTest:
    """`events` are the kinds of draw, and `by_action` says where those that have one for each action start."""

    def __init__(self, domain: Domain, events: Sequence[str], alpha: float, by_action: Sequence[int] = (0,)) -> None:
        self.alpha = alpha
        self._bets = BestBet(domain, events, by_action)
        self._domain = self._bets.domain
        self.quick = self._bets.quick
        self.threshold = self._bets.log_size + math.log(2 * len(STAKES) / alpha)

    def alarm(self, counts: Floats) -> Alarm | None:
        """The alarm for the policy that the draws favour or shun most, if chance cannot explain it.

        `counts` is (trials, hits, summed chances, summed variances) × contexts × events.
        """
        rows = counts[0].any(axis=1).nonzero()[0]
        counts = counts[:, rows]
        # A stake far below the best one for the largest variance that any policy has would add nothing.
        least = math.sqrt(2 * self.threshold / max(counts[3].max(axis=1, initial=0).sum(), 1e-9)) / 1.5
        for sign in (1, -1):
            slope = math.inf
            for stake in sorted(stake for stake in STAKES if stake >= min(least, STAKES[0])):
                # Each policy's sum is concave in the stake and starts at 0, so a smaller stake's slope bounds it.
                if slope * stake < self.threshold:
                    continue
                growth = log_growth(counts, sign * stake)
                best = growth.max(axis=1, initial=0).sum()
                if best >= self.threshold:
                    policy, gains = self._bets.find(rows, growth, stake)
                    if (best := gains.sum()) >= self.threshold:
                        return self._alarm_for(policy, rows, gains, counts)
                slope = best / stake
        return None

    def _alarm_for(self, policy: Policy, rows: Ints, gains: Floats, counts: Floats) -> Alarm:
        """Names the policy's worst leaf."""
        contexts = self._domain.contexts[rows]
        reached, event = max(policy.leaves(contexts), key=lambda leaf: gains[leaf[0]].sum())
        fixed = [feature for feature in sorted(policy.features_used()) if len(set(contexts[reached, feature])) == 1]
        where = " and ".join(describe((at, contexts[reached][0, at]), self._domain.features) for at in fixed)
        trials, hits, expected, _ = counts[:, reached, event - 1].sum(axis=1)
        name = self._domain.actions[event] + (f" where {where}" if where else "")
        return Alarm(f"one policy's cells are off, and most of all {name}", hits, expected, trials)


class Checkpoints:
    """The rounds at which to solve: the last, half of it, a quarter, and so on. A slow oracle skips every other."""

    def __init__(self, last: int, quick: bool) -> None:
        step = 1 if quick else 2
        self._due = [last >> halvings for halvings in range(0, max(1, (last // 64).bit_length()), step)]

    def reached(self, t: int) -> bool:
        """Whether one has been passed since this was last asked."""
        before = len(self._due)
        self._due = [due for due in self._due if due > t]
        return len(self._due) < before
