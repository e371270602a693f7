"""A run's folder as a DataFrame, with a row for each round."""

from pathlib import Path

import numpy as np
import pandas

from certcb.data.scale import Scale
from certcb.storage.stored import ROUNDS_FILE
from oracles.classes.base import Policy
from proofs.transcript import Transcript
from proofs.transcript.rounds import played_distribution, policies_costs


def rounds_frame(folder: Path, best: Policy) -> pandas.DataFrame:
    """`regret` is the total so far above the `best` policy's. The audit's two sides of each condition come last."""
    transcript = Transcript(folder)
    records = list(transcript.rounds())
    domain = transcript.domain()
    scale = Scale.declared(transcript.header.settings)
    rounds = np.arange(len(records))
    played = np.array([record.action for record in records])
    q = np.array([played_distribution(record).floats for record in records])
    costs = np.array([(policies_costs(record) or record.q).floats for record in records])
    rival = best.plain().predict(domain.contexts)[[record.context for record in records]]
    actions = np.array(domain.actions, dtype=object)
    frame = pandas.DataFrame(
        {
            "t": rounds + 1,
            "action": actions[played],
            "propensity": q[rounds, played],
            scale.noun: scale.total(costs[rounds, played], 1),
            "best_action": actions[rival],
            "regret": float(scale.width) * ((q * costs).sum(axis=1) - costs[rounds, rival]).cumsum(),
        }
        | {f"q of {action}": chances for action, chances in zip(domain.actions, q.T, strict=True)}
    )
    if not (folder / ROUNDS_FILE).exists():
        return frame
    sides = pandas.read_csv(folder / ROUNDS_FILE, index_col="t")
    return frame.join(sides.dropna(axis=1, how="all"), on="t")
