"""The other variants of exponential weights, and the usual slips, each fitted to the start of a log."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, takewhile
from time import monotonic
from typing import Any, Literal, NamedTuple

import numpy as np

from oracles.support.arrays import Floats
from proofs.auditing.checks.play import advice_fault
from proofs.auditing.softmin.ledger import Ledger
from proofs.theory.softmin import SoftMin
from proofs.transcript import Round, Transcript
from proofs.transcript.rounds import Outcome

_SECONDS = 10
_FITTED_ROUNDS = 12
"""How many rounds, past the first that departs, a guess's numbers are fitted on."""
_TESTED_ROUNDS = 60
"""How many the guess must then match."""
_FURTHER_ROUNDS = 2000
"""How many a slip must stay near to, since a variant that is nearly the same can match the others."""
_MOST_FITTED = 300
"""Numbers that are wrong show early, and a fit replays its rounds many times."""
_MOST_FITTED_SHARE = 1000
"""A share that is nearly right takes longer to show."""
_MATCH = 1e-4
_NEAR = 1e-3
_HIGHEST = {"rate": 1e3, "mix": 1.0, "extra": 1.0}


class Numbers(NamedTuple):
    """A guess's parameters. A rate or a mix of None is as the log has it, and `extra` is the variant's own."""

    rate: float | None
    mix: float | None
    extra: float


class Seen(NamedTuple):
    """What a guess makes its estimates from. `drawn` is 1 for the action drawn, and `costs` is NaN if not listed."""

    cost: float | Floats
    q: Floats
    drawn: Floats
    unmixed: Floats
    costs: Floats
    declared: SoftMin


@dataclass(frozen=True)
class Guess:
    """`words` has a {} for the `extra` number, whose fit starts from `start`. `declares` is its header's estimate.

    With `falls`, the rate is divided by sqrt(t). With `piecemeal`, an estimate keeps the rate of its own round.
    `changes` has keys of the header that it replaces. If it `shares`, its extra number is the share, which is taken
    `after` the update or `before` it.
    """

    words: str
    estimates: Callable[[Seen, float], Floats]
    start: float = 0.0
    declares: str | None = None
    falls: bool = False
    piecemeal: bool = False
    changes: tuple[tuple[str, Any], ...] = ()
    shares: Literal["after", "before"] | None = None


def _on_cost(seen: Seen, implicit: float) -> Floats:
    return seen.drawn * seen.cost / np.maximum(seen.q + implicit, 1e-300)


def _on_reward(seen: Seen, bonus: float) -> Floats:
    return -(seen.drawn * (1 - seen.cost) + bonus) / np.maximum(seen.q, 1e-300)


PLAIN = Guess('an estimate of cost ("estimate": "cost")', _on_cost, declares="cost")
_REWARD = Guess('an estimate of reward ("estimate": "reward")', _on_reward, declares="reward")
VARIANTS = (
    PLAIN,
    _REWARD,
    Guess('implicit exploration ("estimate": "cost", "implicit": {!r})', _on_cost, 0.02, "cost"),
    Guess('an estimate of reward with a bonus ("estimate": "reward", "bonus": {!r})', _on_reward, 0.02, "reward"),
)
SLIPS = (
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
        "a cost whose chance is clipped at {!r}",
        lambda seen, least: _on_cost(seen._replace(q=seen.q.clip(least)), 0),
        0.9,
    ),
    Guess(
        "a reward whose chance is clipped at {!r}",
        lambda seen, least: _on_reward(seen._replace(q=seen.q.clip(least)), 0),
        0.9,
    ),
)


