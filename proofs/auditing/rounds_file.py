"""What the three conditions came to in each round, and the CSV file that holds it."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np
import orjson

from oracles.support.arrays import Floats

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


def block_rows(first: int, one_round: Sequence[Sides | None], prefixes: Floats, playouts: Floats) -> str:
    """The lines of some rounds. What was not checked is left empty."""
    numbers = np.hstack([prefixes.round(12), playouts.round(6)])
    cells = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY).decode().replace("null", "")[2:-2].split("],[")
    return "".join([f"{t},{_repeated(sides)},{rest}\n" for t, sides, rest in zip(count(first), one_round, cells)])


def softmin_row(t: int, one_round: Sequence[float], prefix: Sides, rate: Sides | None) -> str:
    """One round's line for exponential weights. The last two are as of the outcomes before that round's choice."""
    left, right, slack = one_round
    inequality = ",," if math.isnan(slack) else f"{left:.9g},{right:.9g},{slack:.9g}"
    return f"{t},{inequality},{_repeated(prefix)},{_repeated(rate)}\n"


@lru_cache(maxsize=4096)
def _repeated(sides: Sides | None) -> str:
    return ",," if sides is None else f"{sides.left:.12g},{sides.right:.12g},{sides.slack:.12g}"
