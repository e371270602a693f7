"""Calls the functions that produce each reported figure, and holds what they give against the reference values."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from flint import arb

from oracles.classes.policy_class import PolicyClass
from oracles.domain import Domain
from oracles.reference.plain import PlainOracle
from oracles.support.progress import silent
from proofs.estimates.monte_carlo import monte_carlo_bound
from proofs.lemmas import reference
from proofs.theory import baseline_bounds, bounds, small_game
from proofs.theory.relaxation import Relaxation
from proofs.theory.verdict import Check
from proofs.transcript.sampler import Sampler, stream

Mismatch = str | None
"""What is wrong with a figure, if anything is."""

SIZES = (
    (1, 100, Fraction(23, 5)),
    (7, 2, Fraction(11, 10)),
    (36, 3, Fraction(12)),
    (37, 3, Fraction(12)),
    (2000, 3, Fraction(12)),
    (123_457, 26, Fraction(301, 7)),
    (10**8, 7, Fraction(5, 2)),
)
"""T, K and L. At γ = 1/2, Theorem 6's hypothesis fails at T = 36 and holds at 37."""
_GAMMAS = Fraction(1), Fraction(1, 2), Fraction(3, 70)
_LOOSENESS = 1e-6


def mismatch(what: str, figure: Any, true: Any) -> Mismatch:
    """A bound must never be below its true value, nor over a millionth above. None stands for one that is withheld."""
    if figure is None or true is None:
        right = figure is None and true is None
    else:
        right = true <= reference.real(figure) <= true * (1 + _LOOSENESS)
    shown = ("withheld" if side is None else reference.mp.nstr(reference.real(side), 20) for side in (figure, true))
    return None if right else "{} is {}, and should be {}".format(what, *shown)


def compared(name: str, claim: str, mismatches: Iterable[Mismatch]) -> Check:
    """A check that the first mismatch refutes."""
    count = 0
    for found in mismatches:
        if found:
            return Check(name, "refuted", "tested", found)
        count += 1
    return Check(name, "certified" if count else "undecided", "tested", f"{claim} ({count} cases)")


def _where(*arguments: Any) -> str:
    return ", ".join(f"{name} = {value}" for name, value in zip("TKLγ", arguments, strict=False))


def _cases() -> Iterator[tuple[int, int, Fraction, Fraction]]:
    return ((*size, gamma) for size, gamma in product(SIZES, _GAMMAS))


def _rounding() -> Iterator[Mismatch]:
    for number in (Fraction(1, 3), Fraction(2**60 + 1), Fraction(10**30 + 1, 7)):
        yield mismatch(f"{number} rounded up", bounds.above(bounds.to_interval(number)), reference.real(number))
    yield mismatch("the top of the ball 1 ± 1/2", bounds.above(arb(1, 0.5)), 1.5)
    yield mismatch("the top of an exact ball", bounds.above(arb(2**60 + 1)), 2**60 + 1)
    for size in (2, 3, 10, 147_855, 10**400):
        yield mismatch(f"ln {size}", bounds.log_size(size), reference.mp.log(size))


