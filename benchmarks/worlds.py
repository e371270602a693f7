"""The worst world that `falsify` finds, beside `compare`'s adversaries and random worlds, for as many runs."""

import math
from collections import defaultdict
from contextlib import closing
from statistics import mean
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import certcb
from benchmarks.falsify import CLAIM, WRONG
from benchmarks.harness import Rows
from certcb.runs.worlds import World
from certcb.studies.falsifying.bench import Bench
from certcb.studies.falsifying.confirming import confirm
from certcb.studies.falsifying.playing import Subject
from certcb.studies.falsifying.pool import Pool
from certcb.studies.falsifying.question import CLAIM_NAMES, Question
from oracles import PolicyClass
from oracles.support.progress import silent
from proofs.estimates.claims import ClaimedBound

ROUNDS = 4000
SEED = 10
_FRESH_RUNS = 32


def _by_compare(learner: Any, runs: int, stochastic: bool) -> float:
    adversaries = ["stochastic"] if stochastic else ["stochastic", "switch", "sleeper"]
    with TemporaryDirectory() as folder:
        game = {"rounds": ROUNDS, "actions": 3, "policy": "tree:0", "seeds": runs // len(adversaries)}
        study = certcb.compare(learners=[learner], adversaries=adversaries, out=folder, **game)
    regrets = defaultdict(list)
    for row in study.rows:
        regrets[row["adversary"]].append(row["regret"])
    return max(map(mean, regrets.values())) / math.sqrt(2 * ROUNDS * 3 * math.log(3))


def _random_world(random: np.random.RandomState, stochastic: bool) -> World:
    phases = 1 if stochastic else random.randint(1, 4)
    lengths = np.diff([0, *sorted(random.randint(ROUNDS, size=phases - 1)), ROUNDS])
    return World.of(((),), random.rand() < 0.5, lengths, random.rand(phases, 1, 3))


def _by_random_worlds(learner: Any, runs: int, stochastic: bool) -> float:
    """One run in each world, eight more in the best eight, and fresh ones in the best of those."""
    random = np.random.RandomState(SEED)
    subject = Subject(learner, PolicyClass.parse("tree:0"), delay=0, guard=False)
    question = Question(subject, ClaimedBound(CLAIM, CLAIM_NAMES), None)
    with closing(Pool(subject, 2, math.inf)) as pool:
        bench = Bench(question, pool, SEED, runs, silent)
        worlds = [_random_world(random, stochastic) for _ in range(runs - 64 - _FRESH_RUNS)]
        bench.try_worlds(worlds)
        best = sorted(worlds, key=bench.regret)[-8:]
        bench.try_worlds(best * 8)
        world = max(best, key=bench.regret)
        return confirm(bench, world, _FRESH_RUNS).regret / question.measure(world).bound


def measure() -> Rows:
    """Each figure is the mean regret over sqrt(2TKL)."""
    for learner, options in WRONG.items():
        found = certcb.falsify(learner, CLAIM, seed=SEED, **options)
        yield {
            "learner": learner.__name__,
            "runs": found.runs,
            "falsify": found.ratio,
            "random worlds": _by_random_worlds(learner, found.runs, bool(options)),
            "compare": _by_compare(learner, found.runs, bool(options)),
        }
