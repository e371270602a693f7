"""Exponential weights over a few actions, for many runs at once, with any estimate and any world."""

from dataclasses import dataclass

import numpy as np

import certcb


def on_cost(drawn, cost, q, rate):
    return drawn * cost / q


def coins(means):
    """A world in which each action costs 1 with its own chance."""
    return lambda t, q, last, random: 1.0 * (random.random(q.shape) < means)


@dataclass(frozen=True)
class Exp3:
    """`rate` and `mix` are functions of the round. `ticket` gives the numbers that pick the actions."""

    actions: int = 2
    rounds: int = 300
    rate: object = lambda t: 0.05
    mix: object = lambda t: 0.0
    estimate: object = on_cost
    ticket: object = lambda costs, random: random.random(len(costs))
    share: float = 0.0

    def play(self, world, runs=1, seed=0):
        """Each round's q, actions and costs, with a row for each run."""
        random = np.random.default_rng(seed)
        totals = np.zeros((runs, self.actions))
        drawn = np.zeros_like(totals)
        for t in range(1, self.rounds + 1):
            rate = self.rate(t)
            mix = self.mix(t)
            weights = np.exp(-rate * (totals - totals.min(axis=1, keepdims=True)))
            weights /= weights.sum(axis=1, keepdims=True)
            if self.share:
                weights = (1 - self.share) * weights + self.share / self.actions
                totals = -np.log(weights) / rate
            q = (1 - mix) * weights + mix / self.actions
            costs = world(t, q, drawn, random)
            played = (q.cumsum(axis=1)[:, :-1] <= self.ticket(costs, random)[:, None]).sum(axis=1)
            drawn = np.eye(self.actions)[played]
            totals += self.estimate(drawn, (drawn * costs).sum(axis=1, keepdims=True), q.clip(1e-300), rate)
            yield q, played, costs

    def write(self, path, world, seed=0, listed=True, **declared):
        declared = {"rate": self.rate(1), "mix": self.mix(1)} | declared
        with certcb.TranscriptWriter(path, actions=self.actions, **declared) as writer:
            for t, ((q,), (action,), (costs,)) in enumerate(self.play(world, 1, seed), 1):
                logged = {key: getattr(self, key)(t) for key in ("rate", "mix") if declared[key] == "logged"}
                writer.write(None, q, action, costs[action], costs=costs if listed else None, **logged)
        return path

    def regrets(self, world, runs):
        """Each run's regret against the one action that is best on average."""
        against_each = sum((q * costs).sum(axis=1, keepdims=True) - costs for q, _, costs in self.play(world, runs, 1))
        return against_each[:, against_each.mean(axis=0).argmax()]
