"""The baselines' regret bounds as numbers. Each is a statement worked out in interval arithmetic, and rounded up."""

from fractions import Fraction

import sympy

from proofs.theory import statements as st
from proofs.theory.bounds import above, best_a, least_at, short_rate, to_interval

_SIZE = st.n, st.K, st.L
_exp4 = st.enclosed(st.EXP4, *_SIZE)
_bistro = st.enclosed(st.BISTRO, *_SIZE, st.gamma)
_bistro_gamma = sympy.lambdify(_SIZE, st.BISTRO_GAMMA, "math")
_bistro_plus = st.enclosed(st.BISTRO_PLUS, *_SIZE, st.gamma, st.a)
_epoch_greedy = [st.enclosed(st.EPOCH_GREEDY.subs(st.epochs, limit), *_SIZE) for limit in st.EPOCH_LIMITS]
_epoch_limits = [sympy.lambdify(_SIZE, limit, "math") for limit in st.EPOCH_LIMITS]


def exp4_bound(rounds: int, actions: int, log_policies: Fraction) -> float:
    """Exp4's bound, at the rate sqrt(2L/(TK))."""
    return above(_exp4(*map(to_interval, (rounds, actions, log_policies))))


def bistro_bound(rounds: int, actions: int, log_policies: Fraction, gamma: Fraction) -> float:
    """BISTRO's bound, where γ is K times the floor on each action's probability."""
    return above(_bistro(*map(to_interval, (rounds, actions, log_policies, gamma))))


def bistro_gamma(rounds: int, actions: int, log_policies: Fraction) -> Fraction:
    """The γ that makes BISTRO's bound least."""
    return short_rate(_bistro_gamma(rounds, actions, float(log_policies)))


def bistro_plus_bound(rounds: int, actions: int, log_policies: Fraction, gamma: Fraction) -> float:
    """BISTRO+'s bound. A policy meets its noise with chance γ, so the best `a` is that of B(n) at u = 1/γ."""
    a = Fraction(best_a(rounds, float(1 / gamma), float(log_policies)))
    return above(_bistro_plus(*map(to_interval, (rounds, actions, log_policies, gamma, a))))


def bistro_plus_gamma(rounds: int, actions: int, log_policies: Fraction) -> Fraction:
    """The γ that makes BISTRO+'s bound least."""
    return short_rate(least_at(lambda rate: bistro_plus_bound(rounds, actions, log_policies, Fraction(rate)), 1e-6, 1))


def epoch_greedy_bound(rounds: int, actions: int, log_policies: Fraction) -> float:
    """Epoch-Greedy's bound for i.i.d. costs, at the better of the two limits on its epochs."""
    return min(above(bound(*map(to_interval, (rounds, actions, log_policies)))) for bound in _epoch_greedy)


def epoch_greedy_exploring(rounds: int, actions: int, log_policies: Fraction) -> float:
    """The part of that bound which pays for the uniform rounds, of which each epoch has one."""
    return min(float(limit(rounds, actions, float(log_policies))) for limit in _epoch_limits)
