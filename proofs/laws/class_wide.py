"""Tests draws against every policy of the class at once, with an oracle call for each stake.

A draw b with chance m has E exp(λb − ψ) = 1, where ψ = ln(1 + m(e^λ − 1)). A policy picks one kind of draw on each
context, or none, and adds up their λb − ψ. That sum ever passes ln(|Π|/α), for any policy, with chance at most α.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from oracles import plain
from oracles.arrays import Floats, Ints
from oracles.constraints import Constraints
from oracles.domain import Domain
from oracles.errors import TooLargeError
from oracles.factory import make_oracle
from oracles.oracle import Oracle
from oracles.policies import Policy, describe
from proofs.laws.betting import Alarm

STAKES = tuple(3 / 2.2**step for step in range(14))
_STEPS_PER_STAKE = 128
_PLAIN_WORK = 10**8


def log_growth(counts: Floats, stake: float) -> Floats:
    """A lower bound on Σ (λb − ψ) in each cell, from its trials, hits, summed chances and summed variances.

    Σψ is at most its value at the mean chance, by concavity, and at most Bennett's bound. The first is exact where
    the chance does not vary, and the second is close where it does.
    """
    trials, hits, expected, variance = counts
    concave = trials * np.log1p(expected / np.maximum(trials, 1) * math.expm1(stake))
    return stake * hits - np.minimum(concave, stake * expected + variance * (math.expm1(abs(stake)) - abs(stake)))


def _is_quick(domain: Domain) -> bool:
    regions = (2 * domain.policy_class.test_count(len(domain.features))) ** domain.policy_class.depth
    return plain.fits(domain) and regions * math.prod(domain.shape) < _PLAIN_WORK


class ClassWideTest:
    """`events` are the kinds of draw. Side constraints are dropped, which only adds policies to the test.

    The oracle only suggests a policy, whose sum is worked out again. So a wrong oracle cannot raise a false alarm.
    """

    def __init__(self, domain: Domain, events: Sequence[str], alpha: float) -> None:
        # With an action that tests nothing, one leaf's fault is not drowned by the others.
        free = replace(domain.policy_class, constraints=Constraints())
        self._domain = replace(domain, policy_class=free, actions=("nothing", *events))
        # A fault that follows both the leader and one more feature needs two tests to show.
        if free.depth < 2 and _is_quick(deeper := replace(self._domain, policy_class=replace(free, depth=2))):
            self._domain = deeper
        self.threshold = self._domain.log_size + math.log(2 * len(STAKES) / alpha)
        self.quick = _is_quick(self._domain)

    @cached_property
    def _oracle(self) -> Oracle:
        domain = self._domain
        while not self.quick:
            try:
                return make_oracle(domain, "dp")
            except TooLargeError:
                shallower = replace(domain.policy_class, depth=domain.policy_class.depth - 1)
                domain = replace(domain, policy_class=shallower)
        return plain.PlainOracle(domain)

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
                growth = np.pad(log_growth(counts, sign * stake), ((0, 0), (1, 0)))
                best = growth.max(axis=1, initial=0).sum()
                if best >= self.threshold:
                    policy = self._most_favoured(rows, growth, stake)
                    gains = np.take_along_axis(growth, policy.predict(self._domain.contexts[rows])[:, None], 1)[:, 0]
                    if (best := gains.sum()) >= self.threshold:
                        return self._alarm_for(policy, rows, gains, counts)
                slope = best / stake
        return None

    def _most_favoured(self, rows: Ints, growth: Floats, stake: float) -> Policy:
        table = np.zeros(self._domain.shape, dtype=np.int64)
        table[rows] = (-growth * min(_STEPS_PER_STAKE / stake, 2**48 / np.abs(growth).sum())).round()
        self._oracle.load(table)
        answer = self._oracle.best()
        if answer.policy is None:
            raise RuntimeError(f"the oracle found no policy: {answer.status}")
        return answer.policy

    def _alarm_for(self, policy: Policy, rows: Ints, gains: Floats, counts: Floats) -> Alarm:
        """Names the policy's worst leaf."""
        contexts = self._domain.contexts[rows]
        reached, event = max(policy.leaves(contexts), key=lambda leaf: gains[leaf[0]].sum())
        fixed = [feature for feature in sorted(policy.features_used()) if len(set(contexts[reached, feature])) == 1]
        where = " and ".join(describe((at, contexts[reached][0, at]), self._domain.features) for at in fixed)
        trials, hits, expected, _ = counts[:, reached, event - 1].sum(axis=1)
        name = self._domain.actions[event] + f" where {where}" * bool(where)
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
