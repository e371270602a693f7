"""A table and a policy class, as the domain that an oracle works on."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypedDict, Unpack

from oracles._support.arrays import Bits, Ints
from oracles.domain import Domain
from oracles.policies.classes import PolicyClass
from oracles.policies.constraints import Constraints


class ConstraintOptions(TypedDict, total=False):
    """Side constraints, spelled as on the command line."""

    max_leaves: int | None
    max_features: int | None
    min_leaf: object
    capacity: Iterable[str]
    parity: Iterable[str]


def policy_class_of(
    policy: str | PolicyClass, features: Sequence[str], actions: Sequence[str], **limits: Unpack[ConstraintOptions]
) -> PolicyClass:
    """The class with its own side constraints, if it is an object that has some, and those in `limits` too."""
    named = PolicyClass.parse(policy)
    return replace(named, constraints=named.constraints & Constraints.parse(features, actions, **limits))


def build_domain(
    contexts: Bits,
    features: Sequence[str],
    actions: Sequence[str],
    policy: str | PolicyClass,
    **limits: Unpack[ConstraintOptions],
) -> tuple[Domain, Ints]:
    """The domain whose pool is the rows of `contexts`, and each row's index in it."""
    return Domain.from_rows(policy_class_of(policy, features, actions, **limits), contexts, features, actions)
