"""The strategy: Algorithm 2, and its mix with uniform."""

from collections.abc import Sequence
from fractions import Fraction


def water_fill(levels: Sequence[Fraction | int]) -> list[Fraction]:
    """Algorithm 2: fill each action to its level η in turn, and share out what is left equally.

    >>> [str(share) for share in water_fill([Fraction(1, 4), 0, -1])]
    ['1/2', '1/4', '1/4']
    """
    left = Fraction(1)
    filled = []
    for level in levels:
        filled.append(min(max(level, 0), left))
        left -= filled[-1]
    return [share + left / len(filled) for share in filled]


def mix_with_uniform(strategy: Sequence[Fraction], gamma: Fraction) -> list[Fraction]:
    """Equation (7): q = (1 − γ)·q* + γ/K.

    >>> [str(share) for share in mix_with_uniform([1, 0, 0], Fraction(1, 4))]
    ['5/6', '1/12', '1/12']
    """
    return [(1 - gamma) * share + gamma / len(strategy) for share in strategy]
