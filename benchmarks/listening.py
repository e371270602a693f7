"""`lazy` and `cover` with no known pool, beside the same runs with one, and a live learner whose contexts may drift."""

from collections import Counter
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np

import certcb
from benchmarks.data import arguments_of, table_of
from benchmarks.harness import Rows, command

_SEEDS = 20
_LIVE_ROUNDS = 4000


def _regrets(learner: str, adversary: str) -> dict[str, Any]:
    table = table_of("penguins12")
    game: dict[str, Any] = {"learner": learner, "adversary": adversary, "rounds": 10_000}
    with TemporaryDirectory() as folder:
        known = [certcb.run(table, **game, seed=at, audit=False, out=f"{folder}/k{at}") for at in range(_SEEDS)]
        unknown = [certcb.run(table, **game, seed=at, pool="unknown", out=f"{folder}/u{at}") for at in range(_SEEDS)]
    verdicts = dict(Counter(each.verdict for each in unknown))
    regrets = f"{mean(each.regret for each in unknown):,.0f}, and {mean(each.regret for each in known):,.0f} if known"
    return {"case": f"{learner}, {adversary}", "result": f"{verdicts}; bound {unknown[0].bound:,.0f}; regret {regrets}"}


def _times(learner: str) -> dict[str, Any]:
    def played(rounds: int, pool: str) -> Any:
        return command("run", *arguments_of("penguins12"), "--learner", learner, "--rounds", rounds, "--pool", pool)

    known = played(10_000, "known")
    short = played(10_000, "unknown")
    long = played(100_000, "unknown")
    growth = f"{long.seconds / short.seconds:.1f} times the time and {long.megabytes / short.megabytes:.1f} the memory"
    ratio = f"{short.seconds:.1f} s, which is {short.seconds / known.seconds:.2f} of the time if known"
    return {"case": f"{learner}, time", "result": f"{ratio}; ten times the rounds take {growth}"}


def _live(oracle: str, shift_from: int | None) -> dict[str, Any]:
    """A shift moves one of eight normal columns by two standard deviations."""
    random = np.random.RandomState(0)
    rows = random.randn(60 + _LIVE_ROUNDS, 8)
    if shift_from:
        rows[60 + shift_from :, 0] += 2
    started = perf_counter()
    with TemporaryDirectory() as folder:
        given: dict[str, Any] = {"learner": "lazy", "pool": "unknown", "oracle": oracle, "seed": 0}
        learner = certcb.LiveLearner(rows[:60], [0, 1, 2], _LIVE_ROUNDS, **given, out=Path(folder, "live"))
        for t, row in enumerate(rows[60:], 1):
            if t == _LIVE_ROUNDS // 2:
                learner.close()
                Path(folder, "live", "snapshot.json").unlink()  # A process that is killed leaves none.
                learner = certcb.LiveLearner.load(Path(folder, "live"))
            learner.learn(int(learner.choose(row).action != np.digitize(row[0], [-0.5, 0.5])))
        learner.close()
        played = perf_counter()
        audit = certcb.audit(Path(folder, "live"))
    times = f"{played - started:.1f} s to play, and {perf_counter() - played:.1f} s to audit"
    why = f": {audit.cause.detail}" if audit.cause else ""
    return {"case": f"live, {oracle}, shift from {shift_from}", "result": f"{times}; {audit.verdict}{why}"}


def measure() -> Rows:
    """The runs are on `penguins12` with `tree:2`, 10,000 rounds and HiGHS."""
    yield from map(_times, ("lazy", "cover"))
    yield from (_live("dp", start) for start in (None, 1500, 3000))
    yield _live("milp", None)
    for learner in ("lazy", "cover"):
        yield from (_regrets(learner, adversary) for adversary in ("stochastic", "switch", "sleeper"))
