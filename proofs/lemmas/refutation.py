"""The search for a state that breaks a caller's relaxation, out to large K and extreme γ."""

import time
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache, lru_cache
from itertools import groupby
from typing import Any

from hypothesis import strategies as draw

from oracles.support.errors import InputError, short_repr
from oracles.support.validation import rational
from proofs.lemmas.charges import Charge
from proofs.lemmas.examples import GAMMAS, gap_lists
from proofs.lemmas.states import states
from proofs.theory import one_round
from proofs.theory import statements as st
from proofs.theory.relaxation import Relaxation
from proofs.theory.search import Counterexample, counterexample

Strategy = Callable[[tuple[Fraction, ...]], Sequence[Any]]


MOST_LISTED = 128
"""With more actions than this, a counterexample lists equal ones once, and `counts` says how many there are."""
_EXAMPLES = 1000
_SECONDS = 20
_CHANCES = "each of the strategy's chances"
_ZERO = Fraction(0)
_ONE = Fraction(1)
_ROUND_GAMMAS = [Fraction(1, 4), _ONE, Fraction(1, 2), Fraction(1, 100)]
_least_charge = st.exactly(st.LEAST_CHARGE, st.gamma, st.K, st.s)


class CounterexampleSearch:
    """`missed` says why some of the search could not be made, if that is so."""

    def __init__(self, scale: Fraction, charge: Charge) -> None:
        self._scale = scale
        self._charge = charge
        self._far = max(scale, _ONE)
        # A formula is cheap at any size. Another function, such as one with γ to the power K, may not be.
        self.digits = 12 if charge.formula is None else 60
        tiny = [Fraction(1, 10**power) for power in (*range(2, 12), *range(12, self.digits + 1, 12))]
        gammas = [*_ROUND_GAMMAS, *(Fraction(part, 20) for part in range(1, 20)), *tiny, *(1 - x for x in tiny[:5])]
        # A scale just under 1 fails only at a γ below its shortfall.
        self._gammas = list(dict.fromkeys([*gammas, (1 - scale) / 2] if scale < 1 else gammas))
        self.missed: str | None = None
        self._failing_gamma = cache(self._first_failing_gamma)

    def against_charge(self, *, any_strategy: bool) -> Counterexample | None:
        """A state that breaks Algorithm 2 or, with `any_strategy`, even the best q*. Its K is small."""
        deadline = time.monotonic() + _SECONDS
        passed = 1
        for actions in (*range(2, 1025), *(10**power for power in range(4, self.digits + 1))):
            if time.monotonic() > deadline:
                self.missed = f"the search ran out of time at K = {actions:,}"
                break
            for gamma in _ROUND_GAMMAS if 32 < actions < 1024 and actions % 100 else self._gammas:
                if self._worst_state(gamma, actions, any_strategy):
                    return self._fewest_actions(gamma, passed, actions, any_strategy)
            passed = actions
        return None

    def _fewest_actions(self, gamma: Fraction, passed: int, failed: int, any_strategy: bool) -> Counterexample | None:
        while failed - passed > 1:
            middle = (passed + failed) // 2
            passed, failed = (passed, middle) if self._worst_state(gamma, middle, any_strategy) else (middle, failed)
        return self._worst_state(gamma, failed, any_strategy)

    def _paid(self, gamma: Fraction, actions: int) -> tuple[Fraction, Fraction] | None:
        try:
            return self._charge.at(gamma, actions)
        except InputError:
            raise
        except (ArithmeticError, LookupError, ValueError) as error:
            self.missed = self.missed or f"the charge raises {type(error).__name__} at γ = {gamma} and K = {actions:,}"
            return None

    def _worst_state(self, gamma: Fraction, actions: int, any_strategy: bool) -> Counterexample | None:
        """Three gaps of the runner-up decide every state, as in `inadmissible_state`. The rest are far behind."""
        paid = self._paid(gamma, actions)
        if paid is None or sum(paid) >= _least_charge(gamma, Fraction(actions), self._scale):
            return None
        for gap in (_ZERO, _ONE, self._scale):
            lead = _ONE if any_strategy else min(gap, _ONE) + (1 - min(gap, _ONE)) / actions
            rest = (1 - lead) / (actions - 1)
            groups = [(_ZERO, lead, 1), (gap, rest, 1), (self._far, rest, actions - 2)]
            if found := self._broken(groups if actions > 2 else groups[:2], gamma, *paid):
                return found
        return None

    def _broken(
        self, groups: list[tuple[Fraction, Fraction, int]], gamma: Fraction, charge: Fraction, doubt: Fraction
    ) -> Counterexample | None:
        """The counterexample, if this is one. A group is a gap, each action's q*, and how many actions have them.

        Only actions that are far behind may share a group: they have no η and no noise gain, so their q adds up.
        """
        gaps, shares, counts = zip(*groups, strict=True)
        actions = sum(counts)
        q = [(1 - gamma) * share + gamma / actions for share in shares]
        totals = [chance * count for chance, count in zip(q, counts, strict=True)]
        left, right = one_round.sides(gaps, totals, Relaxation(gamma, self._scale, charge))
        if left <= right + doubt:
            return None
        levels = one_round.levels(gaps)
        rows = [(gap, chance, eta, int(chance > eta)) for gap, chance, eta in zip(gaps, q, levels, strict=True)]
        state = dict(zip(("gaps", "q", "eta", "costs", "counts"), _listed(rows, counts), strict=True))
        given = {"gamma": gamma, "actions": actions, "noise_scale": self._scale, "charge": charge}
        return one_round.spelled(**given, **state, left=left, right=right)

    def against_strategy(self, strategy: Strategy) -> Counterexample | None:
        """A state that breaks the caller's own q*: first by Hypothesis at small K, and then on a grid."""

        def broken(gaps: list[Fraction], gammas: list[Fraction]) -> Counterexample | None:
            return self._strategy_fails(strategy, gaps, gammas)

        if case := counterexample(_small_states(self._scale), lambda case: broken(*case) is not None, _EXAMPLES):
            return broken(*case)
        return next(filter(None, (broken(gaps, self._gammas) for gaps in states(self._scale, strategy))), None)

    def _strategy_fails(
        self, strategy: Strategy, gaps: list[Fraction], gammas: list[Fraction]
    ) -> Counterexample | None:
        try:
            shares = _distribution(strategy, gaps)
        except (ArithmeticError, LookupError) as error:
            where = f"at K = {len(gaps):,}, with gaps up to {max(gaps)}"
            self.missed = self.missed or f"the strategy raises {type(error).__name__} {where}"
            return None
        # Only the leader has an η, so the left side is the larger of 1 − η and 1 − its q.
        near = sorted(gap for gap in gaps if gap < self._far)
        near = near[: max(2, bisect_left(near, self._scale))]
        if len(near) < 2:
            near.append(self._far)
        if gamma := self._failing_gamma(tuple(near), len(gaps), shares[gaps.index(_ZERO)], tuple(gammas)):
            paid = self._paid(gamma, len(gaps))
            if paid:
                return self._broken([(*each, 1) for each in zip(gaps, shares, strict=True)], gamma, *paid)
        return None

    def _first_failing_gamma(
        self, near: tuple[Fraction, ...], actions: int, lead: Fraction, gammas: tuple[Fraction, ...]
    ) -> Fraction | None:
        """`near` has the gaps that the noise can close, and `lead` is the leader's q*. Many states share these."""
        _, gains = one_round.sides(near, [_ZERO] * len(near), Relaxation(_ONE, self._scale, _ZERO))
        level = one_round.levels(near[:2])[0]
        for gamma in gammas:
            paid = self._paid(gamma, actions)
            if paid and 1 - min(level, (1 - gamma) * lead + gamma / actions) > sum(paid) + gains:
                return gamma
        return None


