"""A guard's checkpoints: whether each one's lower bound is true, and whether play kept to the room that they left.

A claim may be above the audit's own figure and still be honest: its digits may be rounded, its L may be a smaller true
one, or its stake may be off the audit's grid. It is refuted only if none of those explains it. A writer has
one L, so a smaller one explains nothing once a checkpoint has shown that it uses the audit's.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from oracles.reference import listing
from oracles.reference.selection import Referee
from proofs.auditing.checks.recorder import CheckRecorder
from proofs.auditing.precision import Precision
from proofs.estimates import checkpoints
from proofs.estimates.logged_regret import STAKES, STEP, LoggedRounds
from proofs.theory import guard
from proofs.theory.verdict import Check, Fault
from proofs.transcript.rounds import Checkpoint
from proofs.transcript.values import CERTIFIED_MISS, UNDECIDED_MISS

_LAST_DIGITS = 1e-9
_SAME = 0.01
"""A claim that is this near to the audit's figure was worked out with the same L."""
_BEYOND_GRID = 64
"""A stake that is further outside the grid than this factor bounds nothing."""
_ROUNDED_Q = 'the bounds need q itself: write each chance as a fraction, such as "1/10", or with over 12 digits'


class _Ruling(NamedTuple):
    """The lower bound that the audit accepts, and the most that an honest writer could have meant."""

    accepted: float
    at_most: float
    fault: Fault | None = None


