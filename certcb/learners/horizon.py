"""The horizon at which a learner's bound starts to say something."""

import math
from bisect import bisect_left
from fractions import Fraction

from certcb.learners.base import BaseLearner


def horizon_needed(learner: type[BaseLearner], actions: int, log_policies: Fraction) -> int | None:
    """The fewest rounds at which the learner's bound is below the number of rounds."""

    def informative(rounds: int) -> bool:
        promised = learner.plan(rounds, actions, log_policies, None).bound
        return promised is not None and promised.value < rounds

    enough = next((rounds for rounds in (4**power for power in range(1, 26)) if informative(rounds)), None)
    if enough is None:
        return None
    return bisect_left(range(enough), True, lo=enough // 4, key=informative)


def default_horizon(learner: type[BaseLearner], actions: int, log_policies: Fraction) -> int:
    """A round number of rounds, a quarter or so past where the bound starts to say something, and at least 5,000."""
    needed = horizon_needed(learner, actions, log_policies) or 0
    return max(5, math.ceil(needed * 1.25 / 1000)) * 1000
