"""Takes a guarded run through its checks. They never look at how q was made before the handover."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, cast

from oracles.domain import Domain
from oracles.reference.selection import make_referee
from oracles.support.errors import located
from oracles.support.progress import Progress
from proofs.auditing.checks.admissibility import Admissibility
from proofs.auditing.checks.recorder import CheckRecorder, Fault
from proofs.auditing.draws_only import DrawsAuditor
from proofs.auditing.one_hot import OneHotAuditor
from proofs.auditing.rounding import Misses
from proofs.auditing.rounds_file import HEADER
from proofs.auditing.survey import Outline
from proofs.estimates import checkpoints
from proofs.estimates.logged_regret import LogRecorder
from proofs.theory import bounds, guard
from proofs.theory.coverage import guarantee
from proofs.theory.relaxation import Relaxation
from proofs.theory.verdict import Check, overall
from proofs.transcript import Header, Round, Transcript
from proofs.transcript.rounds import Checkpoint

_LAST_DIGITS = 1e-9
_CHECKPOINTS_TIME = 0.2
"""The share of the time limit that is for proving the checkpoints' lower bounds."""


@dataclass
class _Stretch:
    """Some of a transcript's rounds, as a transcript that can be read once."""

    header: Header
    path: Path
    whole: Domain
    records: Iterator[Round]

    def domain(self) -> Domain:
        return self.whole

    def rounds(self) -> Iterator[Round]:
        return self.records

    events = rounds


