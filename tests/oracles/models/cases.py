"""Small pools with columns, and the members of each model class by brute force."""

from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from examples.model_class import Checklist
from oracles import Constraints, Domain, PolicyClass
from oracles.classes.constraints.shares import Capacity, Parity

FEATURES = ("a <= 0", "a <= 1", "b <= 0", "b <= 1", "c")


def bits(points):
    a, b, c = np.asarray(points).T
    return np.column_stack([a <= 0, a <= 1, b <= 0, b <= 1, c == 1])


def tables(points, actions):
    return np.array(list(product(range(actions), repeat=len(points))))


def monotone_members(points, actions, signs):
    keys = np.asarray(points)[:, :2] * signs
    played = tables(points, actions)
    below = (keys[:, None] <= keys).all(axis=2)
    return played[((played[:, :, None] <= played[:, None]) | ~below).all(axis=(1, 2))]


def segment_members(points, actions, most):
    keys = np.asarray(points)[:, 1:]
    played = tables(points, actions)
    same = (keys[:, None] == keys).all(axis=2)
    played = played[((played[:, :, None] == played[:, None]) | ~same).all(axis=(1, 2))]
    return played[[len(set(row)) <= most for row in played.tolist()]]


def checklist_members(points, actions, most):
    levels = [each for each in product(range(actions), repeat=len(FEATURES)) if np.count_nonzero(each) <= most]
    return np.unique((np.array(levels)[:, None] * bits(points)).max(axis=2), axis=0)


def domain_on(policy_class, points, actions, weights=None):
    """The domain, and the order in which it has the points."""
    domain, index = Domain.from_rows(policy_class, bits(points), FEATURES, [f"a{at}" for at in range(actions)], weights)
    return domain, index.argsort()


@st.composite
def model_queries(draw):
    """A domain with side constraints, signed costs, its members, and how many it has without the constraints."""
    point = st.tuples(st.integers(0, 2), st.integers(0, 2), st.integers(0, 1))
    points = draw(st.lists(point, min_size=1, max_size=6, unique=True))
    actions = draw(st.integers(2, 3))
    kind = draw(st.sampled_from(["a,b", "a,-b", "-a,-b", "segments", "checklist"]))
    most = draw(st.integers(1, 3))
    if kind == "segments":
        chosen = PolicyClass.parse("segments:b,c").with_max_actions(most)
        members = segment_members(points, actions, most)
    elif kind == "checklist":
        chosen = PolicyClass.parse(Checklist(most))
        members = checklist_members(points, actions, most)
    else:
        signs = [-1 if name.startswith("-") else 1 for name in kind.split(",")]
        chosen = PolicyClass.parse(f"monotone:{kind}")
        members = monotone_members(points, actions, signs)
    weights = draw(arrays(np.int64, len(points), elements=st.sampled_from([1, 2, 10**9 + 1]), fill=st.nothing()))
    share = st.fractions(0, 1, max_denominator=5)
    action = st.integers(0, actions - 1)
    capacity = draw(st.lists(st.builds(Capacity, action, share), max_size=2))
    side = bits(points)[:, 4]
    parity = draw(st.lists(st.builds(Parity, st.just(4), action, share), max_size=int(0 < side.sum() < len(side))))

    def rate(row, action, among):
        return Fraction(int(weights[among & (row == action)].sum()), int(weights[among].sum()))

    allowed = [
        all(rate(row, each.action, side | ~side) <= each.share for each in capacity)
        and all(abs(rate(row, each.action, side) - rate(row, each.action, ~side)) <= each.gap for each in parity)
        for row in members
    ]
    chosen = replace(chosen, constraints=Constraints(capacity=tuple(capacity), parity=tuple(parity)))
    domain, order = domain_on(chosen, points, actions, weights)
    costs = draw(arrays(np.int64, domain.shape, elements=st.integers(-6, 6), fill=st.nothing()))
    return domain, costs, members[allowed][:, order], len(members)
