"""A table and a policy class, as the domain that an oracle works on."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypedDict, Unpack

from oracles.arrays import Bits, Ints
from oracles.classes import PolicyClass
from oracles.constraints import Constraints
from oracles.domain import Domain


class Limits(TypedDict, total=False):
    """Side constraints, spelled as on the command line."""

    max_leaves: int | None
    max_features: int | None
    min_leaf: object
    capacity: Iterable[str]
    parity: Iterable[str]


def build_domain(
    contexts: Bits, features: Sequence[str], actions: Sequence[str], policy: str, **limits: Unpack[Limits]
) -> tuple[Domain, Ints]:
    """The domain whose pool is the rows of `contexts`, and each row's index in it."""
    policy_class = replace(PolicyClass.parse(policy), constraints=Constraints.parse(features, actions, **limits))
    return Domain.from_rows(policy_class, contexts, features, actions)
