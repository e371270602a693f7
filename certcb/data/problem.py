"""A table and a policy class, as the domain that an oracle works on."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from certcb.support.options import ClassOptions
from oracles.classes.columns import features_about
from oracles.classes.constraints.collection import Constraints
from oracles.classes.models.segments import Segments
from oracles.classes.policy_class import PolicyClass
from oracles.classes.raw import RowValues
from oracles.domain import Domain
from oracles.support.arrays import Bits, Ints
from oracles.support.coded import with_only
from oracles.support.keywords import only
from oracles.support.progress import Progress, silent


def policy_class_of(options: ClassOptions, features: Sequence[str], actions: Sequence[str]) -> PolicyClass:
    """The class with its own side constraints, if it is an object that has some, and those in `options` too."""
    limits: dict[str, Any] = only(ClassOptions, options)
    named = PolicyClass.parse(limits.pop("policy", None))
    if (most := limits.pop("max_actions", None)) is not None:
        named = named.with_max_actions(most)
    if not limits:
        return named
    return replace(named, constraints=named.constraints & Constraints.parse(features, actions, **limits))


def build_domain(
    contexts: Bits,
    features: Sequence[str],
    actions: Sequence[str],
    options: ClassOptions,
    progress: Progress = silent,
    deadline: float = math.inf,
    raw: RowValues | None = None,
    weights: Ints | None = None,
) -> tuple[Domain, Ints]:
    """The domain whose pool is the rows of `contexts`, and each row's index in it."""
    policy_class = policy_class_of(options, features, actions)
    return Domain.from_rows(
        policy_class, contexts, features, actions, weights, deadline=deadline, progress=progress, columns=raw
    )


def order_note(policy_class: PolicyClass, actions: Sequence[str]) -> tuple[str, ...]:
    """What a user must check, if the class depends on the order of the actions."""
    if not policy_class.ordered_actions:
        return ()
    return (
        f"From the weakest to the strongest, the actions are taken to be: {', '.join(actions)}. An empty cell counts "
        "as above every threshold of its column, and as 0 in a column of 0 and 1.",
    )


def as_read(contexts: Bits, features: Sequence[str], policy_class: PolicyClass) -> Bits:
    """Contexts for a search alone. Under thousands of segments, they lose the features that nothing reads."""
    constraints = policy_class.constraints
    if not isinstance(policy_class.family, Segments) or constraints.parity or constraints.own or constraints.budgets:
        return contexts
    return with_only(contexts, features_about(policy_class.columns, features))
