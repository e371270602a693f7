"""When q departs from the declared weights: which other variant, or which usual slip, gives the logged q."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, takewhile
from time import monotonic
from typing import NamedTuple

import numpy as np

from oracles.support.arrays import Floats
from proofs.auditing.checks.play import advice_fault
from proofs.auditing.softmin.ledger import Ledger
from proofs.theory.softmin import SoftMin
from proofs.transcript import Round, Transcript
from proofs.transcript.rounds import Outcome

_SECONDS = 10
_FITTED_ROUNDS, _TESTED_ROUNDS = 12, 60
"""Past the first round that departs: how many a guess's numbers are fitted on, and how many it must then match."""
_MOST_FITTED = 300
"""Numbers that are wrong show early, and a fit replays its rounds many times."""
_MATCH = 1e-4


class Numbers(NamedTuple):
    """A guess's parameters. A rate or a mix of None is as the log has it, and `extra` is the variant's own."""

    rate: float | None
    mix: float | None
    extra: float


class Seen(NamedTuple):
    """What a guess makes its estimates from. `drawn` is 1 for the action drawn, and `costs` is NaN if not listed."""

    cost: float
    q: Floats
    drawn: Floats
    unmixed: Floats
    costs: Floats
    declared: SoftMin


@dataclass(frozen=True)
class Guess:
    """`words` has a {} for the `extra` number, whose fit starts from `start`. `declares` is its header's estimate.

    With `falls`, the rate is divided by sqrt(t). With `piecemeal`, an estimate keeps the rate of its own round.
    """

    words: str
    estimates: Callable[[Seen, float], Floats]
    start: float = 0.0
    declares: str | None = None
    falls: bool = False
    piecemeal: bool = False


def _on_cost(seen: Seen, implicit: float) -> Floats:
    return seen.drawn * seen.cost / np.maximum(seen.q + implicit, 1e-300)


def _on_reward(seen: Seen, bonus: float) -> Floats:
    return -(seen.drawn * (1 - seen.cost) + bonus) / np.maximum(seen.q, 1e-300)


_COST = Guess('an estimate of cost ("estimate": "cost")', _on_cost, declares="cost")
_REWARD = Guess('an estimate of reward ("estimate": "reward")', _on_reward, declares="reward")
_VARIANTS = (
    _COST,
    _REWARD,
    Guess('implicit exploration ("estimate": "cost", "implicit": {:.4g})', _on_cost, 0.02, "cost"),
    Guess('an estimate of reward with a bonus ("estimate": "reward", "bonus": {:.4g})', _on_reward, 0.02, "reward"),
)
_SLIPS = (
    Guess("an estimate of cost with no importance weight", lambda seen, _: seen.drawn * seen.cost),
    Guess("an estimate of reward with no importance weight", lambda seen, _: seen.drawn * (seen.cost - 1)),
    Guess("the wrong sign, as when costs are fed as rewards", lambda seen, _: -_on_cost(seen, seen.declared.implicit)),
    Guess("the wrong sign, as when rewards are fed as costs", lambda seen, _: -_on_reward(seen, seen.declared.bonus)),
    Guess(
        "a cost that is divided by the chance before mixing", lambda seen, _: _on_cost(seen._replace(q=seen.unmixed), 0)
    ),
    Guess(
        "a reward that is divided by the chance before mixing",
        lambda seen, _: _on_reward(seen._replace(q=seen.unmixed), 0),
    ),
    Guess("an update that sees every action's cost", lambda seen, _: seen.costs),
    Guess("weights that never change", lambda seen, _: 0 * seen.q),
    Guess(
        "a cost whose chance is clipped at {:.4g}",
        lambda seen, least: _on_cost(seen._replace(q=seen.q.clip(least)), 0),
        0.9,
    ),
    Guess(
        "a reward whose chance is clipped at {:.4g}",
        lambda seen, least: _on_reward(seen._replace(q=seen.q.clip(least)), 0),
        0.9,
    ),
)


def diagnose(transcript: Transcript, departure: int) -> str:
    """A sentence on what fits the rounds up to some way past the `departure`."""
    replay = _Replay(transcript, departure)
    if replay.last < departure + 2:
        return "Too few rounds follow to tell what the learner does instead"
    for guess, numbers in replay.candidates():
        if replay.matches(guess, numbers):
            return _finding(replay, guess, numbers)
        if monotonic() > replay.deadline:
            return "There was no time to try all the other variants and the usual slips"
    return "No other variant and no usual slip fits the log"


def _finding(replay: "_Replay", guess: Guess, numbers: Numbers) -> str:
    parts = [guess.words.format(numbers.extra)]
    if guess.falls:
        parts.append(f'a rate of {numbers.rate:.4g}/sqrt(t) ("rate": "logged")')
    elif numbers.rate is not None:
        parts.append(f'"rate": {numbers.rate:.4g}' if numbers.rate else '"rate": "adaptive"')
    if numbers.mix is not None:
        parts.append(f'"mix": {round(numbers.mix, 6):.4g}')
    if guess.piecemeal:
        parts.append(
            "but with each estimate weighed at its own round's rate, where the latest must apply to the whole total"
        )
    fit = f"The first {replay.last:,} rounds fit {', '.join(parts)}"
    if guess.declares is None or guess.piecemeal:
        return f"{fit}. That is a slip in the learner, and no bound covers it"
    needs_version_3 = replay.version < 3 and (guess != _COST)
    return f"{fit}. If that is what the learner means to do, declare it" + (" in version 3" if needs_version_3 else "")


