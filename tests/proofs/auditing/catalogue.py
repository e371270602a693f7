"""Wrong implementations, each with the check that must name it and the verdict that it must get."""

import math
import random
from fractions import Fraction

import numpy as np

from tests.proofs.auditing.outside import CONTEXTS, STUMPS, WEIGHTS, Honest, HonestLazy, HonestTight, K

CATALOGUE = {}


def wrong(name, check, base=Honest, verdict="refuted", **steps):
    """A subtle fault gives the `rounds` that it needs to show."""
    CATALOGUE[name] = type(name, (base,), {"rounds": 300} | steps), check, verdict


def point(action):
    return [Fraction(int(other == action)) for other in range(K)]


def softmax(self):
    totals = self.totals(self.query())
    weights = [math.exp(totals.min() - totals[STUMPS[:, self.x] == action].min()) for action in range(K)]
    shares = [Fraction(weight).limit_denominator(20) for weight in weights]
    return [share / sum(shares) for share in shares]


STRATEGY = "admissibility_strategy"
wrong("plays uniformly", STRATEGY, strategy=lambda self: [Fraction(1, K)] * K)
wrong("softmax for water-filling", STRATEGY, strategy=softmax)
wrong("eta has the wrong sign", STRATEGY, levels=lambda self: [-level for level in Honest.levels(self)])
wrong("eta divided by the unit twice", STRATEGY, levels=lambda self: [eta / 12 for eta in Honest.levels(self)])
wrong("no mix with uniform", STRATEGY, mix=lambda self, strategy: strategy)
wrong("mixes twice", STRATEGY, mix=lambda self, strategy: Honest.mix(self, Honest.mix(self, strategy)))
wrong("adds the floor without shrinking", STRATEGY, mix=lambda self, q: [each + self.gamma / K for each in q])

wrong("oracle maximises", STRATEGY, oracle=lambda self, table: self.totals(table).max())
wrong("oracle misses a feature", STRATEGY, oracle=lambda self, table: self.totals(table)[: 2 * K * K].min())
wrong("oracle ignores the class", STRATEGY, oracle=lambda self, table: table.min(axis=1).sum())
wrong("oracle clamps negative costs", STRATEGY, oracle=lambda self, table: self.totals(table.clip(0)).min())
wrong("noise logged but not used", STRATEGY, query=lambda self: self.estimates)
wrong("noise subtracted", STRATEGY, query=lambda self: self.estimates - self.noise())
wrong("factor 2 forgotten", STRATEGY, query=lambda self: self.estimates + self.noise() / 2)
wrong("estimates never stored", STRATEGY, remember=lambda self, action, estimate: None)

wrong("keep omits the propensity", "final_step", keep=lambda self, cost, chance: cost / self.unit)
wrong("keep omits K", "final_step", keep=lambda self, cost, chance: min(1, self.gamma * cost / chance))
wrong("estimate is 1/gamma", "final_step", estimate=lambda self, kept, cost, chance: kept / self.gamma)
wrong("learns from rewards", "final_step", seen_cost=lambda self, action: 1 - self.costs[action])
wrong("coin inverted", "final_step", flip=lambda self, keep: self.random.random() > keep)


def shared_ticket(self, q):
    self.ticket = self.random.random()
    return int(np.searchsorted(np.cumsum([float(chance) for chance in q]), self.ticket))


def carry(self, keep):
    self.owed = getattr(self, "owed", 0) + keep
    kept = keep == 1 or (keep > 0 and self.owed >= 1)
    self.owed -= kept
    return kept


wrong("coin rounded", "coin_law", flip=lambda self, keep: keep >= 0.5, rounds=800)
wrong("coin flipped twice", "coin_law", flip=lambda self, keep: self.random.random() < keep**2, rounds=800)
wrong(
    "coin reuses the action's number",
    "coin_law",
    draw_action=shared_ticket,
    flip=lambda self, p: self.ticket < p,
    rounds=800,
)
wrong("coin by carrying a remainder", "coin_law", flip=carry, rounds=1100)


def on_schedule(self, q):
    if len(set(q)) == 1 or self.t % 4 == 0:
        return self.random.randrange(K)
    return q.index(max(q))


def peek(self, q):
    return self.costs.index(min(self.costs)) if self.random.random() < 0.4 else Honest.draw_action(self, q)


wrong("plays the argmax", "action_law", draw_action=lambda self, q: q.index(max(q)))
wrong("samples uniformly", "action_law", draw_action=lambda self, q: self.random.randrange(K))
wrong("samples from q*", "action_law", draw_action=lambda self, q: Honest.draw_action(self, self.strategy()))
wrong("explores twice", "action_law", draw_action=lambda self, q: Honest.draw_action(self, self.mix(q)))
wrong("action off by one", "action_law", draw_action=lambda self, q: (Honest.draw_action(self, q) + 1) % K)
wrong("explores every fourth round", "action_law", HonestTight, draw_action=on_schedule)
wrong("peeks at the costs", "action_law", draw_action=peek)


