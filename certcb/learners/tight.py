"""`tight` differs from the paper in its relaxation, and in line 4 of Algorithm 1."""

from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from certcb.learners.base import Context, Tuning
from certcb.learners.paper import Paper
from certcb.learners.query import action_of
from proofs.theory.bounds import tight_gamma
from proofs.theory.relaxation import Relaxation
from proofs.transcript import Round, Vector


class Tight(Paper):
    """The paper's algorithm with half the noise, a smaller charge and one oracle call a round."""

    name = "tight"

    @classmethod
    def relax(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Relaxation:
        """The noise has size K/γ, and the charge is γ − γ/K."""
        return Relaxation.tight(gamma or tight_gamma(rounds, actions, log_policies), actions)

    @classmethod
    def plan(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Tuning:
        return replace(super().plan(rounds, actions, log_policies, gamma), follows_leader=True)

    def strategy(self, context: Context) -> Vector:
        """All the weight on the action of any best policy is a minimiser too, so one call replaces Algorithm 2."""
        return self._following[action_of(self.query.best(), context)]

    @cached_property
    def _following(self) -> list[Vector]:
        """The q for each leading action."""
        actions = range(self._actions)
        return [self._q_for(tuple(int(action == leader) for action in actions)) for leader in actions]

    def skip(self, t: int, context: Context, record: Round) -> None:
        self.calls.count += 1
