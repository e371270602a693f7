"""One round of following the regularised leader: its p, an enclosure of that, and the worst costs' expected gap.

A row of `totals` has the rate times each action's Ĉ. At the leader p, f′(p_a) + that total is the same for every a.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from flint import arb

from oracles.support.arrays import Floats
from proofs.theory.regularisers import Regulariser, Slopes
from proofs.theory.weighing import States

_MOST_STEPS = 300
_CLOSE = 1e-7
"""Newton's method doubles the digits, so a step of this share is the last that is needed."""
_NEGLIGIBLE = 1e-18
_MOST_ACTIONS_SOLVED = 16
"""With more, solving again after each possible draw is slow, and a draw's gap is bounded by its curvature."""
_CELLS = 50_000
_NOISE = 2.0**-46


def leaders(slopes: Slopes, totals: Floats, start: Floats | None = None) -> Floats:
    """Each row's p, by Newton's method. Nothing may rest on it that `radius` has not checked."""
    totals = totals - totals.min(axis=1, keepdims=True)
    found = np.full(totals.shape, 1 / totals.shape[1]) if start is None else start.copy()
    moving = np.arange(len(found))
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            chances = found[moving]
            levels = slopes.first(chances) + totals[moving]
            give = 1 / slopes.second(chances)
            levels -= levels.min(axis=1, keepdims=True)
            # An action cannot give up more than its chance, however far its level is above the others'.
            usable = give / (1 + levels * give / chances)
            level = (1 - chances.sum(axis=1) + (levels * usable).sum(axis=1)) / usable.sum(axis=1)
            steps = (level[:, None] - levels) * give
            found[moving] = np.where(steps < 0, chances / (1 - steps / chances), chances + steps).clip(1e-100, 1)
            is_moving = (np.abs(steps) > _CLOSE * chances) & ((steps > 0) | (chances > _NEGLIGIBLE))
            moving = moving[is_moving.any(axis=1)]
            if not len(moving):
                break
    return found / found.sum(axis=1, keepdims=True)


def radius(regulariser: Regulariser, chances: Sequence[float], totals: Sequence[arb]) -> float:
    """The most by which some chances can be above the true p, added up over the actions, in ball arithmetic.

    Chances that add up to at most 1 cannot all be above p, so their least level is at most the true one. The inverse
    of f′ is convex, so its tangent there gives the least that each p can be.
    """
    first, second = regulariser.slopes_on_balls
    balls = list(map(arb, chances))
    whole = sum(balls, arb(0))
    balls = [ball / whole for ball in balls]
    levels = [first(ball) + total for ball, total in zip(balls, totals, strict=True)]
    least = min(level.lower() for level in levels)
    above = sum((ball.min((level - least) / second(ball)) for ball, level in zip(balls, levels, strict=True)), arb(0))
    found = float((above + abs(whole - 1)).upper())
    return found if all(level.is_finite() for level in levels) and found >= 0 else np.inf


def objectives(regulariser: Regulariser, chances: Floats, totals: Floats) -> Floats:
    """For each row, ⟨p, totals⟩ + Σ f(p_a) − K·f(1/K). At the leader, that is the rate times Φ."""
    uniform = regulariser.values(np.float64(1 / chances.shape[1]))  # type: ignore[arg-type]
    return (chances * totals + regulariser.values(chances) - uniform).sum(axis=1)


def gaps(regulariser: Regulariser, states: States, cost: float, estimates: Floats) -> Floats:
    """For rounds × actions: the cost less the rise in Φ, if that action is drawn and gets its estimate."""
    chances = states.weights
    actions = chances.shape[1]
    if actions > _MOST_ACTIONS_SOLVED:
        with np.errstate(all="ignore"):
            rises = estimates * (chances - states.rates * estimates / (2 * regulariser.slopes.second(chances)))
        return cost - np.nan_to_num(rises, nan=0).clip(0)
    step = _CELLS // actions**2
    parts = [slice(start, start + step) for start in range(0, len(chances), step)]
    rises = np.vstack([_rises(regulariser, chances[part], states.rates[part] * estimates[part]) for part in parts])
    return cost - rises / states.rates


def _rises(regulariser: Regulariser, chances: Floats, added: Floats) -> Floats:
    """The rate times the rise in Φ, as each action's total gets what is `added`. Floats' noise counts as a rise."""
    rounds, actions = chances.shape
    totals = -regulariser.slopes.first(chances)
    totals -= totals.min(axis=1, keepdims=True)
    after = (totals[:, None, :] + added[:, :, None] * np.eye(actions)).reshape(-1, actions)
    moved = leaders(regulariser.slopes, after, np.repeat(chances, actions, axis=0))
    before = objectives(regulariser, chances, totals)[:, None]
    noise = _NOISE * (chances * totals + np.abs(regulariser.values(chances))).sum(axis=1, keepdims=True)
    return objectives(regulariser, moved, after).reshape(rounds, actions) - before + noise


def worst_gaps(regulariser: Regulariser, states: States, implicit: float = 0.0) -> Floats:
    """The left side of admissibility in each round. The gap is convex in the cost, and a cost of 0 has none."""
    estimates = 1 / np.maximum(states.q + implicit, 1e-30)
    return (states.q * gaps(regulariser, states, 1.0, estimates)).clip(0).sum(axis=1)


class LeaderRound:
    """One of some rounds, with any costs and not just the worst."""

    def __init__(self, regulariser: Regulariser, states: States, row: int, implicit: float) -> None:
        own = states.rows(slice(row, row + 1))
        self._q = own.q[0]
        self._gaps_at = cache(lambda cost: gaps(regulariser, own, cost, cost / np.maximum(own.q + implicit, 1e-30))[0])

    def expected_gap(self, costs: Sequence[float]) -> arb:
        """Under these costs, one for each action."""
        return arb(sum(chance * self._gaps_at(costs[action])[action] for action, chance in enumerate(self._q)))
