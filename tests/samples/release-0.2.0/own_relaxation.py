"""Try new ideas for a relaxation: each gets a certificate or a small counterexample."""

from fractions import Fraction

from proofs import check_relaxation


def favour_small_gaps(gaps: tuple[Fraction, ...]) -> list[Fraction]:
    """A smoother strategy than water-filling."""
    weights = [1 / (1 + gap) for gap in gaps]
    return [weight / sum(weights) for weight in weights]


IDEAS = {
    "less noise, a smaller charge": check_relaxation("3/2", charge=lambda gamma, actions: gamma - gamma / actions),
    "half the charge": check_relaxation(2, charge=lambda gamma, actions: gamma / 2),
    "a smoother strategy": check_relaxation(2, strategy=favour_small_gaps),
}
for idea, check in IDEAS.items():
    print(f"{idea}: {check.status} ({check.evidence}), {check.detail}")
    if check.counterexample:
        print(f"    {check.counterexample}")
