"""Declarations are drawn at random, true and false. Whatever is certified must then stand up to hostile costs."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import certcb
from tests.proofs.auditing.exp3 import Exp3, coins
from tests.proofs.auditing.guards import OwnGuard
from tests.proofs.auditing.variants import write

ROUNDS = 200
ESTIMATES = {
    "drawn*cost/q": lambda drawn, cost, q, rate: drawn * cost / q,
    "drawn*cost/q - 2": lambda drawn, cost, q, rate: drawn * cost / q,
    "drawn*cost/(q + rate/2)": lambda drawn, cost, q, rate: drawn * cost / (q + rate / 2),
    "drawn*(cost - 1)/q": lambda drawn, cost, q, rate: drawn * (cost - 1) / q,
    "drawn*cost/max(q, 0.001)": lambda drawn, cost, q, rate: drawn * cost / q.clip(0.001),
    "drawn*cost": lambda drawn, cost, q, rate: drawn * cost,
}
CHARGES = ["mix + K*rate/(1 - mix)", "2*mix + 1/100", "mix + sqrt(rate)", "mix + rate/K", "1/2"]
RATES = {
    "small": lambda t: 0.05,
    "falling": lambda t: 1 / math.sqrt(t),
    "huge": lambda t: 30.0,
    "huge at first": lambda t: 30.0 if t < ROUNDS else 0.5,
}
MIXES = {
    "none": lambda t: 0.0,
    "steady": lambda t: 0.2,
    "falling": lambda t: 0.5 / math.sqrt(t),
    "at powers of two": lambda t: 0.0 if t & (t - 1) else 0.5,
}


def gentle(t, q, last, random):
    """The first action costs 1, so the weights settle, and the run itself shows little."""
    return np.eye(q.shape[1])[[0] * len(q)]


def hostile_worlds(actions):
    first = np.eye(actions)[0]
    yield lambda t, q, last, random: np.eye(actions)[q.argmax(axis=1)]
    yield lambda t, q, last, random: np.tile(first if t < 8 else 1 - first, (len(q), 1))
    yield lambda t, q, last, random: np.tile(first if t < ROUNDS / 3 else 1 - first, (len(q), 1))
    yield coins(0.7 - 0.4 * first)
    yield coins(1 - 0.5 * first)


def is_broken(bound, regrets):
    return np.mean(regrets) - 4 * np.std(regrets) / math.sqrt(len(regrets)) > bound


def audit_of(write_to):
    with TemporaryDirectory() as folder:
        return certcb.audit(write_to(Path(folder, "run.jsonl")))


@given(*map(st.sampled_from, (list(ESTIMATES), CHARGES, list(RATES), list(MIXES), [2, 4])))
@example("drawn*cost/q", "2*mix + 1/100", "huge", "at powers of two", 2)
def test_no_certified_estimate_schedule_and_charge_is_broken(estimate, charge, rate, mix, actions):
    learner = Exp3(actions, ROUNDS, RATES[rate], MIXES[mix], ESTIMATES[estimate])
    declared = {"estimate": estimate, "charge": charge, "rate": "logged", "mix": "logged", "adversary": "sees-q"}
    result = audit_of(lambda path: learner.write(path, gentle, **declared))
    if result.verdict == "certified":
        assert not any(is_broken(result.best_bound, learner.regrets(world, 50)) for world in hostile_worlds(actions))


def test_the_hostile_worlds_do_break_a_false_bound():
    learner = Exp3(2, ROUNDS, RATES["huge"], MIXES["none"])
    assert any(is_broken(20, learner.regrets(world, 50)) for world in hostile_worlds(2))


@given(
    errs=st.sampled_from([Fraction(1, 50), Fraction(1, 8), Fraction(9, 10)]),
    stake=st.sampled_from([1.0, 0.125, 0.1]),
    log_policies=st.sampled_from([math.log(6), math.log(4), 0.0, -200.0]),
    added=st.sampled_from([0, 0.4, 900]),
    overstay=st.sampled_from([0, 1, 900]),
)
@example(errs=Fraction(9, 10), stake=0.125, log_policies=math.log(6), added=900, overstay=0)
@example(errs=Fraction(9, 10), stake=0.125, log_policies=math.log(6), added=0, overstay=900)
@example(errs=Fraction(1, 50), stake=0.125, log_policies=math.log(4), added=0, overstay=0)
@settings(max_examples=max(12, settings().max_examples // 2))
def test_no_certified_guard_is_broken(errs, stake, log_policies, added, overstay):
    guard = OwnGuard(rounds=800, errs=errs, low=0.0, stake=stake, log_policies=log_policies)
    guard = replace(guard, lower=lambda lower: lower + added, room=lambda room: max(int(room), 20) + overstay)
    # That it would hand over is only declared, so the run that is audited has the hostile costs too.
    result = audit_of(lambda path: write(path, guard.lines()))
    if result.verdict == "certified":
        regrets = [sum(line["cost"] for line in guard.lines(seed)[1:]) for seed in range(1, 5)]
        assert not is_broken(result.best_bound, regrets)


class AnyTable(certcb.ModelClass):
    def __init__(self, declared):
        self.declared = declared

    def formulate(self, model, pool):
        pass

    def log_size(self, pool):
        return self.declared


@given(share=st.sampled_from([1.0, 0.9, 0.1, 0.0]), features=st.sampled_from([3, 6]))
@example(share=0.0, features=6)
@settings(max_examples=max(4, settings().max_examples // 20))
def test_no_certified_size_is_broken(share, features):
    table = pd.DataFrame(product((0, 1), repeat=features)).add_prefix("f")
    table["best"] = np.random.default_rng(0).permutation(["a", "b"] * (len(table) // 2))
    game = {"label": "best", "policy": AnyTable(share * len(table) * math.log(2)), "learner": "lazy", "rounds": 150}
    with TemporaryDirectory() as folder:
        if share < 1:
            with pytest.raises(certcb.InputError, match="log_size"):
                certcb.run(table, out=folder, **game)
            return
        result = certcb.run(table, out=Path(folder, "audited"), **game)
        fresh = [certcb.run(table, seed=seed, audit=False, out=Path(folder, str(seed)), **game) for seed in (1, 2)]
    assert result.verdict == "certified"
    assert not is_broken(result.best_bound, [run.regret for run in fresh])
