"""A user's own oracle, and the checks that stand between it and the rest."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import lru_cache
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from oracles.base import Answer, BaseOracle, Force, deadline_in
from oracles.classes.base import Policy
from oracles.classes.policy_class import policy_from_json
from oracles.domain import Domain
from oracles.support.arrays import Ints
from oracles.support.errors import InputError, short_repr
from oracles.support.plugins import PluginError, blamed

_MEMBERSHIP_SECONDS = 60.0


class Oracle(ABC):
    """An oracle of your own. certcb checks that each answer is in the class, and works out its cost again.

    Args:
        domain: The `policy_class`, the `contexts`, their `weights`, and the names of the `features` and `actions`.

    Set `exact` to false if it may miss the optimum. Otherwise `solve` takes its word, with the evidence `declared`,
    and the audit of a run refutes it if a reference solver shows that its answer was not optimal.
    Before each call, `time_limit` is set to the seconds that it may take, or to None.
    """

    exact: ClassVar[bool] = True
    time_limit: float | None = None

    def __init__(self, domain: Domain) -> None:
        self.domain = domain

    @abstractmethod
    def minimise(self, costs: Ints) -> Policy | Mapping[str, Any] | int | ArrayLike:
        """The policy with the least total: an object, its JSON (see `policy_from_json`), or its index in a table.

        For a `ModelClass` it may be the index of its action on each context.

        Args:
            costs: Signed integers, with a row for each of the domain's contexts and a column for each action.
        """


class PluggedOracle(BaseOracle):
    """Forces an action by making it worth more than all else."""

    may_overrun = True

    def __init__(self, domain: Domain, kind: type[Oracle], name: str) -> None:
        super().__init__(domain)
        self.engine = name
        self._name = f"the oracle {name}"
        self._member_playing = lru_cache(maxsize=256)(self._playing)
        with blamed(self._name):
            self._own = kind(domain)

    def _search(self, force: Force | None, time_limit: float | None) -> Answer:
        costs = self._forcing(force)
        with blamed(self._name):
            self._own.time_limit = time_limit
            given = self._own.minimise(costs)
        policy: Policy | None = self._member(given)
        if policy and force and self._actions_of(policy)[force[0]] != force[1]:
            policy = None
        return self._optimal(policy, "declared") if self._own.exact else self._answer(policy, self.floor())

    def _member(self, given: Any) -> Policy:
        table = self.domain.table
        model = self.domain.model
        try:
            if table and isinstance(given, Integral) and 0 <= int(given) < len(table.played):
                given = table.member(int(given))
            policy: Policy | None
            if model:
                policy = self._member_playing(tuple(self._actions_given(given).tolist()))
            else:
                policy = given if isinstance(given, Policy) else policy_from_json(given)
        except InputError as error:
            raise PluginError(f"{self._name} gave no policy: ", error) from error
        if policy is None or not self.domain.admits(policy):
            raise PluginError(f"{self._name} gave a policy outside {self.domain.describe()}: {short_repr(given)}")
        return policy

    def _playing(self, actions: tuple[int, ...]) -> Policy | None:
        model = self.domain.model
        try:
            return model.playing(np.array(actions), deadline_in(_MEMBERSHIP_SECONDS)) if model else None
        except TimeoutError:
            raise InputError(f"{_MEMBERSHIP_SECONDS:g} s did not show whether its actions are a member's") from None

    def _actions_given(self, given: Any) -> Ints:
        if isinstance(given, Policy | Mapping):
            return (given if isinstance(given, Policy) else policy_from_json(given)).predict(self.domain.contexts)
        actions = np.asarray(given)
        if actions.shape != (len(self.costs),) or actions.dtype.kind not in "iu":
            raise InputError(f"it must give an action's index for each of the {len(self.costs):,} contexts")
        return actions
