"""Textbook learners, some of them right and some with a planted fault, for `falsify` to try."""

import math
import random

import certcb


class Means(certcb.Learner):
    """Keeps each action's count and total cost, and ignores the context."""

    def __init__(self, problem):
        super().__init__(problem)
        self.arms = range(len(problem.actions))
        self.counts = [0] * len(self.arms)
        self.totals = [0.0] * len(self.arms)
        self.t = 0

    def learn(self, context, action, cost, probability):
        self.counts[action] += 1
        self.totals[action] += cost
        self.t += 1


class Greedy(Means):
    """One pull of each, and then the least mean cost."""

    def distribution(self, context):
        if 0 in self.counts:
            return self.counts.index(0)
        indices = [total / count - self.bonus(count) for total, count in zip(self.totals, self.counts, strict=True)]
        return indices.index(min(indices))

    def bonus(self, count):
        return 0


class Ucb1(Greedy):
    def bonus(self, count):
        return math.sqrt(2 * math.log(self.t) / count)


class Thompson(Means):
    """Beta posteriors. A cost between 0 and 1 is first made a coin, as Agrawal and Goyal do."""

    def __init__(self, problem):
        super().__init__(problem)
        self.random = random.Random(int(problem.random.randint(2**31)))

    def distribution(self, context):
        beta = self.problem.random.beta
        draws = [beta(1 + total, 1 + count - total) for total, count in zip(self.totals, self.counts, strict=True)]
        return draws.index(min(draws))

    def learn(self, context, action, cost, probability):
        super().learn(context, action, float(self.random.random() < cost), probability)


class EpsilonGreedy(Greedy):
    """Explores at the rate that gives T^(2/3), and otherwise follows the least mean cost."""

    def distribution(self, context):
        arms = len(self.arms)
        rate = min(1, (arms * math.log(arms) / self.problem.rounds) ** (1 / 3))
        q = [rate / arms] * arms
        q[super().distribution(context)] += 1 - rate
        return q


class Exp3(certcb.Learner):
    """Exponential weights on importance-weighted costs."""

    def __init__(self, problem):
        super().__init__(problem)
        arms = len(problem.actions)
        self.rate = math.sqrt(2 * math.log(arms) / (problem.rounds * arms))
        self.totals = [0.0] * arms

    @classmethod
    def bound(cls, rounds, actions, log_policies):
        return math.sqrt(2 * rounds * actions * log_policies)

    def distribution(self, context):
        least = min(self.totals)
        weights = [math.exp(self.rate * (least - total)) for total in self.totals]
        whole = sum(weights)
        return [weight / whole for weight in weights]

    def learn(self, context, action, cost, probability):
        self.totals[action] += self.estimate(cost, probability)

    def estimate(self, cost, probability):
        return cost / probability


class Exp3Unweighted(Exp3):
    def estimate(self, cost, probability):
        return cost


class Exp3Clipped(Exp3):
    def estimate(self, cost, probability):
        return cost / max(probability, 0.3)


class Exp3OnRewards(Exp3):
    """With no mixing, which an estimate of reward needs."""

    def estimate(self, cost, probability):
        return -(1 - cost) / probability


class Exp3ByContext(certcb.Learner):
    """A separate Exp3 for each context, which does as well as the best function of the context."""

    def __init__(self, problem):
        super().__init__(problem)
        self.learners = {}

    def key(self, context):
        return context.tobytes()

    def of(self, context):
        key = self.key(context)
        if key not in self.learners:
            self.learners[key] = Exp3(self.problem)
            self.learners[key].rate *= math.sqrt(2 ** len(context))
        return self.learners[key]

    def distribution(self, context):
        return self.of(context).distribution(context)

    def learn(self, context, action, cost, probability):
        self.of(context).learn(context, action, cost, probability)


class Exp3ByContextWithACollision(Exp3ByContext):
    """Its key is the number of features that hold, so it cannot tell some contexts apart."""

    def key(self, context):
        return context.tobytes().count(1)
