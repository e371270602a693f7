"""Admissibility, equation (9): the one-round inequality at every round, and that q is the theorem's strategy."""

from collections import Counter
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from oracles.oracle import Evidence
from oracles.referee import Referee
from proofs import one_round
from proofs.checks.finding import Fault, Finding, brief, decimal
from proofs.checks.playouts import Step
from proofs.relaxation import Relaxation
from proofs.sampler import decode
from proofs.transcript import Header, Round, Vector
from proofs.transcript.values import FLOAT_TOLERANCE
from proofs.verdict import Check

COLUMNS = "admissibility_left,admissibility_right,admissibility_slack"
MAX_ATTACKS = 500
"""Hypothesis attacks this many distinct states. Only a q that is random on ties has more."""

_SKIPPED = ",,"
State = tuple[tuple[int, Fraction], ...]
"""Each action's (gap, probability), sorted: the inequality does not depend on their order."""


@dataclass(frozen=True, eq=False)
class _Ruling:
    """All that follows from one state."""

    row: str
    slack: Fraction
    inequality: Fault | None
    strategy: Fault | None
    attack: Fault | None
    attacked: bool


class Admissibility:
    """Rebuilds each round's query from the estimates and the playout, and solves it again.

    The query is in units of K/γ, times the noise scale's denominator, so that it is a table of integers.
    """

    def __init__(self, header: Header, relaxation: Relaxation, referee: Referee) -> None:
        self._header, self._relaxation, self._referee = header, relaxation, referee
        self._noise, self._unit = relaxation.noise_scale.as_integer_ratio()
        self._estimates = np.zeros_like(referee.costs)
        self._gaps: dict[int, tuple[tuple[int, ...], Evidence]] = {}
        self._rule = lru_cache(maxsize=65_536)(self._rule_on_round)
        self._rule_on = lru_cache(maxsize=65_536)(self._rule_on_state)
        self._inequality = Finding("admissibility_inequality", "exact")
        self._strategy = Finding("admissibility_strategy", "exact")
        self._attack = Finding("admissibility_attack", "tested")
        self._findings = self._inequality, self._strategy, self._attack
        self._counts: Counter[str] = Counter()
        self._lost = False
        self.slack_lost = Fraction(0)

    def observe(self, record: Round, step: Step) -> str:
        """Check a round, and give its sides and slack as CSV cells."""
        if self._lost:
            return _SKIPPED
        self._follow(step)
        if not step.known:
            self._doubt(f"rounds whose playout cannot be replayed were not checked, from round {record.t:,}")
            return _SKIPPED
        if record.context not in self._gaps:
            self._gaps[record.context] = self._referee.gaps(record.context, max(self._noise, self._unit))
        gaps, evidence = self._gaps[record.context]
        ruling = self._rule(gaps, record.q, record.inexact)
        self._counts[evidence] += 1
        self._attack.rounds += ruling.attacked
        if ruling.inequality or ruling.strategy or ruling.attack:
            for finding, fault in zip(self._findings, (ruling.inequality, ruling.strategy, ruling.attack), strict=True):
                finding.record(record.t, fault)
            self.slack_lost += max(Fraction(0), -ruling.slack)
        return ruling.row

    def learn(self, record: Round, kept: bool | None) -> None:
        """Add the round's estimate to the query. None means that it was neither 0 nor K/γ."""
        if kept:
            self._estimates[record.context, record.action] += self._unit
            self._referee.add(record.context, record.action, self._unit)
            self._gaps.clear()
        elif kept is None and not self._lost:
            self._lost = True
            self._doubt(f"not checked after round {record.t:,}, whose estimate leaves the later queries undefined")

    def _doubt(self, reason: str) -> None:
        for finding in self._findings:
            finding.doubt(None, reason)

    def _follow(self, step: Step) -> None:
        rows, actions = self._estimates.shape
        if step.new is not None:
            self._referee.load(self._estimates + self._noise * step.new.table((rows, actions)))
            self._gaps.clear()
        elif step.expired is not None:
            context, action, sign = decode(step.expired, actions)
            self._referee.add(context, action, -sign * self._noise)
            self._gaps.clear()

    def _rule_on_round(self, gaps: tuple[int, ...], q: Vector, inexact: bool) -> _Ruling:
        return self._rule_on(tuple(sorted(zip(gaps, q.values, strict=True))), inexact)

    def _rule_on_state(self, state: State, inexact: bool) -> _Ruling:
        tolerance = FLOAT_TOLERANCE if inexact else Fraction(0)
        gaps, q = tuple(Fraction(gap, self._unit) for gap, _ in state), tuple(chance for _, chance in state)
        left, right = one_round.sides(gaps, q, self._relaxation)
        slack = right - left
        inequality = attack = None
        if slack < -tolerance:
            reason = f"the worst costs give {brief(left)}, and the relaxation pays only {brief(right)}"
            inequality = self._excused(Fault(reason, left, right))
        strategy = unplayable(q, self._relaxation.gamma, tolerance)
        attacked = not strategy and self._counts["states"] < MAX_ATTACKS
        if attacked:
            self._counts["states"] += 1
            if found := one_round.attack(gaps, q, self._relaxation, tolerance):
                reason = "Hypothesis found costs that break the inequality"
                attack = self._excused(Fault(reason, found.get("left"), found.get("right"), counterexample=found))
        strategy = strategy or self._not_a_minimiser(gaps, q, tolerance)
        return _Ruling(",".join(map(decimal, (left, right, slack))), slack, inequality, strategy, attack, attacked)

    def _not_a_minimiser(
        self, gaps: tuple[Fraction, ...], q: tuple[Fraction, ...], tolerance: Fraction
    ) -> Fault | None:
        attained, least = one_round.minimiser_sides(gaps, q, self._relaxation.gamma)
        if abs(attained - least) <= tolerance:
            return None
        reason = (
            f"q is not a minimiser mixed with uniform: it gives {brief(q[0])} to an optimal action whose rivals are "
            f"at least {brief(gaps[1])} behind, so its objective is {brief(attained)} where the least is {brief(least)}"
        )
        return self._excused(Fault(reason, attained, least))

    def _excused(self, fault: Fault) -> Fault:
        """A run that declares an approximate oracle never claimed these rules."""
        return replace(fault, status="undecided") if self._header.approximate_oracle else fault

    def checks(self, rounds: int) -> list[Check]:
        """The results, once `rounds` rounds have been read."""
        by_solver = self._counts["solver"]
        trusted = f" (a floating-point solver was trusted for {by_solver:,} rounds)" if by_solver else ""
        for finding in (self._inequality, self._strategy):
            finding.rounds = self._counts["exact"] + by_solver
            finding.evidence = "solver" if by_solver else "exact"
        if self._header.approximate_oracle:
            self._strategy.doubt(None, "the theorem needs an exact oracle, and this run declares an approximate one")
        states = f"{'the first' if self._attack.rounds < self._strategy.rounds else 'all'} {self._counts['states']}"
        return [
            self._declared(rounds),
            self._inequality.check(f"the one-round inequality holds in every round{trusted}"),
            self._strategy.check(f"q is always a minimiser mixed with uniform{trusted}"),
            self._attack.check(f"no costs broke it in {states} distinct states"),
        ]

    def _declared(self, rounds: int) -> Check:
        """The header's relaxation must be admissible in every state, and not just in those that happened."""
        finding, relaxation = Finding("admissibility_header", "exact"), self._relaxation
        finding.rounds = rounds
        pair = f"noise scale {brief(relaxation.noise_scale)} and charge {brief(relaxation.charge)}"
        if self._header.inexact:
            relaxation = replace(relaxation, charge=relaxation.charge + FLOAT_TOLERANCE)
        for hopeless, claim in ((True, "not admissible"), (False, "admissible for only some minimisers")):
            if found := one_round.inadmissible_state(
                relaxation, len(self._header.domain.actions), any_strategy=hopeless
            ):
                left, right = found["left"], found["right"]
                reason = f"{pair} are {claim} at this γ and K: in some state {left} > {right}"
                finding.record(None, Fault(reason, left, right, "refuted" if hopeless else "undecided", found))
        return finding.check(f"{pair} are admissible")


def unplayable(q: tuple[Fraction, ...], gamma: Fraction, tolerance: Fraction) -> Fault | None:
    """The fault if `q` is not a distribution that gives each action at least γ/K."""
    total, lowest, floor = sum(q, Fraction(0)), min(q), gamma / len(q)
    if abs(total - 1) > tolerance:
        return Fault(f"q adds up to {brief(total)}, not 1", total, 1)
    if lowest < floor - tolerance or lowest <= 0:
        return Fault(f"q gives an action {brief(lowest)}, below the floor γ/K = {brief(floor)}", lowest, floor)
    return None
