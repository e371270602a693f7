"""Tsallis-INF and its relatives as their papers give them, written apart from certcb, with the usual mistakes."""

import math
from dataclasses import dataclass

import numpy as np

import certcb

K = 4


@dataclass(frozen=True)
class Design:
    """`exponent` is that of Tsallis's entropy, with 0 for the log barrier and 1 for exponential weights.

    The `rate` is a number, `anytime` for 1/sqrt(t), or `doubling` for one that suits each stretch.
    """

    exponent: float = 1
    rate: float | str = 0.03
    mix: float = 0.0
    prior: tuple | None = None
    share: float = 0.0
    restarts: tuple = ()

    def rate_at(self, t, actions):
        if self.rate == "doubling":
            start = max(each for each in (1, *self.restarts) if each <= t)
            return math.sqrt(2 * math.log(actions) / (actions * max(start, 16)))
        return t**-0.5 if self.rate == "anytime" else self.rate

    def declared(self):
        formulas = {0: "-log(p)", 0.5: "-2*sqrt(p)", 1: None}
        return {
            "regulariser": formulas.get(self.exponent, f"-p^{self.exponent}/{self.exponent}"),
            "rate": "logged" if isinstance(self.rate, str) else self.rate,
            "mix": self.mix,
            "prior": self.prior,
            "fixed_share": self.share,
            "restart_at": self.restarts,
        }


DESIGNS = {
    "Tsallis-INF": Design(0.5, "anytime"),
    "Tsallis, exponent 0.7": Design(0.7, 0.05, mix=0.01),
    "the log barrier": Design(0, 0.2),
    "a prior": Design(prior=(0.1, 0.2, 0.3, 0.4)),
    "fixed share": Design(rate=0.05, share=0.002),
    "the doubling trick": Design(rate="doubling", restarts=tuple(2**power + 1 for power in range(4, 14))),
}


class Player:
    """`slack` stops the search for the normalising constant while the chances still add up to so much over 1."""

    def __init__(self, design, actions=K, slack=0.0, weighted=True):
        self.design = design
        self.actions = actions
        self.slack = slack
        self.weighted = weighted
        self.t = 0

    def distribution(self):
        design = self.design
        self.t += 1
        if self.t == 1 or self.t in design.restarts:
            self.totals = np.zeros(self.actions)
            self.weights = np.array(design.prior or np.ones(self.actions))
        self.rate = design.rate_at(self.t, self.actions)
        p = self.weights if design.exponent == 1 else self._leader()
        return (1 - design.mix) * p / p.sum() + design.mix / self.actions

    def _leader(self):
        power = 1 / (self.design.exponent - 1)
        behind = self.rate * (self.totals - self.totals.min())
        constant = 1.0
        while abs((p := (behind + constant) ** power).sum() - 1 - self.slack) > 1e-12:
            constant -= (p.sum() - 1 - self.slack) / (power * (p / (behind + constant)).sum())
        return p

    def learn(self, action, cost, chance):
        estimate = cost / chance if self.weighted else cost
        self.totals[action] += estimate
        self.weights[action] *= math.exp(-self.rate * estimate)
        self.weights = (1 - self.design.share) * self.weights / self.weights.sum() + self.design.share / self.actions


def record(path, design, rounds=300, seed=0, spell=float, player=None, **declared):
    """Play a run in which the best action changes half way, and write it. `declared` changes its header."""
    random = np.random.default_rng(seed)
    player = player or Player(design)
    actions = player.actions
    header = design.declared() | declared
    with certcb.TranscriptWriter(path, actions=actions, **header) as writer:
        for t in range(rounds):
            q = player.distribution()
            action = min(int(q.cumsum().searchsorted(random.random())), actions - 1)
            costs = 1.0 * (random.random(actions) < np.where(np.arange(actions) == (2 * t > rounds), 0.2, 0.6))
            logged = {"rate": spell(player.rate)} if header["rate"] == "logged" else {}
            writer.write(None, map(spell, q.tolist()), action, costs[action], costs=costs, **logged)
            player.learn(action, costs[action], q[action])
    return path


class Rising(Design):
    """Its rate doubles in round 100."""

    def rate_at(self, t, actions):
        return super().rate_at(t, actions) * (2 if t >= 100 else 1)


def six_decimals(number):
    return round(number, 6)


TSALLIS = DESIGNS["Tsallis-INF"]
FAULTS = {
    "no importance weight": (TSALLIS, lambda: Player(TSALLIS, weighted=False), "no importance weight"),
    "a rate that rises": (TSALLIS, lambda: Player(Rising(0.5, "anytime")), "the rate rose"),
    "a loose constant": (TSALLIS, lambda: Player(TSALLIS, slack=0.15), "normalising constant"),
    "another exponent": (TSALLIS, lambda: Player(Design(0.6, "anytime")), "the exponent 0.6"),
    "a false prior": (DESIGNS["a prior"], lambda: Player(Design(prior=(0.4, 0.3, 0.2, 0.1))), "prior [0.4, 0.3,"),
    "a false share": (DESIGNS["fixed share"], lambda: Player(Design(rate=0.05, share=0.01)), "fixed share of 0.01"),
    "a hidden restart": (TSALLIS, lambda: Player(Design(0.5, "anytime", restarts=(90,))), "restart at round 90"),
    "a hidden restart of weights": (Design(), lambda: Player(Design(restarts=(90,))), "restart at round 90"),
}
"""What is declared, what is played, and words that the refutation should have."""
