"""The usual slips of a learner that follows a regularised leader, each fitted to the start of its log."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from scipy.optimize import least_squares

from oracles.support.arrays import Floats
from proofs.auditing.softmin.guesses import PLAIN, SLIPS, VARIANTS, Guess, Seen
from proofs.theory.leader import leaders
from proofs.theory.regularisers import Slopes, regulariser_of
from proofs.theory.softmin import SoftMin
from proofs.transcript import Transcript

_FURTHER_ROUNDS = 60
_MATCH = 1e-4


class LeaderReplay:
    """The rounds up to some way past the first whose q `departs`."""

    def __init__(self, transcript: Transcript, softmin: SoftMin, departs: int) -> None:
        records = [each for each in islice(transcript.rounds(), departs + _FURTHER_ROUNDS) if each.cost is not None]
        self.rounds = len(records)
        self._softmin = softmin
        self._departs = departs
        self._slopes = regulariser_of(softmin.regulariser or "").slopes
        self._q = np.array([each.q.floats for each in records])
        self._rates = np.array([[each.weighing.rate or softmin.rate or 0] for each in records])
        self._mixes = np.array([[softmin.mix if each.weighing.mix is None else each.weighing.mix] for each in records])
        actions = self._q.shape[1]
        with np.errstate(all="ignore"):
            self._unmixed = np.nan_to_num((self._q - self._mixes / actions) / (1 - self._mixes), nan=1 / actions)
        self._seen = Seen(
            np.array([[each.cost.approximately] for each in records if each.cost is not None]),
            self._q,
            np.eye(actions)[[each.action for each in records]],
            self._unmixed,
            np.array([each.costs.floats if each.costs else np.full(actions, np.nan) for each in records]),
            softmin,
        )

    def fitting(self) -> str | None:
        """In words, the first guess that gives the logged q."""
        with np.errstate(all="ignore"):
            return next((words for words, misses in self._guesses() if np.abs(misses).max() <= _MATCH), None)

    def _guesses(self) -> Iterator[tuple[str, Floats]]:
        plain = self._totals(PLAIN)
        for guess in (*VARIANTS[1:], *SLIPS):
            if not guess.start:
                yield guess.words.partition(" (")[0], self._misses(self._rates * self._totals(guess))
        restarted = self._rates * self._totals(PLAIN, restart=self._departs)
        yield f"a restart at round {self._departs:,}, which the header does not declare", self._misses(restarted)
        piecemeal = self._totals(PLAIN, self._rates)
        yield "estimates that each keep their own round's rate, as in mirror descent", self._misses(piecemeal)
        totals = self._rates * plain
        (scale,), misses = _fit(lambda scale: self._misses(scale * totals), [1.0])
        yield f"a rate that is {scale:.4g} times the declared one, or a normalising constant that is always off", misses
        for guess in (*VARIANTS, *SLIPS):
            if guess.start:
                yield self._with_extra(guess)
        (exponent, _), misses = _fit(lambda power, scale: self._misses(scale * totals, _tsallis(power)), [0.5, 1.0])
        yield f"Tsallis's regulariser with the exponent {exponent:.3g}", misses
        if self._q.shape[1] > 2:
            yield (
                "a normalising constant that is not found exactly, with p then scaled to add up to 1",
                self._scaled(totals),
            )

    def _with_extra(self, guess: Guess) -> tuple[str, Floats]:
        (extra,), misses = _fit(
            lambda extra: self._misses(self._rates * self._totals(guess, extra=extra)), [guess.start]
        )
        return guess.words.format(float(f"{extra:.4g}")).partition(" (")[0], misses

    def _totals(self, guess: Guess, rates: Floats | float = 1.0, restart: int = 0, extra: float = 0.0) -> Floats:
        """Ĉ before each round."""
        estimates = rates * guess.estimates(self._seen, extra)
        starts = sorted({t - 1 for t in (*self._softmin.restart_at, restart) if 1 < t <= self.rounds})
        return np.vstack([part.cumsum(axis=0) - part for part in np.split(estimates, starts)])

    def _misses(self, totals: Floats, slopes: Slopes | None = None) -> Floats:
        if not np.isfinite(totals).all():
            return np.ones(totals.shape)
        chances = leaders(slopes or self._slopes, totals)
        return np.nan_to_num(self._q - (1 - self._mixes) * chances - self._mixes / chances.shape[1], nan=1)

    def _scaled(self, totals: Floats) -> Floats:
        """The misses if each round's p was any multiple of its q. Only the rounds past the departure are fitted."""
        chances = self._unmixed[self._departs - 1 :].clip(1e-100)
        totals = totals[self._departs - 1 :]

        def misses(*scales: float) -> Floats:
            scaled = chances * np.array(scales)[:, None]
            levels = self._slopes.first(scaled) + totals
            give = 1 / self._slopes.second(scaled)
            level = (levels * give).sum(axis=1, keepdims=True) / give.sum(axis=1, keepdims=True)
            return np.nan_to_num((levels - level) * give / np.array(scales)[:, None], nan=1)

        return _fit(misses, [1.0] * len(chances))[1]


def _tsallis(exponent: float) -> Slopes:
    return Slopes(lambda p: np.expm1((exponent - 1) * np.log(p)) / (exponent - 1), lambda p: p ** (exponent - 2))


def _fit(misses: Callable[..., Floats], start: list[float]) -> tuple[list[float], Floats]:
    """The positive numbers with the least misses, and those misses."""
    found = least_squares(lambda logs: misses(*np.exp(logs)).ravel(), np.log(start), bounds=(-12, 12), max_nfev=30)
    return np.exp(found.x).tolist(), found.fun
