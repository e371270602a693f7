"""A table and a policy class, as the domain that an oracle works on."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from certcb._support.options import ClassOptions
from oracles._support.arrays import Bits, Ints
from oracles._support.keywords import only
from oracles.domain import Domain
from oracles.policies.classes import PolicyClass
from oracles.policies.constraints.collection import Constraints


def policy_class_of(options: ClassOptions, features: Sequence[str], actions: Sequence[str]) -> PolicyClass:
    """The class with its own side constraints, if it is an object that has some, and those in `options` too."""
    limits: dict[str, Any] = only(ClassOptions, options)
    named = PolicyClass.parse(limits.pop("policy", None))
    return (
        replace(named, constraints=named.constraints & Constraints.parse(features, actions, **limits))
        if limits
        else named
    )


def build_domain(
    contexts: Bits, features: Sequence[str], actions: Sequence[str], options: ClassOptions
) -> tuple[Domain, Ints]:
    """The domain whose pool is the rows of `contexts`, and each row's index in it."""
    return Domain.from_rows(policy_class_of(options, features, actions), contexts, features, actions)
