"""The states in which a caller's own strategy is tried.

Estimates are whole numbers and playout entries are ±s, so every gap is a multiple of 1 over the denominator of s.
"""

import inspect
import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from itertools import count
from types import CodeType, FunctionType
from typing import Any

_CROSSED = 20
_EVERY_K = 128
_EVERY_LEAD = 1024
MOST_ACTIONS = 1024
_SOME_ACTIONS = (200, 256, 500, MOST_ACTIONS)
_SOME_LEADS = tuple(first * 10**power for power in range(3, 7) for first in (2, 5, 10))
_MOST_STEPS = 16
_MOST_OWN = 32
_MOST_FUNCTIONS = 10

REACH = (
    f"every K to {_EVERY_K} and some to {MOST_ACTIONS:,}, every whole lead to {_EVERY_LEAD:,} and some to "
    f"{_SOME_LEADS[-1]:,}, every pair of the two to {_CROSSED}, and the numbers in its own code"
)


def states(scale: Fraction, strategy: Callable[..., Any]) -> Iterator[list[Fraction]]:
    """Each action's gap. The runner-up is a lead behind, and the rest are level with it or far behind."""
    step = Fraction(1, scale.denominator)
    far = max(scale, Fraction(1))
    places = count()
    stride = step * math.ceil(far / step / _MOST_STEPS)
    near = {Fraction(0), step, 1 - step, Fraction(1), far - step, far, scale, far + step}
    spaced = [stride * at for at in range(int(far / stride))]
    # A strategy that branches does so at numbers that its code holds.
    own = sorted({near_by for number in _numbers_in(strategy) for near_by in _around(number)})[: 3 * _MOST_OWN]
    own_actions = [each for each in own if 2 <= each <= 4 * MOST_ACTIONS]
    plans: list[tuple[Iterable[int], list[Any]]] = [
        (range(2, _CROSSED + 1), [*near, *spaced, *range(_CROSSED + 1)]),
        ((2, 3), [*range(_EVERY_LEAD + 1), *_SOME_LEADS, *own]),
        ((*range(2, _EVERY_K + 1), *_SOME_ACTIONS), [0, step, far, 10 * far, 10**6 * far]),
        (own_actions, [0, step, far, *own[:_MOST_OWN]]),
    ]
    for sizes, leads in plans:
        for actions in sizes:
            for lead in sorted(set(map(Fraction, leads))):
                for rest in dict.fromkeys([lead, lead + far] if actions > 2 else [lead]):
                    others = [lead, *[rest] * (actions - 2)]
                    # With few actions the leader takes every place, and with more it takes them in turn.
                    for place in range(actions) if actions <= 3 else [(0, actions - 1, actions // 2)[next(places) % 3]]:
                        yield [*others[:place], Fraction(0), *others[place:]]


def _around(number: float) -> range:
    whole = math.floor(abs(number))
    return range(max(whole - 1, 0), whole + 2)


def _numbers_in(strategy: Callable[..., Any]) -> Iterator[Any]:
    """The numbers in a function's code, defaults and variables, and in those of the functions that it calls."""
    waiting: list[Any] = [strategy]
    seen = set[FunctionType]()
    while waiting:
        match waiting.pop():
            case FunctionType() as function if function not in seen and len(seen) < _MOST_FUNCTIONS:
                seen.add(function)
                variables = inspect.getclosurevars(function)
                waiting += [function.__code__, function.__defaults__]
                waiting += [*variables.nonlocals.values(), *variables.globals.values()]
            case CodeType() as code:
                waiting += code.co_consts
            case tuple() | frozenset() as several:
                waiting += several
            case int() | float() | Fraction() as number if -1e100 < number < 1e100:
                yield number