def reseeded(self):
    private = self.random
    self.random = random.Random(self.t // self.every)
    entries = Honest.draw_playout(self)
    self.random = private
    return entries


def every_action(self):
    contexts = [self.draw_entry_context() for _ in range(self.draw_size())]
    return [[context, action, self.draw_sign()] for context in contexts for action in range(K)][: self.rounds - self.t]


def one_sign(self):
    sign = self.draw_sign()
    return [[context, action, sign] for context, action, _ in Honest.draw_playout(self)]


def sign_per_cell(self):
    signs = [[self.draw_sign() for _ in range(K)] for _ in CONTEXTS]
    return [[context, action, signs[context][action]] for context, action, _ in Honest.draw_playout(self)]


def balanced(self):
    entries = Honest.draw_playout(self)
    return [[context, action, 1 - 2 * (at % 2)] for at, (context, action, _) in enumerate(entries)]


def poisson(self):
    left = self.rounds - self.t
    return min(left, np.random.RandomState(self.random.getrandbits(32)).poisson(left / 4))


LAW = "playout_law"
wrong("no playout", LAW, draw_size=lambda self: 0)
wrong("entries at rate gamma/K", LAW, draw_size=lambda self: Honest.draw_size(self) // K)
wrong("a tenth too few entries", LAW, draw_size=lambda self: Honest.draw_size(self) * 9 // 10)
wrong("playout capped", LAW, draw_size=lambda self: min(self.rounds // 5, Honest.draw_size(self)))
wrong("count fixed at its mean", LAW, draw_size=lambda self: round((self.rounds - self.t) / 4))
wrong("Poisson count", LAW, draw_size=poisson, rounds=500)
wrong("signs all positive", LAW, draw_sign=lambda self: 1)
wrong("signs slightly biased", LAW, draw_sign=lambda self: 1 if self.random.random() < 0.52 else -1, rounds=500)
wrong("one sign for the playout", LAW, draw_playout=one_sign)
wrong("one sign per cell", LAW, draw_playout=sign_per_cell)
wrong("antithetic signs", LAW, draw_playout=balanced)
wrong("last action never drawn", LAW, draw_entry_action=lambda self: self.random.randrange(K - 1))
wrong("a sign on every action", LAW, draw_playout=every_action)
wrong("pool weights ignored", LAW, draw_entry_context=lambda self: self.random.randrange(len(CONTEXTS)))
wrong("playout on the current context", LAW, draw_entry_context=lambda self: self.x)
wrong("reseeded every round", LAW, draw_playout=reseeded, every=10**6)
wrong("redrawn every third round", LAW, draw_playout=reseeded, every=3)
wrong("persistent but declared fresh", LAW, HonestLazy, playout="fresh")
wrong(
    "spans the whole horizon", LAW, draw_size=lambda self: sum(self.random.random() < 0.25 for _ in range(self.rounds))
)


def sorted_expiry(self):
    times, entries = zip(*HonestLazy.draw_schedule(self), strict=True)
    return list(zip(times, sorted(entries, key=lambda entry: entry[2]), strict=True))


def clockwork(self):
    return [(t, self.draw_entry()) for t in range(4, self.rounds + 1, 4)]


wrong("fresh but declared persistent", "playout_form", HonestTight, playout="persistent")
wrong("persistent and empty", LAW, HonestLazy, draw_schedule=lambda self: [])
wrong("persistent, sorted by sign", LAW, HonestLazy, draw_schedule=sorted_expiry)
wrong("expires like a clock", LAW, HonestLazy, draw_schedule=clockwork)
wrong("never expires", LAW, HonestLazy, draw_playout=lambda self: self.entries or Honest.draw_playout(self))

HEADER = "admissibility_header"
wrong("too little noise", HEADER, noise_scale=Fraction(1, 2))
wrong("too small a charge", HEADER, charge=Fraction(1, 12))


def drifting(self):
    early = 15 * self.t < 11 * self.rounds
    return self.world.choices(range(len(CONTEXTS)), WEIGHTS if early else [8, 8, 8, 8, 1, 1, 1, 1])[0]


def in_turn(self):
    rows = [context for context, weight in enumerate(WEIGHTS) for _ in range(weight)]
    return rows[self.t % len(rows)]


def punish(self, q):
    return point(q.index(max(q)))


def weighted(self, kept, cost, chance):
    return cost / chance


wrong("plain importance weights", "final_step", verdict="undecided", estimate=weighted)
wrong("plain importance weights, always kept", "final_step", verdict="undecided", estimate=weighted, keep=lambda *_: 1)
wrong("contexts drift", "context_law", verdict="undecided", draw_context=drifting, rounds=1100)
wrong("contexts taken in turn", "context_law", verdict="undecided", draw_context=in_turn)
wrong("adversary sees q", "adversary", verdict="undecided", adversary="sees-q", draw_costs=punish)
wrong("adversary sees q, undeclared", "adversary", verdict="undecided", draw_costs=punish)
wrong("adaptive with one playout", "adversary", HonestLazy, verdict="undecided", adversary="adaptive")
