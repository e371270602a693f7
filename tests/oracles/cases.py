"""Small random domains and queries, and their answers by listing the class."""

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from oracles.classes import PolicyClass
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
    rows, features, actions = draw(st.integers(1, 7)), draw(st.integers(0, 3)), draw(st.integers(2, 3))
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
