"""The rule on rounding: which misses are a writer's short digits, and what they can add to the regret."""

from fractions import Fraction
from functools import lru_cache
from typing import Literal, get_args

import sympy

from proofs.theory import statements as st
from proofs.theory.verdict import Verdict
from proofs.transcript import Number, Vector
from proofs.transcript.values import CERTIFIED_MISS, ROUNDED_DIGITS, UNDECIDED_MISS

Source = tuple[Number | Vector, Fraction | int]
"""Logged numbers, and how far an identity's sides move apart when each of them moves by 1."""

MissKind = Literal["distance", "bias", "cost_error", "shortfall"]

distance, bias, cost_error, shortfall = sympy.symbols("distance bias cost_error shortfall", nonnegative=True)

COST_SHIFT = bias + cost_error + distance * (1 + bias + cost_error) / (1 - distance)
"""How far a mean estimate can be from its cost, once q is scaled to add up to 1."""

ALLOWANCE = st.n * (shortfall + distance * (1 + 2 * cost_error) + 3 * COST_SHIFT)
"""The run is the exact algorithm on shifted costs. A shift counts for the learner, for the best policy, and in the
one-round inequality, whose costs may pass 1 by it. `distance` is from q to a right one, summed over the actions."""

_allowance = st.exactly(ALLOWANCE, st.n, distance, bias, cost_error, shortfall)


def judge(miss: Fraction, *sources: Source) -> Verdict:
    """The verdict on an identity whose sides are `miss` apart.

    A product such as q·keep·K/γ magnifies rounding. So where the last digits written explain the whole miss, it
    counts as no larger than half of one such digit.

    >>> [judge(Fraction(1, 10**digits), (Number(Fraction(1, 2), True), 1)) for digits in (6, 3, 2)]
    ['certified', 'undecided', 'refuted']
    """
    if miss <= 0:
        return "certified"
    if not any(numbers.inexact for numbers, _ in sources):
        return "refuted"
    return judge_rounded(_explained(miss, sources) if miss > CERTIFIED_MISS else miss)


def judge_rounded(miss: Fraction | float) -> Verdict:
    """The verdict on a miss between numbers that are known to be rounded."""
    if miss <= CERTIFIED_MISS:
        return "certified"
    return "undecided" if miss <= UNDECIDED_MISS else "refuted"


def _explained(miss: Fraction, sources: tuple[Source, ...]) -> Fraction:
    written = [
        (places, weight)
        for numbers, weight in sources
        if numbers.inexact
        for value in (numbers.values if isinstance(numbers, Vector) else (numbers.value,))
        if (places := _decimal_places(value.denominator)) is not None
    ]
    # A short number such as 0.25 has lost its last zeros, so it is as precise as the longest beside it.
    longest = max((places for places, _ in written), default=0)
    errors = [
        (Fraction(1, 2 * 10 ** (places if places >= ROUNDED_DIGITS else longest)), weight) for places, weight in written
    ]
    return min(miss, max(errors)[0]) if miss <= sum(error * weight for error, weight in errors) else miss


@lru_cache(maxsize=1024)
def _decimal_places(denominator: int) -> int | None:
    return next((places for places in range(denominator.bit_length()) if not 10**places % denominator), None)


class Misses:
    """The largest miss of each kind that an audit has let pass as rounding."""

    def __init__(self) -> None:
        self._worst: dict[MissKind, Fraction] = dict.fromkeys(get_args(MissKind), Fraction(0))
        self.coarse = False
        """Whether some miss was too large to certify, and too small to refute."""

    def rule(self, miss: Fraction, *sources: Source) -> Verdict:
        """The verdict of `judge`, which is remembered."""
        verdict = judge(miss, *sources)
        self.coarse |= verdict == "undecided"
        return verdict

    def allow(self, kind: MissKind, miss: Fraction) -> None:
        """Count a miss that was certified."""
        if miss > self._worst[kind]:
            self._worst[kind] = miss

    def seen(self, *kinds: MissKind) -> bool:
        """Whether a miss of any of these kinds was counted."""
        return any(self._worst[kind] for kind in kinds)

    @property
    def largest(self) -> Fraction:
        """The largest of all."""
        return max(self._worst.values())

    def allowance(self, horizon: int) -> Fraction:
        """What to add to the bound, if every round of the horizon missed as badly as the worst did."""
        return _allowance(horizon, *self._worst.values())
