"""A policy class and two constraints of your own.

From this folder, they also run as `certcb run --policy own_class:Votes --constraint own_class:Budget`.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, permutations

import certcb


class Votes(certcb.PolicyKind):
    """Two features vote, and the number of votes picks the action."""

    def policies(self, features: Sequence[str], actions: Sequence[str]) -> Iterator[Callable]:
        for voters in combinations(features, 2):
            for order in permutations(actions, 3):

                def policy(context: dict, voters: tuple = voters, order: tuple = order) -> str:
                    return order[sum(context[name] for name in voters)]

                policy.__doc__ = f"{', '.join(order)} for 0, 1 or 2 of: {'; '.join(voters)}"
                yield policy


class Budget(certcb.Constraint):
    """The three actions cost 1, 2 and 5, and a row may cost 2 on average. This is linear, so it suits any class."""

    def budgets(self, pool: certcb.Pool) -> list:
        return [([1, 2, 5], 2)]


class EveryAction(certcb.Constraint):
    """A policy must use all the actions. This is asked of each member, so it needs a small class."""

    def allows(self, policy: certcb.Policy, pool: certcb.Pool) -> bool:
        return len(set(policy.predict(pool.contexts))) == len(pool.actions)


if __name__ == "__main__":
    table = certcb.penguins(thresholds=1)
    print(*certcb.solve(table, policy="tree:2", constraint=Budget).rules, sep="\n")
    result = certcb.run(table, policy=Votes, constraint=[Budget, EveryAction], learner="lazy", rounds=1000)
    print(result.verdict, *result.rules)
