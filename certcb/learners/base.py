"""What every learner is given, and what it must do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar, NamedTuple

from certcb.learners.call_log import CallLog
from oracles._support.arrays import Bits, to_bits
from oracles._support.errors import InputError
from oracles.domain import Domain
from oracles.registry import OracleChoice
from proofs.theory.relaxation import Relaxation
from proofs.theory.softmin import SoftMin
from proofs.transcript import Number, Vector
from proofs.transcript.lines import Coin


class Context(NamedTuple):
    """A context's bit string, and its row in the pool. Only a live learner meets one whose row is None."""

    text: str
    row: int | None

    @property
    def bits(self) -> Bits:
        """The context as a table of one row."""
        return to_bits([self.text], len(self.text))


@dataclass(frozen=True)
class Plan:
    """What a learner settles before play. Its runs can be audited if it has a `relaxation` or a `softmin`."""

    gamma: Fraction | None
    bound: float | None
    relaxation: Relaxation | None = None
    softmin: SoftMin | None = None


@dataclass(frozen=True, eq=False)
class Setting:
    """All that a learner knows before round 1."""

    domain: Domain
    rounds: int
    plan: Plan
    seed: int
    oracle: OracleChoice


def no_gamma(learner: str, gamma: Fraction | None) -> None:
    """Refuse a γ that a learner would ignore."""
    if gamma is not None:
        raise InputError(f"the learner {learner} has no γ: leave out --gamma")


class BaseLearner(ABC):
    """Each round calls `distribution` and then `learn`. A recorded round is replayed by `skip` and then `learn`.

    So a learner's state must follow from its seed and its rounds: that is how runs resume and learners reload.
    """

    name: ClassVar[str]
    playout: ClassVar[str] = "fresh"
    needs_stochastic_costs: ClassVar[bool] = False
    sums_class: ClassVar[bool] = False
    """Whether it keeps a weight on every policy, and so cannot play a class that can only be searched."""
    claims_only: ClassVar[bool] = False
    """Whether its bound is only a user's claim."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.calls = CallLog()
        self.digest = ""
        """The checksum of the round's playout, for a learner that has one."""

    @classmethod
    def configured(cls, advised: bool, lag: int) -> "type[BaseLearner]":
        """The same learner with an advisor, or with outcomes that come `lag` rounds late."""
        needs = "takes no advisor" if advised else "needs each outcome before its next choice"
        raise InputError(f"the learner {cls.name} {needs}: use softmin")

    @classmethod
    @abstractmethod
    def plan(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Plan:
        """The learner's γ, unless one is given, and its regret bound."""

    @abstractmethod
    def distribution(self, t: int, context: Context) -> Vector:
        """The chance of each action in round `t`."""

    def skip(self, t: int, context: Context) -> None:  # noqa: B027
        """Leave the state, and the count of calls, as `distribution` would, but without solving."""

    @abstractmethod
    def learn(self, t: int, context: Context, q: Vector, action: int, cost: Number) -> Coin | None:
        """Take the cost of the action drawn. Gives the coin, for a learner whose audit needs it."""
