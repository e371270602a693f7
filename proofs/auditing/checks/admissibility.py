"""Admissibility, equation (9): the one-round inequality at every round, and that q is the theorem's strategy."""

from collections import Counter
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

from proofs.auditing.checks.query import Standing
from proofs.auditing.checks.recorder import CheckRecorder, apart, brief, missed, worst
from proofs.auditing.rounding import Misses, Source
from proofs.auditing.rounds_file import Sides
from proofs.theory import one_round
from proofs.theory.relaxation import Relaxation
from proofs.theory.verdict import Check, Fault
from proofs.transcript import Header, Number, Round, Vector
from proofs.transcript.values import CERTIFIED_MISS

MAX_ATTACKS = 500
"""Hypothesis attacks this many distinct states. Only a q that is random on ties has more."""

RoundState = tuple[tuple[int, Fraction], ...]
"""Each action's (gap, probability), sorted: the inequality does not depend on their order."""


@dataclass(frozen=True, eq=False)
class _Ruling:
    """All that follows from one state."""

    sides: Sides
    slack: Fraction
    inequality: Fault | None
    strategy: Fault | None
    attack: Fault | None
    attacked: bool


class Admissibility:
    """Checks each round's q against the gaps of its query."""

    def __init__(self, header: Header, relaxation: Relaxation, misses: Misses) -> None:
        self._header = header
        self._relaxation = relaxation
        self._misses = misses
        self._unit = relaxation.noise_scale.denominator
        self._gamma = Number(relaxation.gamma, "gamma" in header.rounded)
        self._charge = Number(relaxation.charge, "charge" in header.rounded)
        self._rule = lru_cache(maxsize=65_536)(self._rule_on_round)
        self._rule_on = lru_cache(maxsize=65_536)(self._rule_on_state)
        self._inequality = CheckRecorder("admissibility_inequality", "exact")
        self._strategy = CheckRecorder("admissibility_strategy", "exact")
        self._attack = CheckRecorder("admissibility_attack", "tested")
        self._recorders = self._inequality, self._strategy, self._attack
        self._counts: Counter[str] = Counter()
        self.slack_lost = Fraction(0)

    def observe(self, record: Round, standing: Standing) -> Sides:
        """Check a round."""
        ruling = self._rule(standing.gaps, record.q)
        self._counts[standing.evidence] += 1
        self._attack.rounds += ruling.attacked
        if ruling.inequality or ruling.strategy or ruling.attack:
            faults = ruling.inequality, ruling.strategy, ruling.attack
            for recorder, fault in zip(self._recorders, faults, strict=True):
                recorder.record(record.t, fault)
            self.slack_lost += max(Fraction(0), -ruling.slack)
        return ruling.sides

    def mark_undecided(self, reason: str) -> None:
        """Note that some rounds could not be checked."""
        for recorder in self._recorders:
            recorder.mark_undecided(None, reason)

    def _rule_on_round(self, gaps: tuple[int, ...], q: Vector) -> _Ruling:
        return self._rule_on(tuple(sorted(zip(gaps, q.values, strict=True))), q.inexact)

    def _rule_on_state(self, state: RoundState, inexact: bool) -> _Ruling:
        gaps = tuple(Fraction(gap, self._unit) for gap, _ in state)
        q = Vector([p for _, p in state], inexact)
        left, right = one_round.sides(gaps, q.values, self._relaxation)
        sources: tuple[Source, ...] = (q, 1), (self._gamma, 1), (self._charge, 1)
        reason = "the worst costs give {}, and the relaxation pays only {}"
        inequality = self._excused(missed(self._misses.rule(left - right, *sources), reason, left, right))
        strategy = unplayable(q, self._gamma, self._misses)
        attack = None
        attacked = not strategy and self._counts["states"] < MAX_ATTACKS
        if attacked:
            self._counts["states"] += 1
            attack = self._attacked(gaps, q, sources)
        if not strategy or strategy.status == "undecided":
            strategy = self._not_a_minimiser(gaps, q) or strategy
        sides = Sides(*Vector((left, right, right - left)).floats)
        return _Ruling(sides, right - left, inequality, strategy, attack, attacked)

    def _attacked(self, gaps: tuple[Fraction, ...], q: Vector, sources: tuple[Source, ...]) -> Fault | None:
        tolerance = CERTIFIED_MISS if any(numbers.inexact for numbers, _ in sources) else Fraction(0)
        found = one_round.attack(gaps, q.values, self._relaxation, tolerance)
        if found is None:
            return None
        left, right = Fraction(found["left"]), Fraction(found["right"])
        reason = "Hypothesis found costs that give {}, where the relaxation pays only {}"
        fault = missed(self._misses.rule(left - right, *sources), reason, left, right)
        return self._excused(fault and replace(fault, counterexample=found))

    def _not_a_minimiser(self, gaps: tuple[Fraction, ...], q: Vector) -> Fault | None:
        attained, least = one_round.minimiser_sides(gaps, q.values, self._relaxation.gamma)
        verdict = self._misses.rule(abs(attained - least), (q, 1), (self._gamma, 2))
        if verdict == "certified":
            # What q has too much of, and what it lacks: together, its distance from the nearest right q.
            over = attained - least
            self._misses.allow("distance", abs(over) + over + 1 - sum(q.values))
        reason = (
            f"q is not a minimiser mixed with uniform: it gives {brief(q.values[0])} to an optimal action whose rivals "
            f"are at least {brief(gaps[1])} behind, so its objective is {{}} where the least is {{}}"
        )
        return self._excused(missed(verdict, reason, attained, least))

    def _excused(self, fault: Fault | None) -> Fault | None:
        """A run that declares an approximate oracle never claimed these rules."""
        return replace(fault, status="undecided") if fault and self._header.approximate_oracle else fault

    def checks(self, rounds: int) -> list[Check]:
        """The results, once `rounds` rounds have been read."""
        declared = self._declared(rounds)
        by_solver = self._counts["solver"]
        trusted = f" (a floating-point solver was trusted for {by_solver:,} rounds)" if by_solver else ""
        for recorder, rounded in (
            (self._inequality, self._misses.seen("distance", "shortfall")),
            (self._strategy, self._misses.seen("distance")),
        ):
            recorder.rounds = self._counts["exact"] + by_solver
            if by_solver:
                recorder.evidence = "solver"
            elif rounded:
                recorder.evidence = "numerical"
            else:
                recorder.evidence = "exact"
        if self._header.approximate_oracle:
            reason = "the theorem needs an exact oracle, and this run declares an approximate one"
            self._strategy.mark_undecided(None, reason)
        states = f"{'the first' if self._attack.rounds < self._strategy.rounds else 'all'} {self._counts['states']}"
        return [
            declared,
            self._inequality.check(f"no costs could have made a round take more than the proof allows{trusted}"),
            self._strategy.check(f"each action always had the chance that the algorithm gives it{trusted}"),
            self._attack.check(f"a search for such costs found none, in {states} distinct states"),
        ]

    def _declared(self, rounds: int) -> Check:
        """The header's relaxation must be admissible in every state, and not just in those that happened."""
        recorder = CheckRecorder("admissibility_header", "exact")
        relaxation = self._relaxation
        recorder.rounds = rounds
        pair = f"noise scale {brief(relaxation.noise_scale)} and charge {brief(relaxation.charge)}"
        for hopeless, claim in ((True, "not admissible"), (False, "admissible for only some minimisers")):
            # Each state that fails raises the charge, so the last is the one that falls furthest short.
            raised = relaxation
            actions = len(self._header.domain.actions)
            while found := one_round.inadmissible_state(raised, actions, any_strategy=hopeless):
                left = Fraction(found["left"])
                right = Fraction(found["right"]) - raised.charge + relaxation.charge
                raised = replace(relaxation, charge=relaxation.charge + left - right)
                verdict = self._misses.rule(left - right, (self._gamma, 1), (self._charge, 1))
                reason = f"{pair} are {claim} at this γ and K: in some state {{}} > {{}}"
                if fault := missed(verdict, reason, left, right):
                    status = fault.status if hopeless else "undecided"
                    recorder.record(None, replace(fault, status=status, counterexample=found | {"right": str(right)}))
                else:
                    self._misses.allow("shortfall", left - right)
                    recorder.evidence = "numerical"
        return recorder.check(f"{pair} are enough for the proof, in any state")


def unplayable(q: Vector, gamma: Number, misses: Misses) -> Fault | None:
    """The fault if `q` is not a distribution that gives each action at least γ/K."""
    total = sum(q.values, Fraction(0))
    lowest = min(q.values)
    floor = gamma.value / len(q.values)
    faults = [
        missed(misses.rule(abs(total - 1), (q, 1)), "q adds up to {}, not {}", total, Fraction(1)),
        missed(
            misses.rule(floor - lowest, (Number(lowest, q.inexact), 1), (gamma, 1)),
            "q gives an action {}, below the floor γ/K = {}",
            lowest,
            floor,
        ),
    ]
    if lowest <= 0:
        chances = "q gives an action {}, where the floor γ/K is {}".format(*apart(lowest, floor))
        faults.append(Fault(f"{chances}: write more digits", lowest, floor, "undecided"))
    return worst(faults)
