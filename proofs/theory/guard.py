"""The guard's arithmetic. B is `lazy`'s bound for the whole horizon, and U is a bound on the regret so far."""

import math
from fractions import Fraction

import sympy

from proofs.theory.terms import Bound

B, U, T = sympy.symbols("B U T", positive=True)

ERROR = 1 / T
"""The chance that any U of a run is too low."""
ROOM = B - U
"""The rounds that may be played before the next checkpoint. Each adds at most 1 to the regret."""
LEAST_ROOM = B / 10
"""With less room than this, the rest of the run is handed over."""
BOUND = 2 * B + 1

_room = sympy.lambdify((B, U), ROOM, "math")
_least_room = sympy.lambdify(B, LEAST_ROOM, "math")
_bound = sympy.lambdify(B, BOUND, "math")
error = sympy.lambdify(T, ERROR, "math")


def room(limit: float, so_far: float) -> int:
    """The rounds that a checkpoint allows, if B is `limit` and U is `so_far`. The bound needs no more than this."""
    return math.floor(_room(Fraction(limit), Fraction(so_far)))


def last_round(played: int, horizon: int, limit: float, so_far: float) -> int:
    """The last round that certcb's own guard plays after a checkpoint. It hands over early, to keep those few.

    >>> last_round(100, 1000, 300.0, 50.5), last_round(100, 1000, 300.0, 280.0), last_round(990, 1000, 300.0, 280.0)
    (349, 100, 1010)
    """
    allowed = room(limit, so_far)
    return played + allowed if allowed >= _least_room(limit) or played + allowed >= horizon else played


def bound(limit: float) -> Bound:
    """The bound on a guarded learner's expected regret, rounded up."""
    value = math.nextafter(float(_bound(limit)), math.inf)
    return Bound.split(value, "before_handover", after_handover=limit, checkpoint_error=1)
