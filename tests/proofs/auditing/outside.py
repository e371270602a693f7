"""Somebody else's implementation: it lists the class, shares no code with certcb, and writes explicit playouts.

Each step is a method, so that `catalogue.py` can get one of them wrong.
"""

import json
import random
from fractions import Fraction
from itertools import product

import numpy as np
import orjson

K = 3
CONTEXTS = ["".join(bits) for bits in product("01", repeat=3)]
WEIGHTS = [2, 3, 4, 4, 1, 1, 4, 4]
ROWS = [context for context, weight in enumerate(WEIGHTS) for _ in range(weight)]
STUMPS = np.array(
    [
        [high if x[feature] == "1" else low for x in CONTEXTS]
        for feature in range(3)
        for low, high in product(range(K), repeat=2)
    ]
)


class Honest:
    """Algorithms 1 and 2 over trees of depth 1."""

    gamma = Fraction(1, 4)
    noise_scale = 2
    charge = Fraction(1, 4)
    playout = "fresh"
    adversary = "oblivious"
    rounds = 1500
    spell = str

    def __init__(self, rounds=None, seed=0):
        self.rounds = rounds or self.rounds
        self.unit = K / self.gamma
        self.random = random.Random(seed)
        self.world = random.Random(f"world {seed}")
        self.estimates = np.zeros((len(CONTEXTS), K))
        self.t = 0
        self.x = 0
        self.entries = []
        self.last_action = 0

    def draw_context(self):
        return self.world.choices(range(len(CONTEXTS)), WEIGHTS)[0]

    def draw_costs(self, q):
        good = 0 if CONTEXTS[self.x][0] == "1" else 2
        return [Fraction(self.world.randint(0, 2) + 2 * (action != good), 4) for action in range(K)]

    def draw_size(self):
        rate = float(self.gamma)
        draw = self.random.random
        return sum([draw() < rate for _ in range(self.rounds - self.t)])

    def draw_entry(self):
        return [self.draw_entry_context(), self.draw_entry_action(), self.draw_sign()]

    def draw_entry_context(self):
        return ROWS[int(self.random.random() * len(ROWS))]

    def draw_entry_action(self):
        return self.random.randrange(K)

    def draw_sign(self):
        return self.random.choice((-1, 1))

    def draw_playout(self):
        return [self.draw_entry() for _ in range(self.draw_size())]

    def noise(self):
        signs = [[0] * K for _ in CONTEXTS]
        for context, action, sign in self.entries:
            signs[context][action] += sign
        return np.array(signs) * float(self.noise_scale)

    def query(self):
        return self.estimates + self.noise()

    def totals(self, table):
        return table[np.arange(len(CONTEXTS)), STUMPS].sum(axis=1)

    def oracle(self, table):
        return self.totals(table).min()

    def leader(self):
        return STUMPS[self.totals(self.query()).argmin()]

    def levels(self):
        table = self.query()
        bumps = [np.outer(np.eye(len(CONTEXTS))[self.x], np.eye(K)[action]) for action in range(K)]
        return [Fraction(self.oracle(table + bump) - self.oracle(table)) for bump in bumps]

    def strategy(self):
        left = Fraction(1)
        filled = []
        for level in self.levels():
            filled.append(min(max(level, 0), left))
            left -= filled[-1]
        return [share + left / K for share in filled]

    def mix(self, strategy):
        return [(1 - self.gamma) * share + self.gamma / K for share in strategy]

    def draw_action(self, q):
        return self.random.choices(range(K), [float(chance) for chance in q])[0]

    def keep(self, cost, chance):
        return cost / (chance * self.unit)

    def flip(self, keep):
        return self.random.random() < keep

    def estimate(self, kept, cost, chance):
        return self.unit * kept

    def remember(self, action, estimate):
        self.estimates[self.x, action] += float(estimate / self.unit)

    def seen_cost(self, action):
        return self.costs[action]

    def header(self):
        numbers = {"gamma": self.gamma, "noise_scale": Fraction(self.noise_scale), "charge": self.charge}
        return {
            "format": "certcb-transcript",
            "version": 1,
            "rounds": self.rounds,
            "actions": [f"a{action}" for action in range(K)],
            "features": ["f0", "f1", "f2"],
            "policy": {"kind": "tree", "depth": 1},
            "pool": [{"x": x, "weight": weight} for x, weight in zip(CONTEXTS, WEIGHTS, strict=True)],
            "relaxation": {key: self.spell(value) for key, value in numbers.items()} | {"playout": self.playout},
            "adversary": self.adversary,
        }

    def round(self):
        self.t += 1
        self.x = self.draw_context()
        self.entries = self.draw_playout()
        self.q = q = self.mix(self.strategy())
        self.costs = self.draw_costs(q)
        self.last_action = action = self.draw_action(q)
        cost = self.seen_cost(action)
        keep = self.keep(cost, q[action])
        estimate = self.estimate(self.flip(keep), cost, q[action])
        self.remember(action, estimate)
        return {
            "t": self.t,
            "x": CONTEXTS[self.x],
            "q": [self.spell(chance) for chance in q],
            "action": action,
            "cost": self.spell(cost),
            "costs": [self.spell(each) for each in self.costs],
            "keep": self.spell(keep),
            "estimate": self.spell(estimate),
            "playout": list(self.entries),
        }

    def lines(self, stop=None):
        return [self.header(), *(self.round() for _ in range(stop or self.rounds))]


class HonestTight(Honest):
    """Half the noise, the smaller charge, and all the weight on one optimal policy's action."""

    noise_scale = 1
    charge = Fraction(1, 6)

    def strategy(self):
        leader = self.leader()[self.x]
        return [Fraction(int(action == leader)) for action in range(K)]


class HonestLazy(HonestTight):
    """One playout, whose entries go as their rounds come."""

    playout = "persistent"

    def draw_schedule(self):
        return [(t, self.draw_entry()) for t in range(2, self.rounds + 1) if self.random.random() < self.gamma]

    def draw_playout(self):
        if self.t == 1:
            self.schedule = self.draw_schedule()
        return [entry for t, entry in self.schedule if t > self.t]


class HonestFloats(Honest):
    spell = float


SPELLINGS = {
    "float32": lambda number: float(np.float32(number)),
    "short float32": lambda number: str(np.float32(number)),
    "8 decimals": lambda number: round(float(number), 8),
    "8 decimals as text": lambda number: f"{float(number):.8f}",
    "6 decimals": lambda number: round(float(number), 6),
    "7 digits": lambda number: f"{float(number):.6e}",
    "str(float)": lambda number: str(float(number)),
    "a hair over": lambda number: float(number) * (1 + 2**-52),
}


def spelled(base, spell, gamma=Fraction(2, 7)):
    """The same learner at a γ that no decimal spells, and with its numbers written another way."""
    charge = gamma if base.noise_scale == 2 else gamma * (K - 1) / K
    return type("Spelled", (base,), {"spell": staticmethod(spell), "gamma": gamma, "charge": charge})


class HonestRandomTies(Honest):
    """Any minimiser will do: on a tie, this one plays a random distribution."""

    def strategy(self):
        if any(self.levels()):
            return super().strategy()
        weights = [self.random.randint(1, 3) for _ in range(K)]
        return [Fraction(weight, sum(weights)) for weight in weights]


def write(path, lines):
    # orjson is far quicker on playouts, but takes no integer as long as the header's seed may be.
    header, *rounds = lines
    path.write_bytes(b"\n".join([json.dumps(header).encode(), *map(orjson.dumps, rounds), b""]))
    return path
