"""A learner of your own, and a test of the bound that it claims.

From this folder, it also runs as `certcb run --learner own_learner:Greedy`.
"""

import math

import numpy as np

import certcb


class Greedy(certcb.Learner):
    """Tries each action once, and then always follows the policy that looks best so far."""

    def __init__(self, problem: certcb.Problem) -> None:
        super().__init__(problem)
        self.played = 0

    def distribution(self, context: np.ndarray) -> np.ndarray:
        actions = len(self.problem.actions)
        action = self.played if self.played < actions else self.problem.best_policy().predict([context])[0]
        return np.eye(actions)[action]

    def learn(self, context: np.ndarray, action: int, cost: float, probability: float) -> None:
        self.played += 1
        # A policy gains the reward of each round in which it agrees with the action played.
        self.problem.add_cost(context, action, (cost - 1) / probability)

    @classmethod
    def bound(cls, rounds: int, actions: int, log_policies: float) -> float:
        return math.sqrt(rounds)  # This is false, since the learner never explores again.


if __name__ == "__main__":
    study = certcb.compare(
        learners=[Greedy, "exp4"], adversaries="stochastic", rounds=2000, actions=4, seeds=5, workers=1
    )
    for row in study.rows[::5]:
        print(f"{row['learner']} claims {row['bound']:.0f}, and its mean regret is at least {row['regret_low']:.0f}")
    print("Broken:", *study.broken)
