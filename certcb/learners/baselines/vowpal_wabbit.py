"""Vowpal Wabbit's --cb_explore at its defaults, as a peer. It fits linear models, whatever the policy class."""

from fractions import Fraction

from certcb.learners.base import BaseLearner, Context, Setting, Ticket, Tuning, no_gamma
from proofs.transcript import Number, Vector


class VowpalWabbit(BaseLearner):
    """It has no regret bound against the class."""

    name = "vw"
    theorem = None

    def __init__(self, setting: Setting) -> None:
        from vowpalwabbit import Workspace

        super().__init__(setting)
        self._workspace = Workspace(f"--cb_explore {len(setting.domain.actions)} --quiet")

    @classmethod
    def plan(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Tuning:
        no_gamma("vw", gamma)
        return Tuning(None, None)

    def distribution(self, t: int, context: Context) -> Vector:
        chances = self._workspace.predict(_example(context))
        total = sum(chances)
        return Vector([chance / total for chance in chances], inexact=True)

    def learn(self, ticket: Ticket, cost: Number, note: None) -> None:
        self._workspace.learn(f"{ticket.action + 1}:{cost.approximately}:{ticket.chance} {_example(ticket.context)}")


def _example(context: Context) -> str:
    return "| " + " ".join(f"f{feature}" for feature, bit in enumerate(context.text) if bit == "1")
