"""Scorecards beside those of FasterRisk, with the same features and the same range of points."""

import json
import subprocess
from typing import Any

import numpy as np
import pandas as pd

import certcb
from benchmarks.data import flags_of, telling_columns
from benchmarks.harness import ROOT, Rows

_THEIR_PYTHON = ROOT / ".venv/fasterrisk/bin/python"
_POINTS = 3
_SECONDS = 10


def _theirs(training: pd.DataFrame, held_out: pd.DataFrame, terms: int) -> tuple[float, int, int]:
    """Its time, and the mistakes of the scorecard in its pool that has the fewest on the training rows."""
    if not _THEIR_PYTHON.exists():
        raise ModuleNotFoundError(name="fasterrisk")
    features = training.drop(columns="label").to_numpy().tolist()
    problem = {"features": features, "labels": training.label.tolist(), "terms": terms, "points": _POINTS}
    line = [_THEIR_PYTHON, ROOT / "benchmarks/peers/fit_fasterrisk.py"]
    pool = json.loads(subprocess.check_output(line, input=json.dumps(problem), text=True).splitlines()[-1])

    def mistakes(rows: pd.DataFrame) -> np.ndarray:
        scores = rows.drop(columns="label").to_numpy() @ np.transpose(pool["weights"]) + pool["intercepts"]
        return ((scores > 0) != rows[["label"]].to_numpy()).sum(axis=0)

    best = mistakes(training).argmin()
    return pool["seconds"], mistakes(training)[best], mistakes(held_out)[best]


def _compared(name: str, frame: pd.DataFrame, terms: int) -> dict[str, Any]:
    held_out = frame.sample(frac=0.25, random_state=0)
    training = frame.drop(held_out.index)
    options: dict[str, Any] = {"label": "label", "policy": f"scorecard:{_POINTS}", "max_features": terms}
    ours = certcb.solve(training, time_limit=_SECONDS, **options)
    if ours.fitted is None:
        raise RuntimeError(f"{name}: no scorecard was found")
    missed = (np.array(ours.fitted.predict(held_out)) != held_out.label.astype(str)).sum()
    seconds, their_training, their_held_out = _theirs(training, held_out, terms)
    return {
        "table": name,
        "features": f"{terms} of {frame.shape[1] - 1}",
        "training rows": len(training),
        "status": ours.status,
        "our mistakes": ours.value,
        "theirs": their_training,
        "held-out rows": len(held_out),
        "ours there": missed,
        "theirs there": their_held_out,
        "our s": ours.seconds,
        "their s": seconds,
    }


def measure() -> Rows:
    """A quarter of the rows are held out. Each table is tried with its ten most telling features, and with all."""
    for name in ("vote", "primary-tumor", "tic-tac-toe", "german-credit", "kr-vs-kp"):
        yield _compared(name, telling_columns(name, 10), 10)
        yield _compared(name, flags_of(name), 5)
