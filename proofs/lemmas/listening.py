"""The steps to the bound with no known pool, and a small game in which its whole expectation is worked out."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import product

import sympy

from proofs.theory import listening, small_game
from proofs.theory.algebra import Step, at_least, equal, free, proof, share
from proofs.theory.relaxation import Relaxation
from proofs.theory.small_game import SmallGame
from proofs.theory.verdict import Check

_GAME = SmallGame(((0, 0), (0, 1), (1, 0)), 2, Relaxation.tight(Fraction(1, 2), 2), rounds=3)
_TABLES = (("1 1/5", "1/2 0"), ("1/3 1", "1 1/7"), ("0 1", "1 1/4"))
_COSTS = [[list(map(Fraction, costs.split())) for costs in table] for table in _TABLES]
"""By round, context and action."""


def _steps() -> Iterator[Step]:
    paid_first, paid_later, best_first, best_later, above = free("paid_first paid_later best_first best_later above")
    whole = paid_first + paid_later - (best_first + best_later + above)
    parts = (paid_first - best_first) + (paid_later - best_later)
    yield "the regret of two stretches is at most the sum of theirs", at_least(parts, whole)
    listened = listening.N * share("cost") - best_first
    yield "the rounds that listen have a regret of at most N", at_least(listening.N, listened)

    p = share("p")
    chances = {0: 1 - p, 1: p}
    values = {pair: sympy.Symbol(f"f{pair}") for pair in product(chances, repeat=2)}
    used = sum(chances[x] * chances[y] * chances[z] * values[y, x] for x, y, z in product(chances, repeat=3))
    drawn = sum(chances[x] * chances[y] * value for (x, y), value in values.items())
    yield "two of three contexts that were heard, in another order, have the law of two new ones", equal(used, drawn)

    chance = listening.MOST_OVERFLOW * share("overflow")
    more = listening.T * share("more")
    mean = listening.N + listening.LATER + chance * more
    yield "a playout that overflows costs at most T more, so the parts add up", at_least(listening.BOUND, mean)

    stake = sympy.Symbol("stake", real=True)
    even = (sympy.exp(stake) + sympy.exp(-stake)) / 2
    yield "under one law, a pair's factor in the test for drift has mean 1", equal(even / sympy.cosh(stake), 1)


def game_check(enough: Sequence[int] = (1, 0)) -> Check:
    """Three rounds after the listening. Where it has heard enough, the entries take the contexts at these places."""
    known = small_game.persistent_cost(_GAME, _COSTS)
    heard = small_game.listening_cost(_GAME, _COSTS, enough)
    if heard != known:
        detail = f"with the contexts heard, the expected cost is {heard}, and with a known pool it is {known}"
        return Check("unknown_pool_game", "refuted", "exact", detail, left=str(heard), right=str(known))
    short = small_game.listening_cost(_GAME, _COSTS, [0]) - known
    allowed = _GAME.rounds * _GAME.relaxation.gamma**2  # Both later rounds have an entry, and one context was heard.
    if short > allowed:
        detail = f"a playout that overflows costs {short} more, and the bound allows {allowed}"
        return Check("unknown_pool_game", "refuted", "exact", detail, left=str(short), right=str(allowed))
    detail = (
        f"in a small game, the expected cost is {known} both with a known pool and with the contexts heard, and one "
        "context too few adds no more than the bound allows"
    )
    return Check("unknown_pool_game", "certified", "exact", detail)


def listening_checks() -> list[Check]:
    """That the bound follows from the one for a known pool."""
    claim = "with no known pool, the expected regret is at most N + 1 more than lazy's bound for the other rounds"
    return [proof("unknown_pool", claim, _steps()), game_check()]
