"""Small models from the components that people write, each beside a plain test of what it allows.

Every component limits two sums u and v of the second action's plays, and has a number c to vary it.
"""

from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pyomo.gdp import Disjunct, Disjunction

import certcb

CONTEXTS = np.array(list(product((False, True), repeat=2)))
BREAKS, HEIGHTS = [-12, -1, 3, 12], [11, 0, 4, -5]


def slack(block, u, v, c):
    block.spare = pyo.Var(domain=pyo.NonNegativeReals)
    block.row = pyo.Constraint(expr=u + block.spare == c + 1 / 3)


def absolute_value(block, u, v, c):
    block.size = pyo.Var()
    block.rows = pyo.Constraint((1, -1), rule=lambda b, sign: b.size >= sign * (u - v))
    block.limit = pyo.Constraint(expr=2 * block.size <= abs(c) + 1)


def implied_bounds(block, u, v, c):
    block.half = pyo.Var(domain=pyo.Integers)
    block.row = pyo.Constraint(expr=2 * block.half == u + c)


def fixed(block, u, v, c):
    block.rate = pyo.Var()
    block.rate.fix(1.5)
    block.row = pyo.Constraint(expr=block.rate * u <= c + block.rate)


def sos(level):
    def add(block, u, v, c):
        block.x = pyo.Var(range(3), domain=pyo.Reals)
        block.rows = pyo.Constraint(range(3), rule=lambda b, at: b.x[at] == (u, v, u + v - c)[at])
        block.few = pyo.SOSConstraint(var=block.x, sos=level)

    return add


def piecewise(form):
    def add(block, u, v, c):
        block.x = pyo.Var(bounds=(-12, 12))
        block.y = pyo.Var()
        block.at = pyo.Constraint(expr=block.x == u)
        shape = {"pw_pts": BREAKS, "f_rule": HEIGHTS, "pw_constr_type": "EQ", "pw_repn": form}
        block.curve = pyo.Piecewise(block.y, block.x, **shape)
        block.low = pyo.Constraint(expr=block.y <= abs(c))

    return add


def disjunction(block, u, v, c):
    block.x = pyo.Var()
    block.at = pyo.Constraint(expr=block.x == u / 2)
    block.either = Disjunction(expr=[[block.x <= c / 2 - 1], [v >= c, block.x >= 0.25]], xor=False)


def nested(block, u, v, c):
    block.low = Disjunct()
    block.low.row = pyo.Constraint(expr=u <= c)
    block.low.inner = Disjunction(expr=[[v <= -1], [v >= 1]])
    block.high = Disjunct()
    block.high.row = pyo.Constraint(expr=u >= c + 2)
    block.either = Disjunction(expr=[block.low, block.high])


def logical(block, u, v, c):
    block.on = pyo.BooleanVar(range(3))
    for at in range(3):
        block.on[at].associate_binary_var(block.model().plays[at, 1])
    block.rule = pyo.LogicalConstraint(expr=block.on[0].implies(pyo.xor(block.on[1], block.on[2])))


def deactivated(block, u, v, c):
    block.off = pyo.Block()
    block.off.free = pyo.Var(domain=pyo.Integers)
    block.off.never = pyo.Constraint(expr=u * block.off.free >= 99)
    block.off.deactivate()
    block.rows = pyo.Constraint((0, 99), rule=lambda b, least: v >= least + c)
    block.rows[99].deactivate()


def long_coefficients(block, u, v, c):
    block.row = pyo.Constraint(expr=10**15 * u + v <= 10**15 * c)


def is_sos(level, u, v, c):
    places = [at for at, value in enumerate((u, v, u + v - c)) if value]
    return not places or places[-1] - places[0] < level


def is_low(u, v, c, played):
    return np.interp(u, BREAKS, HEIGHTS) <= abs(c)


COMPONENTS = {
    "slack": (slack, lambda u, v, c, played: u <= c + Fraction(1, 3)),
    "absolute value": (absolute_value, lambda u, v, c, played: 2 * abs(u - v) <= abs(c) + 1),
    "implied bounds": (implied_bounds, lambda u, v, c, played: (u + c) % 2 == 0),
    "fixed": (fixed, lambda u, v, c, played: 3 * u <= 2 * c + 3),
    "SOS1": (sos(1), lambda u, v, c, played: is_sos(1, u, v, c)),
    "SOS2": (sos(2), lambda u, v, c, played: is_sos(2, u, v, c)),
    **{f"piecewise {form}": (piecewise(form), is_low) for form in ("SOS2", "INC", "MC")},
    "disjunction": (disjunction, lambda u, v, c, played: u <= c - 2 or (v >= c and u >= 1)),
    "nested": (nested, lambda u, v, c, played: (u <= c and v != 0) or u >= c + 2),
    "logical": (logical, lambda u, v, c, played: not played[0] or played[1] != played[2]),
    "deactivated": (deactivated, lambda u, v, c, played: v >= c),
    "long coefficients": (long_coefficients, lambda u, v, c, played: 10**15 * u + v <= 10**15 * c),
}


class Part(NamedTuple):
    name: str
    u: tuple[int, ...]
    v: tuple[int, ...]
    c: int

    def allows(self, played):
        return COMPONENTS[self.name][1](int(np.dot(self.u, played)), int(np.dot(self.v, played)), self.c, played)


class Assembled(certcb.ModelClass):
    def __init__(self, *parts):
        self.parts = parts

    def formulate(self, model, pool):
        model.parts = pyo.Block(range(len(self.parts)))
        for block, part in zip(model.parts.values(), self.parts, strict=True):
            u, v = (sum(term * model.plays[i, 1] for i, term in enumerate(terms)) for terms in (part.u, part.v))
            COMPONENTS[part.name][0](block, u, v, part.c)

    def members(self):
        every = product((0, 1), repeat=len(CONTEXTS))
        return np.array([played for played in every if all(part.allows(played) for part in self.parts)])


def parts(names):
    terms = st.tuples(*[st.sampled_from([1, -1, 2, -2, 3])] * len(CONTEXTS))
    return st.builds(Part, st.sampled_from(names), terms, terms, st.integers(-2, 3))


def assembled(name):
    """A model with this component, and perhaps with any other."""
    others = st.lists(parts(list(COMPONENTS)), max_size=1)
    return st.builds(lambda first, rest: Assembled(first, *rest), parts([name]), others)


COSTS = arrays(np.int64, (len(CONTEXTS), 2), elements=st.integers(-6, 6), fill=st.nothing())
