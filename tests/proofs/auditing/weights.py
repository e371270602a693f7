"""Exp4 and soft-min over a listed class of stumps, written apart from certcb, with the mistakes that people make."""

import itertools
import json
import math

import numpy as np

K = 3
FEATURES = 3
CONTEXTS = list(itertools.product((0, 1), repeat=FEATURES))
# Each way to write a policy counts: the constants, and a stump for each feature and pair of leaves.
POLICIES = np.array(
    [[action] * len(CONTEXTS) for action in range(K)]
    + [[leaves[x[f]] for x in CONTEXTS] for f in range(FEATURES) for leaves in itertools.product(range(K), repeat=2)]
)

FAULTS = {
    "no importance weight": {},
    "rewards for costs": {},
    "implicit exploration": {},
    "clipped weights": {},
    "twice the rate": {"rate": 0.05},
    "mixing left out": {"rate": 0.05, "mix": 0.1},
    "divides by the unmixed chance": {"rate": 0.05, "mix": 0.1},
    "sees every cost": {},
    "forgets": {},
    "rate ignores the gaps": {},
    "spread may fall": {"lag": 3},
    "gap from the weights of the choice": {"lag": 5},
    "divides by the chance at arrival": {"lag": 5},
    "advisor has one policy's prior": {"advisor": True},
    "advisor is never charged": {"advisor": True},
    "absent action costs nothing": {"menus": True},
    "plays the likeliest action": {},
    "explores in half the contexts": {"rate": 0.01, "mix": 0.3},
}


def write(path, rounds=600, seed=0, fault=None, rate=None, mix=0.0, lag=0, advisor=False, menus=False, unit=1.0):
    rng = np.random.default_rng(seed)
    prior = np.full(len(POLICIES) + advisor, 1.0)
    if advisor and fault != "advisor has one policy's prior":
        prior[-1] = len(POLICIES)
    log_experts = math.log(len(POLICIES) * (1 + advisor))
    totals = np.zeros(len(prior))
    gaps = 0.0
    spread = 1.0
    waiting = []
    header = {"format": "certcb-transcript", "version": 2, "rounds": None, "adversary": "oblivious"}
    header |= {"actions": list("abc"), "features": list("fgh"), "policy": {"kind": "tree", "depth": 1}}
    lines = [header | {"relaxation": {"kind": "softmin", "rate": rate or "adaptive", "mix": mix, "advisor": advisor}}]

    def weights():
        eta = rate * (1 + (fault == "twice the rate")) if rate else log_experts / spread
        raw = prior * np.exp(-eta * (totals - totals.min()))
        return raw / raw.sum(), eta

    for t in range(1, rounds + 1):
        x = CONTEXTS[at := rng.integers(len(CONTEXTS))]
        offered = np.ones(K, bool)
        if menus and rng.random() < 0.5:
            offered[rng.integers(K)] = False
        uniform = offered / offered.sum()
        advice = offered * rng.dirichlet(np.ones(K))
        experts = np.where(offered[POLICIES[:, at], None], np.eye(K)[POLICIES[:, at]], uniform)
        experts = np.vstack([experts, advice / advice.sum()]) if advisor else experts
        plain = (w := weights()[0]) @ experts
        q = plain if fault == "mixing left out" else (1 - mix) * plain + mix * uniform
        drawn = plain if fault == "explores in half the contexts" and x[0] else q
        action = int(q.argmax() if fault == "plays the likeliest action" else rng.choice(K, p=drawn / drawn.sum()))
        costs = unit * (rng.random(K) < np.where(np.arange(K) == x[1], 0.15, 0.7))
        line = {"t": t, "x": "".join(map(str, x)), "action": action, "offered": np.flatnonzero(offered).tolist()}
        line["q"] = q.tolist()
        lines.append(line | ({"advice": experts[-1].tolist()} if advisor else {}))
        waiting.append((t, action, costs, experts, q[action], plain[action], w, offered[POLICIES[:, at]]))
        while len(waiting) > (lag if t < rounds else 0):
            s, action, costs, experts, chance, unmixed, earlier, present = waiting.pop(rng.integers(len(waiting)))
            w, eta = weights()
            cost = costs[action]
            chance = {
                "no importance weight": 1,
                "implicit exploration": chance + 0.05,
                "clipped weights": max(chance, 0.2),
                "divides by the unmixed chance": unmixed,
                "divides by the chance at arrival": max(w @ experts[:, action], 1e-9),
            }.get(fault, chance)
            estimate = (cost - (fault == "rewards for costs")) * experts[:, action] / chance
            estimate = experts @ costs if fault == "sees every cost" else estimate
            estimate[-1] *= fault != "advisor is never charged"
            estimate = estimate * present if fault == "absent action costs nothing" else estimate
            w = earlier if fault == "gap from the weights of the choice" else w
            with np.errstate(divide="ignore"):
                gaps += cost + np.logaddexp.reduce(np.log(w) - eta * estimate) / eta
            spread = 1 + gaps if fault == "spread may fall" else max(spread, 1 + gaps)
            spread = max(math.sqrt(t), 1) if fault == "rate ignores the gaps" else max(spread, 0.1)
            totals = totals * (0.99 if fault == "forgets" else 1) + estimate
            lines.append({"outcome": s, "cost": cost})
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    return path


HONEST = (
    {},
    {"lag": 5},
    {"advisor": True},
    {"menus": True},
    {"lag": 3, "advisor": True, "menus": True},
    {"rate": 0.05},
    {"rate": 0.05, "mix": 0.1},
    {"rate": 0.02, "mix": 0.2, "lag": 4},
    {"mix": 0.6, "menus": True},
)
