"""What each action costs: either taken off its outcome, or held to a budget."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Self

import numpy as np

from certcb.data.sheet import by_name
from oracles.classes.constraints.base import Constraint, Pool
from oracles.classes.constraints.collection import Constraints
from oracles.classes.policy_class import PolicyClass
from oracles.support.arrays import Floats
from oracles.support.errors import InputError, Option
from oracles.support.validation import rational


@dataclass(frozen=True)
class ActionCosts(Constraint):
    """Each action's cost, and the `budget` for their mean, if there is one."""

    each: tuple[Fraction, ...]
    budget: Fraction | None

    @classmethod
    def parse(cls, options: Mapping[str, Any], actions: Sequence[str]) -> Self:
        """An action that `--action-cost` does not name is free."""
        given = by_name(options.get("action_cost") or {}, actions, Option("action_cost"))
        each = tuple(rational(given.get(at, 0), ("each ", Option("action_cost"))) for at in range(len(actions)))
        if max(map(abs, each)) > 1e100:
            raise InputError("an ", Option("action_cost"), " is beyond ±1e100, which is the limit")
        if options.get("budget") is None:
            return cls(each, None)
        if not given:
            raise InputError(
                Option("budget"),
                " limits the mean cost of the actions, so it needs ",
                Option("action_cost", "ACTION=AMOUNT"),
            )
        if (budget := rational(options["budget"], Option("budget"))) < min(each):
            raise InputError(
                Option("budget"), f" is for each row, and is below the cheapest action's cost, {float(min(each)):g}"
            )
        return cls(each, budget)

    def budgets(self, pool: Pool) -> Iterable[tuple[Any, Any]]:
        return [(self.each, self.budget)]

    @property
    def charged(self) -> Floats:
        """What comes off each action's outcome. Under a budget nothing does, so the units may differ."""
        return np.array(self.each, float) if self.budget is None else np.zeros(len(self.each))

    @property
    def notes(self) -> list[str]:
        """What a reader of the figures must know."""
        if self.budget is not None:
            return ["The actions' costs are held to the budget, and are not taken off the outcomes."]
        return ["Each action's cost is counted in every figure, in the outcome's own units."] if any(self.each) else []

    def limiting(self, policy_class: PolicyClass) -> PolicyClass:
        """The class within the budget."""
        if self.budget is None:
            return policy_class
        return replace(policy_class, constraints=policy_class.constraints & Constraints(own=(self,)))
