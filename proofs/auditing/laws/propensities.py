"""Tests a log's propensities, and whether any feature gives the action away.

With true propensities, and features that were known before the action, [π(x) = a]/p has conditional mean at most 1 for
every policy π. So Σ ln(1 − λ + λ·[π(x) = a]/p) passes ln(|Π|/α), for any of them, with chance at most α.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from oracles.classes.constraints.collection import Constraints
from oracles.domain import Domain, reclassed
from oracles.support.arrays import Floats, distinct_rows
from proofs.auditing.laws import FALSE_ALARM_RATE
from proofs.auditing.laws.best_bet import BestBet
from proofs.estimates.logged_regret import LoggedRounds

_STAKES = (0.9, 0.4, 0.1, 0.025, 0.006)
_ALPHA = FALSE_ALARM_RATE / 3
_ROUNDED = 1.05
"""Logs round their propensities, to as little as two digits."""
_MOST_LIKELY = 9


@dataclass(frozen=True)
class Screening:
    """`leaks` are the sources of features that give the action away. `flaw` says why the propensities are false."""

    leaks: tuple[str, ...] = ()
    flaw: str | None = None


def screen(domain: Domain, log: LoggedRounds, sources: Sequence[str]) -> Screening:
    """Test a log. `sources` names the column that each feature came from."""
    if flaw := _too_high(log.propensities) or _too_low(domain, log):
        return Screening(flaw=flaw)
    wealth = _Wealth(domain, log)
    leaks = list[str]()
    while (found := wealth.best([at for at, name in enumerate(sources) if name not in leaks]))[0] > 0:
        used = list(dict.fromkeys(sources[at] for at in found[1]))
        if not used:
            return Screening(flaw="one of the class's policies matches the actions more often than they allow")
        # An honest column may share a policy with a leak, but cannot raise the alarm alone.
        alone = [name for name in used if wealth.best([at for at, own in enumerate(sources) if own == name])[0] > 0]
        leaks += alone or _needed(wealth, used, sources)
    return Screening(tuple(leaks))


def _needed(wealth: "_Wealth", used: list[str], sources: Sequence[str]) -> list[str]:
    """Columns that give the action away only together. The data cannot tell which of them came after it."""
    for name in list(used):
        if wealth.best([at for at, own in enumerate(sources) if own in used and own != name])[0] > 0:
            used.remove(name)
    return used


def _growth(log: LoggedRounds, shape: tuple[int, int], stake: float) -> Floats:
    """Σ ln(1 − λ + λ·[a is the action played]/p) in each cell."""
    wins = np.logaddexp(0, math.log(stake / (1 - stake)) - np.log(log.propensities))
    won = np.bincount(log.rows * shape[1] + log.played, wins, math.prod(shape)).reshape(shape)
    return won + np.bincount(log.rows, minlength=shape[0])[:, None] * math.log1p(-stake)


def _too_low(domain: Domain, log: LoggedRounds) -> str | None:
    """With no feature to blame, an action that is played too often for its propensities shows them to be false."""
    actions = len(domain.actions)
    merged = replace(log, rows=np.zeros_like(log.rows))
    growth = np.max([_growth(merged, (1, actions), stake)[0] for stake in _STAKES], axis=0)
    if growth.max() < math.log(actions * len(_STAKES) / _ALPHA):
        return None
    played = log.played == growth.argmax()
    return (
        f"the action {domain.actions[growth.argmax()]!r} was played in {played.sum():,} of {len(played):,} rounds, "
        f"which is too often for its propensities, whose median is {np.median(log.propensities[played]):.3g}"
    )


def _too_high(propensities: Floats) -> str | None:
    """At most k actions have a chance above 1/(k + 1), and what they leave of 1 must be played on less likely ones.

    So (1/k − p)/p for a likely action, and −1 for any other, has conditional mean at most 0.
    """
    values, counts = np.unique(propensities, return_counts=True)
    for most in range(1, _MOST_LIKELY + 1):
        likely = values > _ROUNDED / (most + 1)
        gains = np.where(likely, 1 / (most * _ROUNDED * values.clip(1e-9)) - 1, -1)
        if max(counts @ np.log1p(stake * gains) for stake in _STAKES) >= math.log(_MOST_LIKELY * len(_STAKES) / _ALPHA):
            return (
                f"{counts[likely].sum():,} of the {counts.sum():,} propensities are above 1/{most + 1}, and they leave "
                "a chance for less likely actions that the log almost never shows"
            )
    return None


class _Wealth:
    """The best policy's log wealth, less the threshold of the whole class. Each subset of features is within that."""

    def __init__(self, domain: Domain, log: LoggedRounds) -> None:
        self._log = log
        self._domain = reclassed(domain, constraints=Constraints())
        self._whole = BestBet(self._domain, domain.actions, (0,))
        self._threshold = self._whole.log_size + math.log(len(_STAKES) / _ALPHA)

    def best(self, features: list[int]) -> tuple[float, list[int]]:
        """That margin for the policies on these features, and the features that the best one uses."""
        bets = self._whole
        log = self._log
        if len(features) < len(self._domain.features):
            contexts, index = distinct_rows(self._domain.contexts[:, features])
            names = tuple(self._domain.features[at] for at in features)
            narrow = Domain(bets.domain.policy_class, contexts, np.bincount(index), names, self._domain.actions)
            bets = BestBet(narrow, narrow.actions, (0,), deepen=False)
            log = replace(log, rows=index[log.rows])
        rows = np.arange(len(bets.domain.contexts))
        best = (0.0, list[int]())
        for stake in _STAKES:
            growth = _growth(log, (len(rows), len(self._domain.actions)), stake)
            if growth.max(axis=1, initial=0).sum() > self._threshold:
                policy, gains = bets.find(rows, growth, stake)
                best = max(best, (gains.sum(), [features[at] for at in sorted(policy.features_used())]))
        return best[0] - self._threshold, best[1]
