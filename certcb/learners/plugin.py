"""A user's own learner, and the checks that stand between it and the rest."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike

from certcb.learners.base import BaseLearner, Context, Setting, Ticket, Tuning, no_gamma
from certcb.learners.call_log import CallLog
from certcb.learners.query import FIXED_POINT, Query
from certcb.learners.randomness import Purpose
from oracles.classes.base import Policy
from oracles.support.arrays import Bits, to_strings
from oracles.support.errors import InputError, short_repr
from oracles.support.plugins import PluginError, blame, blamed
from oracles.support.validation import require_int
from proofs.theory.terms import Bound
from proofs.theory.theorems import CLAIMED
from proofs.transcript import Number, Round, Vector
from proofs.transcript.sampler import stream
from proofs.transcript.values import CERTIFIED_MISS

_MOST_MISS = float(CERTIFIED_MISS)


class Problem:
    """What a learner of your own knows before the first round, and its way to the oracle.

    Attributes:
        features: The features' names.
        actions: The actions' names.
        rounds: The horizon T.
        log_policies: ln|Π|.
        random: A `numpy.random.RandomState`. Draw from this alone, so that runs repeat and resume.
    """

    def __init__(self, setting: Setting, calls: CallLog) -> None:
        domain = setting.domain
        self._setting = setting
        self._calls = calls
        self.features = domain.features
        self.actions = domain.actions
        self.rounds = setting.rounds
        self.log_policies = domain.log_size
        self.random = stream(setting.seed, Purpose.NOISE)
        self._rows = {text: row for row, text in enumerate(to_strings(domain.contexts))}

    @cached_property
    def _query(self) -> Query:
        return Query(self._setting, self._calls)

    def add_cost(self, context: ArrayLike, action: int, cost: float) -> None:
        """Add a `cost` of either sign, to 1/65,536, for every policy that plays `action` on `context`."""
        bits = np.asarray(context, dtype=bool)
        if bits.shape != (len(self.features),):
            raise InputError(f"a context has {len(self.features)} features, not the shape {bits.shape}")
        text = to_strings(bits[None])[0]
        action = require_int(action, "the action", 0, len(self.actions) - 1)
        self._query.add_estimate(Context(text, self._rows.get(text)), action, round(cost * FIXED_POINT))

    def best_policy(self) -> Policy:
        """The policy with the least total of the costs added so far. This is one oracle call."""
        return cast(Policy, self._query.best().policy)


class Learner(ABC):
    """A learner of your own. certcb makes one for each run, draws the actions, and records them.

    Args:
        problem: The names, the horizon, a random generator and the oracle. It is kept as `self.problem`.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def distribution(self, context: Bits) -> Sequence[float] | ArrayLike | int:
        """The chance of each action, or else the index of the one action to play.

        Args:
            context: A boolean for each feature.
        """

    @abstractmethod
    def learn(self, context: Bits, action: int, cost: float, probability: float) -> None:
        """Take the outcome of the round.

        Args:
            context: The same as for `distribution`.
            action: The index of the action that was drawn.
            cost: Its cost, scaled to lie from 0 to 1.
            probability: The chance that it had.
        """

    @classmethod
    def bound(cls, rounds: int, actions: int, log_policies: float) -> float | None:
        """The bound that you claim on the expected regret, for costs fixed before play. `compare` tests it.

        Args:
            rounds: The horizon T.
            actions: The number of actions K.
            log_policies: ln|Π|.
        """
        return None


class PluggedLearner(BaseLearner):
    """`plugged` makes a subclass of this for each of a user's classes."""

    own: ClassVar[type[Learner]]
    theorem = CLAIMED

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._who = f"the learner {self.name}"
        self._actions = len(setting.domain.actions)
        self._bits = lru_cache(maxsize=16_384)(lambda context: context.bits[0])
        self._certain = lru_cache(maxsize=None)(self._all_on)
        self._problem = Problem(setting, self.calls)
        with blamed(self._who):
            self._learner = self.own(self._problem)

    @classmethod
    def plan(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Tuning:
        no_gamma(cls.name, gamma)
        with blamed(f"the bound of the learner {cls.name}"):
            claim = cls.own.bound(rounds, actions, float(log_policies))
            claim = None if claim is None else float(claim)
        if claim is not None and not 0 <= claim < math.inf:
            raise PluginError(f"the bound of the learner {cls.name} must be a finite number, 0 or more, not {claim}")
        return Tuning(None, None if claim is None else Bound.split(claim, "claim"))

    def distribution(self, t: int, context: Context) -> Vector:
        try:
            given = self._learner.distribution(self._bits(context).copy())
        except (Exception, SystemExit) as error:
            raise blame(self._who, error) from error
        if isinstance(given, int | np.integer) and not isinstance(given, bool):
            return self._certain(int(given))
        return Vector(checked_distribution(given, self._actions, self._who), inexact=True)

    def _all_on(self, action: int) -> Vector:
        if not 0 <= action < self._actions:
            raise PluginError(f"{self._who} must name an action from 0 to {self._actions - 1}, not {action}")
        return Vector(Fraction(each == action) for each in range(self._actions))

    def look(self, t: int, context: Context) -> Vector:
        before = self._problem.random.get_state(legacy=False)
        try:
            return self.distribution(t, context)
        finally:
            self._problem.random.set_state(before)

    def skip(self, t: int, context: Context, record: Round) -> None:
        self.distribution(t, context)  # Its state may depend on the call.

    def learn(self, ticket: Ticket, cost: Number, note: None) -> None:
        try:
            self._learner.learn(self._bits(ticket.context).copy(), ticket.action, cost.approximately, ticket.chance)
        except (Exception, SystemExit) as error:
            raise blame(self._who, error) from error


def checked_distribution(given: Any, actions: int, who: str) -> list[float]:
    """`given` as floats that add up to 1, if it is a distribution over so many actions."""
    try:
        chances = [float(chance) for chance in given] if not isinstance(given, str | dict) else []
    except (TypeError, ValueError, OverflowError):
        chances = []
    total = sum(chances)
    if len(chances) != actions or not abs(total - 1) <= _MOST_MISS * actions or min(chances) < 0:
        raise PluginError(
            f"{who} must give {actions} chances, none negative, that add up to 1, not {short_repr(given)}"
        )
    return [chance / total for chance in chances]


def plugged(own: type[Learner], name: str) -> type[BaseLearner]:
    """The kind of learner that plays a user's class."""
    return type("Plugged", (PluggedLearner,), {"own": own, "name": name})
