"""Algorithms 1 and 2 of Banihashem, Hajiaghayi, Shin and Springer.

Their paper is "An Improved Relaxation for Oracle-Efficient Adversarial Contextual Bandits" (NeurIPS 2023). Its lines
are counted here from the first statement of each algorithm.

Algorithm 1, the learner
    1. For each round t,                            the caller's loop: a `Game`, or a `LiveLearner`
    2. observe the context x_t;                     the argument of `Paper.distribution`
    3. draw the playout ρ_t;                        `Paper.draw_playout`
    4. work out q_t by equation (7);                `Paper.strategy`, with Algorithm 2 and `mix_with_uniform`
    5. draw an action from q_t, and see its cost;   `Player.draw`, as for every learner
    6. estimate the costs by equation (3).          `Paper.note` tosses the coin, and `Paper.learn` keeps the estimate

Algorithm 2, which finds q*_t
    1. Work out each ψ_i with the oracle.           `Paper.levels`
    2. Work out each η_i.                           `Paper.levels`
    3. to 6. Fill each action up to its η_i.        `water_fill`

Every estimate and every entry of a playout is a multiple of K/γ. The oracle's query is kept in that unit, so it holds
only small integers.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

from certcb.learners.base import BaseLearner, Context, Setting, State, Ticket, Tuning
from certcb.learners.call_log import CallLog
from certcb.learners.query import Query
from certcb.learners.randomness import Purpose, RoundRandom
from proofs.theory.bounds import log_size, paper_gamma, relaxation_bound
from proofs.theory.relaxation import Relaxation
from proofs.theory.theorems import FRESH
from proofs.transcript import Number, Round, Vector
from proofs.transcript.lines import Coin, round_line
from proofs.transcript.sampler import Sampler

_NOTHING = Number(Fraction(0))


def water_fill(levels: Sequence[Fraction | int]) -> list[Fraction]:
    """Algorithm 2, lines 3 to 6: q*, from the levels η.

    >>> [str(share) for share in water_fill([Fraction(1, 4), 0, -1])]
    ['1/2', '1/4', '1/4']
    """
    m = Fraction(1)  # Line 3: the mass that is left.
    q = []
    for eta in levels:  # Line 4.
        q.append(min(max(eta, 0), m))  # Line 5.
        m -= q[-1]
    return [share + m / len(q) for share in q]  # Line 6: what is left is shared equally.


def mix_with_uniform(strategy: Sequence[Fraction], gamma: Fraction) -> list[Fraction]:
    """Equation (7): q = (1 − γ)·q* + γ/K.

    >>> [str(share) for share in mix_with_uniform([1, 0, 0], Fraction(1, 4))]
    ['5/6', '1/12', '1/12']
    """
    return [(1 - gamma) * share + gamma / len(strategy) for share in strategy]


def keep_probability(cost: Fraction, propensity: Fraction, unit: Fraction) -> Fraction:
    """Equation (3): the chance of keeping a round's estimate, which makes it unbiased. The `unit` is K/γ.

    >>> keep_probability(Fraction(1, 2), Fraction(5, 6), unit=Fraction(12))
    Fraction(1, 20)
    """
    return cost / (propensity * unit)


class Paper(BaseLearner):
    """Algorithm 1. Its `sampler` of playouts and its `coins` come from the seed, unless they are given."""

    name = "paper"
    theorem = FRESH

    def __init__(
        self,
        setting: Setting,
        sampler: Sampler | None = None,
        coins: RoundRandom | None = None,
        calls: CallLog | None = None,
    ) -> None:
        super().__init__(setting, calls)
        self._actions = len(setting.domain.actions)
        relaxation = self.relax(setting.rounds, self._actions, log_size(setting.domain.size), setting.plan.gamma)
        self._gamma = relaxation.gamma
        self._noise_scale = int(relaxation.noise_scale)
        self._unit = relaxation.unit(self._actions)
        self.query = Query(setting, self.calls)
        self._sampler = sampler or Sampler(setting.domain, self._gamma, setting.rounds, setting.seed)
        self._coins = coins or RoundRandom(setting.seed, Purpose.COINS)
        self._playout_digest = ""
        # A run meets few distinct levels and costs, and exact fractions are slow.
        self._q_for = lru_cache(maxsize=4096)(self._mixed)
        self._coin_for = lru_cache(maxsize=16_384)(self._coin)

    @classmethod
    def relax(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Relaxation:
        """The relaxation of equation (4), with a charge of γ a round and noise of size 2·K/γ."""
        return Relaxation.paper(gamma or paper_gamma(rounds, actions, log_policies))

    @classmethod
    def plan(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Tuning:
        """The bound is Theorem 7's."""
        relaxation = cls.relax(rounds, actions, log_policies, gamma)
        return Tuning(relaxation.gamma, relaxation_bound(rounds, actions, log_policies, relaxation), relaxation)

    def distribution(self, t: int, context: Context) -> Vector:
        """Algorithm 1, lines 2 to 4."""
        self.draw_playout(t)
        return self.strategy(context)

    def draw_playout(self, t: int) -> None:
        """Algorithm 1, line 3: draw ρ_t = (x, ε, Z) for the rounds after `t`, and add each 2·Z·ε to the query."""
        playout = self._sampler.fresh(t)
        self._playout_digest = playout.digest()
        self.query.set_noise(self._noise_scale * playout.table(self.setting.domain.shape))

    def strategy(self, context: Context) -> Vector:
        """Algorithm 1, line 4."""
        return self._q_for(self.levels(context))

    def levels(self, context: Context) -> tuple[int, ...]:
        """Algorithm 2, lines 1 and 2, with K + 1 oracle calls."""
        row = self.query.row(context)
        # Line 1: ψ_0 is the least total of a policy. ψ_i is the same if action i costs K/γ more on this context.
        psi_0 = self.query.value()
        psi = [self.query.value_with(row, action, 1) for action in range(self._actions)]
        # Line 2: η_i = γ·(ψ_i − ψ_0)/K, and the query's unit is already K/γ.
        return tuple(psi_i - psi_0 for psi_i in psi)

    def _mixed(self, levels: tuple[int, ...]) -> Vector:
        return Vector(mix_with_uniform(water_fill(levels), self._gamma))

    def note(self, ticket: Ticket, cost: Number) -> Coin:
        """Algorithm 1, line 6: toss the coin of equation (3), by which the estimate is K/γ or 0."""
        chance, dropped, kept = self._coin_for(ticket.q, ticket.action, cost)
        return kept if self._coins.at(ticket.t) < chance else dropped

    def _coin(self, q: Vector, action: int, cost: Number) -> tuple[float, Coin, Coin]:
        """The chance of keeping the estimate, and each way that the coin can fall."""
        keep = Number(keep_probability(cost.value, q.values[action], self._unit))
        return keep.approximately, Coin(keep, _NOTHING), Coin(keep, Number(self._unit))

    def learn(self, ticket: Ticket, cost: Number, note: Coin) -> None:
        """Algorithm 1, line 6: an estimate that was kept is in every later query."""
        if note.estimate is not _NOTHING:
            self.keep(ticket.context, ticket.action)

    def keep(self, context: Context, action: int) -> None:
        """Charge K/γ to every policy that plays this action on this context."""
        self.query.add_estimate(context, action, 1)

    # The rest is not in the paper. It records a round, and lets a run resume.

    def line(self, ticket: Ticket, cost: Number, costs: Vector | None, note: Coin) -> str:
        digest = self._playout_digest
        return round_line(ticket.t, ticket.context.text, ticket.q, ticket.action, cost, costs, note, digest)

    def skip(self, t: int, context: Context, record: Round) -> None:
        self.calls.count += self._actions + 1

    def state(self) -> State:
        return self.query.state()

    def restore(self, state: State, rounds: int) -> None:
        self.query.restore(state)