class _Replay:
    """The start of a run, to be played again under each guess. A rate of 0 stands for the adaptive one."""

    def __init__(self, transcript: Transcript, departure: int) -> None:
        header, self._domain = transcript.header, transcript.domain()
        self._softmin, self._experts, self.version = header.softmin or SoftMin(), header.experts, header.version
        self.deadline, self._fitted = monotonic() + _SECONDS, departure + _FITTED_ROUNDS

        def usable(event: Round | Outcome) -> bool:
            return isinstance(event, Outcome) or (event.t <= departure + _TESTED_ROUNDS and not advice_fault(event))

        self._events = list(takewhile(usable, transcript.events()))
        self.last = sum(isinstance(event, Round) for event in self._events)

    def candidates(self) -> Iterator[tuple[Guess, Numbers]]:
        """Each guess, from those that change least of what was declared to those that change most."""
        softmin = self._softmin
        logged = [replace(guess, piecemeal=True) for guess in (_COST, _REWARD) if softmin.logged_rate]
        falling = [replace(guess, falls=True, piecemeal=each) for each in (False, True) for guess in (_COST, _REWARD)]
        guesses = [*_VARIANTS, *logged, *_SLIPS]
        declared = Numbers(None, None, 0.0)
        for numbers in (declared, declared._replace(mix=0.0)):
            yield from ((guess, numbers) for guess in guesses if not guess.start)
        yield _COST, declared._replace(rate=0.0)
        if self._fitted > _MOST_FITTED:
            return
        for free in ((), ("rate",), ("mix",), ("rate", "mix")):
            for guess in chain(guesses, falling if "rate" in free else ()):
                fitted = (*free, "extra") if guess.start else free
                # A slip is not tried with its own number free and others too, since that could fit by accident.
                if fitted and (guess.declares or not (guess.start and free)):
                    yield guess, self._fit(guess, fitted)

    def _fit(self, guess: Guess, free: Sequence[str]) -> Numbers:
        from scipy.optimize import least_squares  # Only now, since it is slow to load.

        starts = {"rate": self._softmin.rate or 0.05, "mix": max(self._softmin.mix, 0.05), "extra": guess.start}
        highest = {"rate": 1e3, "mix": 1.0, "extra": 1.0}

        def numbers(logs: Floats) -> Numbers:
            return Numbers(None, None, 0.0)._replace(**dict(zip(free, np.exp(logs).tolist(), strict=True)))

        # A guess whose numbers change nothing gives the fit a Jacobian of zeros.
        with np.errstate(all="ignore"):
            found = least_squares(
                lambda logs: self._misses(guess, numbers(np.nan_to_num(logs))),
                np.log([min(starts[name], 0.99 * highest[name]) for name in free]),
                bounds=(-30, np.log([highest[name] for name in free])),
                max_nfev=30,
                ftol=1e-2,
                gtol=1e-15,
            )
        return numbers(np.nan_to_num(found.x))

    def matches(self, guess: Guess, numbers: Numbers) -> bool:
        """Whether a guess gives the logged q in every round."""
        with np.errstate(all="ignore"):
            close = takewhile(lambda misses: np.abs(misses).max() <= _MATCH, self._played(guess, numbers))
            return sum(1 for _ in close) == self.last

    def _misses(self, guess: Guess, numbers: Numbers) -> Floats:
        """The logged q less the guess's, for each action in the rounds to fit. What has no value is 1."""
        misses = np.ones((min(self._fitted, self.last), len(self._domain.actions)))
        for at, row in zip(range(len(misses)), self._played(guess, numbers), strict=False):
            misses[at] = row
        return np.nan_to_num(misses, nan=1).clip(-1, 1).ravel()

    def _played(self, guess: Guess, numbers: Numbers) -> Iterator[Floats]:
        softmin = self._softmin
        if numbers.rate is not None:
            softmin = replace(softmin, rate=numbers.rate or None, logged_rate=False)
        ledger, waiting = Ledger(self._domain, softmin, self._experts), {}
        for event in takewhile(lambda _: monotonic() < self.deadline, self._events):
            if isinstance(event, Round):
                rate = (softmin.logged_rate and event.weighing.rate) or softmin.rate or ledger.rate
                rate = rate / math.sqrt(event.t) if guess.falls else rate
                ledger.reprice(1.0 if guess.piecemeal else rate, event.weighing.prices or ledger.prices)
                unmixed = np.array(ledger.shares(event).marginal(event))
                yield event.q.floats - _mixed(event, unmixed, softmin.mix, numbers.mix)
                waiting[event.t] = event, unmixed, rate if guess.piecemeal else 1.0
            if event.cost is not None:
                (record, unmixed, scale), cost = waiting.pop(event.t), event.cost.approximately
                drawn, costs = np.arange(len(unmixed)) == record.action, record.costs.floats if record.costs else np.nan
                seen = Seen(
                    cost, np.array(record.q.floats), drawn * 1.0, unmixed, costs * np.ones(len(unmixed)), softmin
                )
                estimates = scale * guess.estimates(seen, numbers.extra)
                if not np.abs(estimates).max() < 1e100:
                    return
                ledger.arrive(record, cost, estimates.tolist())


def _mixed(record: Round, marginal: Floats, declared: float, guessed: float | None) -> Floats:
    mix = next(each for each in (guessed, record.weighing.mix, declared) if each is not None)
    offered = np.isin(np.arange(len(marginal)), record.weighing.offered) if record.weighing.offered else marginal > -1
    return (1 - mix) * marginal + mix * offered / offered.sum()
