"""Following the regularised leader, stated once: the conditions on a regulariser f, its charge and its final step.

The learner plays (1 − mix)·p + mix/K, where p has the least ⟨p, Ĉ⟩ + (Σ f(p_a) − K·f(1/K))/rate. That least is Φ.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import sympy
from flint import arb

from oracles.support.arrays import Floats
from oracles.support.deadlines import before
from proofs.theory import statements as st
from proofs.theory.formulas import for_arrays, parse_formula
from proofs.theory.signs import is_shown_positive, p, point_below_zero
from proofs.theory.softmin import mix, rate
from proofs.theory.statements import K
from proofs.theory.verdict import Fault

T = sympy.Symbol("T", positive=True)
"""The rounds since the last restart."""

_PROOF_SECONDS = 20


class Slopes(NamedTuple):
    """f′ and f″, as functions of arrays."""

    first: Callable[[Floats], Floats]
    second: Callable[[Floats], Floats]


class _Sign(NamedTuple):
    """A condition, which holds if a formula is positive, or is at least 0."""

    name: str
    words: str
    formula: Any
    or_zero: bool


@dataclass(frozen=True)
class Regulariser:
    """`f` is a formula in p. All but its `fault` is meant only for one that has none."""

    f: Any

    @cached_property
    def fault(self) -> Fault | None:
        """The condition that fails, or else the first that has no proof."""
        doubt = Fault("SymPy did not finish with its conditions", status="undecided")
        # SymPy gives up in many ways, and none of them says anything of the regulariser.
        with suppress(TimeoutError, NotImplementedError, ValueError, TypeError, RecursionError, sympy.PoleError):
            faults = before(perf_counter() + _PROOF_SECONDS, lambda: list(self._faults()))
            return min(faults, key=lambda fault: fault.status != "refuted", default=None)
        return doubt

    def _faults(self) -> Iterator[Fault]:
        if self.f.has(sympy.Min, sympy.Max):
            yield Fault("no proof was found that f is twice differentiable, as it has min or max", status="undecided")
            return
        for signs in (self._smoothness, self._curvature):
            faults = list(filter(None, map(_fault_of, signs())))
            yield from faults
            if any(fault.status == "refuted" for fault in faults):
                return
        limit = sympy.limit(self.f.diff(p), p, 0, "+")
        if limit.is_finite or limit == sympy.oo:
            where = {"condition": "steep", "p": "0"}
            yield Fault(f"f′ must fall to −∞ at p = 0, and it tends to {limit}", limit, "-oo", counterexample=where)
        elif limit != -sympy.oo or not (self._at_zero.is_finite or self._at_zero == sympy.oo):
            yield Fault("the limits of f and f′ at p = 0 were not found", status="undecided")

    def _smoothness(self) -> Iterator[_Sign]:
        """Every other part of a formula is smooth everywhere."""
        words = "f is twice differentiable"
        for part in sorted(self.f.atoms(sympy.log, sympy.Pow), key=str):
            inside = part.args[0]
            if not inside.has(p):
                continue
            if not part.is_Pow or not part.exp.is_Integer:
                yield _Sign("differentiable", words, inside, or_zero=False)
            elif part.exp < 0:
                yield _Sign("differentiable", words, inside**2, or_zero=False)

    def _curvature(self) -> Iterator[_Sign]:
        second = self.f.diff(p, 2)
        yield _Sign("convex", "f is strictly convex", second, or_zero=False)
        if second != 0:
            yield _Sign("flattening", "f″ never rises", -second.diff(p), or_zero=True)
            yield _Sign("concave", "h = 1/(p·f″) is concave", -self.h.diff(p, 2), or_zero=True)

    @cached_property
    def h(self) -> Any:
        """What an action with the chance p adds to a round's charge, in units of rate/2."""
        return sympy.powsimp(sympy.factor_terms(1 / (p * self.f.diff(p, 2))))

    @cached_property
    def charge(self) -> Any:
        """What a round with a mix below 1 is charged. One with a mix of 1 is charged 1."""
        return mix + rate * sympy.powsimp(K * self.h.subs(p, 1 / K)) / (2 * (1 - mix))

    @cached_property
    def _at_zero(self) -> Any:
        return sympy.limit(self.f, p, 0, "+")

    @property
    def is_barrier(self) -> bool:
        """Whether f is infinite at 0. It then competes with an action that is mixed with 1/T of uniform play."""
        return bool(self._at_zero == sympy.oo)

    @cached_property
    def size(self) -> Any:
        """R, which takes the place of L."""
        uniform = K * self.f.subs(p, 1 / K)
        if not self.is_barrier:
            return sympy.expand_log(self.f.subs(p, 1) + (K - 1) * self._at_zero - uniform)
        return self.f.subs(p, 1 - (K - 1) / (K * T)) + (K - 1) * self.f.subs(p, 1 / (K * T)) - uniform

    def size_ball(self, actions: int, rounds: int) -> arb:
        """R for a stretch of so many rounds."""
        return arb(self._size_on_balls(arb(actions), arb(rounds)))

    def sizes(self, actions: int, rounds: Floats) -> Floats:
        """The same in floats."""
        return self._size_on_arrays(np.float64(actions), rounds) + 0 * rounds

    @cached_property
    def values(self) -> Callable[[Floats], Floats]:
        """f, as a function of arrays."""
        return for_arrays((p,), self.f)

    @cached_property
    def slopes(self) -> Slopes:
        """Its derivatives."""
        return Slopes(*(for_arrays((p,), self.f.diff(p, order)) for order in (1, 2)))

    @cached_property
    def slopes_on_balls(self) -> tuple[Callable[[arb], arb], ...]:
        """The same in ball arithmetic."""
        return tuple(st.enclosed(self.f.diff(p, order), p) for order in (1, 2))

    @cached_property
    def _size_on_balls(self) -> Callable[..., arb]:
        return st.enclosed(self.size, K, T)

    @cached_property
    def _size_on_arrays(self) -> Callable[..., Any]:
        return for_arrays((K, T), self.size)


def _fault_of(sign: _Sign) -> Fault | None:
    if point := point_below_zero(sign.formula, or_at_zero=not sign.or_zero):
        where = {"condition": sign.name, "p": str(point)}
        return Fault(f"the condition that {sign.words} fails at p = {point}", counterexample=where)
    if is_shown_positive(sign.formula, sign.or_zero):
        return None
    return Fault(f"no proof was found that {sign.words}, and no point where it fails", status="undecided")


@lru_cache(maxsize=64)
def regulariser_of(text: str) -> Regulariser:
    """The regulariser that a formula in p spells."""
    return Regulariser(parse_formula(text, {"p": p}, "the regulariser"))
