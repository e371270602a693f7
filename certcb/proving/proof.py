"""`prove`: the lemmas of `proofs`, and the steps that need certcb's own learners."""

from dataclasses import replace

from certcb.proving.exact_regret import learners_check
from certcb.proving.guarantee_check import guarantee_check
from proofs.lemmas import prove as lemmas
from proofs.lemmas.prove import ProofResult


def prove(noise_scale: object = 2, *, formal: bool = False) -> ProofResult:
    """Check the lemmas, the figures that each learner reports and the audit, and last the one-round inequality.

    Args:
        noise_scale: The size of a playout entry, in units of K/γ, at which to check the inequality.
        formal: Whether to check the whole theorem with Coq instead, and the learners' code against it. That covers
            every scale from 1 up.

    Returns:
        A `ProofResult`, with a check for each step and their `verdict`.

    Example:
        >>> import certcb
        >>> certcb.prove(noise_scale="1/2").verdict  # Half of the least noise is too little.
        'refuted'
    """
    result = lemmas.prove(noise_scale, formal=formal)
    if result.computed:
        return replace(result, checks=(*result.checks, learners_check(result.computed)))
    if formal:
        return result  # Coq did not run, so there is nothing to hold the learners to.
    *steps, inequality = result.checks
    return replace(result, checks=(*steps, guarantee_check(), inequality))
