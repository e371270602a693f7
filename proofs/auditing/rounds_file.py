"""What the three conditions came to in each round, and the CSV file that holds it."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

HEADER = (
    "t,admissibility_left,admissibility_right,admissibility_slack,final_step_left,final_step_right,final_step_slack,"
    "rademacher_supremum,rademacher_bound,rademacher_slack,theorem6\n"
)


SOFTMIN_HEADER = (
    "t,admissibility_left,admissibility_right,admissibility_slack,final_step_left,final_step_right,final_step_slack,"
    "rate_left,rate_right,rate_slack\n"
)


class Sides(NamedTuple):
    """The two sides of a condition, and by how much it held."""

    left: float
    right: float
    slack: float


class Supremum(NamedTuple):
    """A playout's supremum if it is known, B(n), their difference, and Theorem 6's bound where that applies."""

    realised: float | None
    bound: float
    slack: float | None
    theorem6: float | None


def row(t: int, one_round: Sides | None, prefix: Sides | None, playout: Supremum) -> str:
    """One round's line. What was not checked is left empty."""
    realised, bound, slack, theorem = playout
    sampled = f",{bound:.10g}," if realised is None else f"{realised:.10g},{bound:.10g},{slack:.10g}"
    return f"{t},{_repeated(one_round)},{_cells(prefix)},{sampled},{'' if theorem is None else f'{theorem:.10g}'}\n"


def softmin_row(t: int, one_round: Sequence[float], prefix: Sides, rate: Sides) -> str:
    """One round's line for exponential weights. The last two are as of the outcomes before that round's choice."""
    left, right, slack = one_round
    return f"{t},{left:.9g},{right:.9g},{slack:.9g},{_repeated(prefix)},{_repeated(rate)}\n"


def _cells(sides: Sides | None) -> str:
    return ",," if sides is None else f"{sides.left:.12g},{sides.right:.12g},{sides.slack:.12g}"


_repeated = lru_cache(maxsize=4096)(_cells)
