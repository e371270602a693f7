"""A learner at play: draws its actions, and records each round."""

from certcb.learners.base import BaseLearner, Context, Setting
from certcb.learners.randomness import Purpose, RoundRandom
from certcb.simulation.adversaries import STOCHASTIC, Adversary
from proofs.theory.coverage import guarantee
from proofs.transcript import Number, Round, Vector
from proofs.transcript.lines import round_line


def is_covered(learner: type[BaseLearner], setting: Setting, adversary: Adversary) -> bool:
    """Whether the learner's bound holds against this adversary, with this oracle."""
    suited = adversary == STOCHASTIC or not learner.needs_stochastic_costs
    suited &= adversary.kind == "oblivious" or not learner.claims_only
    return bool(
        setting.plan.bound is not None
        and suited
        and (setting.oracle.exact or setting.plan.softmin)
        and guarantee(adversary.kind, learner.playout)
    )


def draw(chances: tuple[float, ...], ticket: float) -> int:
    """The action that a uniform number picks."""
    for action, chance in enumerate(chances):
        ticket -= chance
        if ticket < 0:
            return action
    return chances.index(max(chances))  # Rounding left the total a hair below 1.


class Player:
    """Takes a learner through its rounds."""

    def __init__(self, learner: BaseLearner) -> None:
        self.learner = learner
        self._random = RoundRandom(learner.setting.seed, Purpose.ACTIONS)

    def choose(self, t: int, context: Context) -> tuple[Vector, int]:
        """Round `t`'s distribution, and the action drawn from it."""
        q = self.learner.distribution(t, context)
        return q, draw(q.floats, self._random.at(t))

    def finish(self, t: int, context: Context, q: Vector, action: int, cost: Number, costs: Vector | None) -> str:
        """Give the learner its cost, and return the round's line."""
        coin = self.learner.learn(t, context, q, action, cost)
        return round_line(t, context.text, q, action, cost, costs, coin, self.learner.digest)

    def recall(self, record: Round) -> None:
        """Go through a recorded round again, with no oracle call."""
        in_pool = record.context < len(self.learner.setting.domain.contexts)
        context = Context(record.x, record.context if in_pool else None)
        self.learner.skip(record.t, context)
        self.learner.learn(record.t, context, record.q, record.action, record.paid)
