"""The one-round inequality in one state: in closed form, from the paper's definition, and over all states."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

from hypothesis import strategies

from proofs.theory import statements as st
from proofs.theory.relaxation import Relaxation
from proofs.theory.search import counterexample

Rationals = Sequence[Fraction]

_level = st.exactly(st.LEVEL, st.gap, st.rival)
_excess = st.exactly(st.EXCESS, st.q, st.eta)
_noise_gain = st.exactly(st.NOISE_GAIN, st.gap, st.rival, st.s)
_ZERO = Fraction(0)
_ONE = Fraction(1)
_COSTS = strategies.sampled_from([Fraction(quarters, 4) for quarters in (0, 4, 2, 1, 3)])


def _with_rivals(gaps: Rationals) -> list[tuple[Fraction, Fraction]]:
    least, second = sorted(gaps)[:2]
    return [(gap, second if gap == least else least) for gap in gaps]


def levels(gaps: Rationals) -> list[Fraction]:
    """η: what a kept estimate for each action would add to the optimum."""
    return [_level(*pair) for pair in _with_rivals(gaps)]


def sides(gaps: Rationals, q: Rationals, relaxation: Relaxation) -> tuple[Fraction, Fraction]:
    """What the worst costs take from the learner, and what the relaxation pays. Admissible if left ≤ right."""
    gains = (_noise_gain(*pair, relaxation.noise_scale) for pair in _with_rivals(gaps))
    return sum(map(_excess, q, levels(gaps)), _ZERO), sum(gains, relaxation.charge)


def minimiser_sides(gaps: Rationals, q: Rationals, gamma: Fraction) -> tuple[Fraction, Fraction]:
    """Algorithm 2's objective at the q* behind `q`, and its least value. Both are times 1 − γ, which may be 0."""
    scaled = [(1 - gamma) * level for level in levels(gaps)]
    unmixed = [chance - gamma / len(q) for chance in q]
    return sum(map(_excess, unmixed, scaled), _ZERO), _excess(1 - gamma, sum(scaled))


def algorithm_2(gaps: Rationals) -> list[Fraction]:
    """The paper's q*. The levels of a real state add up to at most 1, so every one is filled."""
    filled = levels(gaps)
    return [level + (1 - sum(filled, _ZERO)) / len(filled) for level in filled]


def mixed(strategy: Rationals, gamma: Fraction) -> list[Fraction]:
    """Equation (7)."""
    return [(1 - gamma) * share + gamma / len(strategy) for share in strategy]


def by_definition(
    gaps: Rationals, q: Rationals, relaxation: Relaxation
) -> tuple[Callable[[Rationals], Fraction], Fraction]:
    """The two sides as expectations over the action, the coin, ε and Z, with no closed form. The left takes costs."""
    actions = len(q)
    gamma = relaxation.gamma
    scale = relaxation.noise_scale
    unit = relaxation.unit(actions)

    def potential(action: int, amount: Fraction) -> Fraction:
        return -unit * min(gap + amount if other == action else gap for other, gap in enumerate(gaps))

    unchanged = potential(0, _ZERO)
    kept = [potential(action, _ONE) for action in range(actions)]

    def left(costs: Rationals) -> Fraction:
        total = _ZERO
        for chance, cost, after in zip(q, costs, kept, strict=True):
            keep = gamma * cost / (actions * chance)
            total += chance * (cost + keep * after + (1 - keep) * unchanged)
        return total

    noisy = sum((potential(action, sign * scale) for action in range(actions) for sign in (1, -1)), _ZERO)
    return left, relaxation.charge + (1 - gamma) * unchanged + gamma * noisy / (2 * actions)


@lru_cache(maxsize=64)
def _cost_vectors(actions: int, leader: int) -> strategies.SearchStrategy[list[Fraction]]:
    # With many actions, random vectors would never reach the corners at which one action stands apart.
    def one_apart(own: Fraction, other: Fraction) -> list[Fraction]:
        return [own if at == leader else 1 - other for at in range(actions)]

    return strategies.builds(one_apart, _COSTS, _COSTS) | strategies.lists(_COSTS, min_size=actions, max_size=actions)


def attack(gaps: Rationals, q: Rationals, relaxation: Relaxation, tolerance: Fraction = _ZERO) -> dict[str, Any] | None:
    """Costs that break the inequality in this state, if Hypothesis finds any."""
    left, right = by_definition(gaps, q, relaxation)
    vectors = _cost_vectors(len(q), gaps.index(min(gaps)))
    costs = counterexample(vectors, lambda costs: left(costs) > right + tolerance, examples=40)
    return None if costs is None else spelled(gaps=gaps, q=q, costs=costs, left=left(costs), right=right)


def inadmissible_state(relaxation: Relaxation, actions: int, *, any_strategy: bool) -> dict[str, Any] | None:
    """A state that breaks the inequality for the worst minimiser or, with `any_strategy`, even for the best.

    The right side is least when all but the two leading actions are far behind. The shortfall is then convex in the
    runner-up's gap between 0, s and 1, so those three gaps decide every state.
    """
    far = max(relaxation.noise_scale, _ONE)
    for gap in (_ZERO, relaxation.noise_scale, _ONE):
        gaps = [_ZERO, gap, *[far] * (actions - 2)]
        lead = _ONE if any_strategy else min(gap, _ONE)
        q = mixed([lead, 1 - lead, *[_ZERO] * (actions - 2)], relaxation.gamma)
        left, right = sides(gaps, q, relaxation)
        if left > right:
            return spelled(gaps=gaps, q=q, left=left, right=right)
    return None


def spelled(**values: Any) -> dict[str, Any]:
    """Rationals, and lists of them, as exact text for JSON."""
    return {
        key: list(map(str, value)) if isinstance(value, list | tuple) else str(value) for key, value in values.items()
    }
