"""`lazy` differs from `tight` in line 3 of Algorithm 1: it draws one playout for the whole run."""

from dataclasses import replace
from fractions import Fraction

from certcb.learners.base import Context, Setting, State, Tuning
from certcb.learners.call_log import CallLog
from certcb.learners.query import action_of
from certcb.learners.randomness import RoundRandom
from certcb.learners.tight import Tight
from oracles.base import Answer
from proofs.theory.theorems import PERSISTENT
from proofs.transcript import Round, Vector
from proofs.transcript.sampler import Sampler, decode


class Lazy(Tight):
    """Solves only after an estimate is kept or a playout entry expires. Its bound needs costs fixed before play."""

    name = "lazy"
    theorem = PERSISTENT

    def __init__(
        self,
        setting: Setting,
        sampler: Sampler | None = None,
        coins: RoundRandom | None = None,
        calls: CallLog | None = None,
    ) -> None:
        super().__init__(setting, sampler, coins, calls)
        self._playout = self._sampler.persistent()
        self.query.set_noise(self._noise_scale * self._playout.first.table(setting.domain.shape))
        self._playout_digest = self._playout.digest
        self._changed = True
        self._answer: Answer | None = None

    @classmethod
    def plan(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Tuning:
        return replace(super().plan(rounds, actions, log_policies, gamma), playout="persistent")

    def draw_playout(self, t: int) -> None:
        """Nothing is drawn. Round `t`'s own entry, if it has one, leaves the playout."""
        code = self._playout.expire(t)
        if code is not None:
            row, action, sign = decode(code, self._actions)
            self.query.add_noise(row, action, -sign * self._noise_scale)
            self._playout_digest = self._playout.digest
            self._changed = True

    def strategy(self, context: Context) -> Vector:
        """The last best policy is still the best, unless the query has changed."""
        if self._changed or self._answer is None:
            if not self._changed:
                self.calls.count -= 1  # After a replay, a query that was counted already must be solved again.
            self._answer = self.query.best()
            self._changed = False
        return self._following[action_of(self._answer, context)]

    def keep(self, context: Context, action: int) -> None:
        super().keep(context, action)
        self._changed = True

    def skip(self, t: int, context: Context, record: Round) -> None:
        self.draw_playout(t)
        if self._changed:
            self.calls.count += 1
        self._answer = None
        self._changed = False

    def restore(self, state: State, rounds: int) -> None:
        super().restore(state, rounds)
        for t in range(1, rounds + 1):
            self.draw_playout(t)
