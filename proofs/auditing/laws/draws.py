"""The laws of a round's own draws: its context, its action and its coin."""

from collections.abc import Sequence

import numpy as np

from oracles.domain import Domain
from oracles.support.arrays import Bits
from proofs.auditing.laws import SHARE
from proofs.auditing.laws.betting import Alarm, SequentialTest, Tally, first
from proofs.auditing.laws.block import Block, Delay, context_name
from proofs.auditing.laws.breakdown import Breakdown

_KEEP_LEVELS = (0.0, 1 / 16, 1 / 4, 3 / 5)
_FEW_ACTIONS = 8


class ContextLaw:
    """Contexts are drawn from the pool, independently of each other and of the learner's draws."""

    def __init__(self, domain: Domain, horizon: int) -> None:
        self._contexts = domain.contexts
        self._chances = domain.weights / domain.weights.sum()
        self._rates = feature_rates(domain)
        events = [f"rounds with {name}" for name in domain.features] + ["rounds that repeat the last context"]
        after = [f"{event}, just after {past}" for past in ("a kept estimate", "exploring") for event in events]
        self._over_time = SequentialTest(events, SHARE / 2, horizon)
        self._after = Tally(len(after), SHARE / 4, after.__getitem__)
        self._tally = Tally(len(domain.contexts), SHARE / 4, lambda row: f"rounds with {context_name(domain, row)}")
        self._last = Delay()
        self._past = Delay()

    def add(self, block: Block) -> Alarm | None:
        """Count a block."""
        rounds = len(block.t)
        before = self._last(block.context)
        hits = np.column_stack([self._contexts[block.context], block.context == before])
        chances = np.column_stack([np.tile(self._rates, (rounds, 1)), self._chances[before]])
        seen = np.bincount(block.context, minlength=len(self._chances))
        past = self._past(np.column_stack([block.kept, ~block.followed])).T.astype(float)
        counts = np.stack(np.broadcast_arrays(1, hits, chances)) * ((chances > 0) & (chances < 1))
        return first(
            self._over_time.add(1, hits, chances),
            self._tally.add(rounds, seen, rounds * self._chances),
            self._after.add(*(past @ counts).reshape(3, -1)),
        )

    def tallies(self) -> list[Tally]:
        """What several runs can add up."""
        return [self._over_time.whole]


def feature_rates(domain: Domain) -> np.ndarray:
    """The share of the pool in which each feature holds."""
    return np.array([domain.weights[column].sum() for column in domain.contexts.T]) / domain.weights.sum()


class ActionLaw:
    """Each action is drawn from its round's q, whatever the context, the leader, the costs and the earlier draws."""

    def __init__(self, domain: Domain, horizon: int, circumstances: Sequence[str], last: int) -> None:
        names = domain.actions
        overall = [
            "draws of an action that q favours most",
            "draws of an action cheaper than q's mean",
            "draws that repeat the last action",
        ]
        each = [f"draws of {name}{when}" for when in ("", " while q favours it", " while q does not") for name in names]
        self._overall = SequentialTest(overall, SHARE / 4, horizon)
        self._each = SequentialTest(each, SHARE / 8, horizon)  # As much again is for `Reactions`.
        # Exploring varies far less than following the leader, so it shows more when it is counted apart.
        self._apart = list(range(len(names)))
        if len(names) <= _FEW_ACTIONS:
            self._apart += range(2 * len(names), len(each))
        events = [*(each[at] for at in self._apart), "draws of the leader"]
        self._breakdown = Breakdown(domain, events, circumstances, horizon, last, SHARE / 2)
        self._last = Delay()

    def add(self, block: Block, circumstances: Bits) -> Alarm | None:
        """Count a block."""
        q = block.q
        played = block.played
        cheaper = block.costs < (q * block.costs).sum(axis=1, keepdims=True) - 1e-9
        sets = np.stack([block.leading, cheaper, self._last(played)], axis=1)
        when = np.hstack([np.ones_like(played), block.leading, ~block.leading])
        # A set of all the actions is certain, though their rounded chances may add up to 0.99999999.
        chances = np.where(sets.all(axis=2), 1, (sets * q[:, None]).sum(axis=2))
        each = when, np.tile(played, 3), np.tile(q, 3)
        leader = np.ones(len(q), dtype=bool), block.followed, chances[:, 0]
        apart = (np.column_stack([part[:, self._apart], last]) for part, last in zip(each, leader, strict=True))
        return first(
            self._overall.add(1, (sets & played[:, None]).any(axis=2), chances),
            self._each.add(*each),
            self._breakdown.add(block, circumstances, *apart),
        )

    def tallies(self) -> list[Tally]:
        """What several runs can add up."""
        return [self._overall.whole, self._each.whole, self._breakdown.by_circumstance]


class CoinLaw:
    """Each estimate is kept with its round's `keep`, whatever the context, the leader, the action and the past."""

    def __init__(self, domain: Domain, horizon: int, circumstances: Sequence[str], last: int) -> None:
        levels = [f"estimates kept at a chance from {level:g} up" for level in _KEEP_LEVELS]
        each = [f"estimates kept for {name}" for name in (*domain.actions, "an explored action", "the leader")]
        self._overall = SequentialTest(["estimates kept"], SHARE / 2, horizon)
        kinds = [*levels, "estimates kept for a cheaper action than q's mean", *each]
        self._kinds = SequentialTest(kinds, SHARE / 8, horizon)
        events = [*each[:-2], "estimates kept", *each[-2:]]
        self._breakdown = Breakdown(domain, events, circumstances, horizon, last, 3 * SHARE / 8)

    @property
    def tested(self) -> bool:
        """Whether any coin could have fallen either way."""
        return bool(self._breakdown.trials)

    def add(self, block: Block, circumstances: Bits) -> Alarm | None:
        """Count a block."""
        keep = block.keep[:, None]
        kept = block.kept[:, None]
        level = np.searchsorted(_KEEP_LEVELS, keep, side="right") - 1 == np.arange(len(_KEEP_LEVELS))
        cheaper = ((block.played - block.q) * block.costs).sum(axis=1) < -1e-9
        each = np.column_stack([block.played, ~block.followed, block.followed])
        return first(
            self._overall.add(1, kept, keep),
            self._kinds.add(np.column_stack([level, cheaper, each]), kept, keep),
            self._breakdown.add(block, circumstances, np.insert(each, -2, True, axis=1), kept, keep),
        )

    def tallies(self) -> list[Tally]:
        """What several runs can add up."""
        return [self._overall.whole, self._kinds.whole, self._breakdown.by_circumstance]
