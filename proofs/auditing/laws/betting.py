"""E-processes for events whose chance is known before they happen.

After N trials with S hits and mean chance p, exp(λS) / (1 − p + p·e^λ)^N is at most a martingale of mean 1, by
concavity. So is its mean over a grid of λ, and Ville's inequality bounds the chance that it ever reaches 1/α by α.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from oracles.support.arrays import Floats, Ints
from proofs.theory.verdict import Fault, Verdict

_STAKES = np.concatenate([sign * 8 / 1.5 ** np.arange(24) for sign in (1, -1)])
_WINDOWS = 8
_RECENT = 6


@dataclass(frozen=True)
class Alarm:
    """A count that its law cannot explain."""

    event: str
    hits: float
    expected: float
    trials: float

    def __str__(self) -> str:
        return f"{self.event}: {self.hits:,.0f} of {self.trials:,.0f}, where the law gives about {self.expected:,.1f}"

    def fault(self, claim: str, status: Verdict = "refuted") -> Fault:
        """The alarm as the fault of a check. `claim` says what it shows."""
        return Fault(f"{claim}: {self}", round(self.hits), round(self.expected, 1), status)


class Poolable(Protocol):
    """A test whose counts can be added up over independent runs."""

    def pool(self, other: Any) -> Alarm | None:
        """Count the trials of the same test in another run, as if that had been played after this one."""


Tallies = Mapping[str, Sequence[Poolable]]
"""What several runs can add up, by the check that it belongs to."""


def log_wealth(trials: Floats, hits: Floats, expected: Floats) -> Floats:
    """The logarithm of the e-value of each count."""
    growth = np.log1p(np.outer(expected / trials, np.expm1(_STAKES)))
    return np.logaddexp.reduce(np.outer(hits, _STAKES) - trials[:, None] * growth, axis=1) - np.log(len(_STAKES))


class Tally:
    """Running counts of `size` events, which share the false-alarm rate `alpha` over all their `starts`."""

    def __init__(self, size: int, alpha: float, name: Callable[[int], str], starts: int = 1) -> None:
        self.alpha = alpha
        self._counts = np.zeros((3, size))
        self._threshold = np.log(size * starts / alpha)
        self.name = name

    def restart(self) -> None:
        """Forget the counts, which is one of its `starts`."""
        self._counts.fill(0)

    def add(self, trials: ArrayLike, hits: ArrayLike, expected: ArrayLike) -> Alarm | None:
        """Count more trials, and raise the alarm for the least likely event if it has passed the threshold."""
        for total, more in zip(self._counts, (trials, hits, expected), strict=True):
            total += np.asarray(more)
        return self.alarm(self._counts, range(self._counts.shape[1]))

    def pool(self, other: "Tally") -> Alarm | None:
        """Add the counts of another run."""
        return self.add(*other._counts)

    def alarm(self, counts: Floats, events: Sequence[int] | Ints) -> Alarm | None:
        """The same for running counts of some of the events, which the caller keeps."""
        trials, hits, expected = counts
        # The chi-squared statistic bounds the log wealth, so it picks the few events worth working out.
        suspects = ((hits - expected) ** 2 * trials > self._threshold * expected * (trials - expected)).nonzero()[0]
        if not len(suspects):
            return None
        wealth = log_wealth(*counts[:, suspects])
        worst = int(suspects[wealth.argmax()])
        if wealth.max() < self._threshold:
            return None
        return Alarm(self.name(int(events[worst])), hits[worst], expected[worst], trials[worst])


class SequentialTest:
    """Follows events from round to round, for a wrong rate and for draws that depend on earlier ones.

    It counts each event over the whole run, within each eighth of it, and over six sets of rounds that the past
    picks. The surplus is the hits less the expected hits. Reused draws show after it rises, and draws that take turns
    or carry a remainder show in how it returns to its own mean, which need not be 0.
    """

    _VIEWS = (
        "",
        ", in the latest stretch",
        ", just after a round with too many",
        ", just after a round with too few",
        ", after too many in the last few rounds",
        ", after too few in the last few rounds",
        ", while its surplus was above its mean so far",
        ", while its surplus was below its mean so far",
    )

    def __init__(self, events: Sequence[str], alpha: float, horizon: int) -> None:
        shares = (1 / 2, 1 / 8, *[1 / 16] * 6)
        starts = (1, _WINDOWS, *[1] * 6)
        self._tallies = [
            Tally(len(events), alpha * share, [event + view for event in events].__getitem__, count)
            for view, share, count in zip(self._VIEWS, shares, starts, strict=True)
        ]
        self._horizon = horizon
        self._seen = 0
        self._window = 0
        self._surpluses = np.zeros((len(events), _RECENT + 1))
        self._summed = np.zeros((len(events), 1))

    @property
    def whole(self) -> Tally:
        """The counts over the whole run."""
        return self._tallies[0]

    def add(self, trials: ArrayLike, hits: ArrayLike, chances: ArrayLike) -> Alarm | None:
        """Count a block of rounds × events. Events that are certain or impossible are left to the exact rules."""
        # Events × rounds, so that each sum runs along memory.
        chance, tried, hit = (np.array(each.T, float, order="C") for each in np.broadcast_arrays(chances, trials, hits))
        tried *= (chance > 0) & (chance < 1)
        counts = np.stack([tried, hit * (tried > 0), tried * chance], axis=1)
        surpluses = np.hstack([self._surpluses, self._surpluses[:, -1:] + (counts[:, 1] - counts[:, 2]).cumsum(axis=1)])
        self._surpluses = surpluses[:, -_RECENT - 1 :]
        before = surpluses[:, _RECENT:-1]
        summed = self._summed + before.cumsum(axis=1)
        self._summed = summed[:, -1:]
        means = summed / (self._seen + 1 + np.arange(hit.shape[1]))
        earlier = surpluses[:, _RECENT - 1 : -2], surpluses[:, : -_RECENT - 1], means

        window = min(self._seen * _WINDOWS // self._horizon, _WINDOWS - 1)
        if window != self._window:
            self._tallies[1].restart()
        self._window = window
        self._seen = self._seen + hit.shape[1]

        views = np.stack([rounds for then in earlier for rounds in (before > then, before < then)], axis=1)
        whole = counts.sum(axis=2).T
        picked = (views.astype(float) @ counts.transpose(0, 2, 1)).transpose(1, 2, 0)
        return first(*(tally.add(*sums) for tally, sums in zip(self._tallies, [whole, whole, *picked], strict=True)))


def first(*alarms: Alarm | None) -> Alarm | None:
    """The first alarm that was raised, if any."""
    return next(filter(None, alarms), None)
