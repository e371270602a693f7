"""Algorithms 1 and 2 as printed."""

from fractions import Fraction

from certcb.learners.base import Context
from certcb.learners.one_hot import OneHotLearner
from proofs.theory.bounds import paper_gamma
from proofs.theory.relaxation import Relaxation
from proofs.transcript import Round, Vector


class Paper(OneHotLearner):
    """A fresh playout at noise scale 2, and K + 1 calls for values alone, each round."""

    name = "paper"

    @classmethod
    def relax(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Relaxation:
        return Relaxation.paper(gamma or paper_gamma(rounds, actions, log_policies))

    def distribution(self, t: int, context: Context) -> Vector:
        row = self.query.row(context)
        self._draw_playout(t)
        unperturbed = self.query.value()
        levels = tuple(self.query.value_with(row, action, 1) - unperturbed for action in range(self._actions))
        return self._strategy(levels)

    def skip(self, t: int, context: Context, record: Round) -> None:
        self.calls.count += self._actions + 1
