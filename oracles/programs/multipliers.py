"""Multipliers in integers, guessed from HiGHS's floats. Each is only a candidate until it passes the exact check."""

from collections.abc import Iterator

import highspy
import numpy as np

from oracles.programs.duality import Multipliers
from oracles.programs.lp import WarmLp
from oracles.programs.program import Box, Program, largest, widened
from oracles.support.arrays import Floats

FINEST = 2**24
_REFINEMENTS = 2


def from_duals(lp: WarmLp, costs: np.ndarray, value: int) -> Iterator[Multipliers]:
    """Leaves that may show that nothing costs less than `value`, the shortest first."""
    if lp.objective <= (value - 1) / lp.scale - 1e-6 - 1e-12 * abs(lp.objective):
        return
    duals = lp.duals
    for precision in (1, 2**10, FINEST):
        yield (leaf := rounded(lp.program, duals, lp.scale, precision))
    if not lp.program.size["nonzeros"]:
        return  # HiGHS has then made no basis, and crashes if it is asked for one.
    for _ in range(_REFINEMENTS):
        yield (leaf := _refined(lp, costs, leaf))


def from_ray(lp: WarmLp, box: Box) -> Iterator[Multipliers]:
    """Leaves that may show that a box is empty."""
    _, has_ray, ray = lp.highs.getDualRay()
    if has_ray and ray.any():
        for sign in (1, -1):
            yield rounded(lp.program, sign * ray / np.abs(ray).max(), 1, FINEST)._replace(ray=True)
    yield from from_single_rows(lp.program, box)


def from_single_rows(program: Program, box: Box) -> Iterator[Multipliers]:
    """HiGHS gives no ray where the bounds alone break one row, and may not notice if they break it by a hair."""
    ends = list(zip(*(np.where(program.bounded, each, 0).astype(int).tolist() for each in box), strict=True))
    unbounded = set((~program.bounded).nonzero()[0].tolist())
    for at, row in enumerate(program.rows):
        if not unbounded.isdisjoint(row.terms):
            continue
        spans = [sorted(end * term for end in ends[column]) for column, term in row.terms.items()]
        if sum(least for least, _ in spans) > row.limit:
            yield Multipliers(np.array([at]), np.array([-1]), ray=True)
        if row.equal and sum(most for _, most in spans) < row.limit:
            yield Multipliers(np.array([at]), np.array([1]), ray=True)


def rounded(program: Program, duals: Floats, scale: int, precision: int) -> Multipliers:
    """The LP's duals, to 1/`precision`, as multipliers of the real rows for costs that are `scale` times the LP's."""
    common = largest(program.scales) or 1
    factors = common // program.scales
    whole = widened(_times(duals, scale * precision), common) * factors
    return _leaf(program, whole, precision * common)


def _times(numbers: Floats, factor: int) -> np.ndarray:
    """The nearest integers to floats times a power of two of any size."""
    shift = max(0, factor.bit_length() + int(np.abs(numbers).max(initial=0)).bit_length() - 61)
    whole = (numbers * (factor / (1 << shift))).round().astype(np.int64)
    return whole.astype(object) << shift if shift else whole


def _leaf(program: Program, duals: np.ndarray, denominator: int) -> Multipliers:
    duals[(duals > 0) & ~program.entries.equal] = 0
    return Multipliers.of(duals, denominator)


def _refined(lp: WarmLp, costs: np.ndarray, leaf: Multipliers) -> Multipliers:
    """The leaf with more right digits than a float holds. A basic column's reduced cost should be 0, exactly."""
    program = lp.program
    status, basic = lp.highs.getBasicVariables()
    if status != highspy.HighsStatus.kOk:
        return leaf
    missed = np.where(basic >= 0, leaf.reduced_costs(program, costs)[basic.clip(0)], 0)
    unit = 1 << largest(missed).bit_length()
    _, correction = lp.highs.getBasisTransposeSolve((missed / unit).astype(float))
    correction[-1 - basic[basic < 0]] = 0
    steps = _times(correction, unit).astype(object) // program.scales
    return _leaf(program, leaf.spread(program) + steps, leaf.denominator)