class GuardAuditor:
    """`limit` is B. `checkpoints` has each one's number of rounds and U, and ends with those of the whole run."""

    def __init__(self, transcript: Transcript, relaxation: Relaxation, outline: Outline, time_limit: float) -> None:
        header, domain = transcript.header, transcript.domain()
        self._header, self._outline, self._relaxation = header, outline, relaxation
        with located(f"{transcript.path}, line 1"):
            self._referee: Any = make_referee(domain, _CHECKPOINTS_TIME * time_limit)
        self.limit = bounds.regret_bound(header.rounds, len(domain.actions), bounds.log_size(domain.size), relaxation)
        self.checkpoints: list[tuple[int, float]] = []
        self._log = LogRecorder(keep_all=True)
        self._last: Checkpoint | None = None
        self._until = guard.last_round(0, header.rounds, self.limit, 0.0)
        self._lower_bounds, self._room = CheckRecorder("guard_bound", "exact"), CheckRecorder("guard_room", "exact")
        self._by_solver, records, before = 0, transcript.rounds(), outline.guarded
        first = _Stretch(header, transcript.path, domain, self._before(islice(records, before)))
        self._draws = DrawsAuditor(cast(Transcript, first), outline._replace(rounds=before, events=before), "")
        self._lazy: OneHotAuditor | None = None
        if after := outline.rounds - before:
            rest = replace(header, rounds=header.rounds - before, guard=False)
            second = _Stretch(rest, transcript.path, domain, self._after(records))
            seconds, later = (1 - _CHECKPOINTS_TIME) * time_limit, outline._replace(rounds=after, events=after)
            self._lazy = OneHotAuditor(cast(Transcript, second), relaxation, later, seconds, offset=before)

    @property
    def handed_over(self) -> int | None:
        """The first round that `lazy` played."""
        return self._outline.guarded + 1 if self._lazy else None

    def rows(self, progress: Progress) -> Iterator[str]:
        """Check every round. The rounds file has lines only for those after a handover."""
        self._draws.rows(progress)
        yield from self._lazy.rows(progress) if self._lazy else [HEADER]
        if len((log := self._log.rounds()).rows):
            found = checkpoints.find_checkpoint(self._referee, log, self._header.rounds, self._last)
            self.checkpoints.append((len(log.rows), checkpoints.regret_so_far(log, found.lower)))

    def _before(self, records: Iterator[Round]) -> Iterator[Round]:
        for record in records:
            if record.weighing.checkpoint:
                self._check(record.t, record.weighing.checkpoint)
            if record.t == self._until + 1:
                last = f"the checkpoint after {self.checkpoints[-1][0]:,}" if self.checkpoints else "the start"
                reason = f"{last} allowed play up to round {self._until:,}, and it went on with no handover"
                self._room.record(record.t, Fault(reason, record.t, self._until))
            self._log.add(record)
            yield record

    def _after(self, records: Iterator[Round]) -> Iterator[Round]:
        for record in records:
            if record.weighing.checkpoint:
                self._check(record.t, record.weighing.checkpoint)
            self._log.add(record)
            if not record.has_playout:
                self._room.record(record.t, Fault("the learner took the run back after it had been handed over"))
            yield record._replace(t=record.t - self._outline.guarded)

    def _check(self, t: int, claimed: Checkpoint) -> None:
        log, horizon = self._log.rounds(), self._header.rounds
        lower = checkpoints.lower_at(self._referee, log, horizon, claimed)
        if lower > 0 and self._referee.optimum()[1] == "solver":
            self._by_solver += 1
        if claimed.lower > lower + _LAST_DIGITS * t:
            claim = f"a checkpoint puts the best policy's cost at {claimed.lower:,.2f} or more"
            reason = f"{claim}, but shows only {lower:,.2f}"
            self._lower_bounds.record(t, Fault(reason, claimed.lower, lower))
        so_far = checkpoints.regret_so_far(log, min(claimed.lower, lower))
        self.checkpoints.append((t - 1, so_far))
        self._last = claimed if lower else self._last
        self._until = max(self._until, guard.last_round(t - 1, horizon, self.limit, so_far))

    @property
    def slack_lost(self) -> float:
        """By how much the rounds after a handover missed the one-round inequality."""
        return self._lazy.slack_lost if self._lazy else 0.0

    @property
    def guarantee(self) -> str | None:
        """What the bound is a bound on, if this run is covered."""
        return guarantee(self._header.adversary, "persistent")

    def bound(self) -> tuple[float, float, str | None]:
        """The bound, the part of it that is there for rounding, and a note on that part."""
        later, rounding, note = self._lazy.bound() if self._lazy else (0.0, 0.0, None)
        return guard.bound(self.limit) + max(later - self.limit, 0.0), rounding, note

    def checks(self) -> tuple[Check, ...]:
        """The results, once every round has been taken."""
        header, rounds, count = self._header, self._outline.rounds, len(self.checkpoints) - 1
        self._lower_bounds.rounds = self._room.rounds = rounds
        trusted = f" (a floating-point solver was trusted for {self._by_solver:,})" if self._by_solver else ""
        self._lower_bounds.evidence = "solver" if self._by_solver else "exact"
        if any(self._outline.precision):
            reason = "the bounds need q itself: write fractions, or all of a float's digits"
            self._lower_bounds.mark_undecided(None, reason)
        own = [
            self._lower_bounds.check(f"the lower bounds of all {count:,} checkpoints were found again{trusted}"),
            self._room.check(f"no round went past what a checkpoint allowed, with B = {self.limit:,.1f}"),
        ]
        draws = [check for check in self._draws.checks() if check.name != "relaxation" and self._outline.guarded]
        if self._lazy:
            return (*own, *_merged(draws, [self._renumbered(check) for check in self._lazy.checks()]))
        declared = CheckRecorder("handover", "declared")
        declared.rounds = rounds
        if not self.guarantee:
            declared.mark_undecided(None, "the guard's bound needs costs that are fixed before play")
        fallback = Admissibility(header, self._relaxation, Misses()).checks(rounds)[0]
        return (*own, fallback, *draws, declared.check("it never had to hand over, and says that it would have"))

    def _renumbered(self, check: Check) -> Check:
        if check.status == "certified":
            return check
        first = check.first_failure and check.first_failure + self._outline.guarded
        return replace(check, first_failure=first, detail=f"counting from the handover, {check.detail}")


def _merged(before: list[Check], after: list[Check]) -> Iterator[Check]:
    """One check for each name. Where both stretches have it, the worse one stands, or else the earlier."""
    earlier = {check.name: check for check in before}
    for check in after:
        both = [each for each in (earlier.get(check.name), check) if each]
        worst = next(each for each in both if each.status == overall(both))
        yield replace(worst, rounds=sum(each.rounds for each in both))
