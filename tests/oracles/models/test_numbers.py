"""The numbers in a user's model or budget mean what was typed. Each optimum is held against brute force in integers."""

import json
import math
from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import certcb
from oracles import InputError, check_certificate

GAINS = [30, 9, 7, 5, 3, 2]
BITS = {f"bit{bit}": np.arange(len(GAINS)) >> bit & 1 for bit in range(3)}
TABLE = certcb.read_table(pd.DataFrame({**BITS, "wait": 0, "treat": GAINS}), rewards="wait,treat", bounded=False)
LONG = 2**53 + 1


class Written(certcb.ModelClass):
    """`write` gives a constraint on the model and on `x`, which says which of the table's rows are treated."""

    def __init__(self, write):
        self.write = write

    def formulate(self, model, pool):
        order = np.argsort(pool.contexts @ [1, 2, 4]).tolist()
        model.rule = pyo.Constraint(expr=self.write(model, [model.plays[at, 1] for at in order]))


def best(allowed):
    return max(np.dot(x, GAINS) for x in product((0, 1), repeat=len(GAINS)) if allowed(x))


def outcome(write):
    found = certcb.solve(TABLE, policy=Written(write), time_limit=20)
    return found.status, found.value


def added(model, component):
    model.add_component(f"part{len(list(model.component_objects()))}", component)
    return component


def param(model, value):
    return added(model, pyo.Param(initialize=value, mutable=True, within=pyo.Any))


def integer(model, lower, upper):
    return added(model, pyo.Var(domain=pyo.Integers, bounds=(lower, upper)))


def fixed(model, value, domain=pyo.Reals):
    variable = added(model, pyo.Var(domain=domain))
    variable.fix(value, skip_validation=True)
    return variable


def nested(expression, wrap, depth):
    for _ in range(depth):
        expression = wrap(expression)
    return expression


