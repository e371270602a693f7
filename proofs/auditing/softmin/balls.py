"""The potential once more, from the table of estimates alone, in ball arithmetic."""

from operator import mul

import numpy as np
from flint import arb

from oracles.domain import Domain
from oracles.support.arrays import Bits, Floats
from proofs.auditing.softmin.ledger import Ledger
from proofs.theory.softmin import SoftMin

_EPSILON = 2.0**-52


def work(domain: Domain, ledger: Ledger) -> int:
    """How many exponentials one enclosure takes."""
    return len(ledger.listed.totals) if ledger.listed else domain.regions * len(domain.actions)


def potential(domain: Domain, ledger: Ledger, softmin: SoftMin) -> arb:
    """A ball that holds Φ. A float sum of n terms is within n·2^−52 of the sum of their sizes."""
    usages, caps = domain.shares
    rate = arb(ledger.rate)
    priced = [price * usage for price, usage in zip(ledger.prices, usages, strict=True)]
    totals = sum(priced, ledger.estimates)
    sizes = sum(map(np.abs, priced), ledger.sizes)
    error = _EPSILON * (ledger.arrivals + sum(totals.shape) + len(priced) + 8)

    def weights(sums: Floats, bounds: Floats) -> list[arb]:
        return [
            (-rate * arb(each, error * size)).exp() for each, size in zip(sums.tolist(), bounds.tolist(), strict=True)
        ]

    def subtrees(rows: Bits, depth: int) -> arb:
        weight = sum(weights(totals[rows].sum(axis=0), sizes[rows].sum(axis=0)), arb(0))
        if depth == 1:
            sides = [side[rows].T.astype(float) for side in (~outcomes, outcomes)]
            leaves = [list(map(weights, side @ totals[rows], side @ sizes[rows])) for side in sides]
            return weight + sum((sum(no, arb(0)) * sum(yes, arb(0)) for no, yes in zip(*leaves, strict=True)), arb(0))
        if depth:
            for holds in outcomes.T:
                onward = depth - 1 if domain.both_sides else 0
                weight += subtrees(rows & ~holds, depth - 1) * subtrees(rows & holds, onward)
        return weight

    if (listed := ledger.listed) and (ledger.experts or softmin.needs_list):
        starts = [arb(each, listed.start_error).exp() for each in listed.log_start.tolist()]
        mean = sum(map(mul, starts, weights(listed.recent, listed.sizes)), arb(0))
    elif table := domain.table:
        cells = np.arange(len(totals)), table.played
        mean = sum(weights(totals[cells].sum(axis=1), sizes[cells].sum(axis=1)), arb(0)) / len(table.played)
    else:
        used = sizes.any(axis=1)
        totals = totals[used]
        sizes = sizes[used]
        outcomes = domain.outcomes(domain.contexts[used])
        mean = subtrees(np.ones(len(totals), dtype=bool), domain.policy_class.depth) / domain.size
    charges = (arb(price) * arb(cap, _EPSILON * abs(cap)) for price, cap in zip(ledger.prices, caps, strict=True))
    mean *= (rate * sum(charges, arb(0))).exp()
    if softmin.advisor:
        mean = (mean + (-rate * arb(ledger.advisor_total, error * ledger.advisor_size)).exp()) / 2
    return -mean.log() / rate