class Checkpoints:
    """`points` has each one's number of rounds and U. `rounding` is the most by which a rounded claim was too high."""

    def __init__(self, referee: Referee, horizon: int, limit: float, precision: Precision) -> None:
        self._referee = referee
        self._horizon = horizon
        self._limit = limit
        self._precision = precision
        self.points: list[tuple[int, float]] = []
        self.rounding = 0.0
        self.room = CheckRecorder("guard_room", "exact")
        self._lower_bounds = CheckRecorder("guard_bound", "exact")
        self._until = self._at_most_until = guard.room(limit, 0.0)
        self._last: Checkpoint | None = None
        self._by_solver = 0
        self._uses_own_size = False
        self._with_smaller_size: list[tuple[int, Fault]] = []
        """Each checkpoint that needs a smaller L, with its fault if that is not the cause."""

    def take(self, t: int, claimed: Checkpoint, log: LoggedRounds) -> None:
        """Check the checkpoint that came just before round `t`."""
        ruling = self._rule(claimed, log)
        self._lower_bounds.record(t, ruling.fault)
        if ruling.accepted > 0 and self._referee.optimum()[1] == "solver":
            self._by_solver += 1
        so_far = checkpoints.regret_so_far(log, ruling.accepted)
        self.points.append((t - 1, so_far))
        self._until = max(self._until, t - 1 + guard.room(self._limit, so_far))
        at_most = t - 1 + guard.room(self._limit, checkpoints.regret_so_far(log, ruling.at_most))
        self._at_most_until = max(self._at_most_until, at_most)

    def play(self, t: int) -> None:
        """Check that the learner may play round `t` itself."""
        if t not in (self._until + 1, self._at_most_until + 2):
            return
        last = f"the checkpoint after {self.points[-1][0]:,}" if self.points else "the start"
        reason = f"{last} allowed play up to round {self._until:,}, and it went on with no handover"
        if t > self._at_most_until + 1:
            self.room.record(self._until + 1, Fault(reason, self._until + 1, self._until))
        elif self._at_most_until == self._until:
            self.room.mark_undecided(t, f"{reason}. That may be rounding: round B − U down, with B = {self._limit!r}")
        else:
            self.room.mark_undecided(t, f"{reason}, on a lower bound that the audit could not accept")

    def finish(self, log: LoggedRounds) -> None:
        """Add U for the whole run."""
        if len(log.rows):
            found = checkpoints.find_checkpoint(self._referee, log, self._horizon, self._last)
            self.points.append((len(log.rows), checkpoints.regret_so_far(log, found.lower)))

    def _rule(self, claimed: Checkpoint, log: LoggedRounds) -> _Ruling:
        lower = claimed.lower
        rounds = len(log.rows)
        if lower <= 0:
            return _Ruling(lower, lower)
        if not rounds or not STAKES[-1] / _BEYOND_GRID <= claimed.stake <= STAKES[0] * _BEYOND_GRID:
            return _Ruling(0.0, 0.0, _overstated(lower, 0.0))
        on_grid = [stake for stake in STAKES if abs(claimed.stake / stake - 1) <= UNDECIDED_MISS]
        meant = claimed._replace(stake=on_grid[0]) if on_grid else claimed
        shown = checkpoints.lower_at(self._referee, log, self._horizon, meant)
        if on_grid:
            self._last = meant
            if self._accepts(claimed, meant.stake, shown, rounds):
                return _Ruling(lower, lower)
        return self._doubt(claimed, meant, shown, log)

    def _accepts(self, claimed: Checkpoint, stake: float, shown: float, rounds: int) -> bool:
        """Whether a claim is true but for its last digits, with the audit's L or else with the class's true size."""
        over = claimed.lower - shown - _LAST_DIGITS * rounds
        rounding = self._rounding_of(claimed, rounds)
        self._uses_own_size |= abs(over) <= min(rounding, _SAME)
        if over > rounding and self._true_log_size is not None:
            over -= (self._referee.domain.log_size - self._true_log_size) / stake
            if over <= rounding:
                self._with_smaller_size.append((rounds + 1, _overstated(claimed.lower, shown)))
        if over > rounding:
            return False
        self.rounding = max(self.rounding, over)
        return True

    def _rounding_of(self, claimed: Checkpoint, rounds: int) -> float:
        """Half of the last digit written, what float32 sums can lose, and what the audit itself rounds down."""
        places = next((places for places in range(7) if round(claimed.lower, places) == claimed.lower), math.inf)
        return 0.5 / 10**places + float(CERTIFIED_MISS) * rounds + STEP * len(self._referee.costs)

    def _doubt(self, claimed: Checkpoint, meant: Checkpoint, shown: float, log: LoggedRounds) -> _Ruling:
        """The ruling on a claim that the audit cannot accept."""
        domain = self._referee.domain
        most = shown
        causes = []
        if meant.stake not in STAKES:
            causes.append(f"its stake, {meant.stake:.6g}, is not a power of 2 from 2^−14 to 2")
        if any(self._precision):
            most = max(shown, self._with_least_chances(meant, log))
            causes.append(_ROUNDED_Q)
        most += self._rounding_of(claimed, len(log.rows))
        fault = _overstated(claimed.lower, shown)
        if claimed.lower > most:
            self._with_smaller_size.append((len(log.rows) + 1, fault))
            most += (domain.log_size - (self._true_log_size or 0)) / meant.stake
            causes.append(
                f"it needs a smaller L than the audit's, {domain.log_size:.10g}, which counts each way to write a "
                "policy. That may be true, but cannot be confirmed: use the audit's L"
            )
        accepted = max(shown, 0.0) if meant.stake in STAKES else 0.0
        if claimed.lower > most:
            reason = f"{fault.reason}, with L = {domain.log_size:.6g}. No true L or rounding explains that"
            return _Ruling(accepted, accepted, replace(fault, reason=reason))
        reason = f"a checkpoint's lower bound of {claimed.lower:,.2f} may be true, but {'; and '.join(causes)}"
        return _Ruling(min(accepted, claimed.lower), claimed.lower, replace(fault, reason=reason, status="undecided"))

    def _with_least_chances(self, checkpoint: Checkpoint, log: LoggedRounds) -> float:
        """The bound if each rounded chance was truly as low as it can have been."""
        least = (log.propensities - self._precision.error(log.propensities)).clip(log.propensities / 4)
        return checkpoints.lower_at(self._referee, replace(log, propensities=least), self._horizon, checkpoint)

    @cached_property
    def _true_log_size(self) -> float | None:
        """The logarithm of the number of policies that differ on the contexts, if they are few enough to list."""
        domain = self._referee.domain
        if not listing.fits(domain):
            return None
        return math.log(listing.listing(domain).played.shape[1])

    def checks(self, rounds: int) -> list[Check]:
        """The results."""
        self._lower_bounds.rounds = self.room.rounds = rounds
        found = f"the lower bounds of all {len(self.points) - 1:,} checkpoints were found again"
        if self._with_smaller_size and self._uses_own_size:
            t, fault = self._with_smaller_size[0]
            self._lower_bounds.record(
                t, replace(fault, reason=f"{fault.reason}, with the L that other checkpoints use")
            )
        elif self._with_smaller_size:
            found += ", with L counted over the policies that differ"
        if self.rounding:
            self._lower_bounds.evidence = "numerical"
        if self._by_solver:
            self._lower_bounds.evidence = "solver"
            found += f" (a floating-point solver was trusted for {self._by_solver:,})"
        if any(self._precision):
            self._lower_bounds.mark_undecided(None, _ROUNDED_Q)
        kept = f"no round went past what a checkpoint allowed, with B = {self._limit:,.1f}"
        return [self._lower_bounds.check(found), self.room.check(kept)]


def _overstated(claimed: float, shown: float) -> Fault:
    shown = max(shown, 0.0)
    reason = f"a checkpoint puts the best policy's cost at {claimed:,.2f} or more, but shows only {shown:,.2f}"
    return Fault(reason, claimed, shown)
