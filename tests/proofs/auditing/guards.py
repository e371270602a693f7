"""A guard written from docs/guard.md alone, around a learner with a fixed q. It never hands over."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.optimize import minimize_scalar

K = 2
GAMMA = Fraction(1, 8)


@dataclass(frozen=True)
class OwnGuard:
    """Stumps on one feature, whose value is the best action. The learner plays the other one with the chance `errs`.

    `lower` and `room` turn the documented numbers into those that it uses. `low` and `high` are the actions' costs.
    """

    rounds: int = 1200
    errs: Fraction = Fraction(1, 8)
    low: float = 0.25
    high: float = 1.0
    stake: float = 0.125
    log_policies: float = math.log(6)
    lower: object = float
    room: object = math.floor
    features: int = 1
    depth: int = 1
    context: object = lambda random, t: int(random.integers(2))
    cheats: bool = False

    def limit(self):
        """B, for the audit's L."""
        size = K
        unit = float(K / GAMMA)
        for _ in range(self.depth):
            size = K + self.features * size**2

        def noise(a):
            return unit * (math.log(size) + self.rounds * math.log1p((math.cosh(a) - 1) / unit)) / a

        return float(GAMMA) / 2 * self.rounds + minimize_scalar(noise, bounds=(0.01, 9), options={"xatol": 1e-9}).fun

    def header(self):
        return {
            "format": "certcb-transcript",
            "version": 3,
            "rounds": self.rounds,
            "actions": ["a", "b"],
            "features": [f"f{at}" for at in range(self.features)],
            "policy": {"kind": "tree", "depth": self.depth},
            "pool": [{"x": bit * self.features, "weight": 1} for bit in "01"],
            "relaxation": {"gamma": str(GAMMA), "noise_scale": 1, "charge": str(GAMMA / 2), "playout": "persistent"},
            "adversary": "oblivious",
            "guard": True,
        }

    def lines(self, seed=0):
        random = np.random.default_rng(seed)
        lines = [self.header()]
        sums = np.zeros((2, K))
        paid = 0.0
        limit = self.limit()
        until = self.room(limit)
        for t in range(1, self.rounds + 1):
            x = self.context(random, t)
            q = [self.errs, 1 - self.errs] if x else [1 - self.errs, self.errs]
            costs = [self.high, self.low] if x else [self.low, self.high]
            action = x if self.cheats else int(random.random() < q[1])
            line = {"t": t, "x": str(x) * self.features, "q": list(map(str, q)), "action": action}
            line |= {"cost": costs[action], "costs": costs}
            if t > until:
                margin = (self.log_policies + math.log(64 * self.rounds)) / self.stake + 2 * 2**-12
                lower = self.lower(max(sums.min(axis=1).sum() - margin, 0))
                line["checkpoint"] = {"lower": lower, "stake": self.stake}
                until = t - 1 + self.room(limit - (paid - lower))
            sums[x, action] += math.log1p(self.stake * costs[action] / q[action]) / self.stake
            paid += costs[action]
            lines.append(line)
        return lines
