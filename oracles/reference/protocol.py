"""What an audit asks of an oracle that it can rely on."""

from typing import Protocol

from oracles.base import Answer, BoundEvidence
from oracles.support.arrays import Ints


class Referee(Protocol):
    """An `Oracle` that also says how far each action is from being optimal on a context."""

    costs: Ints

    def load(self, costs: Ints) -> None: ...

    def add(self, context: int, action: int, amount: int) -> None: ...

    def best(self) -> Answer: ...

    def optimum(self) -> tuple[int, BoundEvidence]:
        """The least total, where the policy is not needed."""

    def gaps(self, context: int, cap: int) -> tuple[tuple[int, ...], BoundEvidence]:
        """For each action j, min(V_j − optimum, `cap`), where V_j is the best total with j on `context`."""
