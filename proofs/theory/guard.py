"""The guard's arithmetic. B is `lazy`'s bound for the whole horizon, and U is a bound on the regret so far."""

import math
from fractions import Fraction

import sympy

B, U, T = sympy.symbols("B U T", positive=True)

ERROR = 1 / T
"""The chance that any U of a run is too low."""
ROOM = B - U
"""The rounds that may be played before the next checkpoint. Each adds at most 1 to the regret."""
LEAST_ROOM = B / 10
"""With less room than this, the rest of the run is handed over."""
BOUND = 2 * B + 1

_room, _least_room = sympy.lambdify((B, U), ROOM, "math"), sympy.lambdify(B, LEAST_ROOM, "math")
_bound, error = sympy.lambdify(B, BOUND, "math"), sympy.lambdify(T, ERROR, "math")


def last_round(played: int, horizon: int, limit: float, so_far: float) -> int:
    """The last round that a checkpoint after so many rounds allows, if B is `limit` and U is `so_far`.

    >>> last_round(100, 1000, 300.0, 50.5), last_round(100, 1000, 300.0, 280.0), last_round(990, 1000, 300.0, 280.0)
    (349, 100, 1010)
    """
    room = math.floor(_room(Fraction(limit), Fraction(so_far)))
    return played + room if room >= _least_room(limit) or played + room >= horizon else played


def bound(limit: float) -> float:
    """The bound on a guarded learner's expected regret, rounded up."""
    return math.nextafter(float(_bound(limit)), math.inf)
