"""Small random domains and queries, and their answers by listing the class."""

import csv
from dataclasses import replace

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from certcb import read_table
from oracles.classes.constraints.collection import Constraints
from oracles.classes.constraints.shares import Capacity, Parity
from oracles.classes.policy_class import PolicyClass
from oracles.domain import Domain

SMALL_CLASSES = ("tree:0", "tree:1", "tree:2", "list:0", "list:1", "list:2", "list:1x2")


def domain_of(policy, contexts, actions, weights=None):
    contexts = np.asarray(contexts, dtype=bool)
    return Domain(
        PolicyClass.parse(policy) if isinstance(policy, str) else policy,
        contexts,
        np.ones(len(contexts), dtype=np.int64) if weights is None else np.asarray(weights, dtype=np.int64),
        tuple(f"f{index}" for index in range(contexts.shape[1])),
        tuple(f"a{index}" for index in range(actions)),
    )


@st.composite
def queries(draw, classes=SMALL_CLASSES):
    """A domain, whose contexts may repeat, and a signed table of costs."""
    rows = draw(st.integers(1, 7))
    features = draw(st.integers(0, 3))
    actions = draw(st.integers(2, 3))
    contexts = draw(arrays(bool, (rows, features), fill=st.nothing()))
    costs = draw(arrays(np.int64, (rows, actions), elements=st.integers(-6, 6), fill=st.nothing()))
    return domain_of(draw(st.sampled_from(classes)), contexts, actions), costs


def behaviours(domain):
    """Each member's action on each context."""
    played = [policy.predict(domain.contexts) for policy in domain.members()]
    return np.array(played, dtype=np.int64).reshape(-1, len(domain.contexts))


def listed_optimum(played, costs, force=None):
    """The least total among `behaviours`, or None if there is none."""
    if force is not None:
        played = played[played[:, force[0]] == force[1]]
    return min(costs[np.arange(len(costs)), played].sum(axis=1).tolist(), default=None)


@st.composite
def constrained_queries(draw, kinds=("max_leaves", "max_features", "min_leaf", "capacity", "parity")):
    """A query whose class has some of these constraints. Pool weights vary, and some are 0."""
    domain, costs = draw(queries(("tree:1", "tree:2", "list:2", "list:1x2")))
    weights = [
        1,
        *draw(st.lists(st.sampled_from([1, 2, 0, 10**9 + 1]), min_size=len(costs) - 1, max_size=len(costs) - 1)),
    ]
    pool = domain.contexts[np.array(weights) > 0]
    shares = st.fractions(0, 1, max_denominator=5)
    action = st.integers(0, costs.shape[1] - 1)
    two_sided = [feature for feature, column in enumerate(pool.T) if column.any() and not column.all()]
    options = {
        "max_leaves": st.integers(1, 3),
        "max_features": st.integers(0, 2),
        "min_leaf": shares,
        "capacity": st.lists(st.builds(Capacity, action, shares), min_size=1, max_size=3).map(tuple),
        "parity": st.tuples(st.builds(Parity, st.sampled_from(two_sided), action, shares))
        if two_sided
        else st.just(()),
    }
    chosen = draw(st.lists(st.sampled_from(kinds), min_size=1, unique=True))
    policy_class = replace(
        domain.policy_class, constraints=Constraints(**{kind: draw(options[kind]) for kind in chosen})
    )
    return domain_of(policy_class, domain.contexts, costs.shape[1], weights), costs


def agrees_with_listing(oracle, played):
    """Asserts that the oracle's held query has the listing's optimum, free and with each action forced."""
    contexts, actions = oracle.domain.shape
    for force in (None, *((context, action) for context in {0, contexts - 1} for action in range(actions))):
        answer = oracle.best(force)
        optimum = listed_optimum(played, oracle.costs, force)
        assert (answer.status, answer.value) == ("infeasible" if optimum is None else "optimal", optimum)


def known_problems(path):
    """Each row of a file of optima as a table, the arguments of `solve`, and the best known value."""
    for row in csv.DictReader(path.read_text().splitlines()):
        words = row["columns"].split()
        reading = {flag[2:]: value for flag, value in zip(words[::2], words[1::2], strict=True)}
        options = {"policy": row["policy"]}
        if row["constraint"]:
            flag, value = row["constraint"].split()
            options[flag[2:].replace("-", "_")] = int(value) if value.isdigit() else value
        table = read_table(path.parent / row["file"], bounded=False, **reading)
        yield table, options, int(row.get("optimum") or row["value"])
