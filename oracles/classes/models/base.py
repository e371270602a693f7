"""A policy class that a user writes as a Pyomo model."""

import copy
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, NoReturn, Self

import numpy as np

from oracles.classes.base import Condition
from oracles.classes.constraints.base import Pool
from oracles.classes.kinds import PolicyKind
from oracles.support.errors import InputError


class ModelClass(PolicyKind):
    """A policy class of your own, as variables and constraints. It may be of any size."""

    ordered_actions = False
    """Whether the actions' order matters, so that a log's actions are put in the order in which they are named."""

    @abstractmethod
    def formulate(self, model: Any, pool: Pool) -> None:
        """Add variables, and linear constraints, disjunctions, logical constraints, SOS sets or piecewise functions.

        Args:
            model: A Pyomo model. It has the binaries `model.plays[i, a]`, of which one is 1 for each context i.
            pool: Its `contexts`, their `weights`, and the names of the `features` and `actions`. Its methods
                `column`, `values` and `mean` give the table's columns.
        """

    def parameters(self, model: Any) -> Sequence[Any]:
        """The variables that fix a policy, from whose ranges the class's size is worked out. By default, `plays`.

        If one is continuous, its values cannot be counted, and the size is that of every table of actions on the pool.

        Args:
            model: The model that `formulate` filled in. The list may hold single variables and indexed ones.
        """
        return [model.plays]

    def log_size(self, pool: Pool) -> float:
        """Optional: a bound of your own on the logarithm of the number of policies. It is refused if a short search
        finds more, and is otherwise taken on trust.

        Args:
            pool: As for `formulate`.
        """
        raise NotImplementedError

    def decide(self, values: Mapping[str, Any], context: Any) -> int | str:
        """Optional: the index or name of the action for a context outside the pool.

        Args:
            values: The parameters by name. An indexed one is both `values["w"][3]` and `values["w[3]"]`. A value
                that is not whole is a `Fraction`.
            context: Each feature's value, by its index or its name.
        """
        raise NotImplementedError

    def as_rules(self, values: Mapping[str, Any], pool: Pool) -> Iterable[tuple[Sequence[Condition], int]]:
        """Optional: the policy as rules, which lets it print, save and export like a decision list.

        Args:
            values: As for `decide`.
            pool: As for `formulate`.

        A rule is a list of (feature index, value) conditions, and an action's index. The first that matches wins, and
        the last has no conditions.
        """
        raise NotImplementedError

    def grid_columns(self) -> Sequence[str]:
        """Optional: the columns that its rules read. Each category of these gets a feature, and two make a grid."""
        return ()

    def policies(self, features: Sequence[str], actions: Sequence[str]) -> NoReturn:
        raise InputError(f"{self} is an integer program, and is never listed")


class NamedClass(ModelClass):
    """One of certcb's own. A file holds it by its `name` and its fields, and it has every constant policy."""

    name: ClassVar[str]

    @classmethod
    @abstractmethod
    def parse(cls, text: str) -> Self:
        """The class with the limits that follow the colon in its name."""

    @classmethod
    @abstractmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        """The class with the fields that a file holds."""

    @abstractmethod
    def log_size_on_grid(self, pool: Pool) -> float:
        """`log_size` for every combination of the columns' levels, whether the pool has it or not."""


def column_names(names: Any, kind: str) -> tuple[str, ...]:
    """The columns of a class that is built on some, from a list or from text with commas."""
    if isinstance(names, str):
        names = [each.strip() for each in names.split(",")]
    if not isinstance(names, list | tuple) or not names or not all(isinstance(each, str) and each for each in names):
        raise InputError(f"{kind} needs the names of columns, as in {kind}:age,income")
    plain = [name.removeprefix("-").casefold() for name in names]
    if len(set(plain)) < len(plain):
        raise InputError(f"{kind}:{','.join(names)} names a column twice")
    return tuple(names)


def overrides(source: ModelClass | None, method: str) -> bool:
    """Whether a class has one of the optional methods."""
    return source is not None and getattr(type(source), method) is not getattr(ModelClass, method)


def as_it_is_now(source: ModelClass) -> ModelClass:
    """A copy that later changes to the user's object do not reach. Results call its `decide` long after the solve."""
    twin = copy.copy(source)
    fields = getattr(twin, "__dict__", {})
    for name, value in fields.items():
        fields[name] = _copied(value)
    return twin


def _copied(value: Any) -> Any:
    """Containers are copied all the way down. What they hold may be a part of a Pyomo model, which must not be."""
    if type(value) in (list, tuple, set):
        return type(value)(map(_copied, value))
    if type(value) is dict:
        return {key: _copied(each) for key, each in value.items()}
    is_data = isinstance(value, np.ndarray | dict) or hasattr(value, "iloc")
    return value.copy() if is_data else value
