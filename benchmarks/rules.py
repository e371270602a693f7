"""`learn` and `predict` at size, each from start to exit, beside pandas' `read_csv` on the same file."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.harness import Rows, command, timed
from tests.certcb.trials.trials import people, trial


def measure() -> Rows:
    """64,000 rows of 8 columns and 3 actions, at `tree:2` with a capacity and its report. Then a million rows."""
    random = np.random.default_rng(0)
    more = {"visits": "age", "basket": "spend"}
    with TemporaryDirectory() as folder:
        log, rule, rows = (Path(folder, name) for name in ("log.csv", "rule.json", "rows.csv"))
        for path, frame in ((log, trial("three arms", 64_000, 0)), (rows, people(1_000_000, random))):
            frame.assign(**{new: random.permutation(frame[old]) for new, old in more.items()}).to_csv(path, index=False)
        columns = ("--action", "arm", "--reward", "outcome", "--propensity", "chance")
        for line, path in (
            (("learn", log, *columns, "--capacity", "1=0.1", "--save", rule), log),
            (("predict", rule, rows), rows),
        ):
            seconds = command(*line).seconds
            peer = timed(lambda path=path: pd.read_csv(path))[0]
            yield {"command": line[0], "s": seconds, "read_csv, s": peer, "ratio": seconds / peer}
