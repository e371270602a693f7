"""The regret interval on simulated logs whose true regret is known."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.data import table_of
from benchmarks.harness import Rows, command
from certcb import regret, solve
from certcb.data import Table


def simulated_log(table: Table, rounds: int, exploration: float, seed: int, policy: str) -> tuple[pd.DataFrame, float]:
    """The log of a learner that follows a random stump, or explores uniformly, and its true regret."""
    random = np.random.RandomState(seed)
    actions = len(table.actions)
    rows = random.randint(len(table.contexts), size=rounds)
    contexts = table.contexts[rows]
    costs = table.values[rows]
    greedy = random.randint(actions, size=2)[contexts[:, random.randint(len(table.features))].astype(int)]
    played = np.where(random.rand(rounds) < exploration, random.randint(actions, size=rounds), greedy)
    paid = costs[np.arange(rounds), played]
    chance = exploration / actions + (1 - exploration) * (played == greedy)
    log = pd.DataFrame(contexts.astype(np.int8), columns=list(table.features))
    best = solve(Table("", table.features, table.actions, contexts, costs, table.scale), policy=policy, oracle="dp")
    return log.assign(action=played, cost=paid, propensity=chance), paid.sum() - float(best.value or 0)


def measure() -> Rows:
    """Coverage over 200 logs, and then width, time and memory from the command line."""
    table = table_of("penguins12")
    covered = 0
    widths = []
    for seed in range(200):
        policy = ("tree:1", "tree:2", "list:2")[seed % 3]
        log, truth = simulated_log(table, 5000, (0.05, 0.3, 1)[seed // 3 % 3], seed, policy)
        found = regret(log, policy=policy)
        if found.low <= truth <= found.high:
            covered += 1
        widths.append(found.high - found.low)
    yield {"logs": "200 of 5,000 rounds", "covered": covered, "width": np.median(widths), "seconds": "", "MB": ""}
    for rounds in (100_000, 1_000_000):
        log, truth = simulated_log(table, rounds, 0.3, 0, "tree:2")
        with TemporaryDirectory() as folder:
            log.to_csv(path := Path(folder, "log.csv"), index=False)
            done = command("regret", path)
        low, high = done.json["low"], done.json["high"]
        yield {
            "logs": f"1 of {rounds:,}",
            "covered": int(low <= truth <= high),
            "width": high - low,
            "seconds": done.seconds,
            "MB": done.megabytes,
        }
