"""What every policy can do: predict, read as rules, and be stored as JSON."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oracles.support.arrays import Bits, Ints
from oracles.support.coded import CodedBits, chunks
from oracles.support.errors import InputError

Condition = tuple[int, bool]
"""A literal: a feature's index, and the value that it must have."""


class Policy(ABC):
    """A map from boolean contexts to action indices."""

    def predict(self, contexts: ArrayLike) -> Ints:
        """The action for each row of `contexts`, which is rows × features and holds only 0 and 1."""
        if isinstance(contexts, CodedBits):
            distinct, index = contexts.distinct()
            return np.concatenate([self.predict(chunk) for chunk in chunks(distinct)])[index]
        bits = np.asarray(contexts)
        if bits.dtype != bool:
            bits = _as_bits(bits)
        if bits.ndim != 2 or any(feature >= bits.shape[1] for feature in self.features_used()):
            raise InputError(f"contexts must be rows × features, with the policy's features; got {bits.shape}")
        actions = np.zeros(len(bits), dtype=np.int64)
        for reached, action in self.leaves(bits):
            actions[reached] = action
        return actions

    def plain(self) -> "Policy":
        """The same policy as a tree, a list or a table's policy, which is the form that is saved and exported."""
        return self

    def grid(self) -> dict[str, Any] | None:
        """Its action for each pair of two columns' levels, if it is best drawn in that way."""
        return None

    def fits(self, features: int, actions: int) -> bool:
        """Whether it needs no more than so many features and actions."""
        played = (action for _, action in self.leaves(np.zeros((0, features), dtype=bool)))
        return all(feature < features for feature in self.features_used()) and all(each < actions for each in played)

    @abstractmethod
    def leaves(self, contexts: Bits) -> Iterator[tuple[Bits, int]]:
        """For each leaf, the rows that reach it and its action."""

    @abstractmethod
    def features_used(self) -> frozenset[int]:
        """The features that the policy tests."""

    @abstractmethod
    def rules(self, features: Sequence[str], actions: Sequence[str]) -> list[str]:
        """The policy as lines that a person can read."""

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """A JSON object that `policy_from_json` reads back."""


def _as_bits(values: np.ndarray) -> Bits:
    with suppress(TypeError, ValueError):
        if ((ones := values == 1) | (values == 0)).all():
            return ones
    raise InputError(
        "a policy's own predict takes its features as 0 and 1. For raw rows, use the result's fitted.predict(rows), "
        "or certcb.load_policy on a saved rule"
    )


def satisfied(contexts: Bits, conditions: Sequence[Condition]) -> Bits:
    """The rows in which every condition holds."""
    holds = np.ones(len(contexts), dtype=bool)
    for feature, value in conditions:
        holds &= contexts[:, feature] == value
    return holds


def describe(condition: Condition, features: Sequence[str]) -> str:
    """A condition in words.

    >>> describe((0, False), ["mass <= 3700"]), describe((0, False), ["male"])
    ('not (mass <= 3700)', 'not male')
    """
    name = features[condition[0]]
    if condition[1]:
        return name
    return f"not {name}" if re.fullmatch(r"\w+", name) else f"not ({name})"
