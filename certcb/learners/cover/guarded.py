"""The guard, which gives any way of choosing q a regret bound for any costs that are fixed before play."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar

from certcb.learners.base import BaseLearner, Context, Setting, Ticket, Tuning
from certcb.learners.call_log import CallLog
from certcb.learners.lazy import Lazy
from certcb.learners.listening import Listening
from certcb.learners.query import Rows
from oracles.registry import choose_oracle
from proofs.estimates import checkpoints
from proofs.estimates.logged_regret import LogRecorder
from proofs.theory import guard
from proofs.theory.theorems import GUARD, listening
from proofs.transcript import Number, Round, Vector
from proofs.transcript.lines import with_checkpoint
from proofs.transcript.rounds import Checkpoint

if TYPE_CHECKING:
    from certcb.learners.cover.mixture import Mixture

_BOUND_SECONDS = 20.0
"""A solve that is stopped here still gives a true lower bound, only a weaker one."""


@dataclass(frozen=True)
class GuardSummary:
    """What a run under a guard adds to its result. Only `cover` has a `mixture`, from its last batch."""

    run_bound: float
    handed_over: int | None
    mixture: "Mixture | None" = None


class Guarded(BaseLearner):
    """Plays what `propose` gives for as long as the checkpoints allow, and then hands over to a fresh `lazy`."""

    theorem = GUARD
    fallback: ClassVar[type[Lazy | Listening]] = Lazy

    def __init__(self, setting: Setting, calls: CallLog | None = None) -> None:
        super().__init__(setting, calls)
        # A lower bound and `lazy` both need the optimum. The audit finds it again, whoever claimed it.
        self._exact = setting.oracle if setting.oracle.exact else choose_oracle(None, setting.domain)
        self._oracle = self.calls.counting(self._exact.build(setting.domain))
        self._limit = setting.plan.guard_limit or 0.0
        self.rows = Rows(setting)
        self.log = LogRecorder(keep_all=True)
        self._until = guard.last_round(0, setting.rounds, self._limit, 0.0)
        self._checkpoint: Checkpoint | None = None
        self._checked_at = 0
        self._lazy: BaseLearner | None = None
        self.handed_over: int | None = None

    @classmethod
    def plan(cls, rounds: int, actions: int, log_policies: Fraction, gamma: Fraction | None) -> Tuning:
        lazy = cls.fallback.plan(rounds, actions, log_policies, gamma)
        limit = lazy.bound.value if lazy.bound else 0.0
        return replace(lazy, bound=guard.bound(limit), guard_limit=limit)

    @abstractmethod
    def propose(self, t: int, context: Context) -> Vector:
        """The q that it would like to play."""

    def distribution(self, t: int, context: Context) -> Vector:
        if self._lazy is None and t > self._until:
            if t > 1:
                self._take(t, self._find_checkpoint())
            if t > self._until:
                self._hand_over(t)
        return self._lazy.distribution(self._own_round(t), context) if self._lazy else self.propose(t, context)

    def skip(self, t: int, context: Context, record: Round) -> None:
        if record.weighing.checkpoint:
            self._take(t, record.weighing.checkpoint)
        if self._lazy is None and record.has_playout:
            self._hand_over(t)
        if self._lazy:
            self._lazy.skip(self._own_round(t), context, record)
        else:
            self.propose(t, context)

    def _find_checkpoint(self) -> Checkpoint:
        self._oracle = self.rows.given_to(self._oracle, self._exact)
        log = self.log.rounds()
        return checkpoints.find_checkpoint(self._oracle, log, self.setting.rounds, self._checkpoint, _BOUND_SECONDS)

    def _take(self, t: int, checkpoint: Checkpoint) -> None:
        so_far = checkpoints.regret_so_far(self.log.rounds(), checkpoint.lower)
        self._until = guard.last_round(t - 1, self.setting.rounds, self._limit, so_far)
        self._checkpoint = checkpoint
        self._checked_at = t

    def _hand_over(self, t: int) -> None:
        rest = replace(self.setting, rounds=self.setting.rounds - t + 1, oracle=self._exact)
        self._lazy = self.fallback(rest, calls=self.calls)
        self.handed_over = t

    def _own_round(self, t: int) -> int:
        """`lazy` counts from the handover."""
        return t - (self.handed_over or 1) + 1

    def _own_ticket(self, ticket: Ticket) -> Ticket:
        return Ticket(self._own_round(ticket.t), ticket.context, ticket.q, ticket.action)

    def note(self, ticket: Ticket, cost: Number) -> Any:
        return self._lazy.note(self._own_ticket(ticket), cost) if self._lazy else None

    def learn(self, ticket: Ticket, cost: Number, note: Any) -> None:
        self.log.add_play(self.rows.of(ticket.context), ticket.q, ticket.action, cost.approximately)
        if self._lazy:
            self._lazy.learn(self._own_ticket(ticket), cost, note)

    def line(self, ticket: Ticket, cost: Number, costs: Vector | None, note: Any) -> str:
        spell = self._lazy.line if self._lazy else super().line
        line = spell(ticket, cost, costs, note)
        return with_checkpoint(line, self._checkpoint) if self._checkpoint and ticket.t == self._checked_at else line

    def summary(self) -> GuardSummary:
        """What the run shows, once it is over."""
        lower = self._find_checkpoint().lower
        return GuardSummary(checkpoints.regret_so_far(self.log.rounds(), lower), self.handed_over)


def without_pool(kind: type[Guarded]) -> type[Guarded]:
    """The same learner with no known pool. After a handover it listens afresh, with the same γ and N."""
    changed = {"fallback": Listening, "theorem": listening(GUARD), "listens": True}
    return type(kind.__name__, (kind,), changed)
