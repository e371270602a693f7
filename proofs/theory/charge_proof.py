"""Proves a user's charge for every rate and mix that a run has, a range of them at a time."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import sympy

from oracles.support.errors import InputError
from proofs.theory import softmin as sm
from proofs.theory.estimator_proof import Region, between, estimator_steps, is_plain
from proofs.theory.estimators import Estimator
from proofs.theory.formulas import with_values
from proofs.theory.statements import K

RateAndMix = tuple[float, float]

MOST_RANGES = 400
"""How many ranges are tried before the rest is left unproved."""


def first_unproved(estimator: Estimator, actions: int, settings: Sequence[RateAndMix]) -> Sequence[RateAndMix]:
    """Nothing if all the `settings` are proved. Otherwise one that has no proof, or some that were not reached."""
    if not is_plain(estimator.estimate):
        return settings
    waiting = [sorted(settings)]
    for _ in range(MOST_RANGES):
        some = waiting.pop()
        if not any(_is_proved(*claim) for claim in _claims(estimator, actions, some)):
            if len(some) == 1:
                return some
            waiting += [some[: len(some) // 2], some[len(some) // 2 :]]
        if not waiting:
            return []
    return [setting for some in waiting for setting in some]


def _is_proved(estimator: Estimator, region: Region) -> bool:
    return all(shown for _, shown in estimator_steps(estimator, region))


def _claims(estimator: Estimator, actions: int, settings: Sequence[RateAndMix]) -> Iterator[tuple[Estimator, Region]]:
    """Claims that each imply the charge at all of these settings."""
    rates = _ends([rate for rate, _ in settings])
    mixes = _ends([mix for _, mix in settings])
    mix = between(*mixes, "mix")
    box = Region(actions, between(*rates, "rate"), mix)
    if is_plain(estimator.charge):
        yield estimator, box
        # A rate that falls with the mix fills only a corner of the box.
        if mixes[0] != mixes[1] and mixes[0] > 0:
            steepest = max(_as_written(rate) / _as_written(mix) for rate, mix in settings)
            yield estimator, Region(actions, None, mix, steepest * sm.mix)
        return
    # A root or a minimum cannot be reasoned about, but its value at one setting can, and its least at several.
    if len(settings) == 1:
        with suppress(InputError):  # It is too large there, and so has no finite value below.
            charge = with_values(estimator.charge, {K: actions, sm.rate: rates[0], sm.mix: mixes[0]})
            yield replace(estimator, charge=charge, uniform_charge=charge), box
    lows = [float(estimator.charge_ball(actions, *setting).lower()) for setting in settings]
    if all(map(math.isfinite, lows)):
        least = sympy.Rational(math.nextafter(min(lows), -math.inf))
        yield replace(estimator, charge=least, uniform_charge=least), box


def _ends(numbers: Sequence[float]) -> tuple[sympy.Rational, sympy.Rational]:
    return _as_written(min(numbers)), _as_written(max(numbers))


def _as_written(number: float) -> sympy.Rational:
    return sympy.Rational(repr(number))