THREE = {
    "a product as a bound": lambda m, x: sum(x) + 26 == integer(m, 0, 0.29 * 100),
    "a product as a lower bound": lambda m, x: 10 - sum(x) == integer(m, 0.07 * 100, 10),
    "a parameter in a bound": lambda m, x: sum(x) + 26 == integer(m, 0, param(m, 0.29) * 100),
    "a float32 in a bound": lambda m, x: sum(x) + 4 == integer(m, 0, param(m, np.float32(0.7)) * 10),
    "an infinite bound": lambda m, x: sum(x) <= 2 + added(m, pyo.Var(domain=pyo.Binary, bounds=(0, math.inf))),
    "both sides": lambda m, x: sum(19.85 * (1 - each) + 20.05 * each for each in x) <= 19.95 * 6,
    "differences": lambda m, x: sum((19.85 - 19.95) * (1 - each) + (20.05 - 19.95) * each for each in x) <= 0,
    "differences of large prices": lambda m, x: (2000.02 - 2000.01) * sum(x) <= 0.03,
    "a long sum of terms": lambda m, x: sum(0.1 * each for each in x for _ in range(500)) <= 150,
    "a long sum of numbers": lambda m, x: 50 * sum(x) <= sum([0.1] * 1500),
    "many places": lambda m, x: 1234.5678912 * sum(x) <= 3703.7036736,
    "a margin": lambda m, x: sum(x) <= 4 - 1e-12,
    "thirds": lambda m, x: sum(each / 3 for each in x) <= 1,
    "a quotient": lambda m, x: sum(x) / 0.7 / 3 <= 1 / 0.7,
    "a negation": lambda m, x: -(0.1 * sum(x) - 0.2) >= -0.1,
    "an equation": lambda m, x: sum(0.1 * each for each in x) + 0.4 == 0.7,
    "a range": lambda m, x: (0.1, sum(0.1 * each for each in x), 0.3),
    "a range of one value": lambda m, x: (0.3, sum(0.1 * each for each in x), 0.1 * 3),
    "an open range": lambda m, x: (-math.inf, 0.1 * sum(x), 0.3),
    "a named expression": lambda m, x: 3 * added(m, pyo.Expression(expr=0.1 * sum(x))) <= 0.9,
    "parameters": lambda m, x: (param(m, 0.1) + param(m, 0.2)) * sum(x) <= 0.9,
    "a power": lambda m, x: param(m, 1.1) ** 2 * sum(x) <= 3.63,
    "a floor": lambda m, x: sum(x) + 26 <= pyo.floor(param(m, 0.29) * 100),
    "a root": lambda m, x: sum(x) <= pyo.sqrt(param(m, 9)),
    "a choice": lambda m, x: pyo.Expr_if(param(m, 0.1) * 3 <= 0.3, sum(x), 2 * sum(x)) <= 3,
    "fixed variables": lambda m, x: sum(x) * fixed(m, 0.1) <= fixed(m, 0.1) + fixed(m, 0.2),
    "a fixed product": lambda m, x: sum(x) + 26 <= fixed(m, 0.29 * 100, pyo.Integers),
    "int8": lambda m, x: sum(each * np.int8(100) + each * np.int8(100) for each in x) <= 600,
    "uint8 on both sides": lambda m, x: sum(each * np.uint8(3) for each in x) <= sum(x) * np.uint8(2) + 3,
    "uint8 alone on a side": lambda m, x: 3 * sum(x) <= integer(m, 0, 1) * np.uint8(9),
    "int32": lambda m, x: sum(each * np.int32(2**30) for each in x) * np.int32(4) <= 3 * 2**32,
    "small parameters": lambda m, x: sum(x) * 10_000 <= param(m, np.int8(100)) * param(m, np.int8(100)) * 3,
    "booleans": lambda m, x: sum(x) <= sum(param(m, np.True_) for _ in range(3)),
    "float32 on the left": lambda m, x: sum(np.float32(0.1) * each for each in x) <= 0.3,
    "float32 on the right": lambda m, x: sum(each * np.float32(19.85) for each in x) <= 59.55,
    "a long integer": lambda m, x: LONG * sum(x) <= 4 * LONG - 1,
    "a long int64": lambda m, x: sum(np.int64(LONG) * each for each in x) + 0.5 <= 4 * LONG,
    "a large power of two": lambda m, x: 2.0**60 * sum(x) <= 3 * 2**60,
    "a large number and a half": lambda m, x: sum(x) + 1e15 <= 1e15 + 3.5,
    "deep negations": lambda m, x: nested(sum(x), lambda inner: 1 - inner, 3000) <= 3,
    "deep products": lambda m, x: nested(sum(x), lambda inner: fixed(m, 1) * inner, 1200) <= 3,
}


@pytest.mark.parametrize("name", THREE)
def test_each_way_to_allow_three_rows_allows_three(name):
    assert outcome(THREE[name]) == ("optimal", best(lambda x: sum(x) <= 3))


BIG_M = {
    "at most": lambda x, big, half: sum(x[1:]) <= half + big * (1 - x[0]),
    "at least": lambda x, big, half: 4 - sum(x[1:]) >= 2 + half - big * (1 - x[0]),
    "two switches": lambda x, big, half: sum(x[2:]) <= 1 + half + big * (2 - x[0] - x[1]),
    "a difference": lambda x, big, half: sum(x[2:]) <= 1 + half + big * (x[1] - x[0]),
    "an equation": lambda x, big, half: half * sum(x[2:]) == 1 + big * (x[1] - x[0]),
}


@pytest.mark.parametrize("big", [1e12, 1e17, 10**30])
@pytest.mark.parametrize("name", BIG_M)
def test_a_big_m_leaves_the_rest_of_its_row_in_force(name, big):
    right = best(lambda x: BIG_M[name](x, int(big), Fraction(1, 2)))
    assert outcome(lambda m, x: BIG_M[name](x, big, 0.5)) == ("optimal", right)


@pytest.mark.parametrize("big", [1e12, 1e17])
def test_a_big_m_does_not_hide_a_variable_of_wide_range(big):
    def write(m, x):
        stock = integer(m, 0, 2 * 10**9)
        added(m, pyo.Constraint(expr=stock <= 10**9 * (1 + x[1])))
        return stock >= 10**9 + 0.5 - big * (1 - x[0])

    assert outcome(write) == ("optimal", sum(GAINS))


