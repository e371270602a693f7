"""coba's learners as advisors. They take rewards, and may hand each prediction's keywords back to themselves."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from certcb.learners.advisors.base import Advisor


@dataclass
class CobaRound:
    """A context as coba takes it, and the keywords of the prediction that was made for it.

    `probability` is the chance that the learner gave to the action that it predicted, if it gave no whole distribution.
    """

    context: Any
    probability: float | None = None
    keywords: Mapping[str, Any] = field(default_factory=dict)


def is_cobas_own(learner: object) -> bool:
    """Whether coba ships it. Those need dense numbers for both the context and the actions."""
    return type(learner).__module__.startswith("coba.")


class CobaAdvisor(Advisor):
    """Its advice is its `score` where that is a distribution, and otherwise the action that it predicts."""

    def __init__(self, learner: Any, actions: Sequence[Any], seed: int = 1, alone: bool = False) -> None:
        from coba.safety import SafeLearner

        # SafeLearner's own test for a score calls it with no context, which sets some learners up wrongly for good.
        self._learner = SafeLearner(learner, seed)
        self._scores = hasattr(learner, "score")
        self._alone = alone
        one_hot = [tuple(int(other == action) for other in actions) for action in actions]
        self._known_as = dict(zip(actions, one_hot if is_cobas_own(learner) else actions, strict=True))

    def advise(self, context: CobaRound, offered: Sequence[Any]) -> list[float]:
        actions = [self._known_as[action] for action in offered]
        chosen, probability, context.keywords = self._learner.predict(context.context, actions)
        # The keywords go with the predicted action, so one that plays alone must get that action.
        if self._scores and not (self._alone and context.keywords):
            with suppress(NotImplementedError):
                scores = [self._learner.score(context.context, actions, action) for action in actions]
                # Corral draws its base learners' actions again for each score.
                if math.isclose(sum(scores), 1, abs_tol=1e-6):
                    return scores
            self._scores = False
        context.probability = probability
        return [float(action == chosen) for action in actions]

    def learn(self, context: CobaRound, action: Any, cost: float, probability: float) -> None:
        self._learner.learn(context.context, self._known_as[action], 1 - cost, probability, **context.keywords)
