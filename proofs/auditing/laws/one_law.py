"""With no known pool, tests that the contexts that were heard and the later ones have one law.

Each context x that was heard is paired with a later one x′. For any set of contexts, d = [x in it] − [x′ in it] is
then as likely to be 1 as −1. So over the n pairs in which d can be other than 0, exp(λ·Σ d)/cosh(λ)^n has mean at most
1. The sets are each feature, and the contexts on which any policy plays one action.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from oracles.classes.base import Policy, describe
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
    """`members` marks the contexts of the set that `words` describes."""

    words: str
    members: Bits


def one_law(domain: Domain, contexts: Ints, listen: int, alpha: float, offset: int) -> Check:
    """The check of a run whose rounds had these rows. `offset` rounds came before the first."""
    rounds = len(contexts)
    if not 0 < listen < rounds:
        return untested(rounds)
    share = alpha / (2 * len(_WINDOWS))
    bets = BestBet(domain, ["in the set"] if domain.has_tests else domain.actions, (0,))
    for pairs in _paired(contexts, listen):
        if shift := _by_feature(domain, pairs, share) or _by_policy(bets, pairs, share):
            detail = (
                f"the contexts have changed: {shift.words} in {shift.members[pairs.heard].mean():.0%} of those that "
                f"were heard, and in {shift.members[pairs.later].mean():.0%} of those from round "
                f"{offset + pairs.start + 1:,} on. The bound needs one law for the whole run"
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
    return _Shift(f"{describe((feature, True), domain.features)} holds", domain.contexts[:, feature])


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
                return _described(bets.domain, policy, event)
    return None


def _described(domain: Domain, policy: Policy, event: int) -> _Shift:
    """The features that a policy asks about are named, where it has any."""
    members = policy.predict(domain.contexts) == event + 1
    names = [domain.features[feature] for feature in sorted(policy.features_used())]
    if not names:
        return _Shift(f"one policy of the class plays {domain.actions[event + 1]}", members)
    return _Shift(f"one combination of {', '.join(map(repr, names))} comes up", members)
