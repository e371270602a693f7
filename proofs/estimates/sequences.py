"""The least total cost of a sequence of experts that switches only so often, where every round lists its costs."""

import numpy as np

from proofs.transcript import Round, Transcript


def best_sequence(transcript: Transcript, switches: int) -> float:
    """By dynamic programming over the switches made so far, and the expert that is followed now."""
    totals = np.zeros((1, 1))
    for record in transcript.rounds():
        if len(totals) <= switches:
            totals = np.vstack([totals, totals[-1]])
        totals[1:] = np.minimum(totals[1:], totals[:-1].min(axis=1, keepdims=True))
        totals = totals + _experts_costs(transcript, record)
    return float(totals.min())


def _experts_costs(transcript: Transcript, record: Round) -> np.ndarray:
    assert record.costs is not None
    costs = np.clip(record.costs.floats, 0, 1)
    if transcript.header.experts:
        advice = np.asarray(record.weighing.experts).clip(0)
        return advice @ costs / advice.sum(axis=1)
    table = transcript.header.domain.table
    return costs[table.played[:, record.context]] if table else costs