def _rademacher() -> Iterator[Mismatch]:
    for case in _cases():
        rounds, actions, size, gamma = case
        unit = reference.real(actions / gamma)
        line = bounds.rademacher_line(*case)
        where = _where(*case)
        for left in (0, rounds // 2, rounds):
            true = unit * reference.signs_at(left, gamma / actions, size, line.a)
            yield mismatch(f"B({left}) on the line for {where}", line.intercept + line.slope * left, true)
        least = unit * reference.signs(rounds, gamma / actions, size)
        yield mismatch(f"B(T) at {where}", line.intercept + line.slope * rounds, least)
        yield mismatch(f"Theorem 6 at {where}", bounds.theorem6(*case[1:])(rounds), reference.theorem6(*case))


def _regret() -> Iterator[Mismatch]:
    for case in _cases():
        rounds, actions, log_policies, gamma = case
        size = (rounds, actions, log_policies)
        where = _where(*case)
        papers = Relaxation.paper(gamma)
        tight = Relaxation.tight(gamma, actions)
        yield mismatch(f"Theorem 7 at {where}", bounds.theorem7(*case), reference.theorem7(*case))
        yield mismatch(f"the paper's bound at {where}", bounds.regret_bound(*size, papers), reference.paper(*case))
        yield mismatch(f"the tight bound at {where}", bounds.regret_bound(*size, tight), reference.tight(*case))
        # Theorem 7 is for the paper's relaxation alone, and each of these is one change away from that.
        for scale, charge in ((1, gamma), (3, gamma), (2, gamma * Fraction(1_000_001, 1_000_000)), (2, tight.charge)):
            other = Relaxation(gamma, Fraction(scale), charge)
            true = reference.sharp(*case, scale, charge)
            for function in (bounds.sharp_bound, bounds.regret_bound):
                what = f"the bound at {where}, s = {scale} and charge {charge}"
                yield mismatch(what, function(*size, other), true)


def _theorem7_formula(rounds: int, actions: int, log_policies: Fraction, gamma: Fraction) -> Any:
    root = reference.mp.sqrt(reference.real(rounds * actions * log_policies / gamma))
    return 4 * root + reference.real(gamma) * rounds


def _gammas() -> Iterator[Mismatch]:
    for size in SIZES:
        for learner, choose, bound in (
            ("paper", bounds.paper_gamma, _theorem7_formula),
            ("tight", bounds.tight_gamma, reference.tight),
            ("bistro", baseline_bounds.bistro_gamma, reference.bistro),
            ("bistro+", baseline_bounds.bistro_plus_gamma, reference.bistro_plus),
        ):
            gamma = choose(*size)
            best = reference.is_best(gamma, partial(bound, *size))
            yield None if best else f"γ = {gamma} is not the best for {learner} at {_where(*size)}"


def _baselines() -> Iterator[Mismatch]:
    for size in SIZES:
        yield mismatch(f"Exp4's bound at {_where(*size)}", baseline_bounds.exp4_bound(*size), reference.exp4(*size))
        figure = baseline_bounds.epoch_greedy_bound(*size)
        yield mismatch(f"Epoch-Greedy's bound at {_where(*size)}", figure, reference.epoch_greedy(*size))
    for case in _cases():
        figure = baseline_bounds.bistro_bound(*case)
        yield mismatch(f"BISTRO's bound at {_where(*case)}", figure, reference.bistro(*case))
        if case[0] > 1:  # With one round and a large class, no `a` is best.
            figure = baseline_bounds.bistro_plus_bound(*case)
            yield mismatch(f"BISTRO+'s bound at {_where(*case)}", figure, reference.bistro_plus(*case))


def _monte_carlo() -> Iterator[Mismatch]:
    """Stumps on one feature play any action on each of two contexts, so a supremum is the sum of two maxima."""
    actions = 3
    rounds = 3
    samples = 200
    error = Fraction(1, 50)
    contexts = np.array([[False], [True]])
    domain = Domain(PolicyClass.parse("tree:1"), contexts, np.ones(2, dtype=np.int64), ("f",), ("a", "b", "c"))
    relaxation = Relaxation(Fraction(2, 5), Fraction(3, 2), Fraction(2, 7))
    oracle = PlainOracle(domain)
    figure = monte_carlo_bound(oracle, rounds, relaxation, stream(0), samples, float(1 - error), silent)

    sampler = Sampler(domain, relaxation.gamma, rounds)
    random = stream(0)
    total = sum(int(sampler.draw(random, rounds).table(domain.shape).max(axis=1).sum()) for _ in range(samples))
    mean = (total + reference.monte_carlo_margin(samples * rounds, relaxation.gamma, error)) / samples
    entry = reference.real(relaxation.noise_scale * actions / relaxation.gamma)
    yield mismatch("the Monte Carlo bound", figure, reference.real(relaxation.charge * rounds) + entry * mean)

    played = small_game.SmallGame(tuple(product(range(actions), repeat=2)), actions, relaxation, rounds)
    exact = small_game.relaxation_value(played, 0, played.start)
    yield None if exact <= figure else f"the Monte Carlo bound is {figure}, below the exact Rel(∅) = {exact}"


def figure_checks() -> Iterator[Check]:
    """A check for each kind of figure."""
    yield compared("figures_rounding", "figures and ln|Π| are rounded up", _rounding())
    yield compared("figures_rademacher", "B(n), its line and Theorem 6 match the reference", _rademacher())
    yield compared("figures_regret", "Theorem 7 and the sharper bound match the reference", _regret())
    yield compared("figures_baselines", "the baselines' bounds match the reference", _baselines())
    yield compared("figures_monte_carlo", "it matches the reference, and is above Rel(∅)", _monte_carlo())
    yield compared("figures_gamma", "each default γ makes its bound least", _gammas())
