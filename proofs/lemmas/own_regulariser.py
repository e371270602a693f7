"""A researcher's own regulariser, checked with no run."""

from dataclasses import dataclass

from proofs.lemmas.own_estimate import EstimateCheck
from proofs.theory.regularisers import regulariser_of

_NAME = "regulariser"


@dataclass(frozen=True, repr=False)
class RegulariserCheck(EstimateCheck):
    """If it is certified, `charge` is what a round costs, and `size` is the R that takes the place of L."""

    charge: str | None = None
    size: str | None = None


def check_regulariser(regulariser: object) -> RegulariserCheck:
    """Whether following the leader under a regulariser f has a regret bound, and which.

    f must be twice differentiable and strictly convex on (0, 1], with a slope that falls to −∞ at 0. f″ must never
    rise, and 1/(p·f″) must be concave.

    Args:
        regulariser: f, as text or a SymPy expression in `p`.

    Returns:
        A `Check`. If it is certified it has the `bound` for T rounds at one rate. If it is refuted, its
        `counterexample` names the `condition`, and the `p` at which that fails.

    Example:
        >>> from proofs import check_regulariser
        >>> check_regulariser("-2*sqrt(p)").size
        '2*sqrt(K) - 2'
        >>> check_regulariser("p^2").counterexample["condition"]
        'concave'
    """
    found = regulariser_of(str(regulariser))
    if fault := found.fault:
        return RegulariserCheck(_NAME, fault.status, "exact", fault.reason, counterexample=fault.counterexample)
    bound = f"({found.size})/rate + T*({found.charge})" + (" + 1" if found.is_barrier else "")
    detail = f"it meets every condition, so the bound is {bound}"
    return RegulariserCheck(
        _NAME, "certified", "proved", detail, bound=bound, charge=str(found.charge), size=str(found.size)
    )
