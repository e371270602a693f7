"""What every learner is given, and what it must do."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, Literal, NamedTuple

from certcb.learners.call_log import CallLog
from oracles.domain import Domain
from oracles.registry import OracleChoice
from oracles.support.arrays import Bits, to_bits
from oracles.support.errors import InputError, Option, Words
from proofs.theory.relaxation import Relaxation
from proofs.theory.softmin import SoftMin
from proofs.theory.terms import Bound
from proofs.theory.theorems import Theorem
from proofs.transcript import Number, Round, Vector
from proofs.transcript.lines import round_line


class Context(NamedTuple):
    """A context's bit string, and its row in the pool. That is None for one that the learner was not told of."""

    text: str
    row: int | None

    @property
    def bits(self) -> Bits:
        """The context as a table of one row."""
        return to_bits([self.text], len(self.text))


@dataclass(frozen=True)
class Tuning:
    """What a learner settles before play. Its runs can be audited if it has a `relaxation` or a `softmin`."""

    gamma: Fraction | None
    bound: Bound | None
    relaxation: Relaxation | None = None
    softmin: SoftMin | None = None
    guard_limit: float | None = None
    """B, if it plays under a guard, and plays the relaxation only after a handover."""
    playout: Literal["fresh", "persistent"] = "fresh"
    follows_leader: bool = False
    """Whether it plays one policy in each round, but for exploring, and so never spreads its play on a tie."""
    keeps_shares: bool = False
    """Whether its own play keeps to the capacities and parities that bind its policies."""
    listen: int | None = None
    """With no known pool, how many rounds its relaxation only listens for."""


@dataclass(frozen=True, eq=False)
class Setting:
    """All that a learner knows before round 1."""

    domain: Domain
    rounds: int
    plan: Tuning
    seed: int
    oracle: OracleChoice


def why_not_summable(learner: str, domain: Domain) -> str | None:
    """Why a learner that keeps a weight on every policy cannot play a class, if it cannot."""
    if domain.policy_class.stored.summable:
        return None
    return (
        f"{learner} needs a sum over every policy, and {domain.policy_class} can only be searched: use the learner "
        "cover, paper, tight or lazy"
    )


def no_gamma(learner: str, gamma: Fraction | None) -> None:
    """Refuse a γ that a learner would ignore."""
    if gamma is not None:
        raise InputError(f"the learner {learner} has no γ: leave out ", Option("gamma"))


@dataclass(slots=True, eq=False)
class Ticket:
    """A choice, with all that its outcome will need.

    `offered` is None if every action was. `view` is what an advisor was shown, until it has been told the outcome.
    `time` is when the choice was made, if a window depends on that.
    """

    t: int
    context: Context
    q: Vector
    action: int
    offered: Sequence[int] | None = None
    advice: Vector | None = None
    view: Any = None
    time: float | None = None

    @property
    def chance(self) -> float:
        """The probability with which the action was drawn."""
        return self.q.floats[self.action]


State = dict[str, Any]
"""Numbers, text, lists of those, and arrays."""


class BaseLearner(ABC):
    """A learner must write `plan`, `distribution` and `learn`.

    Its state must follow from its seed and its rounds, since that is how runs resume and live learners reload.
    """

    name: ClassVar[str]
    theorem: ClassVar[Theorem | None]
    """What its bound comes from, if it has one."""
    listens: ClassVar[bool] = False
    """Whether it is told no pool, and hears the contexts only as they come."""

    def __init__(self, setting: Setting, calls: CallLog | None = None) -> None:
        self.setting = setting
        self.calls = calls or CallLog()

    @classmethod
    @abstractmethod
    def plan(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Tuning:
        """The learner's γ, unless one is given, and its regret bound."""

    @abstractmethod
    def distribution(self, t: int, context: Context) -> Vector:
        """The chance of each action in round `t`."""

    @abstractmethod
    def learn(self, ticket: Ticket, cost: Number, note: Any) -> None:
        """Take an outcome."""

    @classmethod
    def why_unsuited(cls, domain: Domain) -> "Words | None":
        """Why it cannot play a class, if it cannot."""
        return None

    def look(self, t: int, context: Context) -> Vector:
        """What `distribution` would give, with no effect on any later choice."""
        return self.distribution(t, context)

    def note(self, ticket: Ticket, cost: Number) -> Any:
        """What the transcript must record of an outcome, beside its cost. It changes nothing."""
        return None

    def line(self, ticket: Ticket, cost: Number, costs: Vector | None, note: Any) -> str:
        """The transcript's line for the round just played."""
        return round_line(ticket.t, ticket.context.text, ticket.q, ticket.action, cost, costs, note, "")

    def skip(self, t: int, context: Context, record: Round) -> None:  # noqa: B027
        """Leave the state, and the count of calls, as `distribution` would, but without solving."""

    def state(self) -> State | None:
        """A copy of all that it has learned, or None if that can be had only by going through its rounds again."""
        return None

    def restore(self, state: State, rounds: int) -> None:
        """Take up a `state` from after so many rounds."""
        raise NotImplementedError


class WaitingLearner(BaseLearner):
    """A learner that takes menus and advice, may leave choices open, and can do without a horizon."""

    advised: ClassVar[bool] = False
    lag: ClassVar[int] = 0
    """How many more choices a simulated game makes before each outcome comes."""

    @classmethod
    @abstractmethod
    def configured(cls, advised: bool, lag: int) -> "type[WaitingLearner]":
        """The same learner with an advisor, or with outcomes that come `lag` rounds late."""

    @abstractmethod
    def menu(self, context: Context, offered: Sequence[int] | None) -> Sequence[int] | None:
        """The actions that may be drawn, or None if all may. It refuses a menu that its bound does not cover."""

    @abstractmethod
    def weigh(self, t: int, context: Context, offered: Sequence[int] | None, advice: Vector | None) -> Vector:
        """The chance of each action, with no effect on any later choice. `offered` comes from `menu`."""

    @abstractmethod
    def why_not_waiting(self) -> str | None:
        """Why it cannot make a choice while another is open, if it cannot."""

    @abstractmethod
    def line(self, ticket: Ticket, cost: Number | None, costs: Vector | None, note: Any) -> str:
        """The line of the choice just made, which has no `cost` if it is left open."""

    def distribution(self, t: int, context: Context) -> Vector:
        return self.weigh(t, context, None, None)
