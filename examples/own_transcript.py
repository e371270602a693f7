"""The paper's algorithm in plain NumPy, over a table of policies, recorded so that certcb can audit it."""

import numpy as np

import certcb

ROUNDS = 400
ACTIONS = 3
GAMMA = 0.3
UNIT = ACTIONS / GAMMA

random = np.random.default_rng(0)
pool = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
policies = random.integers(ACTIONS, size=(20, len(pool)))  # Each row is a policy's action on each context.
estimates = np.zeros((len(pool), ACTIONS))  # In units of K/γ.


def oracle(table: np.ndarray) -> float:
    return table[np.arange(len(pool)), policies].sum(axis=1).min()


with certcb.TranscriptWriter(
    "numpy-run.jsonl", pool=pool, actions=ACTIONS, rounds=ROUNDS, gamma=GAMMA, policy=certcb.PolicyTable(policies)
) as writer:
    for t in range(1, ROUNDS + 1):
        x = random.integers(len(pool))
        size = random.binomial(ROUNDS - t, GAMMA)
        playout = np.column_stack([random.integers([len(pool), ACTIONS], size=(size, 2)), random.choice([-1, 1], size)])
        query = estimates.copy()
        np.add.at(query, (playout[:, 0], playout[:, 1]), 2 * playout[:, 2])

        bumps = [np.outer(np.eye(len(pool))[x], row) for row in np.eye(ACTIONS)]
        levels = np.array([oracle(query + bump) - oracle(query) for bump in bumps])
        q = (1 - GAMMA) * (levels + (1 - levels.sum()) / ACTIONS) + GAMMA / ACTIONS

        costs = np.where(np.arange(ACTIONS) == policies[0, x], 0.2, 0.8)
        action = random.choice(ACTIONS, p=q)
        keep = costs[action] / (q[action] * UNIT)
        kept = random.random() < keep
        estimates[x, action] += kept
        writer.write(pool[x], q, action, costs[action], keep=keep, estimate=kept * UNIT, playout=playout, costs=costs)

result = certcb.audit("numpy-run.jsonl")
print(result, result.conclusion(), sep="\n")
