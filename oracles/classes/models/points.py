"""What `scorecard:W` and `checklist:N` share. Each is known on every context, and has a model for a solver."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from oracles.classes.constraints.base import Pool, StoredConstraint
from oracles.classes.constraints.structure import MaxFeatures
from oracles.classes.kinds import StoredKind
from oracles.classes.models.base import ModelClass
from oracles.classes.points import PointsRule
from oracles.support.errors import InputError, Option, short_repr
from oracles.support.validation import require_int


@dataclass(frozen=True)
class PointsKind(StoredKind):
    """`limit` is the number after the colon. A file holds it under `key`, and it is at most `most`."""

    limit: int
    key: ClassVar[str]
    most: ClassVar[int]
    summable = False

    def __post_init__(self) -> None:
        require_int(self.limit, f"the most {self.key} in a {self.name}", 1, self.most)

    def __str__(self) -> str:
        return f"{self.name}:{self.limit}"

    @classmethod
    def parse(cls, text: str) -> Self:
        """The class with the limit that follows the colon in its name."""
        if not text.strip().isdecimal():
            raise InputError(f"{cls.name} needs the most {cls.key}, as in {cls.name}:3, and not {short_repr(text)}")
        return cls(int(text))

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        """The class that `to_json` wrote."""
        return cls(data.get(cls.key, 0))

    def to_json(self) -> dict[str, Any]:
        return {self.key: self.limit}

    def validate(self, pool: Pool, structural: Sequence[StoredConstraint]) -> None:
        if len(pool.actions) != 2:
            raise InputError(
                f"a {self.name} chooses between two actions, and there are {len(pool.actions):,}: merge them into two, "
                "or use a tree or a list"
            )
        if not all(isinstance(each, MaxFeatures) for each in structural):
            raise InputError(f"a {self.name} has no leaves: to keep it small, give ", Option("max_features"))

    @property
    @abstractmethod
    def most_points(self) -> int:
        """The greatest size of a feature's weight."""

    def most_terms(self, features: int, max_features: int | None) -> int:
        """The most features that a rule may use."""
        return features if max_features is None else min(features, max_features)

    @abstractmethod
    def rule(self, weights: Sequence[int], cut: int) -> PointsRule:
        """The member that plays action 1 where Σ weight·feature is at least the cut."""

    @abstractmethod
    def model(self, most_terms: int) -> "PointsModel":
        """The class as a Pyomo model."""


class PointsModel(ModelClass):
    """The second action is played just where a margin, which is linear in the parameters, is at least 0:

    reaches:      margin[i] ≥ −M·plays[i, 0]
    falls_short:  margin[i] ≤ −1 + M·plays[i, 1]
    """

    @abstractmethod
    def rule(self, values: Sequence[int]) -> PointsRule:
        """The policy with these values of the `parameters`, in their order."""

    @staticmethod
    def play_by_margins(model: Any, margins: Sequence[Any], big_m: Sequence[int]) -> None:
        """Add those rows. Each context's M must be above the size of its margin."""
        import pyomo.core as pyo

        contexts = range(len(margins))
        model.reaches = pyo.Constraint(contexts, rule=lambda m, i: margins[i] >= -big_m[i] * m.plays[i, 0])
        model.falls_short = pyo.Constraint(contexts, rule=lambda m, i: margins[i] <= -1 + big_m[i] * m.plays[i, 1])
