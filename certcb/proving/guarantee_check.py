"""The step of `certcb prove` that `proofs` cannot take, since it knows no learner: each reports the right figures."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from certcb.runs.guarantee import bound
from proofs.lemmas import reference
from proofs.lemmas.figures import Mismatch, compared, mismatch
from proofs.theory.verdict import Check

_SIZE = (20_000, 3, Fraction(12))
_WIDTH = 4
_REFERENCES: dict[str, Any] = {
    "paper": reference.paper,
    "tight": reference.tight,
    "lazy": reference.tight,
    "bistro": reference.bistro,
    "bistro+": reference.bistro_plus,
    "exp4": reference.exp4,
    "epoch-greedy": reference.epoch_greedy,
}


def _mismatches() -> Iterator[Mismatch]:
    for learner, true in _REFERENCES.items():
        reported = bound(*_SIZE, learner=learner)
        arguments = _SIZE if reported.gamma is None else (*_SIZE, Fraction(str(reported.gamma)))
        yield mismatch(f"the bound of {learner}", reported.bound, true(*arguments))
        yield mismatch(f"that for costs up to {_WIDTH}", reported.scaled(_WIDTH).bound, _WIDTH * true(*arguments))
    gamma = Fraction(1, 3)
    papers = bound(*_SIZE, gamma=gamma)
    yield mismatch("Theorem 7 at a given γ", papers.theorem7, reference.theorem7(*_SIZE, gamma))
    yield mismatch("the sharper bound at a given γ", papers.sharp, reference.sharp(*_SIZE, gamma, 2, gamma))


def guarantee_check() -> Check:
    """Whether `certcb bound` gives each learner the figure that is its own."""
    return compared("figures_learners", "each learner reports its own bound", _mismatches())
