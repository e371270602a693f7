"""The laws of a round's own draws: its context, its action and its coin."""

from collections.abc import Sequence

import numpy as np

from oracles.domain import Domain
from proofs.laws import SHARE
from proofs.laws.betting import Alarm, Tally, Watch, first
from proofs.transcript import Round
from proofs.transcript.values import to_strings

_KEEP_LEVELS = (0.0, 1 / 16, 1 / 4, 3 / 5)


class Block:
    """Consecutive rounds as arrays. Costs that are not known are all 0."""

    def __init__(self, rounds: Sequence[Round]) -> None:
        unknown = (0.0,) * len(rounds[0].q.floats)
        self.t = np.array([record.t for record in rounds])
        self.context = np.array([record.context for record in rounds])
        self.action = np.array([record.action for record in rounds])
        self.q = np.array([record.q.floats for record in rounds]).clip(0, 1)
        costs = np.array([record.costs.floats if record.costs else unknown for record in rounds])
        self.costs = costs.clip(0, 1)
        self.bounded = (self.costs == costs).all(axis=1) & [0 <= record.cost.approximately <= 1 for record in rounds]
        self.keep = np.array([record.keep.approximately for record in rounds])
        self.kept = np.array([record.estimate.approximately > 0.5 for record in rounds])
        self.played = self.action[:, None] == np.arange(len(unknown))
        self.leading = self.q >= self.q.max(axis=1, keepdims=True) - 1e-9


def context_name(domain: Domain, row: int) -> str:
    """A context for a message."""
    text = to_strings(domain.contexts[row : row + 1])[0]
    return f"context {text}" if len(text) <= 24 else f"context {text[:24]}..."


class ContextLaw:
    """Contexts are drawn from the pool, independently."""

    def __init__(self, domain: Domain, horizon: int) -> None:
        self._contexts, self._chances = domain.contexts, domain.weights / domain.weights.sum()
        self._rates = feature_rates(domain)
        events = [f"rounds with {name}" for name in domain.features] + ["rounds that repeat the last context"]
        self._watch = Watch(events, SHARE / 2, horizon)
        self._tally = Tally(len(domain.contexts), SHARE / 2, lambda row: f"rounds with {context_name(domain, row)}")
        self._last = 0

    def add(self, block: Block) -> Alarm | None:
        """Count a block."""
        rounds, before = len(block.t), np.concatenate([[self._last], block.context[:-1]])
        self._last = block.context[-1]
        hits = np.column_stack([self._contexts[block.context], block.context == before])
        chances = np.column_stack([np.tile(self._rates, (rounds, 1)), self._chances[before]])
        seen = np.bincount(block.context, minlength=len(self._chances))
        return first(self._watch.add(1, hits, chances), self._tally.add(rounds, seen, rounds * self._chances))


def feature_rates(domain: Domain) -> np.ndarray:
    """The share of the pool in which each feature holds."""
    return np.array([domain.weights[column].sum() for column in domain.contexts.T]) / domain.weights.sum()


class ActionLaw:
    """Each action is drawn from its round's q, whatever the costs, the context and the earlier draws."""

    def __init__(self, domain: Domain, horizon: int) -> None:
        names, self._shape = domain.actions, domain.shape
        overall = [
            "draws of an action that q favours most",
            "draws of an action cheaper than q's mean",
            "draws that repeat the last action",
        ]
        each = [f"draws of {name}{when}" for when in ("", " while q favours it", " while q does not") for name in names]
        self._overall, self._each = Watch(overall, SHARE / 2, horizon), Watch(each, SHARE / 4, horizon)
        self._cells = Tally(
            len(domain.contexts) * len(names),
            SHARE / 4,
            lambda cell: f"draws of {names[cell % len(names)]} on {context_name(domain, cell // len(names))}",
        )
        self._last = np.zeros(len(names), dtype=bool)

    def add(self, block: Block) -> Alarm | None:
        """Count a block."""
        q, played = block.q, block.played
        cheaper = block.costs < (q * block.costs).sum(axis=1, keepdims=True) - 1e-9
        sets = np.stack([block.leading, cheaper, np.vstack([self._last, played[:-1]])], axis=1)
        self._last = played[-1]
        when = np.hstack([np.ones_like(played), block.leading, ~block.leading])
        cells = np.zeros((3, *self._shape))
        for total, more in zip(cells, (1, played, q), strict=True):
            np.add.at(total, block.context, more)
        # Rounded so that a certain event, whose chances add up to 0.9999999999999999, counts as certain.
        chances = (sets * q[:, None]).sum(axis=2).round(14)
        return first(
            self._overall.add(1, (sets & played[:, None]).any(axis=2), chances),
            self._each.add(when, np.tile(played, 3), np.tile(q, 3)),
            self._cells.add(*cells.reshape(3, -1)),
        )


class CoinLaw:
    """Each estimate is kept with its round's `keep`, whatever the action and the earlier coins."""

    def __init__(self, domain: Domain, horizon: int) -> None:
        kinds = [f"estimates kept at a chance from {level:g} up" for level in _KEEP_LEVELS]
        kinds += [f"estimates kept for {name}" for name in domain.actions]
        self._overall, self._kinds = Watch(["estimates kept"], SHARE / 2, horizon), Watch(kinds, SHARE / 2, horizon)

    def add(self, block: Block) -> Alarm | None:
        """Count a block."""
        keep, kept = block.keep[:, None].clip(0, 1), block.kept[:, None]
        level = np.searchsorted(_KEEP_LEVELS, keep, side="right") - 1 == np.arange(len(_KEEP_LEVELS))
        kinds = np.hstack([level, block.played])
        return first(self._overall.add(1, kept, keep), self._kinds.add(kinds, kept, keep))
