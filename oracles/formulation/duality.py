"""Weak duality in integers: what any multipliers prove about the columns within their bounds."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from oracles.formulation.rows import Row


def dual_bound(
    rows: Sequence[Row], costs: Sequence[int], fixed: Mapping[int, int], duals: Mapping[int, int], denominator: int
) -> Fraction | None:
    """y·b + Σ min(r·lo, r·hi), with r = c − Aᵀy and y = `duals`/`denominator`. None if a sign does not fit its row.

    Columns lie in [0, 1], except those that are `fixed`. With zero costs, a positive bound shows that none fit.
    """
    reduced, total = [denominator * cost for cost in costs], 0
    for index, dual in duals.items():
        row = rows[index]
        if dual > 0 and not row.equal:
            return None
        total += dual * row.limit
        for column, coefficient in row.terms.items():
            reduced[column] -= dual * coefficient
    for column, value in fixed.items():
        total += value * reduced[column]
        reduced[column] = 0
    return Fraction(total + sum(cost for cost in reduced if cost < 0), denominator)
