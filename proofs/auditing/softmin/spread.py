"""For `softmin` and textbook Exp4, the bound on the gaps that stands in for the Rademacher bound."""

from typing import NamedTuple

import sympy

from proofs.auditing.checks.recorder import CheckRecorder
from proofs.auditing.rounds_file import Sides
from proofs.auditing.softmin.ledger import LARGEST_ESTIMATE, Ledger
from proofs.auditing.softmin.potential import within
from proofs.theory import softmin as sm
from proofs.theory import statements as st
from proofs.theory.verdict import Check

_second_order = sympy.lambdify((st.cost, st.q, sm.others, sm.estimates), sm.SECOND_ORDER, "math")
_spread_sides = sympy.lambdify((sm.spread, st.L, sm.second_order), (sm.SPREAD_LEFT, sm.SPREAD_RIGHT), "math")


class Opening(NamedTuple):
    """How things stood at a choice. `weighted` is the chance that the weights gave the action that was drawn."""

    weighted: float
    arrivals: int
    estimated: float


class SpreadBound:
    """Each δ is at most η times its term of `_second_order`, plus its term of `_excess`. A miss is one of floats."""

    def __init__(self, adaptive: bool, ledger: Ledger) -> None:
        self._adaptive = adaptive
        self._ledger = ledger
        self._recorder = CheckRecorder("rate_bound", "numerical")
        self._arrivals = 0
        self._estimated = 0.0
        self._second_order = 0.0
        self._excess = 0.0
        self.sides = Sides(0.0, 0.0, 0.0)

    def opening(self, weighted: float) -> Opening:
        """What to keep of this moment until a choice's outcome comes."""
        return Opening(weighted, self._arrivals, self._estimated)

    def arrive(self, t: int, opening: Opening, cost: float, chance: float, covered: bool) -> None:
        """Check the state after the ledger has an outcome. It is not `covered` once prices have met a delay."""
        others = self._arrivals - opening.arrivals
        self._arrivals = self._arrivals + 1
        if not cost:
            return
        chance = max(chance, 1 / LARGEST_ESTIMATE)
        ledger = self._ledger
        self._second_order += _second_order(cost, chance, others, self._estimated - opening.estimated)
        self._excess += cost * max(0.0, 1 - opening.weighted / chance)
        self._estimated += cost / chance
        if self._adaptive:
            left, right = _spread_sides(max(1.0, ledger.spread - self._excess), ledger.log_experts, self._second_order)
        else:
            left, right = ledger.gaps - self._excess, ledger.rate * self._second_order
        self.sides = Sides(left, right, right - left)
        if covered and not within(left, right):
            reason = f"the gaps give {left:.9g}, above the {right:.9g} that the estimates allow"
            self._recorder.mark_undecided(t, reason)

    def check(self, rounds: int) -> Check:
        """The result."""
        self._recorder.rounds = rounds
        return self._recorder.check("what the rounds took, added up, is always within what the estimates allow")
