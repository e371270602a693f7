"""What the tests of `prove` share: a counterexample's two sides from the definition."""

from fractions import Fraction as F

from proofs.theory import one_round
from proofs.theory.relaxation import Relaxation


def sides_by_definition(found):
    counts = list(map(int, found["counts"]))
    gaps, q, costs = (
        [F(value) for value, count in zip(found[key], counts, strict=True) for _ in range(count)]
        for key in ("gaps", "q", "costs")
    )
    assert sum(q) == 1
    assert len(q) == int(found["actions"])
    relaxation = Relaxation(*(F(found[key]) for key in ("gamma", "noise_scale", "charge")))
    left, right = one_round.by_definition(gaps, q, relaxation)
    return left(costs), right
