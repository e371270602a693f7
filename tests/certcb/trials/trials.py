"""Simulated experiments whose truth is known, for the tests and the benchmarks of `learn`."""

import numpy as np
import pandas as pd

import certcb

COLUMNS = {"action": "arm", "reward": "outcome", "propensity": "chance"}


def people(rows, random):
    return pd.DataFrame(
        {
            "age": random.integers(18, 80, rows),
            "spend": random.lognormal(3, 1, rows).round(2),
            "score": random.normal(size=rows).round(3),
            "noise": random.random(rows).round(3),
            "region": random.choice(["north", "south", "east", "west"], rows),
            "member": random.integers(2, size=rows),
        }
    )


def _with(base, *effects):
    return np.column_stack([base + 0 * effects[0], *(base + effect for effect in effects)])


# Each gives every person's mean outcome under each arm.
DESIGNS = {
    "no effect": lambda x: _with(0.2 + 0.2 * x.member, 0 * x.age),
    "helps everyone": lambda x: _with(0.3, 0.15 + 0 * x.age),
    "one threshold": lambda x: _with(0.3, np.where(x.age < 45, 0.15, -0.12)),
    "an interaction": lambda x: _with(0.35, np.where((x.score > 0) == (x.member == 1), 0.12, -0.12)),
    "a smooth effect": lambda x: _with(0.4 + 0.1 * np.tanh(x.score), 0.15 * np.tanh(x.score + (x.age - 50) / 20)),
    "three arms": lambda x: _with(0.3, np.where(x.region == "north", 0.2, -0.05), np.where(x.age > 60, 0.15, -0.08)),
    "rare clicks": lambda x: _with(0.01, np.where(x.member == 1, 0.02, -0.006)),
    "rare clicks, no effect": lambda x: _with(0.004, 0 * x.age),
    "money": lambda x: _with(10 + x.spend.clip(0, 200) / 4, np.where(x.score > 0.3, 6, -3)),
    "money, no effect": lambda x: _with(10 + x.spend.clip(0, 200) / 4, 0 * x.age),
}


def outcomes(design, means, random):
    if design.startswith("money"):
        return means * (random.random(len(means)) < 0.25) * random.gamma(2, 2, len(means))
    return (random.random(len(means)) < means).astype(int)


def trial(design, rows, seed):
    """The arms are 0, 1, …, and have equal chances."""
    random = np.random.default_rng(seed)
    means = DESIGNS[design](frame := people(rows, random))
    arms = random.integers(means.shape[1], size=rows)
    return frame.assign(arm=arms, chance=1 / means.shape[1], outcome=outcomes(design, means[range(rows), arms], random))


FAULTS = {
    "a later column": {},
    "20 groups": {"cluster": "shop"},
    "unequal arms": {"propensity": "0=0.8,1=0.2"},
    "weights": {"weight": "weight"},
}
"""Ways in which a real trial departs from the plain one, and the options that each needs."""


def awkward_trial(fault, design, rows, seed):
    """A trial of two arms with one of the `FAULTS`, and the options for it. The truth stays that of the design."""
    random = np.random.default_rng(seed)
    frame = people(3 * rows, random)
    sampled = np.where(frame.age < 45, 0.8, 0.2) if fault == "weights" else np.ones(len(frame))
    frame = frame.assign(weight=1 / sampled)[random.random(len(frame)) < sampled][:rows].reset_index(drop=True)
    means = DESIGNS[design](frame)
    arms = (random.random(rows) < (0.2 if fault == "unequal arms" else 0.5)).astype(int)
    if fault == "20 groups":
        frame["shop"] = shops = random.choice(20, rows, p=random.dirichlet(np.full(20, 8)))
        arms = random.permutation(np.arange(20) % 2)[shops]
        means = means + random.uniform(-0.15, 0.15, (20, 1))[shops]
    frame = frame.assign(arm=arms, outcome=outcomes(design, means[range(rows), arms], random))
    if fault == "a later column":
        frame["paid"] = frame.outcome * random.gamma(2, 20, rows).round(2)
    options = COLUMNS | {"propensity": 0.5} | FAULTS[fault]
    return frame if fault == "weights" else frame.drop(columns="weight"), options


def played_by_softmin(design, rows, seed, path):
    """Saves the transcript of a live learner that meets the same kind of people."""
    random = np.random.default_rng(seed)
    means = DESIGNS[design](frame := people(rows, random))
    drawn = np.column_stack([outcomes(design, column, random) for column in means.T])
    arms = list(range(means.shape[1]))
    learner = certcb.LiveLearner(people(300, random), arms, learner="softmin", rewards=True, thresholds=3, seed=seed)
    for person, gains in zip(frame.to_dict("records"), drawn, strict=True):
        choice = learner.choose(person)
        learner.learn(gains[choice.action], choice.id)
    learner.save(path)
    return path


POPULATION = people(100_000, np.random.default_rng(12345))


def true_value(design, arms):
    """The mean outcome of a large population, under one arm or under an arm for each person."""
    return float(DESIGNS[design](POPULATION)[range(len(POPULATION)), np.asarray(arms).astype(int)].mean())


def truth(design, found):
    """The true value and lift of a rule that was learned."""
    value = true_value(design, found.fitted.predict(POPULATION))
    return value, value - true_value(design, found.baseline)