def test_a_certificate_keeps_long_coefficients(tmp_path):
    mine = Written(lambda m, x: sum((LONG + at) * each for at, each in enumerate(x[::-1])) <= 2 * LONG + 6)
    found = certcb.solve(TABLE, policy=mine, certificate=tmp_path / "proof.json")
    assert found.value == best(lambda x: sum((LONG + 5 - at) * each for at, each in enumerate(x)) <= 2 * LONG + 6)
    assert check_certificate(json.loads((tmp_path / "proof.json").read_text())).valid


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda m, x: x[0] - x[1] * np.uint8(3) <= 0, r"overflow.*int\(\).*test_numbers.py, line"),
        (lambda m, x: x[0] * np.int8(100) * 2 <= 100, "a NumPy number is too narrow"),
        (lambda m, x: x[0] <= integer(m, 0, LONG), r"bounds of at most 2\^31"),
        (lambda m, x: x[0] <= integer(m, 0, math.nan), "variable part.* has nan where a finite number"),
        (lambda m, x: x[0] <= fixed(m, 0.5, pyo.Integers), "is an integer, but is fixed at 0.5"),
        (lambda m, x: x[0] <= fixed(m, None), "uses part1, which has no value"),
        (lambda m, x: x[0] <= added(m, pyo.Param(mutable=True)), "rule uses part.*, which has no value"),
        (lambda m, x: x[0] / param(m, 0) <= 1, "rule divides by zero"),
        (lambda m, x: x[0] <= pyo.log(param(m, 0)), "rule has a log that cannot be worked out"),
        (lambda m, x: x[0] <= math.inf * x[1], "rule has inf where a finite number"),
        (lambda m, x: 1 / (1 + x[0]) <= 1, "rule is not linear"),
        (lambda m, x: x[0] ** 2 <= 1, "rule is not linear"),
        (lambda m, x: pyo.Constraint.Infeasible, "nothing meets the constraint rule"),
    ],
)
def test_a_number_that_cannot_be_read_is_refused_with_its_cause(write, message):
    with pytest.raises(InputError, match=message):
        outcome(write)


class Spending(certcb.Constraint):
    def __init__(self, usage, limit):
        self.usage = usage
        self.limit = limit

    def budgets(self, pool):
        return [(self.usage, self.limit)]


@pytest.mark.parametrize("policy", ["tree:1", "segments:bit0,bit1,bit2"])
@pytest.mark.parametrize(
    ("usage", "limit", "rows"),
    [
        ([0, 1], 1 / 3, 2),
        ([0, 58], 0.29 * 100, 3),
        (np.array([0, 0.1], dtype=np.float32), 0.05, 3),
        (np.array([0, 200], dtype=np.uint8), np.uint8(100), 3),
        ([0.0, LONG], 2**52, 2),
        ([-1, 2**63 + 3], 2**62, 2),
    ],
)
def test_a_budget_means_what_was_typed(policy, usage, limit, rows):
    found = certcb.solve(TABLE, policy=policy, constraint=Spending(usage, limit))
    stumps = {tuple(bits == side) for bits in BITS.values() for side in (0, 1)}
    right = best(lambda x: sum(x) <= rows and (policy != "tree:1" or x in stumps))
    assert (found.status, found.value) == ("optimal", right)


@pytest.mark.parametrize(("share", "rows"), [(1 / 3, 10), (1 - 0.9, 3), ("0.333", 9)])
def test_a_capacity_that_is_a_float_means_what_was_typed(share, rows):
    table = pd.DataFrame({"group": np.arange(30).astype(str), "wait": 0, "treat": 1})
    options = {"rewards": ["wait", "treat"], "categorical": "group", "policy": "segments:group"}
    assert certcb.solve(table, capacity={"treat": share}, **options).value == rows


def test_a_least_leaf_that_is_a_float_means_what_was_typed():
    table = pd.DataFrame({"rare": [1] * 3 + [0] * 7, "label": [*"aaabbbbbbb"]})
    assert certcb.solve(table, label="label", min_leaf=0.1 + 0.2).value == 0
