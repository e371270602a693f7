"""Exp3, Exp4 and their relatives as their papers give them, written apart from certcb, with the usual mistakes."""

import json
import math
from dataclasses import dataclass, replace

import numpy as np

from tests.proofs.auditing.weights import CONTEXTS, POLICIES, K

EXPERTS = 6


@dataclass(frozen=True)
class Variant:
    """A `falling` rate or mix is divided by sqrt(t). `formula` is an estimate and a charge, in place of their name."""

    estimate: str = "cost"
    rate: float | str = 0.03
    mix: float = 0.0
    implicit: float = 0.0
    bonus: float = 0.0
    warm_up: int = 0
    falling: tuple = ()
    experts: bool = False
    formula: tuple = ()

    def at(self, t):
        rate, mix = (getattr(self, key) / (math.sqrt(t) if key in self.falling else 1) for key in ("rate", "mix"))
        return (min(rate, 1 / K), min(mix, 1)) if "mix" in self.falling else (rate, mix)

    def header(self):
        keys = {key: getattr(self, key) for key in ("estimate", "rate", "mix", "implicit", "bonus", "warm_up")}
        keys |= dict.fromkeys(self.falling, "logged")
        if self.formula:
            keys |= {"estimate": self.formula[0], "charge": self.formula[1], "implicit": 0, "bonus": 0}
        policy = {"kind": "experts", "count": EXPERTS} if self.experts else {"kind": "tree", "depth": 1}
        header = {"format": "certcb-transcript", "version": 3, "rounds": None, "adversary": "oblivious"}
        return header | {
            "actions": [*"abc"],
            "features": [*"fgh"],
            "policy": policy,
            "relaxation": {"kind": "softmin"} | keys,
        }


VARIANTS = {
    "Exp4 on costs, with experts": Variant(mix=0.05, experts=True),
    "Auer's Exp4": Variant("reward", 0.1 / K, 0.1),
    "Auer's Exp4, with experts": Variant("reward", 0.1 / K, 0.1, experts=True),
    "Exp4.P": Variant("reward", 0.02, 0.12, bonus=0.03, experts=True),
    "Exp4-IX": Variant(implicit=0.015),
    "an anytime rate": Variant(rate=0.8, falling=("rate",)),
    "an anytime rate and mix": Variant("reward", 2 / K, 2.0, falling=("rate", "mix")),
    "a warm-up": Variant("reward", 0.1 / K, 0.1, warm_up=K),
    "a formula": Variant(implicit=0.015, formula=("drawn*cost/(q + rate/2)", "K*rate")),
}
SOFTMIN = Variant(rate="adaptive")

FAULTS = {
    "no importance weight": "no importance weight",
    "the wrong sign": "the wrong sign",
    "twice the rate": "rate",
    "the other estimate": "an estimate of",
    "more mixing": '"mix"',
    "sees every cost": "sees every action's cost",
    "forgets": "No other variant",
    "plays the likeliest action": None,
}
"""Each fault, with words that its refutation should have."""

SPELLINGS = {
    "six decimals": lambda number: round(number, 6),
    "six digits": lambda number: float(f"{number:.6g}"),
    "six decimals as text": lambda number: f"{number:.6f}",
    "float32": lambda number: float(np.float32(number)),
}


def advice_in(random, at, variant):
    """The first expert follows a feature, as the costs do. The others are noise."""
    if not variant.experts:
        return np.eye(K)[POLICIES[:, at]]
    advice = random.dirichlet(np.ones(K), EXPERTS)
    advice[0] = 0.9 * np.eye(K)[CONTEXTS[at][1]] + 0.1 / K
    return advice


def estimates(variant, fault, q, action, costs):
    drawn = np.arange(K) == action
    divisor = np.ones(K) if fault == "no importance weight" else q
    if fault == "sees every cost":
        return costs
    if (variant.estimate == "reward") != (fault == "the other estimate"):
        found = -(drawn * (1 - costs[action]) + variant.bonus) / divisor
    else:
        found = np.where(drawn, costs[action] / (divisor[action] + variant.implicit), 0)
    return -found if fault == "the wrong sign" else found


def lines(variant, rounds=400, seed=0, fault=None, spell=float, width=np.float64, forced=None):
    """A run's lines. `width` is the type of its totals and weights, and `forced` may override a round's draw."""
    random = np.random.default_rng(seed)
    played = [variant.header()]
    totals = np.zeros(EXPERTS if variant.experts else len(POLICIES), width)
    gaps = 0.0
    spread = 1.0
    for t in range(1, rounds + 1):
        advice = advice_in(random, at := random.integers(len(CONTEXTS)), variant)
        rate, mix = (
            replace(variant, rate=math.log(len(totals)) / spread) if variant.rate == "adaptive" else variant
        ).at(t)
        weights = np.exp(-width(rate * (2 if fault == "twice the rate" else 1)) * (totals - totals.min()))
        weights /= weights.sum()
        used = mix + 0.2 * (1 - mix) if fault == "more mixing" else mix
        q = ((1 - used) * weights @ advice.astype(width) + used / K).astype(float)
        action = int(q.argmax() if fault == "plays the likeliest action" else random.choice(K, p=q / q.sum()))
        action = (t - 1) % K if t <= variant.warm_up else action
        action = forced(t, q, action) if forced else action
        costs = 1.0 * (random.random(K) < np.where(np.arange(K) == CONTEXTS[at][1], 0.15, 0.7))
        line = {"t": t, "x": "".join(map(str, CONTEXTS[at])), "q": list(map(spell, q.tolist())), "action": action}
        line |= {"cost": costs[action], "costs": costs.tolist()}
        line |= {key: spell(value) for key, value in (("rate", rate), ("mix", mix)) if key in variant.falling}
        played.append(
            line | ({"experts": [list(map(spell, row)) for row in advice.tolist()]} if variant.experts else {})
        )
        charged = advice @ estimates(variant, fault, q, action, costs)
        if variant.rate == "adaptive":
            logs = -rate * (totals.astype(float) - totals.min())
            gaps += costs[action] + (np.logaddexp.reduce(logs - rate * charged) - np.logaddexp.reduce(logs)) / rate
            spread = max(spread, 1 + gaps)
        totals = (totals * width(0.9 if fault == "forgets" else 1) + charged.astype(width)).astype(width)
    return played


def write(path, played):
    path.write_text("".join(json.dumps(line) + "\n" for line in played))
    return path
