"""The algebra that leads from each baseline's published inequality to the figure that is reported.

The inequalities themselves are assumed, not proved. Each check says so.
"""

from collections.abc import Iterator
from typing import Any

from sympy import Rational, Symbol, exp, log, sqrt

from proofs.theory import statements as st
from proofs.theory.algebra import Step, at, at_least, equal, proof
from proofs.theory.verdict import Check


def _least_over_rates(over: Any, times: Any) -> Any:
    """The least of over/λ + times·λ, which it takes at λ = sqrt(over/times)."""
    return 2 * sqrt(over * times)


def _exp4() -> Iterator[Step]:
    rate = sqrt(2 * st.L / (st.n * st.K))
    yield "it is L/η + ηKT/2 at η = sqrt(2L/(TK))", equal(st.EXP4, st.L / rate + rate * st.K * st.n / 2)


def _bistro() -> Iterator[Step]:
    floor = st.gamma / st.K
    yield "Massart's bound is the least of L/a + aT/2", equal(st.MASSART, _least_over_rates(st.L, st.n / 2))
    yield "it is 2R/g + TKg at the floor g = γ/K", equal(st.BISTRO, 2 * st.MASSART / floor + st.n * st.K * floor)
    least = _least_over_rates(2 * st.K * st.MASSART, st.n)
    yield "its γ is the best", equal(at(st.BISTRO, gamma=st.BISTRO_GAMMA), least)


def _bistro_plus() -> Iterator[Step]:
    moment = 1 - st.gamma + st.gamma * (exp(st.a) + exp(-st.a)) / 2
    yield "a policy meets a sign with chance γ", equal(at(st.MOMENT, u=1 / st.gamma), moment)
    signs = (st.L + st.n * log(at(st.MOMENT, u=1 / st.gamma))) / st.a
    yield "it is γT, and 2K/γ for each sign", equal(st.BISTRO_PLUS, st.gamma * st.n + 2 * st.K / st.gamma * signs)


def _epoch_greedy() -> Iterator[Step]:
    e = st.epochs
    root = Symbol("root", positive=True)
    greedy_rounds = sqrt(e / (st.K * st.L))
    loss = _least_over_rates(st.L / e, st.K / 2)
    slope = st.EPOCH_GREEDY.diff(e)
    yield "an epoch adds its uniform round and its greedy ones", equal(slope, 1 + (greedy_rounds + 1) * loss)
    yield "an epoch's loss falls, so the integral is above the sum", at_least(0, at(slope.diff(e), **_squares(root)))
    yield "hindsight gains Hoeffding's bound", equal(at(st.EPOCH_GREEDY, epochs=0), _least_over_rates(st.L, st.n / 8))
    by_pairs, by_length = (limit - 1 for limit in st.EPOCH_LIMITS)
    yield "each finished epoch has two rounds or more", equal(2 * by_pairs, st.n)
    played = Rational(2, 3) * e * greedy_rounds
    yield "the greedy rounds add up to their integral or more", equal(played.diff(e), greedy_rounds)
    yield "so the horizon limits the epochs", equal(at(played, epochs=by_length), st.n)


def _squares(root: Any) -> dict[str, Any]:
    """Any epoch, K and L, written so that the square roots of an epoch's loss come out."""
    return {"epochs": root**2, "L": 2 * Symbol("other_root", positive=True) ** 2 / st.K}


def baseline_lemmas() -> Iterator[Check]:
    """A check for each baseline that reports a bound."""
    yield proof("baseline_exp4", "its bound follows from L/η + ηKT/2, which is assumed", _exp4())
    yield proof("baseline_bistro", "its bound and γ follow from 2R/g + TKg, which is assumed", _bistro())
    yield proof("baseline_bistro_plus", "its bound is above its Rel(∅); admissibility is assumed", _bistro_plus())
    yield proof("baseline_epoch_greedy", "its bound follows from an assumed loss per greedy round", _epoch_greedy())
