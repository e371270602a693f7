"""What a formulation must do."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from oracles.base import Change, Force
from oracles.classes.base import Policy
from oracles.domain import Domain
from oracles.programs.duality import Multipliers
from oracles.programs.program import Box, Program, Row
from oracles.support.arrays import Ints


class Formulation(ABC):
    """`program` has the class's rows and its side constraints. A query changes only the objective.

    It is `extended` if it has constraints that the class does not know of.
    """

    program: Program
    extended = False

    @abstractmethod
    def load(self, costs: np.ndarray) -> None:
        """Take a whole query, of integers of any size."""

    @abstractmethod
    def apply(self, changes: Iterable[Change]) -> None:
        """Take changes to single cells."""

    @abstractmethod
    def objective(self, force: Force | None = None) -> tuple[np.ndarray, Box]:
        """Each column's cost, and the bounds within which a policy obeys `force`."""

    @abstractmethod
    def policy(self, values: Ints) -> Policy | None:
        """What a solver's solution of the last objective stands for, or None if it is not exactly a solution."""

    @abstractmethod
    def decisions(self, values: Ints) -> list[int]:
        """0/1 columns that are all at 1 in this solution, and in no solution that is another policy."""

    @abstractmethod
    def simple_policies(self, costs: Ints) -> Iterable[Policy]:
        """Policies that take no search, to stand in after a time-out. They may break a side constraint."""

    def grow(self, domain: Domain) -> bool:
        """Take a growing domain's later contexts, if its program and objective can stay. Gives whether it did."""
        return False

    def mended(self, values: Ints, deadline: float) -> Policy | None:
        """Where `policy` gave None: a member with the same decisions, since a tolerance may have spoilt only the rest.

        It raises `TimeoutError` if it cannot tell by the deadline.
        """
        return None

    def cut(self, values: Ints) -> Row | None:
        """A row in whole columns that every member meets, and these values miss, if the continuous ones show one."""
        return None

    def polish(self, leaf: Multipliers, costs: np.ndarray, box: Box) -> Multipliers:
        """A leaf that is at least as good, from what is known of the rows."""
        return leaf


class CellCosts(Formulation):
    """A formulation in which each of `_columns` is 1 where the policy plays one of `_actions` on one of `_contexts`."""

    _columns: Ints
    _contexts: Ints
    _actions: Ints

    def load(self, costs: np.ndarray) -> None:
        self._table = costs.copy()

    def apply(self, changes: Iterable[Change]) -> None:
        for context, action, amount in changes:
            self._table[context, action] += amount

    def objective(self, force: Force | None = None) -> tuple[np.ndarray, Box]:
        costs = np.zeros(self.program.width, dtype=self._table.dtype)
        np.add.at(costs, self._columns, self._table[self._contexts, self._actions])
        if force is None:
            return costs, self.program.box
        others = (self._contexts == force[0]) & (self._actions != force[1])
        return costs, self.program.box.within(self._columns[others], upper=0)
