"""The paper's algorithm with half the noise, a smaller charge and one oracle call a round."""

from fractions import Fraction
from functools import cached_property

from certcb.learners.base import Context
from certcb.learners.one_hot import OneHotLearner
from certcb.learners.query import action_of
from proofs.theory.bounds import tight_gamma
from proofs.theory.relaxation import Relaxation
from proofs.transcript import Round, Vector


class Tight(OneHotLearner):
    """Follows any optimal policy: all the weight on its action is always a minimiser."""

    name = "tight"

    @classmethod
    def relax(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Relaxation:
        return Relaxation.tight(gamma or tight_gamma(rounds, actions, log_policies), actions)

    @cached_property
    def _following(self) -> list[Vector]:
        """The q for each leading action."""
        actions = range(self._actions)
        return [self._strategy(tuple(int(action == leader) for action in actions)) for leader in actions]

    def distribution(self, t: int, context: Context) -> Vector:
        self._draw_playout(t)
        return self._following[action_of(self.query.best(), context)]

    def skip(self, t: int, context: Context, record: Round) -> None:
        self.calls.count += 1
