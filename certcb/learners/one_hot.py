"""What the learners with one-hot playouts share: the query in units of K/γ, and the discretised estimator."""

from abc import abstractmethod
from fractions import Fraction
from functools import lru_cache

from certcb.learners.base import BaseLearner, Context, Setting, State, Ticket, Tuning
from certcb.learners.call_log import CallLog
from certcb.learners.query import Query
from certcb.learners.randomness import Purpose, RoundRandom
from certcb.learners.water_filling import mix_with_uniform, water_fill
from proofs.theory.bounds import log_size, relaxation_bound
from proofs.theory.relaxation import Relaxation
from proofs.theory.theorems import FRESH
from proofs.transcript import Number, Vector
from proofs.transcript.lines import Coin
from proofs.transcript.sampler import Sampler

_NOTHING = Number(Fraction(0))


def keep_probability(cost: Fraction, propensity: Fraction, unit: Fraction) -> Fraction:
    """The chance of keeping a round's estimate that makes it unbiased, equation (3).

    >>> keep_probability(Fraction(1, 2), Fraction(5, 6), unit=Fraction(12))
    Fraction(1, 20)
    """
    return cost / (propensity * unit)


class OneHotLearner(BaseLearner):
    """Algorithm 1, but for how q is found. Its `sampler` and its `coins` come from the seed, unless given."""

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
        self._strategy = lru_cache(maxsize=4096)(self._mixed)
        self._outcomes = lru_cache(maxsize=16_384)(self._coin_outcomes)
        self._prepare_playout()

    def _prepare_playout(self) -> None:
        """A learner that keeps one playout for the whole run draws it here."""

    @classmethod
    @abstractmethod
    def relax(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Relaxation:
        """The relaxation that the learner plays."""

    @classmethod
    def plan(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Tuning:
        relaxation = cls.relax(rounds, actions, log_policies, gamma)
        return Tuning(relaxation.gamma, relaxation_bound(rounds, actions, log_policies, relaxation), relaxation)

    def note(self, ticket: Ticket, cost: Number) -> Coin:
        keep, dropped, kept = self._outcomes(ticket.q, ticket.action, cost)
        return dropped if self._coins.at(ticket.t) >= keep else kept

    def learn(self, ticket: Ticket, cost: Number, note: Coin) -> None:
        if note.estimate is not _NOTHING:
            self._keep(ticket.context, ticket.action)

    def state(self) -> State:
        return self.query.state()

    def restore(self, state: State, rounds: int) -> None:
        self.query.restore(state)

    def _keep(self, context: Context, action: int) -> None:
        self.query.add_estimate(context, action, 1)

    def _coin_outcomes(self, q: Vector, action: int, cost: Number) -> tuple[float, Coin, Coin]:
        """The keep probability, and each way that the coin can fall."""
        keep = Number(keep_probability(cost.value, q.values[action], self._unit))
        return keep.approximately, Coin(keep, _NOTHING), Coin(keep, Number(self._unit))

    def _mixed(self, levels: tuple[int, ...]) -> Vector:
        return Vector(mix_with_uniform(water_fill(levels), self._gamma))

    def _draw_playout(self, t: int) -> None:
        playout = self._sampler.fresh(t)
        self.digest = playout.digest()
        self.query.set_noise(self._noise_scale * playout.table(self.setting.domain.shape))
