"""Wrong implementations whose draws are right on average, but depend on the context, the leader or a shared seed."""

import random
from fractions import Fraction

import numpy as np

from tests.proofs.auditing.catalogue import LAW, wrong
from tests.proofs.auditing.outside import CONTEXTS, WEIGHTS, Honest, HonestLazy, HonestTight, K


def pick(chances, ticket):
    return min(int(np.searchsorted(np.cumsum([float(chance) for chance in chances]), ticket)), len(chances) - 1)


def ticket(self, lag=0):
    """The number of a generator that is seeded anew with the round."""
    return random.Random(self.t - lag).random()


def seeded_context(self):
    return pick(np.array(WEIGHTS) / sum(WEIGHTS), ticket(self))


def bit(self, feature):
    return CONTEXTS[self.x][feature] == "1"


def flat_costs(self, q):
    """No action is better, so the lead keeps changing."""
    return [Fraction(self.world.randint(1, 3), 4) for _ in range(K)]


def coin_when(more, factor=0.5):
    """A coin that is too generous where `more` holds, and as much too mean elsewhere."""

    def flip(self, keep):
        return self.random.random() < keep + (1 if more(self) else -1) * factor * min(keep, 1 - keep)

    return flip


def explore_when(often):
    """Explores twice as much where `often` holds, and never elsewhere."""

    def draw_action(self, q):
        explores = often(self) and self.random.random() < 2 * self.gamma
        return self.random.randrange(K) if explores else q.index(max(q))

    return draw_action


def explore_to(choose):
    def draw_action(self, q):
        leader = q.index(max(q))
        return leader if self.random.random() < q[leader] else (leader + choose(self)) % K

    return draw_action


def parity(self):
    return CONTEXTS[self.x].count("1") % 2


def margin(self):
    best, second = np.unique(self.totals(self.query()))[:2]
    return second - best


def coin(name, flip, **steps):
    wrong(name, "coin_law", HonestTight, flip=flip, **steps)


def action(name, draw_action, **steps):
    wrong(name, "action_law", HonestTight, draw_action=draw_action, **steps)


SEEDED = {"draw_context": seeded_context}
coin("coin shares a seed with the contexts", lambda self, keep: ticket(self) < keep, **SEEDED)
coin("coin shares a seed with the last context", lambda self, keep: ticket(self, 1) < keep, rounds=500, **SEEDED)
coin("coin follows a feature", coin_when(lambda self: bit(self, 2), 1), rounds=1100)
coin("coin follows a parity that no policy sees", coin_when(parity, 1), rounds=1100)
coin(
    "coin spares the leader",
    lambda self, keep: self.random.random() < keep * (max(self.q) > self.q[self.last_action]),
    rounds=800,
)
coin("coin follows which action leads", coin_when(lambda self: self.q[0] == max(self.q), 1), rounds=1500)
coin(
    "coin follows the playout's size",
    coin_when(lambda self: len(self.entries) > (self.rounds - self.t) / 4, 1),
    rounds=1500,
)
action("action shares a seed with the contexts", lambda self, q: pick(q, ticket(self)), **SEEDED)
action("action shares a seed with the last context", lambda self, q: pick(q, ticket(self, 1)), **SEEDED)
action("explores in half the contexts", explore_when(lambda self: bit(self, 2)))
action("explores on a parity that no policy sees", explore_when(parity), rounds=500)
action("explores when the playout leans positive", explore_when(lambda self: sum(e[2] for e in self.entries) > 0))
action("explores in odd rounds", explore_when(lambda self: self.t % 2))
action(
    "explores only when the lead is narrow",
    explore_when(lambda self: margin(self) <= 3),
    draw_costs=flat_costs,
    rounds=1500,
)
action("explores the action after the leader", explore_to(lambda self: 1), draw_costs=flat_costs, rounds=1100)
action("the context picks what to explore", explore_to(lambda self: 1 + bit(self, 2)), rounds=1500)


def entry_with(step):
    def draw_entry(self):
        return step(self, *Honest.draw_entry(self))

    return draw_entry


def keep_leader(self):
    self.last_leader = self.leader()
    return Honest.draw_playout(self)


def favour_leader(self, context, action, sign):
    return [context, action, -1 if action == self.last_leader[context] and self.random.random() < 0.1 else sign]


def sign_by_feature(self, context, action, sign):
    return [context, action, (1 if CONTEXTS[context][2] == "1" else -1) if self.random.random() < 0.1 else sign]


wrong(
    "signs favour the last leader",
    LAW,
    HonestTight,
    draw_playout=keep_leader,
    draw_entry=entry_with(favour_leader),
    rounds=500,
)
wrong("signs follow a feature", LAW, HonestTight, draw_entry=entry_with(sign_by_feature), rounds=500)
wrong(
    "signs are positive on the round's context",
    LAW,
    HonestTight,
    draw_entry=entry_with(lambda self, context, action, sign: [context, action, 1 if context == self.x else sign]),
)


def expiring(prefer, due=lambda self: True):
    """A `lazy` in which a random entry goes, among those that it prefers if there are any."""

    def draw_playout(self):
        if self.t == 1:
            return HonestLazy.draw_playout(self)
        left = self.rounds - self.t + 1
        if len(self.entries) < left and not (due(self) and self.random.random() < len(self.entries) / left):
            return self.entries
        order = self.random.sample(range(len(self.entries)), len(self.entries))
        self.table = self.query()
        self.last_leader = self.leader()
        gone = next((at for at in order if prefer(self, *self.entries[at])), order[0])
        return self.entries[:gone] + self.entries[gone + 1 :]

    return draw_playout


def harmless(self, context, action, sign):
    return (self.last_leader[context] == action) == (sign > 0)


def keeps_the_leader(self, context, action, sign):
    table = self.table.copy()
    table[context, action] -= sign
    return table[np.arange(len(CONTEXTS)), self.last_leader].sum() == self.totals(table).min()


def expiry(name, *rule, **steps):
    wrong(name, LAW, HonestLazy, draw_playout=expiring(*rule), **steps)


def no_costs(self, q):
    return [Fraction(0)] * K


expiry("only harmless entries expire", harmless)
expiry("whichever entry cannot unseat the leader expires", keeps_the_leader, draw_costs=no_costs, rounds=3000)
expiry("entries off the leader expire first", lambda self, context, action, _: self.last_leader[context] != action)
expiry(
    "the leader's good luck expires last", lambda s, context, action, sign: s.last_leader[context] != action or sign > 0
)
expiry("entries expire in half the contexts", lambda *_: True, lambda self: bit(self, 2), rounds=500)
expiry("entries on the round's context expire first", lambda self, context, *_: context == self.x)
