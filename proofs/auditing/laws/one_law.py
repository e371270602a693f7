"""With no known pool, tests that the contexts that were heard and the later ones have one law.

Each context x that was heard is paired with a later one x′. For any set of contexts, d = [x in it] − [x′ in it] is
then as likely to be 1 as −1. So over the n pairs in which d can be other than 0, exp(λ·Σ d)/cosh(λ)^n has mean at most
1. The sets are each feature, and the contexts on which any policy plays one action.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from oracles.classes.base import Policy
from oracles.domain import Domain
from oracles.support.arrays import Bits, Floats, Ints
from proofs.auditing.laws.best_bet import BestBet
from proofs.theory.verdict import Check

_STAKES = 3 / 1.5 ** np.arange(20)
_WINDOWS = (1, 2, 4, 8)
"""The later contexts come from all the later rounds, and from the last half, quarter and eighth of the run."""


class _Pairs(NamedTuple):
    """The rows of the two contexts of each pair. The later ones are from the rounds after `start`."""

    heard: Ints
    later: Ints
    start: int


class _Shift(NamedTuple):
    """The share of a set of contexts among those heard, and among those after the round `start`."""

    words: str
    heard: float
    later: float
    start: int

    @classmethod
    def of(cls, words: str, members: Bits, pairs: _Pairs) -> "_Shift":
        return cls(words, members[pairs.heard].mean(), members[pairs.later].mean(), pairs.start)


def one_law(domain: Domain, contexts: Ints, listen: int, alpha: float, offset: int) -> Check:
    """The check of a run whose rounds had these rows. `offset` rounds came before the first."""
    rounds = len(contexts)
    if not 0 < listen < rounds:
        return untested(rounds)
    share = alpha / (2 * len(_WINDOWS))
    bets = BestBet(domain, ["in the set"] if domain.has_tests else domain.actions, (0,))
    tried = (_by_feature(domain, pairs, share) or _by_policy(bets, pairs, share) for pairs in _paired(contexts, listen))
    if shifts := list(filter(None, tried)):
        shift = max(shifts, key=lambda each: abs(each.heard - each.later))
        detail = (
            f"the contexts have changed: {shift.words} in {shift.heard:.0%} of those that were heard, and in about "
            f"{shift.later:.0%} of those of rounds {offset + shift.start + 1:,} to {offset + rounds:,}. The bound "
            "needs one law for the whole run"
        )
        return Check("context_law", "undecided", "statistical", detail, rounds)
    detail = "no feature and no policy tells the contexts that were heard from the later ones"
    return Check("context_law", "certified", "statistical", detail, rounds)


def untested(rounds: int) -> Check:
    """The check of a run that has no pairs."""
    detail = "no playout was made of the contexts, so their law was not tested"
    return Check("context_law", "certified", "declared", detail, rounds)


def _paired(contexts: Ints, listen: int) -> Iterator[_Pairs]:
    """Evenly spread rounds, by a rule that depends on nothing but their number."""
    rounds = len(contexts)
    for start in sorted({max(listen, rounds - rounds // part) for part in _WINDOWS} - {rounds}):
        count = min(listen, rounds - start)
        steps = np.arange(count)
        yield _Pairs(contexts[steps * listen // count], contexts[start + steps * (rounds - start) // count], start)


def _log_wealth(surplus: Floats, differing: Floats) -> Floats:
    """The logarithm of the mean over the stakes, for each sum of d."""
    growth = np.outer(surplus, _STAKES) - np.outer(differing, np.log(np.cosh(_STAKES)))
    return np.logaddexp.reduce(growth, axis=1) - math.log(len(_STAKES))


def _by_feature(domain: Domain, pairs: _Pairs, alpha: float) -> _Shift | None:
    if not domain.features:
        return None
    heard = domain.contexts[pairs.heard]
    later = domain.contexts[pairs.later]
    wealth = _log_wealth(np.abs(heard.sum(axis=0) - later.sum(axis=0)), (heard != later).sum(axis=0))
    feature = int(wealth.argmax())
    if wealth[feature] < math.log(2 * len(domain.features) / alpha):
        return None
    return _Shift.of(f"{domain.features[feature]} holds", domain.contexts[:, feature], pairs)


def _by_policy(bets: BestBet, pairs: _Pairs, alpha: float) -> _Shift | None:
    count, events = bets.domain.shape[0], bets.domain.shape[1] - 1
    surplus = np.bincount(pairs.heard, minlength=count) - np.bincount(pairs.later, minlength=count)
    rows = surplus.nonzero()[0]
    differing = np.count_nonzero(pairs.heard != pairs.later)
    threshold = bets.log_size + math.log(2 * events / alpha)

    def is_rare(total: float) -> bool:
        return bool(_log_wealth(np.array([total]), np.array([differing]))[0] >= threshold)

    if not is_rare(surplus.clip(0).sum()):
        return None  # No set at all could show a shift.
    for event in range(events):
        for sign in (1, -1):
            gains = np.outer(sign * surplus[rows], np.arange(events) == event)
            policy, gained = bets.find(rows, gains, 1)
            if is_rare(gained.sum()):
                return _described(bets.domain, policy, event, pairs)
    return None


def _described(domain: Domain, policy: Policy, event: int, pairs: _Pairs) -> _Shift:
    """The features that a policy asks about are named, where it has any."""
    members = policy.predict(domain.contexts) == event + 1
    names = [domain.features[feature] for feature in sorted(policy.features_used())]
    if not names:
        return _Shift.of(f"one policy of the class plays {domain.actions[event + 1]}", members, pairs)
    return _Shift.of(f"one combination of {', '.join(map(repr, names))} comes up", members, pairs)
