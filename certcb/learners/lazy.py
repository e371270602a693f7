"""`tight` with one playout for the whole run, so that most rounds need no oracle call."""

from certcb.learners.base import Context, State
from certcb.learners.query import action_of
from certcb.learners.tight import Tight
from oracles.base import Answer
from proofs.theory.theorems import PERSISTENT
from proofs.transcript import Round, Vector
from proofs.transcript.sampler import decode


class Lazy(Tight):
    """Solves only after an estimate is kept or a playout entry expires. Its bound needs costs fixed before play."""

    name = "lazy"
    theorem = PERSISTENT
    playout = "persistent"

    def _prepare_playout(self) -> None:
        self._playout = self._sampler.persistent()
        self.query.set_noise(self._noise_scale * self._playout.first.table(self.setting.domain.shape))
        self.digest = self._playout.digest
        self._changed = True
        self._answer: Answer | None = None

    def distribution(self, t: int, context: Context) -> Vector:
        self._expire(t)
        if self._changed or self._answer is None:
            if not self._changed:
                self.calls.count -= 1  # After a replay, a query that was counted already must be solved again.
            self._answer = self.query.best()
            self._changed = False
        return self._following[action_of(self._answer, context)]

    def skip(self, t: int, context: Context, record: Round) -> None:
        self._expire(t)
        if self._changed:
            self.calls.count += 1
        self._answer = None
        self._changed = False

    def restore(self, state: State, rounds: int) -> None:
        super().restore(state, rounds)
        for t in range(1, rounds + 1):
            self._expire(t)

    def _expire(self, t: int) -> None:
        code = self._playout.expire(t)
        if code is not None:
            row, action, sign = decode(code, self._actions)
            self.query.add_noise(row, action, -sign * self._noise_scale)
            self.digest = self._playout.digest
            self._changed = True

    def _keep(self, context: Context, action: int) -> None:
        super()._keep(context, action)
        self._changed = True