class Replay:
    """The start of a run, to be played again under each guess. A rate of 0 stands for the adaptive one."""

    def __init__(self, transcript: Transcript, departure: int) -> None:
        header = transcript.header
        self._domain = transcript.domain()
        self._softmin = header.softmin or SoftMin()
        self._experts = header.experts
        self.deadline = monotonic() + _SECONDS
        self._departure = departure
        self._is_listed = header.listed_experts is not None
        self._over_actions = header.over_actions
        self._fitted = departure + _FITTED_ROUNDS

        def usable(event: Round | Outcome) -> bool:
            return isinstance(event, Outcome) or (event.t <= departure + _FURTHER_ROUNDS and not advice_fault(event))

        self._events = list(takewhile(usable, transcript.events()))
        self.last = sum(isinstance(event, Round) for event in self._events)
        self.tested = min(departure + _TESTED_ROUNDS, self.last)

    def candidates(self) -> Iterator[tuple[Guess, Numbers]]:
        """Each guess, from those that change least of what was declared to those that change most."""
        softmin = self._softmin
        logged = [replace(guess, piecemeal=True) for guess in (PLAIN, _REWARD) if softmin.logged_rate]
        falling = [replace(guess, falls=True, piecemeal=each) for each in (False, True) for guess in (PLAIN, _REWARD)]
        guesses = [*VARIANTS, *logged, *SLIPS]
        declared = Numbers(None, None, 0.0)
        for numbers in (declared, declared._replace(mix=0.0)):
            yield from ((guess, numbers) for guess in guesses if not guess.start)
        yield from self._other_starts(declared)
        yield PLAIN, declared._replace(rate=0.0)
        if self._fitted > _MOST_FITTED:
            return
        for free in ((), ("rate",), ("mix",), ("rate", "mix")):
            for guess in chain(guesses, falling if "rate" in free else ()):
                fitted = (*free, "extra") if guess.start else free
                # A slip is not tried with its own number free and others too, since that could fit by accident.
                if fitted and (guess.declares or not (guess.start and free)):
                    yield guess, self._fit(guess, fitted)

    def _other_starts(self, declared: Numbers) -> Iterator[tuple[Guess, Numbers]]:
        """The declared estimate, with another restart, prior or share."""
        softmin = self._softmin
        if softmin.estimate not in ("cost", "reward") or softmin.adaptive:
            return

        def estimates(seen: Seen, _: float) -> Floats:
            return _on_cost(seen, softmin.implicit) if softmin.estimate == "cost" else _on_reward(seen, softmin.bonus)

        at = self._departure
        restarts = tuple(sorted({*softmin.restart_at} ^ {at}))
        words = f"no restart at round {at:,}" if at in softmin.restart_at else f"a restart at round {at:,}"
        if at > 1:
            yield Guess(words, estimates, changes=(("restart_at", restarts),)), declared
        if at == 1 and self._over_actions and isinstance(first := self._events[0], Round):
            mix = softmin.mix if first.weighing.mix is None else first.weighing.mix
            prior = [(chance - mix / len(first.q.floats)) / max(1 - mix, 1e-12) for chance in first.q.floats]
            if min(prior) > 0:
                words = f"the prior [{', '.join(f'{weight:.4g}' for weight in prior)}]"
                yield Guess(words, estimates, changes=(("prior", tuple(prior)),)), declared
        if not softmin.fixed_share or not self._is_listed:
            return
        yield Guess("no fixed share", estimates, changes=(("fixed_share", 0.0),)), declared
        if self._fitted <= _MOST_FITTED_SHARE:
            exp3s = "Auer's Exp3.S, which shares out {!r} of the total from before the update"
            sharing = [
                Guess("a fixed share of {!r}", estimates, softmin.fixed_share, shares="after"),
                Guess(exp3s, estimates, softmin.fixed_share, shares="before"),
            ]
            fits = [(guess, self._fit(guess, ("extra",))) for guess in sharing]
            yield min(fits, key=lambda fit: self._worst_miss(fit[0], fit[1], self.tested, math.inf))

    def refitted(self, guess: Guess) -> Numbers:
        """A guess with all of its numbers free."""
        return self._fit(guess, ("rate", "mix", "extra") if guess.start else ("rate", "mix"))

    def _fit(self, guess: Guess, free: Sequence[str]) -> Numbers:
        """A rough fit to the first rounds is quick. One that comes near is then made precise on more of them."""
        starts = {"rate": self._softmin.rate or 0.05, "mix": max(self._softmin.mix, 0.05), "extra": guess.start}
        rough = self._least_squares(guess, {name: starts[name] for name in free}, self._fitted, 1e-2)
        if self._worst_miss(guess, rough, self.tested, _NEAR) > _NEAR:
            return rough
        return self._least_squares(guess, {name: getattr(rough, name) for name in free}, self.tested, 1e-8)

    def _least_squares(self, guess: Guess, starts: dict[str, float], rounds: int, tolerance: float) -> Numbers:
        from scipy.optimize import least_squares  # Only now, since it is slow to load.

        highest = np.array([_HIGHEST[name] for name in starts])
        # At first q shows little but rate·(1 − mix). With that product in the rate's place, the fit does not crawl.
        is_product = "rate" in starts and "mix" in starts
        if is_product:
            starts = starts | {"rate": starts["rate"] * (1 - starts["mix"])}

        def numbers(logs: Floats) -> Numbers:
            values = dict(zip(starts, np.exp(np.nan_to_num(logs)).tolist(), strict=True))
            if is_product:
                values["rate"] /= max(1 - values["mix"], 1e-12)
            return Numbers(None, None, 0.0)._replace(**values)

        # A guess whose numbers change nothing gives the fit a Jacobian of zeros.
        with np.errstate(all="ignore"):
            found = least_squares(
                lambda logs: self._misses(guess, numbers(logs), rounds),
                np.log(np.clip(list(starts.values()), 1e-12, 0.99 * highest)),
                bounds=(-30, np.log(highest)),
                max_nfev=30,
                ftol=tolerance,
                gtol=1e-15,
            )
        return numbers(found.x)

    def matches(self, guess: Guess, numbers: Numbers) -> bool:
        """Whether a guess gives the logged q for some way past the departure."""
        return self._worst_miss(guess, numbers, self.tested, _MATCH) <= _MATCH

    def matches_throughout(self, guess: Guess, numbers: Numbers) -> bool:
        """Whether it stays near the logged q up to the `last` round."""
        return self._worst_miss(guess, numbers, self.last, _NEAR) <= _NEAR

    def shortened(self, guess: Guess, numbers: Numbers) -> Numbers:
        """The numbers with the fewest digits that fit about as well."""
        allowed = 2 * self._worst_miss(guess, numbers, self.tested, _MATCH) + 1e-12
        for digits in (4, 8, 12):
            rate, mix, extra = (each and round(float(f"{each:.{digits}g}"), digits + 4) for each in numbers)
            short = Numbers(rate, mix, extra or 0.0)
            if self._worst_miss(guess, short, self.tested, allowed) <= allowed:
                return short
        return numbers

    def _worst_miss(self, guess: Guess, numbers: Numbers, rounds: int, most: float) -> float:
        """Over the first rounds. It is infinite if one is above `most`, or has no value."""
        with np.errstate(all="ignore"):
            misses = (float(np.abs(each).max()) for each in islice(self._played(guess, numbers), rounds))
            close = list(takewhile(lambda miss: miss <= most, misses))
        return max(close) if len(close) == rounds else math.inf

    def _misses(self, guess: Guess, numbers: Numbers, rounds: int) -> Floats:
        """The logged q less the guess's, for each action in the first rounds. What has no value is 1."""
        misses = np.ones((min(rounds, self.last), len(self._domain.actions)))
        for at, row in zip(range(len(misses)), self._played(guess, numbers), strict=False):
            misses[at] = row
        return np.nan_to_num(misses, nan=1).clip(-1, 1).ravel()

    def _played(self, guess: Guess, numbers: Numbers) -> Iterator[Floats]:
        softmin = replace(self._softmin, **dict(guess.changes))
        if numbers.rate is not None:
            softmin = replace(softmin, rate=numbers.rate or None, logged_rate=False)
        ledger = Ledger(self._domain, softmin, self._experts)
        waiting = {}
        retained = 1.0
        for event in takewhile(lambda _: monotonic() < self.deadline, self._events):
            if isinstance(event, Round):
                if not guess.shares or event.t in (1, *softmin.restart_at):
                    ledger.begin(event.t)
                else:
                    share = numbers.extra if guess.shares == "after" else numbers.extra / (retained + numbers.extra)
                    ledger.share(min(max(share, 1e-300), 1 - 1e-12))
                rate = (softmin.logged_rate and event.weighing.rate) or softmin.rate or ledger.rate
                rate = rate / math.sqrt(event.t) if guess.falls else rate
                ledger.reprice(1.0 if guess.piecemeal else rate, event.weighing.prices or ledger.prices)
                unmixed = np.array(ledger.shares(event).marginal(event))
                yield event.q.floats - _mixed(event, unmixed, softmin.mix, numbers.mix)
                waiting[event.t] = event, unmixed, rate if guess.piecemeal else 1.0
            if event.cost is not None:
                record, unmixed, scale = waiting.pop(event.t)
                cost = event.cost.approximately
                drawn = np.arange(len(unmixed)) == record.action
                costs = record.costs.floats if record.costs else np.nan
                seen = Seen(
                    cost, np.array(record.q.floats), drawn * 1.0, unmixed, costs * np.ones(len(unmixed)), softmin
                )
                estimates = scale * guess.estimates(seen, numbers.extra)
                if not np.abs(estimates).max() < 1e100:
                    return
                gaps = ledger.gaps
                ledger.arrive(record, cost, estimates.tolist())
                if guess.shares:
                    retained = math.exp(min(ledger.rate * (ledger.gaps - gaps - cost), 700))


def _mixed(record: Round, marginal: Floats, declared: float, guessed: float | None) -> Floats:
    mix = next(each for each in (guessed, record.weighing.mix, declared) if each is not None)
    offered = np.isin(np.arange(len(marginal)), record.weighing.offered) if record.weighing.offered else marginal > -1
    return (1 - mix) * marginal + mix * offered / offered.sum()
