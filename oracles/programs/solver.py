"""What any solver of a program does, and how far a floating-point one is believed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from oracles.programs.duality import Node
from oracles.programs.program import Box, Program, largest
from oracles.support.arrays import Floats, Ints
from oracles.support.meaning import WHOLE_FLOATS

INTEGRAL = 1e-6
PRECISION = 1e-12
"""HiGHS's bound is trusted to this share of the largest cost. It has been seen to err by 1e-14 of it."""


@dataclass
class SolverResult:
    """The best `values` found, if any, and a `bound` on the optimum, which is infinite if there is no solution.

    Only the exact search gives a continuous column its value, as a fraction. Any other rounds it.
    With a `proof` the bound is exact. Otherwise it is the solver's word, and may be `error` too high.
    """

    values: Ints | None = None
    bound: float = -math.inf
    timed_out: bool = False
    statistics: dict[str, float] = field(default_factory=dict)
    error: float = 0.0
    proof: list[Node] | None = None


class Solver(Protocol):
    """Holds one program, and minimises one objective after another."""

    name: str

    def solve(
        self, costs: Ints, box: Box, deadline: float, excluded: Sequence[list[int]] = (), start: Ints | None = None
    ) -> SolverResult:
        """Minimise within a box, with no set of 0/1 columns in `excluded` all at 1. `start` is a solution to try."""


def bound_error(costs: np.ndarray, bound: float, precision: float = PRECISION) -> float:
    """How far a solver's bound may be off. Its tolerances are relative to the largest numbers that it meets."""
    return 1e-3 + precision * max(float(largest(costs)), abs(bound) if math.isfinite(bound) else 0)


def cost_scale(costs: np.ndarray) -> int:
    """A power of two that brings costs into the range in which a solver's tolerances make sense."""
    return 1 << max(0, largest(costs).bit_length() - 24)


def whole_values(program: Program, values: Floats) -> Ints | None:
    """A solver's values as integers, if all that must be are within its tolerance of one."""
    return rounded_values(values) if (np.abs(values - values.round())[program.whole] < INTEGRAL).all() else None


def rounded_values(values: Floats) -> Ints:
    """The nearest integers. A continuous column may be beyond int64, and is only a start for an exact search."""
    return values.round().clip(-WHOLE_FLOATS, WHOLE_FLOATS).astype(np.int64)
