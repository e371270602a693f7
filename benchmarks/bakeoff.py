"""Mean regret against the best `tree:2`: `softmin`, alone and advised by RegCB, and three Vowpal Wabbit learners."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import mean
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.data import table_of
from benchmarks.harness import Rows
from certcb import Learner, Problem, Table, read_table, run
from certcb.learners.advisors.vowpal import REGCB, VowpalAdvisor

FILES = ("penguins12", "car", "tic-tac-toe", "primary-tumor", "vote", "kr-vs-kp", "planted", "mushrooms")
SEEDS = 3


class RegCB(Learner):
    """Vowpal Wabbit by itself, on the same features that it gets as an advisor."""

    flags = REGCB

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._actions = range(len(problem.actions))
        self._learner = VowpalAdvisor(self.flags, self._actions)

    def distribution(self, context: np.ndarray) -> list[float]:
        """Its own advice."""
        return self._learner.advise(context, self._actions)

    def learn(self, context: np.ndarray, action: int, cost: float, probability: float) -> None:
        """Pass the outcome on."""
        self._learner.learn(context, action, cost, probability)


class SquareCB(RegCB):
    """With the interactions and the costs that RegCB has."""

    flags = "--squarecb -q sa --gamma_scale 10 --gamma_exponent 0.5 --cb_min_cost -1 --cb_max_cost 0"


LEARNERS: dict[str, dict[str, Any]] = {
    "softmin": {"learner": "softmin"},
    "--cb_explore": {"learner": "vw"},
    "SquareCB": {"learner": SquareCB},
    "RegCB": {"learner": RegCB},
    "advised": {"learner": "softmin", "advisor": "vw"},
}


def table_named(name: str) -> Table:
    """One of the eight data sets."""
    if name != "planted":
        return table_of(name)
    random = np.random.default_rng(0)
    bits = random.integers(2, size=(2000, 12))
    labels = bits[:, 0] ^ bits[:, 1] ^ (random.random(len(bits)) < 0.1)
    rows = [dict(zip("abcdefghijkl", row.tolist(), strict=True)) for row in bits]
    return read_table([row | {"label": int(label)} for row, label in zip(rows, labels, strict=True)], label="label")


def _regret(name: str, learner: str) -> float:
    regrets = []
    for seed in range(SEEDS):
        with TemporaryDirectory() as out:
            options: dict[str, Any] = {"rounds": 10_000, "seed": seed, "oracle": "dp", "audit": False, "out": out}
            regrets.append(run(table_named(name), **options, **LEARNERS[learner]).regret)
    return mean(regrets)


def measure() -> Rows:
    """10,000 rounds of each data set, for each learner and seed."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        jobs = {name: {learner: pool.submit(_regret, name, learner) for learner in LEARNERS} for name in FILES}
        for name, row in jobs.items():
            regrets = {learner: round(job.result()) for learner, job in row.items()}
            behind = regrets["advised"] - min(regrets["softmin"], regrets["RegCB"])
            yield {"data": name, **regrets, "advised, less the better of its parts": behind}
