"""The hard case for prices: two capacities and parity at once, with 4 actions, 64 features and signed noise."""

from dataclasses import replace
from time import perf_counter

import numpy as np

from benchmarks.harness import Rows
from oracles import Constraints, Domain, PolicyClass, make_oracle
from oracles.costs import ExactCosts
from oracles.search.priced.oracle import warm_up

TIME_LIMIT = 30


def measure() -> Rows:
    """Three queries of 1,000 rows at each depth, by the default oracle."""
    warm_up()
    features = [f"f{at}" for at in range(64)]
    limits = Constraints.parse(features, "abcd", capacity=["a=0.1", "b=0.15"], parity="f0:c=0.02")
    for policy in ("tree:2", "tree:3"):
        for seed in range(3):
            random = np.random.RandomState(seed)
            policy_class = replace(PolicyClass.parse(policy), constraints=limits)
            domain, index = Domain.from_rows(policy_class, random.rand(1000, 64) < 0.5, features, "abcd")
            costs = ExactCosts(random.randint(-5, 6, (1000, 4))).merged(index, 1000)
            started = perf_counter()
            answer = make_oracle(domain).solve(costs, time_limit=TIME_LIMIT)
            yield {
                "class": policy,
                "seed": seed,
                "status": answer.status,
                "value": answer.value,
                "bound": answer.bound,
                "Lagrangian bound": answer.statistics["root_bound"],
                "s": perf_counter() - started,
            }