@lru_cache(maxsize=16)
def _small_states(scale: Fraction) -> draw.SearchStrategy[tuple[list[Fraction], list[Fraction]]]:
    """The gaps that can occur at a noise scale, and one γ in a list."""
    return draw.tuples(gap_lists(Fraction(1, scale.denominator), max(scale, _ONE) + 1), GAMMAS.map(lambda x: [x]))


def _listed(rows: list[tuple[Any, ...]], counts: Sequence[int]) -> Iterator[tuple[Any, ...]]:
    """The rows' columns, and then their counts. Few actions get a row each, and of many, equal neighbours share one."""
    if sum(counts) <= MOST_LISTED:
        return zip(*((*row, 1) for row, count in zip(rows, counts, strict=True) for _ in range(count)), strict=True)
    runs = groupby(zip(rows, counts, strict=True), key=lambda pair: pair[0])
    return zip(*((*row, sum(count for _, count in run)) for row, run in runs), strict=True)


@lru_cache(maxsize=4096)
def _chance(number: float) -> Fraction:
    return rational(number, _CHANCES)


def _distribution(strategy: Strategy, gaps: list[Fraction]) -> list[Fraction]:
    given = strategy(tuple(gaps))
    shares = [_chance(share) if type(share) in (int, float) else rational(share, _CHANCES) for share in given]
    positive = [share for share in shares if share]
    total = sum(positive, Fraction(0))
    if len(shares) != len(gaps) or min(positive, default=0) < 0 or abs(total - 1) > 1e-9:
        listed = short_repr([str(gap) for gap in gaps])
        raise InputError(f"for the gaps {listed}, the strategy gave no distribution: {short_repr(given)}")
    return shares if total == 1 else [share / total for share in shares]
