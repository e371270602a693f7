"""Warns when the shares that a run really played are far past the limits that hold on its pool."""

import math
from collections.abc import Iterator

import numpy as np

from oracles.domain import Domain
from proofs.estimates.logged_regret import LoggedRounds

_LOG_ODDS = math.log(1e6)
_CAUSE = "The limit holds on the pool, so these contexts do not follow the pool. Start again from a sample of them."


def overruns(domain: Domain, log: LoggedRounds) -> Iterator[str]:
    """A sentence for each capacity or parity that is passed by more than chance explains, by Hoeffding's inequality."""
    constraints = domain.policy_class.constraints
    rounds = len(log.played)
    for capacity in constraints.capacity:
        share = float(np.mean(log.played == capacity.action))
        if share > capacity.share and rounds * _divergence(share, float(capacity.share)) > _LOG_ODDS:
            name = domain.actions[capacity.action]
            cap = float(capacity.share)
            yield f"Warning: {name} was played in {share:.1%} of the rounds, and its capacity is {cap:.1%}. {_CAUSE}"
    for parity in constraints.parity:
        side = domain.contexts[log.rows, parity.feature]
        played = log.played == parity.action
        if side.all() or not side.any():
            continue
        gap = abs(played[side].mean() - played[~side].mean())
        if gap - parity.gap > math.sqrt(_LOG_ODDS * (1 / side.sum() + 1 / (~side).sum()) / 2):
            name = domain.actions[parity.action]
            feature = domain.features[parity.feature]
            yield (
                f"Warning: the share of {name} differs by {gap:.1%} between the two sides of {feature}, and may differ "
                f"by {float(parity.gap):.1%}. {_CAUSE}"
            )


def _divergence(share: float, cap: float) -> float:
    pairs = (share, max(cap, 1e-300)), (1 - share, 1 - cap)
    return sum(seen * math.log(seen / allowed) for seen, allowed in pairs if seen)
