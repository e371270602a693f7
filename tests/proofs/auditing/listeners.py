"""A `lazy` with no known pool that shares no code with certcb's, over stumps, and the ways to get it wrong."""

from fractions import Fraction
from itertools import product

import numpy as np

import certcb

FEATURES = 3
CONTEXTS = np.array(list(product((0, 1), repeat=FEATURES)))
STUMPS = np.array([np.where(CONTEXTS[:, f], a, b) for f in range(FEATURES) for a, b in product((0, 1), repeat=2)])
GAMMA = Fraction(1, 5)
FAULTS = ("too brief", "one context", "chooses", "first estimates")


def play(path, seed, rounds=400, fault=None, law=None):
    """`law(t, random)` gives round t's context, by its row."""
    random = np.random.RandomState(seed)
    declared = {"gamma": GAMMA, "noise_scale": 1, "charge": GAMMA / 2, "policy": "tree:1", "features": FEATURES}
    brief = int(GAMMA * rounds / (1 + GAMMA)) if fault == "too brief" else None
    with certcb.TranscriptWriter(path, actions=2, pool="unknown", listen=brief, rounds=rounds, **declared) as writer:
        heard = []
        estimates = np.zeros((len(CONTEXTS), 2))
        playout = {}
        for t in range(1, rounds + 1):
            row = law(t, random) if law else random.randint(len(CONTEXTS))
            costs = [int(random.rand() < (0.2 if action == CONTEXTS[row, 0] else 0.8)) for action in (0, 1)]
            if t <= writer.listen:
                action = random.randint(2)
                heard.append(row)
                if fault == "first estimates":
                    estimates[row, action] += random.rand() < costs[action] * GAMMA
                writer.write(CONTEXTS[row], ["1/2", "1/2"], action, costs[action], costs=costs)
                continue
            if t == writer.listen + 1:
                playout = _playout(random, heard, range(t + 1, rounds + 1), fault)
            playout.pop(t, None)
            query = estimates.copy()
            for place, action, sign in playout.values():
                query[heard[place], action] += sign
            leader = STUMPS[query[range(len(CONTEXTS)), STUMPS].sum(axis=1).argmin(), row]
            q = [GAMMA / 2 + (1 - GAMMA) * (action == leader) for action in (0, 1)]
            action = int(random.rand() < q[1])
            keep = costs[action] * GAMMA / (2 * q[action])
            kept = int(random.rand() < keep)
            estimates[row, action] += kept
            coin = {"keep": keep, "estimate": kept * 2 / GAMMA, "playout": list(playout.values())}
            writer.write(CONTEXTS[row], q, action, costs[action], costs=costs, **coin)
    return path


def _playout(random, heard, rounds, fault):
    count = min(random.binomial(len(rounds), float(GAMMA)), len(heard))
    places = random.permutation(count)
    if fault == "one context":
        places[-1] = places[0]
    if fault == "chooses":
        places = np.argsort(heard)[:count]
    times = random.choice(rounds, count, replace=False)
    return {t: (place, random.randint(2), random.choice([-1, 1])) for t, place in zip(times, places, strict=True)}
