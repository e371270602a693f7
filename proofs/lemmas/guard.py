"""The steps from a guard's checkpoints to its bound, and the centre that tightens their interval."""

from collections.abc import Iterator

import sympy

from proofs.estimates import logged_regret as logged
from proofs.lemmas.symbolic import log_is_below_its_tangent
from proofs.theory import guard
from proofs.theory import statements as st
from proofs.theory.algebra import Step, equal, proof
from proofs.theory.verdict import Check


def _centre_steps() -> Iterator[Step]:
    stake = logged.stake
    centre = logged.centre
    factor = sympy.exp(sympy.expand_log(stake * logged.TERM.subs(st.cost, st.cost - centre)))
    yield "E exp(λ·(term − m)) is 1 + λ(c − m)", equal(st.q * factor + 1 - st.q, 1 + stake * (st.cost - centre))
    least = factor.subs(centre, logged.MOST_CENTRE) - stake * st.cost / st.q
    yield "the largest centre leaves the factor at 1/2 or more, so it has a logarithm", equal(least, sympy.S.Half)
    yield log_is_below_its_tangent()


def _guard_steps() -> Iterator[Step]:
    rounds_paid, best_grew = sympy.symbols("paid grew", nonnegative=True)
    yield "U, and 1 for each round that a checkpoint allows, come to B", equal(guard.U + guard.ROOM, guard.B)
    spare = guard.B - (guard.U + (guard.ROOM - rounds_paid) - best_grew)
    yield "a cheaper round, or a dearer best policy, leaves it below B", bool(sympy.expand(spare).is_nonnegative)
    yield "a handover's least room is positive, so checkpoints are few", bool(guard.LEAST_ROOM.is_positive)
    whole, first, second = sympy.symbols("whole first second", real=True)
    above = sympy.Symbol("above", nonnegative=True)
    # The best policy overall costs at least the best of each stretch.
    parts = (whole - (first + second + above)) - ((whole - first) - second)
    yield "the regret of two stretches is at most the sum of theirs", bool(sympy.expand(parts).is_nonpositive)
    mean = guard.B + guard.ERROR * guard.T + guard.B
    yield "B before the handover, T where U fails, and B after it add up to the bound", equal(mean, guard.BOUND)


def guard_checks() -> list[Check]:
    """That the centred interval holds, and that the guard's bound follows from it."""
    return [
        proof("centred_interval", "a centre that is known before the draw keeps the interval valid", _centre_steps()),
        proof("guard", "a guarded learner's expected regret is at most 2B + 1", _guard_steps()),
    ]
